"""Fits one functional response to feeding trials."""

from dataclasses import dataclass
from math import nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask, is_whole
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan
from ingesta.science.inference.fitting import Inference, maximise_likelihood
from ingesta.science.inference.likelihoods import LIKELIHOODS, Likelihood, MixedCounts
from ingesta.science.inference.problem import Scatter
from ingesta.science.response.problem import PARAMETERS, ResponseProblem, Trials

# Each model is Real's with these parameters held.
MODELS: dict[str, dict[str, float]] = {
    "holling1": {"handling_time": 0.0, "shape": 0.0},
    "holling2": {"shape": 0.0},
    "holling3": {"shape": 1.0},
    "real": {},
}


@dataclass(frozen=True)
class ResponseFit:
    estimates: dict[str, Estimate]
    goodness: Goodness
    problem: ResponseProblem
    inference: Inference

    @property
    def at_bound(self) -> list[str]:
        return [name for name, hit in zip(PARAMETERS, self.inference.at_bound, strict=True) if hit]

    def residuals(self) -> Curve:
        """Pearson's, against density."""
        problem = self.problem
        with np.errstate(all="ignore"):
            expected = problem.expected_by_trial(self.inference.theta)
            squares = problem.likelihood.squared_residuals(problem.eaten, problem.weight, expected)
        return Curve(problem.density[problem.design], np.sign(problem.eaten - expected.mean) * np.sqrt(squares))

    def curve(self, density: Array, exposure: float, replaced: bool, per: float = 1.0) -> Curve:
        """Prey eaten in `exposure`, divided by `per`."""
        design = density, np.full(len(density), exposure), np.full(len(density), replaced)
        return self.inference.curve(density, lambda theta: np.log(self.problem.predict(theta, *design).mean / per))


def default_likelihood(density: Array, eaten: Array, replaced: Mask) -> Likelihood:
    """Binomial for depleted counts, Poisson for replaced counts, Tweedie for anything that is no count."""
    if not (is_whole(eaten).all() and is_whole(density[~replaced]).all()):
        return LIKELIHOODS["tweedie"]
    if replaced.all():
        return LIKELIHOODS["poisson"]
    return MixedCounts() if replaced.any() else LIKELIHOODS["binomial"]


def fit_response(
    trials: Trials, model: str, likelihood: Likelihood, fixed: dict[str, float], plan: Plan
) -> ResponseFit:
    """`fixed` holds parameters at the user's values, where the model has them."""
    held = fixed | MODELS[model]
    free = len(PARAMETERS) - len(held)
    _check_design(trials, model, free)
    problem = ResponseProblem(trials, likelihood, held)
    optimum = maximise_likelihood(problem, problem.starts())

    with np.errstate(all="ignore"):
        observations = problem.eaten, problem.weight, problem.expected_by_trial(optimum.theta)
        pearson = float(likelihood.squared_residuals(*observations).sum())
        log_likelihood = likelihood.log_likelihood(*observations)
    if likelihood.is_count and log_likelihood < -100 and _has_impossible_count(problem, optimum.theta):
        raise refuse(f"With these `fixed` values {model} eats every prey in trials where some were left.", "fixed")
    df = problem.units - free
    dispersion = pearson / df
    if likelihood.is_count:
        scatter, observed_scatter = Scatter(), Scatter(dispersion, df) if dispersion > 1 else Scatter()
    else:
        scatter = observed_scatter = Scatter(dispersion * problem.weight_scale, df)
    inference = Inference(problem, optimum, plan, scatter, observed_scatter)

    absent = set(MODELS[model]) | ({"max_rate", "half_saturation"} if "handling_time" in MODELS[model] else set())
    estimates = inference.estimates({name: q for name, q in problem.quantities().items() if name not in absent})
    estimates |= {name: Estimate(value) for name, value in fixed.items() if name not in absent}
    goodness = Goodness(
        n=problem.units,
        parameters=free + (not likelihood.is_count),
        log_likelihood=log_likelihood,
        converged=optimum.converged,
        likelihood=likelihood.name,
        rss=pearson if likelihood.name in ("gaussian", "lognormal") else nan,
        dispersion=dispersion,
    )
    return ResponseFit(estimates, goodness, problem, inference)


def _has_impossible_count(problem: ResponseProblem, theta: Array) -> bool:
    with np.errstate(all="ignore"):
        left = problem.expected_by_trial(theta).left
    is_binomial = "binomial" in problem.likelihood.name
    return is_binomial and bool(((left < 1e-100) & (problem.eaten < problem.density[problem.design])).any())


def _check_design(trials: Trials, model: str, free: int) -> None:
    if not trials.eaten.any():
        raise refuse("`eaten` is 0 in every trial, so no feeding rate can be estimated.", "eaten")
    if not trials.replaced.any() and (trials.eaten >= trials.density).all():
        raise refuse(
            "`eaten` equals `density` in every trial, so the data give no upper limit to the feeding rate. "
            "Trials need more prey or less time.",
            "eaten",
        )
    # Under depletion, trials of different length also pass through different densities.
    designs = len(
        set(zip(trials.density.tolist(), np.where(trials.replaced, 0, trials.exposure).tolist(), strict=True))
    )
    if designs < free:
        raise refuse(
            f"{model} has {free} parameters to estimate, but `density` takes only {designs} "
            f"value{'s' * (designs > 1)}. Hold one in `fixed`, or add densities.",
            "density",
        )
    if len(trials.eaten) <= free:
        raise refuse(f"{model} needs more than {free} rows, and there are {len(trials.eaten)}.", "rows")
