"""Fits one functional response to trials with several prey."""

from dataclasses import replace
from math import isnan, nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.science.inference.bootstrap import effective_df, jackknife_counts, percentile_estimate
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan
from ingesta.science.inference.fitting import FEW_UNITS, Inference, Optimum, maximise_likelihood
from ingesta.science.inference.likelihoods import Likelihood
from ingesta.science.inference.overdispersed import Overdispersed
from ingesta.science.inference.problem import Scatter
from ingesta.science.response.multi_prey_problem import Held, MultiPreyProblem, Offers
from ingesta.science.response.multi_prey_quantities import MultiPreyQuantities, confounded


class MultiPreyFit:
    """`model` is holling2, real or independent. `confounded` names what the design cannot determine."""

    def __init__(
        self, offers: Offers, model: str, likelihood: Likelihood | Overdispersed, held: Held, plan: Plan
    ) -> None:
        self._offers, self._held = offers, held if model == "real" else replace(held, shape=0.0)
        self.problem = problem = MultiPreyProblem(offers, likelihood, self._held, model != "independent")
        self._quantities = {
            n: q for n, q in MultiPreyQuantities(problem).all.items() if n != "shape" or model == "real"
        }
        self.confounded, free = confounded(problem, self._quantities)
        has_spread = bool(problem.lower[-1] < problem.upper[-1])
        n = int(problem.seen.sum())
        self._check_design(model, n, free + has_spread)
        problem.pulse = lambda: plan.progress(0.0)
        optimum = _search(problem)

        observed, weight = problem.eaten[problem.seen], problem.weight[problem.seen]
        with np.errstate(all="ignore"):
            self.expected = expected = problem.expected(optimum.theta)
            if isinstance(likelihood, Overdispersed):
                squares = likelihood.squared_residuals(observed, expected, optimum.theta[-1])
                log_likelihood = likelihood.log_likelihood(observed, expected, optimum.theta[-1])
            else:
                squares = likelihood.squared_residuals(observed, weight, expected)
                log_likelihood = likelihood.log_likelihood(observed, weight, expected)
        if "binomial" in likelihood.name and ((expected.left < 1e-100) & (observed < expected.mean - 0.5)).any():
            raise refuse(f"With these `fixed` values {model} eats every prey in trials where some were left.", "fixed")
        pearson, df = float(squares.sum()), n - free
        dispersion = pearson / df
        if likelihood.is_count:
            scatter, observed_scatter = Scatter(), Scatter(dispersion, df) if dispersion > 1 else Scatter()
        else:
            scatter = observed_scatter = Scatter(dispersion * problem.weight_scale, df)
        self.inference = Inference(problem, optimum, plan, scatter, observed_scatter, cells=problem.eaten.size)
        self.goodness = Goodness(
            n=n,
            parameters=free + (has_spread or not likelihood.is_count),
            log_likelihood=log_likelihood,
            converged=optimum.converged,
            likelihood=likelihood.name,
            rss=pearson if likelihood.name in ("gaussian", "lognormal") else nan,
            dispersion=dispersion,
        )

    def estimates(self) -> dict[str, Estimate]:
        estimates = self.inference.estimates({n: q for n, q in self._quantities.items() if n not in self.confounded})
        for name in [name for name, each in estimates.items() if each.method == "bootstrap"]:
            estimates[name] = estimates[name].widened(*self._percentiles(name, estimates[name].value))
        for name in ("attack_rate", "handling_time"):
            values = enumerate(getattr(self._held, name).tolist())
            estimates |= {f"{name}/{prey}": Estimate(value) for prey, value in values if not isnan(value)}
        # A share cannot pass 1, whatever a limit on the log scale says.
        return {
            name: replace(each, upper=1.0) if name.startswith("preference") and each.upper > 1 else each
            for name, each in estimates.items()
        }

    def shape_test(self) -> tuple[float, float]:
        """The likelihood ratio for q = 0 and its p value, which allows for overdispersion."""
        plain = MultiPreyProblem(self._offers, self.problem.likelihood, replace(self._held, shape=0.0), shared=True)
        restricted, inference = _search(plain), self.inference
        deviance = 2 * max(restricted.value - inference.optimum.value, 0.0) / max(inference.scatter.factor, 1e-12)
        return deviance, inference.ratio_p_value(restricted, self._shape_scatter())

    def curve(self, prey: int, density: Array, exposure: float) -> Curve:
        """One prey's rate against its density, with the others at their mean density in its trials."""
        problem = self.problem
        trials = problem.design[problem.seen[prey]]
        offered = np.tile(problem.density[:, trials].mean(axis=1, keepdims=True), len(density))
        offered[prey] = density
        replaced = problem.replaced[:, trials].mean(axis=1, keepdims=True) > 0.5

        def log_rate(theta: Array) -> Array:
            parts = np.array_split(theta, 1 + len(theta) * problem.prey // 2000)
            eaten = [problem.predict(part, offered, np.array(exposure), replaced).eaten[:, prey] for part in parts]
            return np.log(np.concatenate(eaten) / exposure)

        return self.inference.curve(density, log_rate)

    def _shape_scatter(self) -> Scatter:
        """The variance of q among samples (a sandwich estimate, HC2) over the variance by the likelihood.

        Pearson's dispersion would not do: an appetite that varies raises all of a sample's meals alike, and leaves
        the ratios among them, which also tell of q, as precise as they were.
        """
        problem, inference = self.problem, self.inference
        inner = inference.free & ~inference.at_bound
        if problem.units < FEW_UNITS or not inner[-2]:
            return inference.observed_scatter

        def surface(counts: Array) -> tuple[Array, Array]:
            """Each member's gradient, and the row for q of its covariance by the likelihood."""
            at = problem.objective(counts)(np.tile(inference.theta, (len(counts), 1)), np.arange(len(counts)))
            curvature = np.nan_to_num(at.curvature * inner * inner[:, None])
            return at.gradient, np.linalg.pinv(curvature, 1e-12, hermitian=True)[:, -2]

        with np.errstate(all="ignore"):
            at_optimum, covariance = surface(np.ones((1, problem.units)))
            parts = [surface(counts) for counts in jackknife_counts(problem.units, problem.eaten.size)]
            gradients, without = (np.concatenate(each) for each in zip(*parts, strict=True))
            # A sample's pull on q is understated by the whole fit, and overstated by the fit without it.
            least, most = (((gradients - at_optimum) * each).sum(axis=1) for each in (covariance, without))
            factor = float(least @ most / covariance[0, -2])
        if not 0 < factor < np.inf:
            return inference.observed_scatter
        if problem.likelihood.is_count and factor < 1:
            return Scatter()
        return Scatter(factor, effective_df(most, int(inner.sum())))

    def _percentiles(self, name: str, value: float) -> tuple[float, float]:
        """One handling time near 0 skews the others' resamples, which BCa mistakes for bias and overcorrects."""
        inference = self.inference
        with np.errstate(all="ignore"):
            replicates = self._quantities[name].value(inference.replicates)
        df = max(self.problem.units - int(inference.free.sum()), 2)
        plain = percentile_estimate(value, replicates, inference.plan.confidence, df)
        return plain.lower, plain.upper

    def _check_design(self, model: str, n: int, free: int) -> None:
        if "shape" in self.confounded:
            raise refuse(f"`density` varies too little to determine `shape` in {model}.", "density")
        if all(f"attack_rate/{prey}" in self.confounded for prey in range(self.problem.prey)):
            raise refuse(
                f"`density` varies too little for {model} to tell `attack_rate` from `handling_time`. Add densities, "
                "or hold one in `fixed`.",
                "density",
            )
        if n <= free or self.problem.units < 2:
            raise refuse(
                f"{model} needs two or more samples and more than {free} values of `eaten`, and has "
                f"{self.problem.units} and {n}.",
                "rows",
            )


def _search(problem: MultiPreyProblem) -> Optimum:
    first = maximise_likelihood(problem, problem.starts())
    second = maximise_likelihood(problem, problem.restarts(first.theta))
    return second if second.value < first.value - 1e-9 or not first.converged else first
