"""Fits one functional response to feeding trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask, is_whole
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, deviance_p
from ingesta.science.inference.fitting import Inference, Optimum, best_optimum
from ingesta.science.inference.likelihoods import LIKELIHOODS, Expected, Likelihood, MixedCounts
from ingesta.science.inference.optimise import Minimum, minimise
from ingesta.science.inference.overdispersed import Overdispersed
from ingesta.science.inference.problem import Scatter, whole_sample
from ingesta.science.response.design import check_design
from ingesta.science.response.models import HANDLING, Conditions, Response
from ingesta.science.response.problem import SPREAD, ResponseProblem, Trials
from ingesta.science.response.quantities import Quantities
from ingesta.science.response.starts import nudged, starting_points

# A resample may prefer another local optimum that is within this many units of log-likelihood.
RIVAL_REACH, MOST_RIVALS = 6.0, 6

# A hypothesis: a parameter, and those of its covariates' terms that are 0; with None it is 0 itself.
Null = tuple[str, Sequence[int] | None]


@dataclass(frozen=True)
class RatioTest:
    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True)
class ResponseFit:
    """`residuals` are Pearson's, by trial. `restricted` has the objective's minimum under each null hypothesis."""

    goodness: Goodness
    problem: ResponseProblem
    inference: Inference
    residuals: Array
    restricted: list[tuple[float, int]]

    @property
    def at_bound(self) -> list[str]:
        """An effect on its bound is named by its parameter, with _effect."""
        scales = self.problem.scales
        effects = [f"{name}_effect" for name, place in scales.effects.items() for _ in range(place.start, place.stop)]
        names = [*scales.names, *effects, SPREAD]
        return [names[index] for index in np.flatnonzero(self.inference.at_bound).tolist()]

    def estimates(self, fixed: Mapping[str, float]) -> dict[str, Estimate]:
        quantities, scales = Quantities(self.problem).all, self.problem.scales
        with np.errstate(all="ignore"):
            if "regulation_limit" in quantities and not quantities["regulation_limit"].value(
                self.inference.theta[None]
            ):
                del quantities["regulation_limit"]
        found = self.inference.estimates(quantities)
        # A logarithm that ran to its bound has no finite estimate.
        for name, place in scales.effects.items():
            for term in np.flatnonzero(self.inference.at_bound[place]).tolist():
                found[f"{name}_effect/{term}"] = Estimate(nan)
        # Along a ridge a quantity can stay at 0 as far as the profile reaches, which is no upper limit.
        found |= {name: replace(each, upper=np.inf) for name, each in found.items() if each.upper == 0 == each.lower}
        return found | {name: Estimate(value) for name, value in fixed.items() if name in found}

    def ratio_tests(self) -> list[RatioTest]:
        """Wald and profile intervals of counts ignore overdispersion, so beside them the tests do too."""
        inference = self.inference
        scatter = inference.scatter if inference.plan.method in ("wald", "profile") else inference.observed_scatter
        tests = []
        for value, df in self.restricted:
            deviance = 2 * max(value - inference.optimum.value, 0.0)
            p_value = deviance_p(deviance / max(scatter.factor, 1e-12), df, scatter.df)
            tests.append(RatioTest(deviance / max(inference.scatter.factor, 1e-12), df, p_value))
        return tests

    def eaten(self, at: Conditions, per: Array | float = 1.0) -> Curve:
        """Against density, divided by `per`."""
        return self.inference.curve(at.density, lambda theta: np.log(self.problem.predict(theta, at).mean / per))

    def risk(self, at: Conditions) -> Curve:
        problem = self.problem
        return self.inference.curve(
            at.density, lambda theta: np.log(problem.response.risk(problem.scales.values(theta, at.covariates), at))
        )


def default_likelihood(density: Array, eaten: Array, replaced: Mask) -> Likelihood:
    """Binomial for depleted counts, Poisson for replaced counts, Tweedie for anything that is no count."""
    if not (is_whole(eaten).all() and is_whole(density[~replaced]).all()):
        return LIKELIHOODS["tweedie"]
    if replaced.all():
        return LIKELIHOODS["poisson"]
    return MixedCounts() if replaced.any() else LIKELIHOODS["binomial"]


def fit_response(
    trials: Trials,
    name: str,
    response: Response,
    fixed: Mapping[str, float],
    plan: Plan,
    nulls: Sequence[Null] = (),
) -> ResponseFit:
    """`fixed` holds parameters at the user's values, where the model has them."""
    check_design(trials, name, response, fixed)
    problem, likelihood = ResponseProblem(trials, response, fixed), trials.likelihood
    free = int((problem.lower < problem.upper).sum())
    if problem.units <= free:
        raise refuse(f"{name} needs more than {free} rows, and there are {problem.units}.", "rows")
    ends, restricted = _search(problem, [_places(problem, *null) for null in nulls], plan)
    optimum = _without_idle_plateau(problem, best_optimum(ends))

    with np.errstate(all="ignore"):
        expected = problem.expected_by_trial(optimum.theta)
        if isinstance(likelihood, Overdispersed):
            squares = likelihood.squared_residuals(trials.eaten, expected, optimum.theta[-1:])
            log_likelihood = -optimum.value
        else:
            squares = likelihood.squared_residuals(trials.eaten, trials.weight, expected)
            log_likelihood = likelihood.log_likelihood(trials.eaten, trials.weight, expected)
    if log_likelihood < -100 and _has_impossible_count(trials, expected):
        raise refuse(f"With these `fixed` values {name} eats every prey in trials where some were left.", "fixed")
    pearson, df = float(squares.sum()), problem.units - free
    dispersion = pearson / df
    if likelihood.is_count:
        is_scaled = dispersion > 1 and not isinstance(likelihood, Overdispersed)
        scatter, observed_scatter = Scatter(), Scatter(dispersion, df) if is_scaled else Scatter()
    else:
        scatter = observed_scatter = Scatter(dispersion * problem.weight_scale, df)
    inference = Inference(
        problem,
        optimum,
        plan,
        scatter,
        observed_scatter,
        rivals=_rivals(ends, optimum, observed_scatter.factor) if plan.method == "bootstrap" else None,
        on_kink=problem.is_on_corner(optimum.theta),
        cells=problem.cells,
        student=True,
    )
    goodness = Goodness(
        n=problem.units,
        parameters=free + (not likelihood.is_count),
        log_likelihood=log_likelihood,
        converged=optimum.converged,
        likelihood=likelihood.name,
        rss=pearson if likelihood.name in ("gaussian", "lognormal") else nan,
        dispersion=dispersion,
    )
    return ResponseFit(
        goodness, problem, inference, np.sign(trials.eaten - expected.mean) * np.sqrt(squares), restricted
    )


def _places(problem: ResponseProblem, name: str, terms: Sequence[int] | None) -> list[int]:
    scales = problem.scales
    own = scales.effects.get(name, slice(0, 0))
    return [scales.names.index(name), *range(own.start, own.stop)] if terms is None else [own.start + t for t in terms]


def _search(problem: ResponseProblem, nulls: list[list[int]], plan: Plan) -> tuple[Minimum, list[tuple[float, int]]]:
    """Fits under a null hypothesis start from the full model's optima and lend it theirs, so it is never the worse."""
    likelihood, starts = whole_sample(problem), starting_points(problem)
    ends = minimise(likelihood, starts, problem.lower, problem.upper)
    restricted, lent = [], []
    for places in nulls:
        plan.progress(0.0)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[places] = upper[places] = 0.0
        own = np.unique(np.clip(np.concatenate([starts, best_optimum(ends).theta[None]]), lower, upper), axis=0)
        held = minimise(likelihood, own, lower, upper)
        restricted.append((float(held.value.min()), len(places)))
        lent.append(held.theta[held.value.argmin()])
    if not lent:
        return ends, restricted
    more = minimise(
        likelihood, np.concatenate([lent, nudged(problem, best_optimum(ends).theta)]), problem.lower, problem.upper
    )
    theta, value = np.concatenate([ends.theta, more.theta]), np.append(ends.value, more.value)
    return Minimum(theta, value, np.append(ends.converged, more.converged)), restricted


def _without_idle_plateau(problem: ResponseProblem, optimum: Optimum) -> Optimum:
    """A plateau that no trial reaches could lie anywhere above them, and is reported as a handling time of 0."""
    scales = problem.scales
    if problem.response.model.law != "rectilinear" or HANDLING in scales.fixed or HANDLING in scales.logged:
        return optimum
    with np.errstate(all="ignore"):
        if problem.predict(optimum.theta[None], problem.at).slopes[HANDLING].any():
            return optimum
    return Optimum(np.where(np.arange(len(optimum.theta)) == 1, 0.0, optimum.theta), optimum.value, optimum.converged)


def _rivals(ends: Minimum, optimum: Optimum, dispersion: float) -> Array:
    gaps, first = np.unique(np.round((ends.value - optimum.value) / max(dispersion, 1e-6), 2), return_index=True)
    return ends.theta[first[(gaps > 0) & (gaps < RIVAL_REACH) & ends.converged[first]][:MOST_RIVALS]]


def _has_impossible_count(trials: Trials, expected: Expected) -> bool:
    spared = trials.eaten < trials.at.density[trials.design]
    return "binomial" in trials.likelihood.name.split("+") and bool(((expected.left < 1e-100) & spared).any())
