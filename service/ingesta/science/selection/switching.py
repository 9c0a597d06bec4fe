"""Prey switching (Elton & Greenwood 1970): the share of prey i in the diet is proportional to preference_i N_i^b."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np
from scipy import special

from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, deviance_p
from ingesta.science.inference.fitting import Inference, Optimum, maximise_likelihood
from ingesta.science.inference.problem import Quantity, Scatter
from ingesta.science.selection.choices import STEEPEST, ChoiceDesign, Choices, SwitchingLikelihood
from ingesta.science.selection.depletion import DepletionProblem, at_expected_densities, effective_density
from ingesta.science.selection.latent import LatentProblem, shows_scatter, tells_individuals_apart
from ingesta.science.selection.shares import ChoiceProblem, CountProblem, RateProblem

# Profiles of an integrated likelihood with more parameters than this take too long.
MOST_PROFILED = 10

# At its bound, b stands for infinity.
EXPONENT = Quantity(
    lambda t: np.where(np.abs(t[:, 0]) < STEEPEST, t[:, 0], np.copysign(np.inf, t[:, 0])), lambda t: t[:, 0]
)


@dataclass(frozen=True)
class SwitchingTest:
    statistic: float
    p_value: float
    conclusion: str
    df: float = nan


class SwitchingFit:
    """`exponent` holds b fixed. With `scatter`, preferences vary among the samples of counts.

    Intervals are found when they are asked for.
    """

    def __init__(self, design: ChoiceDesign, exponent: float | None, plan: Plan, scatter: bool = False) -> None:
        likelihood, self.fits_exponent = design.likelihood, exponent is None
        unseen = scatter or design.density_cv.any() or design.eaten_cv.any() or tells_individuals_apart(design)
        # How many samples' sums over the orders of eating were approximated.
        self.approximated = int(design.depleted.any(axis=1).sum())
        if unseen and design.depleted.any():
            design = at_expected_densities(design, exponent)
        self.design, self._done, depleted = design, 0.0, design.depleted.any()
        self._listener, plan = plan.progress, replace(plan, progress=self._progress)
        self.free = design.width - (not self.fits_exponent)
        self.df = design.comparisons - self.free

        problem: ChoiceProblem = (RateProblem if likelihood == "lognormal" else CountProblem)(design, exponent)
        optimum = maximise_likelihood(problem, np.zeros((1, design.width)))
        self.latent: LatentProblem | None = None
        if unseen:
            variance = problem.squared_residuals(optimum.theta) / self.df
            problem = self.latent = LatentProblem(design, exponent, variance, self._heartbeat)
            optimum = maximise_likelihood(problem, problem.starts(optimum.theta))
        elif depleted:
            problem = DepletionProblem(design, exponent, self._heartbeat)
            optimum = maximise_likelihood(problem, _start_from(optimum.theta))
            problem.expand_at(optimum.theta)
            self.approximated = problem.approximated
        self.problem, self.optimum = problem, optimum
        self._pearson = problem.squared_residuals(optimum.theta)
        if self.latent:
            self.inference, self._within = self._latent_inferences(self.latent, plan)
        else:
            scaled = likelihood == "lognormal" or self._pearson > self.df
            spread = Scatter(self._pearson / self.df, self.df) if scaled else Scatter()
            spread = replace(spread, factor=spread.factor / design.damping**2)
            self.inference = self._within = Inference(
                problem, optimum, plan, spread, spread, cells=design.matrix.size, student=True
            )
        # Depletion at a high b evens diets out, so the likelihood reads extra scatter as a low b. Scaling the errors
        # does not mend that. The intervals are made to cover those of a fit to the mean diet alone.
        self.by_mean: SwitchingFit | None = None
        if depleted and special.chdtrc(self.df, self._pearson) < 0.1:
            unresampled = replace(plan, method="profile") if plan.method == "bootstrap" else plan
            self.by_mean = SwitchingFit(at_expected_densities(design, exponent), exponent, unresampled)

    def _latent_inferences(self, problem: LatentProblem, plan: Plan) -> tuple[Inference, Inference]:
        """For what differs among individuals, and for b, which is better known if each met several densities."""
        many = len(problem.lower) > MOST_PROFILED
        if plan.method == "bootstrap" or (many and plan.method == "profile"):
            plan = replace(plan, method="wald" if many else "profile")
        if plan.method == "wald" or many:
            # A variance at 0 would otherwise call for profiles of everything.
            for name, column in problem.column.items():
                if self.optimum.theta[column] == 0 and (name == "sample" or many):
                    problem.upper[column] = 0.0

        def inference(df: int) -> Inference:
            # Maximum likelihood understates variances. Student's quantile makes up for that only in a profile.
            scatter = Scatter(((df + self.free) / df if plan.method == "wald" else 1.0) / self.design.damping**2, df)
            return Inference(problem, self.optimum, plan, scatter, scatter)

        among = inference(min(self.df, max((problem.units - 1) * (self.design.prey - 1), 1)))
        if "individual" in problem.column and _varies_within_individuals(self.design):
            return among, inference(self.df)
        return among, among

    def _progress(self, share: float) -> None:
        self._done = share
        self._listener(share)

    def _heartbeat(self) -> None:
        """Lets a long search be cancelled."""
        self._listener(self._done)

    @property
    def goodness(self) -> Goodness:
        rates = self.design.likelihood == "lognormal"
        variances = len(self.latent.column.keys() - {"density"}) if self.latent else int(rates)
        return Goodness(
            n=self.design.comparisons,
            parameters=self.free + variances,
            log_likelihood=self.problem.log_likelihood(self.optimum.theta),
            converged=self.optimum.converged,
            likelihood=self.design.likelihood,
            rss=self._pearson if rates else nan,
            dispersion=self._pearson / self.df,
        )

    def estimates(self) -> dict[tuple[str, int], Estimate]:
        """The `preference` of each prey but the last, each `effect`, and the spread among each kind of unit."""
        design, latent = self.design, self.latent
        quantities = {("preference", prey): _preference(design.natural[1 + prey]) for prey in range(design.prey - 1)}
        for effect, column in enumerate(range(design.prey, design.width)):
            quantities["effect", effect] = _effect(column, design.natural[column, column])
        if latent and "individual" in latent.column:
            quantities["individual", 0] = _spread(latent, "individual")
        found = self.estimates_of({str(key): quantity for key, quantity in quantities.items()})
        return {key: found[str(key)] for key in quantities}

    def estimates_of(self, quantities: Mapping[str, Quantity]) -> dict[str, Estimate]:
        others = self.by_mean.estimates_of(quantities) if self.by_mean else {}
        return {name: _covering(each, others.get(name)) for name, each in self.inference.estimates(quantities).items()}

    def curve(self, prey: int, density_ratio: Array) -> Curve:
        """Prey eaten for each one of the reference prey, at the mean of the covariates."""
        contrast = self.design.typical[prey] - self.design.typical[-1]
        return self.inference.curve(
            density_ratio, lambda t: t[:, : len(contrast)] @ contrast[:, None] + t[:, :1] * np.log(density_ratio)
        )

    @cached_property
    def exponent(self) -> tuple[Estimate, SwitchingTest | None]:
        """b, and the test of b = 1. Its p-value is below 1 - confidence exactly when the interval excludes 1."""
        b, test = self._own_exponent()
        other, other_test = self.by_mean.exponent if self.by_mean else (None, None)
        if not test or not other_test:
            return b, test
        p_value = max(test.p_value, other_test.p_value)
        if {test.conclusion, other_test.conclusion} == {"positive", "negative"}:
            p_value = 1.0
        conclusion = test.conclusion if test.conclusion == other_test.conclusion else "inconclusive"
        return _covering(b, other), SwitchingTest(test.statistic, p_value, conclusion)

    def _own_exponent(self) -> tuple[Estimate, SwitchingTest | None]:
        inference, plan = self._within, self._within.plan
        if not self.fits_exponent:
            return Estimate(float(self.optimum.theta[0])), None
        if plan.method == "none":
            # The test needs an interval even if the caller wants none.
            method = replace(
                plan, method="profile" if self.latent and len(self.optimum.theta) <= MOST_PROFILED else "wald"
            )
            inference = Inference(self.problem, self.optimum, method, inference.scatter, inference.scatter)
        b, restricted, level = _exponent(inference), self._restricted([0], 1.0), 1 - plan.confidence
        direction = "positive" if self.optimum.theta[0] > 1 else "negative"
        if not np.isfinite(b.value):
            p_value = inference.ratio_p_value(restricted, inference.scatter)
            return b, SwitchingTest(nan, p_value, direction if p_value < level else "inconclusive")
        p_value = inference.p_value(EXPONENT, 1.0, restricted)
        if plan.method == "bootstrap" and _excludes_one(b) and np.ptp(np.sign(inference.replicates[:, 0] - 1)) == 0:
            # No resample reaches 1, so they cannot say how far into the tail it lies. The likelihood decides.
            p_value = inference.ratio_p_value(restricted, inference.scatter)
            if p_value >= level:
                b = _covering(b, _exponent(inference, replace(plan, method="profile")))
        if _excludes_one(b) != (p_value < level):
            p_value = _inverted(inference, _excludes_one(b))
        statistic = (b.value - 1) / max(b.se if b.se > 0 else inference.wald(EXPONENT).se, 1e-300)
        test = SwitchingTest(statistic, p_value, direction if _excludes_one(b) else "inconclusive")
        return Estimate(b.value) if plan.method == "none" else b, test

    def effect_test(self, terms: list[int]) -> SwitchingTest:
        """The likelihood ratio for no effect of these terms, as F where the scatter is estimated."""
        columns = [self.design.prey + i for i, (term, _) in enumerate(self.design.effects) if term in terms]
        scatter, df = self.inference.scatter, len(columns)
        deviance = self._deviance(columns) / max(scatter.factor, 1e-12)
        p_value = deviance_p(deviance, df, scatter.df)
        return SwitchingTest(deviance, p_value, self._verdict(p_value, "effect"), df)

    def individual_test(self) -> SwitchingTest | None:
        """A variance cannot be negative, so half of the likelihood ratios under no differences are 0."""
        if not self.latent or "individual" not in self.latent.column:
            return None
        deviance = self._deviance([self.latent.column["individual"]])
        p_value = float(special.chdtrc(1, deviance)) / 2 if deviance > 1e-8 else 1.0
        return SwitchingTest(deviance, p_value, self._verdict(p_value, "different"), 1)

    def _verdict(self, p_value: float, found: str) -> str:
        return found if p_value < 1 - self.inference.plan.confidence else "inconclusive"

    def _deviance(self, columns: list[int]) -> float:
        return 2 * max(self._restricted(columns, 0.0).value - self.optimum.value, 0.0)

    def _restricted(self, columns: list[int], value: float) -> Optimum:
        held = copy(self.problem)
        held.lower, held.upper = held.lower.copy(), held.upper.copy()
        held.lower[columns] = held.upper[columns] = value
        theta = self.optimum.theta
        if self.latent:
            return maximise_likelihood(held, np.stack([theta, self.latent.starts(0 * theta[: self.design.width])[0]]))
        return maximise_likelihood(held, _start_from(theta))


def fit_switching(
    choices: Choices, likelihood: SwitchingLikelihood, exponent: float | None, plan: Plan, scatter: bool = False
) -> SwitchingFit:
    design = ChoiceDesign(choices, likelihood)
    design.check(fits_exponent=exponent is None)
    if scatter and not shows_scatter(design):
        raise refuse("Scatter among samples needs counts, with two or more prey `eaten` in a sample.", "models")
    if likelihood == "lognormal" and design.depleted.any():
        design = _at_effective_densities(choices, exponent)
    return SwitchingFit(design, exponent, plan, scatter)


def _start_from(theta: Array) -> Array:
    """Another fit's optimum, unless that ran off to where the likelihood is flat."""
    return theta[None] if np.abs(theta).max() < 8 else np.zeros((1, len(theta)))


def _exponent(inference: Inference, plan: Plan | None = None) -> Estimate:
    """Under another plan, the same resamples serve."""
    if plan:
        inference = copy(inference)
        inference.plan = plan
    return inference.estimates({"b": EXPONENT})["b"]


def _covering(estimate: Estimate, other: Estimate | None) -> Estimate:
    return estimate.widened(other.lower, other.upper) if other and estimate.method else estimate


def _excludes_one(b: Estimate) -> bool:
    return b.lower > 1 + 1e-9 or b.upper < 1 - 1e-9


def _inverted(inference: Inference, excludes: bool) -> float:
    """One minus the confidence at which the interval just reaches 1, for where the formula rounds the other way."""
    plan = inference.plan
    inside, outside = (0.0, 1 - plan.confidence) if excludes else (1 - plan.confidence, 1.0)
    for _ in range(14):
        middle = (inside + outside) / 2
        if _excludes_one(_exponent(inference, replace(plan, confidence=1 - middle))):
            outside = middle
        else:
            inside = middle
    return (inside + outside) / 2


def _at_effective_densities(choices: Choices, exponent: float | None) -> ChoiceDesign:
    """For amounts that are not counts. The effective densities depend a little on b, so the two are found in turn."""
    falls, b = choices.compared("lognormal") & choices.depleted, 1.0 if exponent is None else exponent
    density = choices.density * choices.compared("lognormal")
    for _ in range(50):
        density[falls] = effective_density(choices.density[falls], choices.eaten[falls], b)
        design = ChoiceDesign(replace(choices, density=density, depleted=np.zeros_like(falls)), "lognormal")
        last, b = b, float(maximise_likelihood(RateProblem(design, exponent), np.zeros((1, design.width))).theta[0])
        if abs(b - last) < 1e-8:
            break
    return design


def _varies_within_individuals(design: ChoiceDesign) -> bool:
    """Whether most of the variation in density ratios is among the samples of one individual."""
    log_ratio, unit = design.matrix[..., 0], np.unique(np.asarray(design.individual), return_inverse=True)[1]
    sums = np.zeros((unit.max() + 1, design.prey))
    np.add.at(sums, unit, log_ratio)
    return bool((sums**2 / np.bincount(unit)[:, None]).sum() < (log_ratio**2).sum() / 2)


def _preference(row: Array) -> Quantity:
    # Far from the data, as at a covariate's 0, the logarithm varies by much more than 1.
    size = max(float(np.linalg.norm(row)) / 3, 1.0)
    return Quantity(lambda t: np.exp(t[:, : len(row)] @ row), lambda t: t[:, : len(row)] @ row / size, 0.0)


def _effect(column: int, factor: float) -> Quantity:
    return Quantity(lambda t: t[:, column] * factor, lambda t: t[:, column])


def _spread(problem: LatentProblem, name: str) -> Quantity:
    return Quantity(lambda t: np.sqrt(problem.variance(name, t)), lambda t: t[:, problem.column[name]], 0.0)
