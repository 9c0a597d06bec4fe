"""Prey switching (Elton & Greenwood 1970): the share of prey i in the diet is proportional to preference_i N_i^b."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from math import exp, inf, isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.errors import refuse
from ingesta.lazy import lazy
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, deviance_p, two_sided_p
from ingesta.science.inference.fitting import Inference
from ingesta.science.inference.multistart import Optimum
from ingesta.science.inference.problem import Quantity, Scatter
from ingesta.science.switching.choices import STEEPEST, ChoiceDesign, Choices, lay_out
from ingesta.science.switching.depletion import DepletionProblem, expand
from ingesta.science.switching.effective import Depleted, at_effective_densities, at_expected_densities
from ingesta.science.switching.latent import LatentProblem, diet_log_likelihood, shows_scatter, tells_individuals_apart
from ingesta.science.switching.search import At, exponent_variance, optimum_from
from ingesta.science.switching.steady import Search, SteadyProblem, fit_steady, steady_optimum

# Profiles of an integrated likelihood with more parameters than this take too long.
MOST_PROFILED = 10
# The exponential of more than this overflows.
LARGEST_LOG = 709.78
# With a smaller error than this, whether b is 1 is a matter of rounding, which its interval allows for.
ROUNDING = 1e-6

# At its bound, b stands for infinity.
EXPONENT = Quantity(
    lambda t: np.where(np.abs(t[:, 0]) < STEEPEST, t[:, 0], np.copysign(np.inf, t[:, 0])), lambda t: t[:, 0]
)


class SwitchingTest(NamedTuple):
    statistic: float
    p_value: float
    conclusion: str


class RatioTest(NamedTuple):
    deviance: float
    p_value: float
    df: int


class SwitchingFit:
    """`exponent` holds b fixed. With `scatter`, preferences vary among the samples of counts.

    Intervals are found when they are asked for.
    """

    def __init__(self, design: ChoiceDesign, exponent: float | None, plan: Plan, scatter: bool = False) -> None:
        self.fits_exponent, self._listener, self._done = exponent is None, plan.progress, 0.0
        has_errors = np.count_nonzero(design.density_cv) or np.count_nonzero(design.eaten_cv)
        unseen = scatter or has_errors or tells_individuals_apart(design)
        # How many samples' sums over the orders of eating were approximated.
        self.approximated, depleted = 0, bool(np.count_nonzero(design.depleted))
        if unseen and depleted:
            self.approximated, depleted = int(design.depleted.any(axis=1).sum()), False
            design = at_expected_densities(Depleted(design, exponent))
        self.design, self.plan = design, plan
        self.free = design.width - (not self.fits_exponent)
        self.df = design.comparisons - self.free

        plain = SteadyProblem(design, exponent)
        self.optimum, self._pearson, log_likelihood, variance = fit_steady(Search(plain, np.zeros(design.width)))
        self.problem: SteadyProblem | LatentProblem | DepletionProblem = plain
        self.latent: LatentProblem | None = None
        # Depletion at a high b evens diets out, so the likelihood reads extra scatter as a low b. Scaling the errors
        # does not mend that. The intervals are made to cover those of a fit to the mean diet alone.
        self.by_mean: SwitchingFit | None = None
        if unseen:
            log_likelihood = self._fit_latent(exponent)
        elif depleted:
            log_likelihood = self._fit_depleted(exponent)
        rates = design.likelihood == "lognormal"
        scaled = rates or self._pearson > self.df
        factor, df = (self._pearson / self.df, self.df) if scaled else (1.0, inf)
        self._scatter = Scatter(factor / design.damping**2, df)
        if plan.method == "none" and not isinstance(self.problem, SteadyProblem):
            variance = exponent_variance(At(self.problem, self.optimum.theta))
        # At a clear optimum, all that is asked for without intervals follows from the fit itself.
        self._is_plain, self._exponent_variance = plan.method == "none" and isfinite(variance), variance
        self.goodness = Goodness(
            n=design.comparisons,
            parameters=self.free + (len(self.latent.column.keys() - {"density"}) if self.latent else int(rates)),
            log_likelihood=log_likelihood,
            converged=self.optimum.converged,
            likelihood=design.likelihood,
            rss=self._pearson if rates else nan,
            dispersion=self._pearson / self.df,
        )

    def _fit_latent(self, exponent: float | None) -> float:
        """Gives the log-likelihood. There are no residuals, since the scatter is part of the model."""
        problem = LatentProblem(self.design, exponent, self._pearson / self.df, self._heartbeat)
        self.problem = self.latent = problem
        self.optimum, self._pearson = optimum_from(At(problem, problem.starts(self.optimum.theta))), nan
        many = len(problem.lower) > MOST_PROFILED
        if self.plan.method == "bootstrap" or (many and self.plan.method == "profile"):
            self.plan = replace(self.plan, method="wald" if many else "profile")
        if self.plan.method == "wald" or many:
            # A variance at 0 would otherwise call for profiles of everything.
            for name, column in problem.column.items():
                if self.optimum.theta[column] == 0 and (name == "sample" or many):
                    problem.upper[column] = 0.0
        return diet_log_likelihood(At(problem, self.optimum.theta))

    def _fit_depleted(self, exponent: float | None) -> float:
        """Gives the log-likelihood."""
        self.problem = problem = DepletionProblem(self.design, exponent, self._heartbeat)
        self.optimum = optimum_from(At(problem, _start_from(self.optimum.theta)[None]))
        problem.expansion = expand(At(problem, self.optimum.theta))
        self._pearson, self.approximated = problem.expansion.pearson, problem.approximated
        if special.chdtrc(self.df, self._pearson) < 0.1:
            plan = replace(self.plan, method="profile" if self.plan.method == "bootstrap" else self.plan.method)
            steady = at_expected_densities(Depleted(replace(self.design, cells=problem.cells), exponent))
            self.by_mean = SwitchingFit(steady, exponent, replace(plan, progress=self._progress))
        return problem.expansion.log_likelihood

    @lazy
    def inference(self) -> Inference:
        return self._inference(self._among)

    @property
    def _tests_by_ratio(self) -> bool:
        """Whether, without intervals, the test of b is that of a profile. Otherwise it is that of Wald's interval."""
        return self.latent is not None and len(self.optimum.theta) <= MOST_PROFILED

    @property
    def _among(self) -> Scatter:
        """For what may differ among individuals."""
        if not self.latent:
            return self._scatter
        theta, column = self.optimum.theta, self.latent.column
        is_profiled = self.plan.method != "wald" and len(theta) <= MOST_PROFILED
        is_bare = "sample" in column and theta[column["sample"]] == 0 and "individual" not in column
        if is_profiled and is_bare and self.design.likelihood == "multinomial":
            # Counts that vary no more than their known errors allow spend no degrees of freedom, as in the plain fit.
            return Scatter(1 / self.design.damping**2)
        return self._latent_scatter(min(self.df, max((self.latent.units - 1) * (self.design.prey - 1), 1)))

    @property
    def _within(self) -> Scatter:
        """For b, which is better known if each individual met several densities."""
        if self.latent and "individual" in self.latent.column and _varies_within_individuals(self.design):
            return self._latent_scatter(self.df)
        return self._among

    def _latent_scatter(self, df: int) -> Scatter:
        # Maximum likelihood understates variances. Student's quantile makes up for that only in a profile.
        return Scatter(((df + self.free) / df if self.plan.method == "wald" else 1.0) / self.design.damping**2, df)

    def _inference(self, scatter: Scatter) -> Inference:
        plan, cells = replace(self.plan, progress=self._progress), self.design.matrix.size
        return Inference(self.problem, self.optimum, plan, scatter, scatter, cells=cells, student=True)

    def _progress(self, share: float) -> None:
        self._done = share
        self._listener(share)

    def _heartbeat(self) -> None:
        """Lets a long search be cancelled."""
        self._listener(self._done)

    def estimates(self) -> dict[tuple[str, int], Estimate]:
        """The `preference` of each prey but the last, each `effect`, and the spread among each kind of unit."""
        design, latent, theta = self.design, self.latent, self.optimum.theta
        spreads = [_spread(latent, "individual")] if latent and "individual" in latent.column else []
        if self._is_plain:
            natural = (design.natural @ theta[: design.width]).tolist()
            odds = [exp(each) if each < LARGEST_LOG else inf for each in natural[1 : design.prey]]
            spread = [float(each.value(theta[None])[0]) for each in spreads]
            kinds = ("preference", odds), ("effect", natural[design.prey :]), ("individual", spread)
            return {(name, at): Estimate(value) for name, values in kinds for at, value in enumerate(values)}
        quantities = {("preference", prey): _preference(design.natural[1 + prey]) for prey in range(design.prey - 1)}
        for effect, column in enumerate(range(design.prey, design.width)):
            quantities["effect", effect] = _effect(column, design.natural[column, column])
        quantities |= {("individual", at): each for at, each in enumerate(spreads)}
        found = self.estimates_of({str(key): quantity for key, quantity in quantities.items()})
        return {key: found[str(key)] for key in quantities}

    def estimates_of(self, quantities: Mapping[str, Quantity]) -> dict[str, Estimate]:
        others = self.by_mean.estimates_of(quantities) if self.by_mean else {}
        return {name: _covering(each, others.get(name)) for name, each in self.inference.estimates(quantities).items()}

    def curves(self, density_ratios: Sequence[Array]) -> list[Curve]:
        """For each prey but the last: how many are eaten for each reference prey, at the mean of the covariates."""
        contrasts = self.design.typical[:-1] - self.design.typical[-1]
        if self.plan.method != "none":
            each = zip(contrasts, density_ratios, strict=True)
            return [self.inference.curve(x, partial(_log_eaten, contrast, x)) for contrast, x in each]
        b, levels = float(self.optimum.theta[0]), (contrasts @ self.optimum.theta[: self.design.width]).tolist()
        with np.errstate(over="ignore"):
            return [Curve(x, np.exp(level + b * np.log(x))) for level, x in zip(levels, density_ratios, strict=True)]

    @lazy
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
        value, level = float(self.optimum.theta[0]), 1 - self.plan.confidence
        if not self.fits_exponent:
            return Estimate(value), None
        direction = "positive" if value > 1 else "negative"
        scatter = self._within
        if self._is_plain and (se := sqrt(scatter.factor * self._exponent_variance)) > ROUNDING:
            b, statistic = Estimate(value), (value - 1) / se
            root = sqrt(self._deviance([0], 1.0) / scatter.factor) if self._tests_by_ratio else statistic
            p_value = two_sided_p(root, scatter.df)
        else:
            b, statistic, p_value = self._inferred_exponent(scatter)
        return b, SwitchingTest(statistic, p_value, direction if p_value < level else "inconclusive")

    def _inferred_exponent(self, scatter: Scatter) -> tuple[Estimate, float, float]:
        """With the statistic and the p-value of b = 1."""
        plan, level = self.plan, 1 - self.plan.confidence
        inference = self.inference if scatter == self._among else self._inference(scatter)
        if plan.method == "none" and not self._tests_by_ratio:
            inference = _replanned(inference, replace(inference.plan, method="wald"))
        b, method = _exponent(inference), inference.plan.method
        by_wald = method == "wald" and inference.is_regular and isfinite(b.value)
        restricted = self.optimum if by_wald else self._restricted([0], 1.0)
        by_ratio = inference.ratio_p_value(restricted, scatter)
        if not isfinite(b.value):
            return b, nan, by_ratio
        statistic = (b.value - 1) / max(b.se if b.se > 0 else inference.wald(EXPONENT).se, 1e-300)
        if method == "none":
            return b, statistic, by_ratio
        p_value = inference.p_value(EXPONENT, 1.0, restricted)
        if method == "bootstrap" and _excludes_one(b) and np.ptp(np.sign(inference.replicates[:, 0] - 1)) == 0:
            # No resample reaches 1, so they cannot say how far into the tail it lies. The likelihood decides.
            p_value = by_ratio
            if p_value >= level:
                b = _covering(b, _exponent(_replanned(inference, replace(inference.plan, method="profile"))))
        if _excludes_one(b) != (p_value < level):
            p_value = _inverted(inference, _excludes_one(b))
        return Estimate(b.value) if plan.method == "none" else b, statistic, p_value

    def effect_test(self, terms: list[int]) -> RatioTest:
        """The likelihood ratio for no effect of these terms, as F where the scatter is estimated."""
        columns = [self.design.prey + i for i, (term, _) in enumerate(self.design.effects) if term in terms]
        scatter, df = self._among, len(columns)
        deviance = self._deviance(columns) / max(scatter.factor, 1e-12)
        return RatioTest(deviance, deviance_p(deviance, df, scatter.df), df)

    def individual_test(self) -> RatioTest | None:
        """A variance cannot be negative, so half of the likelihood ratios under no differences are 0."""
        if not self.latent or "individual" not in self.latent.column:
            return None
        deviance = self._deviance([self.latent.column["individual"]])
        return RatioTest(deviance, float(special.chdtrc(1, deviance)) / 2 if deviance > 1e-8 else 1.0, 1)

    def _deviance(self, columns: list[int], value: float = 0.0) -> float:
        return 2 * max(self._restricted(columns, value).value - self.optimum.value, 0.0)

    def _restricted(self, columns: list[int], value: float) -> Optimum:
        held = copy(self.problem)
        held.lower, held.upper = held.lower.copy(), held.upper.copy()
        for column in columns:
            held.lower[column] = held.upper[column] = value
        theta = self.optimum.theta
        if isinstance(held, SteadyProblem):
            return steady_optimum(Search(held, _start_from(theta)))
        if self.latent:
            return optimum_from(At(held, np.stack([theta, self.latent.starts(0 * theta[: self.design.width])[0]])))
        return optimum_from(At(held, _start_from(theta)[None]))


def fit_switching(choices: Choices, exponent: float | None, plan: Plan, scatter: bool = False) -> SwitchingFit:
    design = lay_out(choices)
    design.check(fits_exponent=exponent is None)
    if scatter and not shows_scatter(design):
        raise refuse("Scatter among samples needs counts, with two or more prey `eaten` in a sample.", "models")
    if design.likelihood == "lognormal" and design.depleted.any():
        design = at_effective_densities(choices, exponent)
    return SwitchingFit(design, exponent, plan, scatter)


def _start_from(theta: Array) -> Array:
    """Another fit's optimum, unless that ran off to where the likelihood is flat."""
    return theta if max(map(abs, theta.tolist())) < 8 else np.zeros(len(theta))


def _exponent(inference: Inference) -> Estimate:
    return inference.estimates({"b": EXPONENT})["b"]


def _replanned(inference: Inference, plan: Plan) -> Inference:
    """The same curvatures and resamples serve."""
    inference = copy(inference)
    inference.plan = plan
    return inference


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
        if _excludes_one(_exponent(_replanned(inference, replace(plan, confidence=1 - middle)))):
            outside = middle
        else:
            inside = middle
    return (inside + outside) / 2


def _varies_within_individuals(design: ChoiceDesign) -> bool:
    """Whether most of the variation in density ratios is among the samples of one individual."""
    log_ratio, unit = design.matrix[..., 0], np.unique(np.asarray(design.individual), return_inverse=True)[1]
    sums = np.zeros((unit.max() + 1, design.prey))
    np.add.at(sums, unit, log_ratio)
    return bool((sums**2 / np.bincount(unit)[:, None]).sum() < (log_ratio**2).sum() / 2)


def _log_eaten(contrast: Array, density_ratio: Array, theta: Array) -> Array:
    logs: Array = theta[:, : len(contrast)] @ contrast[:, None] + theta[:, :1] * np.log(density_ratio)
    return logs


def _preference(row: Array) -> Quantity:
    # Far from the data, as at a covariate's 0, the logarithm varies by much more than 1.
    size = max(float(np.linalg.norm(row)) / 3, 1.0)
    return Quantity(lambda t: np.exp(t[:, : len(row)] @ row), lambda t: t[:, : len(row)] @ row / size, 0.0)


def _effect(column: int, factor: float) -> Quantity:
    return Quantity(lambda t: t[:, column] * factor, lambda t: t[:, column])


def _spread(problem: LatentProblem, name: str) -> Quantity:
    return Quantity(lambda t: np.sqrt(problem.variance(name, t)), lambda t: t[:, problem.column[name]], 0.0)
