"""Fits one functional response to trials with several prey."""

from dataclasses import replace
from functools import partial

import numpy as np

from ingesta.errors import refuse
from ingesta.lazy import lazy
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate, Plan, two_sided_p
from ingesta.science.inference.fitting import FEW_UNITS, Inference
from ingesta.science.inference.multistart import Optimum
from ingesta.science.inference.overdispersed import Overdispersed
from ingesta.science.inference.problem import Quantity, Scatter
from ingesta.science.inference.readout import needs_refits
from ingesta.science.inference.resampling.bootstrap import effective_df, jackknife_counts, percentile_estimate
from ingesta.science.response.multi_prey.lines import Lines
from ingesta.science.response.multi_prey.optima import Solved, read_optimum
from ingesta.science.response.multi_prey.problem import Held, MultiPreyTask, Resampled
from ingesta.science.response.multi_prey.quantities import MultiPreyQuantities, determinable
from ingesta.science.response.multi_prey.search import find_optimum
from ingesta.science.response.multi_prey.trials import Trials


class MultiPreyFit:
    """`model` is holling2, real or independent. `confounded` names what the design cannot determine.

    The optimum is found and read together with other groups'. Resamples and profiles are this group's own work.
    """

    def __init__(self, trials: Trials, model: str, held: Held, plan: Plan, wants_curves: bool) -> None:
        self._model, held = model, held if model == "real" else held._replace(shape=0.0)
        self._task = task = MultiPreyTask(trials, held, model != "independent", plan)
        self.confounded, determined = determinable(task)
        self._free = [value is None for value in (*held.attack_rate, *held.handling_time, held.shape)]
        self._free.append(isinstance(trials.likelihood, Overdispersed) and held.spread is None)
        self._check_design(determined + self._free[-1])
        self.optimum = find_optimum(task)
        found, self.expected, eats_too_many = read_optimum(Solved(task, self.optimum, determined, wants_curves))
        if eats_too_many:
            raise refuse(f"With these `fixed` values {model} eats every prey in trials where some were left.", "fixed")
        self._found, self.at_bound, self.goodness = found, found.at_bound, found.goodness

    @property
    def needs_refits(self) -> bool:
        return needs_refits(self._task.plan, self._found.on_kink or any(self.at_bound))

    @property
    def has_free_parameters(self) -> bool:
        return any(self._free)

    @lazy
    def inference(self) -> Inference:
        task, scatters = self._task, (self._found.scatter, self._found.observed_scatter)
        return Inference(
            self._problem, self.optimum, task.plan, *scatters, on_kink=self._found.on_kink, cells=task.cells()
        )

    def estimates(self) -> dict[str, Estimate]:
        found = self._refitted() if self.needs_refits else self._found.estimates
        estimates = {name: each for name, each in found.items() if self._is_reported(name)}
        for name in ("attack_rate", "handling_time"):
            values = enumerate(getattr(self._task.held, name))
            estimates |= {f"{name}/{prey}": Estimate(value) for prey, value in values if value is not None}
        # A share cannot pass 1, whatever a limit on the log scale says.
        return {
            name: replace(each, upper=1.0) if each.upper > 1 and name.startswith("preference") else each
            for name, each in estimates.items()
        }

    def shape_test(self, holling2: Optimum | None) -> tuple[float, float]:
        """The likelihood ratio for q = 0 and its p value, which allows for overdispersion.

        `holling2` is that model's optimum, if it has been found already.
        """
        plain = holling2 or find_optimum(self._task._replace(held=self._task.held._replace(shape=0.0)))
        deviance, scatter = 2 * max(plain.value - self.optimum.value, 0.0), self._shape_scatter()
        p_value = two_sided_p((deviance / max(scatter.factor, 1e-12)) ** 0.5, scatter.df)
        return deviance / max(self._found.scatter.factor, 1e-12), p_value

    def curves(self) -> list[Curve]:
        """Each prey's rate against its density, with the others at their mean density in its trials."""
        if self._task.plan.method != "bootstrap":
            return self._found.curves
        lines = Lines(self._problem.whole)

        def log_rates(prey: int, theta: Array) -> Array:
            return lines.log_rates(prey, theta, np.zeros(len(theta), dtype=np.intp))

        return [self.inference.curve(x, partial(log_rates, prey)) for prey, x in enumerate(lines.density[:, 0])]

    @lazy
    def _problem(self) -> Resampled:
        return Resampled(self._task)

    def _is_reported(self, name: str) -> bool:
        return name not in self.confounded and (name != "shape" or self._model == "real")

    def _refitted(self) -> dict[str, Estimate]:
        quantities = {n: q for n, q in MultiPreyQuantities(self._problem.whole).all.items() if self._is_reported(n)}
        estimates = self.inference.estimates(quantities)
        for name in [name for name, each in estimates.items() if each.method == "bootstrap"]:
            estimates[name] = estimates[name].widened(*self._percentiles(quantities[name], estimates[name].value))
        return estimates

    def _shape_scatter(self) -> Scatter:
        """The variance of q among samples (a sandwich estimate, HC2) over the variance by the likelihood.

        Pearson's dispersion would not do: an appetite that varies raises all of a sample's meals alike, and leaves
        the ratios among them, which also tell of q, as precise as they were.
        """
        inner = np.array(self._free) & ~np.array(self.at_bound)
        if self._task.trials.units < FEW_UNITS or not inner[-2]:
            return self._found.observed_scatter
        problem = self._problem

        def pulls(left_out: Array) -> Array:
            """Each sample's on q, by the whole fit, which understates it, and by the fit without it, which overstates.

            The first is in units of q's variance by the likelihood.
            """
            counts = np.vstack([np.ones(problem.units), left_out])
            at = problem.objective(counts)(np.tile(self.optimum.theta, (len(counts), 1)), np.arange(len(counts)))
            curvature = np.nan_to_num(at.curvature * (inner * inner[:, None]))
            covariance = np.linalg.pinv(curvature, 1e-12, hermitian=True)[:, -2]
            scores = at.gradient[1:] - at.gradient[0]
            return np.array([scores @ covariance[0] / covariance[0, -2], np.vecdot(scores, covariance[1:])])

        with np.errstate(all="ignore"):
            least, most = np.hstack([pulls(each) for each in jackknife_counts(problem.units, self._task.cells())])
            factor = float(least @ most)
        if not 0 < factor < np.inf:
            return self._found.observed_scatter
        if self._task.trials.likelihood.is_count and factor < 1:
            return Scatter()
        return Scatter(factor, effective_df(most, int(inner.sum())))

    def _percentiles(self, quantity: Quantity, value: float) -> tuple[float, float]:
        """One handling time near 0 skews the others' resamples, which BCa mistakes for bias and overcorrects."""
        inference = self.inference
        with np.errstate(all="ignore"):
            replicates = quantity.value(inference.replicates)
        df = max(self._problem.units - sum(self._free), 2)
        plain = percentile_estimate(value, replicates, inference.plan.confidence, df)
        return plain.lower, plain.upper

    def _check_design(self, free: int) -> None:
        model, trials = self._model, self._task.trials
        if "shape" in self.confounded:
            raise refuse(f"`density` varies too little to determine `shape` in {model}.", "density")
        if all(f"attack_rate/{prey}" in self.confounded for prey in range(trials.prey)):
            raise refuse(
                f"`density` varies too little for {model} to tell `attack_rate` from `handling_time`. Add densities, "
                "or hold one in `fixed`.",
                "density",
            )
        if trials.meals <= free or trials.units < 2:
            raise refuse(
                f"{model} needs two or more samples and more than {free} values of `eaten`, and has "
                f"{trials.units} and {trials.meals}.",
                "rows",
            )
