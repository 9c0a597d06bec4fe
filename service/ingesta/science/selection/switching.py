"""Prey switching (Elton & Greenwood 1970): the share of prey i in the diet is proportional to preference_i N_i^b."""

from dataclasses import dataclass, replace
from math import nan
from typing import Literal

import numpy as np
from scipy import special

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, normal_log_likelihood
from ingesta.science.inference.fitting import Inference, Optimum, maximise_likelihood
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.problem import Quantity, Scatter

SwitchingLikelihood = Literal["multinomial", "lognormal"]
STEEPEST, STRONGEST = 30.0, 500.0


@dataclass(frozen=True)
class Choices:
    """(samples, prey), with the reference prey last. Density 0 means that the prey was not on offer."""

    density: Array
    eaten: Array

    def compared(self, likelihood: SwitchingLikelihood) -> Mask:
        """The cells that say something about choice: two or more prey in a sample where something was eaten."""
        usable = (self.density > 0) & (self.eaten > 0 if likelihood == "lognormal" else True)
        informative = (usable.sum(axis=1) > 1) & ((self.eaten * usable).sum(axis=1) > 0)
        compared: Mask = usable & informative[:, None]
        return compared


class SwitchingProblem:
    """Parameters are b, then ln preference of each prey but the last."""

    def __init__(self, choices: Choices, likelihood: SwitchingLikelihood, exponent: float | None) -> None:
        compared = choices.compared(likelihood)
        density, eaten = choices.density * compared, choices.eaten * compared
        # A canonical order makes resamples independent of the order of the rows.
        order = np.lexsort((*eaten.T, *density.T))
        order = order[compared[order].any(axis=1)]
        self.offered, self.eaten, self.likelihood = compared[order], eaten[order], likelihood
        self.units, prey = self.offered.shape
        self.comparisons = int(self.offered.sum()) - self.units
        log_density = np.log(np.where(self.offered, density[order], 1.0))
        identity = np.broadcast_to(np.eye(prey)[:, :-1], (self.units, prey, prey - 1))
        self.design = self._centred(np.concatenate([log_density[..., None], identity], axis=2))
        self._log_eaten = self._centred(np.log(np.where(self.eaten > 0, self.eaten, 1.0))[..., None])[..., 0]
        self.upper = np.array([STEEPEST] + [STRONGEST] * (prey - 1))
        self.lower = -self.upper
        if exponent is not None:
            self.lower[0] = self.upper[0] = exponent

    def log_shares(self, theta: Array) -> Array:
        """(m, samples, prey); minus infinity for a prey that is not on offer."""
        score = np.where(self.offered, np.einsum("mp,skp->msk", theta, self.design), -np.inf)
        score -= score.max(axis=2, keepdims=True)
        shares: Array = score - np.log(np.exp(score).sum(axis=2, keepdims=True))
        return shares

    def objective(self, counts: Array) -> Objective:
        return self._least_squares(counts) if self.likelihood == "lognormal" else self._multinomial(counts)

    def squared_residuals(self, theta: Array) -> float:
        """Pearson's for counts; for rates, on the scale of the log ratio of two prey."""
        if self.likelihood == "lognormal":
            return 2 * float(((self._log_eaten - self.design @ theta) ** 2).sum())
        expected = self.eaten.sum(axis=1, keepdims=True) * np.exp(self.log_shares(theta[None])[0])
        return float(((self.eaten - expected) ** 2 / np.maximum(expected, 1e-300)).sum())

    def log_likelihood(self, theta: Array) -> float:
        if self.likelihood == "lognormal":
            shared_reference = float(np.log(self.offered.sum(axis=1) / 2).sum()) / 2
            return normal_log_likelihood(self.squared_residuals(theta), self.comparisons) - shared_reference
        ways = special.gammaln(self.eaten.sum(axis=1) + 1).sum() - special.gammaln(self.eaten + 1).sum()
        return float(ways + (self.eaten * np.where(self.offered, self.log_shares(theta[None])[0], 0)).sum())

    def _multinomial(self, counts: Array) -> Objective:
        total, width = self.eaten.sum(axis=1), self.design.shape[2]
        observed = np.einsum("sk,skp->sp", self.eaten, self.design)
        squares = (self.design[..., :, None] * self.design[..., None, :]).reshape(-1, width * width)

        def surface(theta: Array, members: Index) -> Surface:
            own, log_shares = counts[members], self.log_shares(theta)
            shares, eaten = np.exp(log_shares), own * total
            value = -np.einsum("ms,sk,msk->m", own, self.eaten, np.where(self.offered, log_shares, 0))
            mean = np.einsum("msk,skp->msp", shares, self.design)
            weighted = (eaten[..., None] * mean).transpose(0, 2, 1)
            second = ((eaten[..., None] * shares).reshape(len(theta), -1) @ squares).reshape(-1, width, width)
            return Surface(value, weighted.sum(axis=2) - own @ observed, second - weighted @ mean)

        return surface

    def _least_squares(self, counts: Array) -> Objective:
        information = 2 * np.einsum("ms,spq->mpq", counts, self.design.transpose(0, 2, 1) @ self.design)

        def surface(theta: Array, members: Index) -> Surface:
            residual = np.einsum("mp,skp->msk", theta, self.design) - self._log_eaten
            weighted = counts[members][..., None] * residual
            gradient = 2 * np.einsum("msk,skp->mp", weighted, self.design)
            return Surface((weighted * residual).sum(axis=(1, 2)), gradient, information[members])

        return surface

    def _centred(self, cells: Array) -> Array:
        offered = self.offered[..., None]
        centred: Array = (
            cells - (cells * offered).sum(axis=1, keepdims=True) / offered.sum(1, keepdims=True)
        ) * offered
        return centred


@dataclass(frozen=True)
class SwitchingTest:
    """Of b = 1. The conclusion follows from the interval."""

    statistic: float
    p_value: float
    conclusion: str


@dataclass(frozen=True)
class SwitchingFit:
    exponent: Estimate
    preferences: list[Estimate]
    test: SwitchingTest | None
    goodness: Goodness
    inference: Inference

    def curve(self, prey: int, density_ratio: Array) -> Curve:
        """Prey eaten for each one of the reference prey."""
        return self.inference.curve(density_ratio, lambda t: t[:, [prey + 1]] + t[:, :1] * np.log(density_ratio))


def fit_switching(
    choices: Choices, likelihood: SwitchingLikelihood, exponent: float | None, plan: Plan
) -> SwitchingFit:
    """`exponent` holds b fixed."""
    problem = SwitchingProblem(choices, likelihood, exponent)
    width = problem.design.shape[2]
    free = width - (exponent is not None)
    _check_design(problem, free)
    start = np.zeros((1, width))
    optimum = maximise_likelihood(problem, start)

    pearson, df = problem.squared_residuals(optimum.theta), problem.comparisons - free
    scatter = Scatter(pearson / df, df) if likelihood == "lognormal" or pearson > df else Scatter()
    inference = Inference(problem, optimum, plan, scatter, scatter)
    estimates = inference.estimates({"b": _EXPONENT} | {str(prey): _preference(prey) for prey in range(1, width)})
    b = estimates.pop("b")

    test = None
    if exponent is None:
        restricted = maximise_likelihood(SwitchingProblem(choices, likelihood, 1.0), start)
        # The test needs an interval even if the caller wants none.
        judge = (
            Inference(problem, optimum, replace(plan, method="wald"), scatter, scatter)
            if plan.method == "none"
            else inference
        )
        test = _test(judge, b if judge is inference else judge.estimates({"b": _EXPONENT})["b"], restricted)
    preferences = list(estimates.values())
    if not np.isfinite(b.value):
        preferences = [Estimate(nan)] * len(preferences)
    goodness = Goodness(
        n=problem.comparisons,
        parameters=free + (likelihood == "lognormal"),
        log_likelihood=problem.log_likelihood(optimum.theta),
        converged=optimum.converged,
        likelihood=likelihood,
        rss=pearson if likelihood == "lognormal" else nan,
        dispersion=pearson / df,
    )
    return SwitchingFit(b, [*preferences, Estimate(1.0)], test, goodness, inference)


# At its bound, b stands for infinity.
_EXPONENT = Quantity(
    lambda t: np.where(np.abs(t[:, 0]) < STEEPEST, t[:, 0], np.copysign(np.inf, t[:, 0])), lambda t: t[:, 0]
)


def _test(inference: Inference, b: Estimate, restricted: Optimum) -> SwitchingTest:
    if not np.isfinite(b.value):
        p_value = inference.ratio_p_value(restricted, inference.scatter)
        direction = "positive" if inference.theta[0] > 1 else "negative"
        return SwitchingTest(nan, p_value, direction if p_value < 1 - inference.plan.confidence else "inconclusive")
    conclusion = "positive" if b.lower > 1 + 1e-9 else "negative" if b.upper < 1 - 1e-9 else "inconclusive"
    statistic = (b.value - 1) / max(inference.wald(_EXPONENT).se, 1e-300)
    return SwitchingTest(statistic, inference.p_value(_EXPONENT, 1.0, restricted), conclusion)


def _preference(column: int) -> Quantity:
    return Quantity(lambda t: np.exp(t[:, column]), lambda t: t[:, column], 0.0)


def _check_design(problem: SwitchingProblem, free: int) -> None:
    if not problem.units:
        raise refuse("No sample offers two prey with something `eaten`, so nothing shows a choice.", "eaten")
    design = problem.design.reshape(-1, problem.design.shape[2])
    log_ratio, prey = design[:, 0], design[:, 1:]
    if np.linalg.matrix_rank(prey) < prey.shape[1]:
        raise refuse("Some `prey` never share a sample with the rest, so their preferences cannot be compared.", "prey")
    unexplained = log_ratio - prey @ np.linalg.lstsq(prey, log_ratio)[0]
    if free == design.shape[1] and np.abs(unexplained).max() < 1e-6:
        raise refuse(
            "Every sample has the same ratio of prey `density`. One ratio cannot tell switching from a constant "
            "preference: add samples at other ratios, or hold `switching_exponent` in `fixed`.",
            "density",
        )
    if problem.comparisons <= free:
        raise refuse(
            f"The samples hold {problem.comparisons} comparisons of prey, and {free} parameters need more.", "rows"
        )
