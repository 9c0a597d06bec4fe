"""Tests a switching fit for b = 1, for the effects of covariates, and for differences among individuals."""

from copy import copy
from dataclasses import replace
from math import isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.inference.estimate import Estimate, Plan, deviance_p, two_sided_p
from ingesta.science.inference.fitting import Inference
from ingesta.science.inference.problem import Quantity, Scatter
from ingesta.science.switching.choices import STEEPEST
from ingesta.science.switching.fit import MOST_PROFILED, SwitchingFit, widened_to_cover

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
    # This is b in the fit to the mean diet alone, where there is one.
    exponent_by_mean: float = nan


def estimate_exponent(fit: SwitchingFit) -> tuple[Estimate, SwitchingTest | None]:
    """Estimate b and test b = 1, unless b is held. p is below 1 - confidence exactly when the limits exclude 1."""
    value = float(fit.optimum.theta[0])
    if not fit.fits_exponent:
        return Estimate(value), None
    scatter = _exponent_scatter(fit)
    if fit.is_plain and (se := sqrt(scatter.factor * fit.exponent_variance)) > ROUNDING:
        b, statistic = Estimate(value), (value - 1) / se
        root = sqrt(_deviance(fit, [0], 1.0) / scatter.factor) if _tests_by_ratio(fit) else statistic
        p_value = two_sided_p(root, scatter.df)
    else:
        b, statistic, p_value = _inferred_exponent(fit, scatter)
    conclusion = ("positive" if value > 1 else "negative") if p_value < 1 - fit.plan.confidence else "inconclusive"
    other, other_test = estimate_exponent(fit.by_mean) if fit.by_mean else (b, None)
    if not other_test:
        return b, SwitchingTest(statistic, p_value, conclusion)
    are_opposed = {conclusion, other_test.conclusion} == {"positive", "negative"}
    p_value = 1.0 if are_opposed else max(p_value, other_test.p_value)
    conclusion = conclusion if conclusion == other_test.conclusion else "inconclusive"
    return widened_to_cover(b, other), SwitchingTest(statistic, p_value, conclusion, other.value)


def effect_test(fit: SwitchingFit, terms: list[int]) -> tuple[float, float, int]:
    """Give the deviance, p-value and df for no effect of these terms. It is an F test where scatter is estimated."""
    columns = [fit.design.prey + i for i, (term, _) in enumerate(fit.design.effects) if term in terms]
    scatter, df = fit.scatter, len(columns)
    deviance = _deviance(fit, columns) / max(scatter.factor, 1e-12)
    return deviance, deviance_p(deviance, df, scatter.df), df


def individual_test(fit: SwitchingFit) -> tuple[float, float] | None:
    """Give the deviance and p-value for no differences among individuals, if the fit has them."""
    if not fit.latent or "individual" not in fit.latent.column:
        return None
    deviance = _deviance(fit, [fit.latent.column["individual"]])
    # A variance cannot be negative, so half of the likelihood ratios under no differences are 0.
    return deviance, float(special.chdtrc(1, deviance)) / 2 if deviance > 1e-8 else 1.0


def _deviance(fit: SwitchingFit, columns: list[int], value: float = 0.0) -> float:
    return 2 * max(fit.restricted(columns, value).value - fit.optimum.value, 0.0)


def _tests_by_ratio(fit: SwitchingFit) -> bool:
    """Tell whether, without intervals, the test of b is that of a profile. Otherwise it is that of Wald's interval."""
    return fit.latent is not None and len(fit.optimum.theta) <= MOST_PROFILED


def _exponent_scatter(fit: SwitchingFit) -> Scatter:
    """Give the scatter for b, which is better known if density ratios vary mostly within individuals."""
    if not fit.latent or "individual" not in fit.latent.column:
        return fit.scatter
    log_ratio, unit = fit.design.matrix[..., 0], np.unique(np.asarray(fit.design.individual), return_inverse=True)[1]
    sums = np.zeros((unit.max() + 1, fit.design.prey))
    np.add.at(sums, unit, log_ratio)
    among = (sums**2 / np.bincount(unit)[:, None]).sum()
    return fit.latent_scatter(fit.df) if among < (log_ratio**2).sum() / 2 else fit.scatter


def _inferred_exponent(fit: SwitchingFit, scatter: Scatter) -> tuple[Estimate, float, float]:
    """Give b with the interval that the plan asks for, and the statistic and the p-value of b = 1."""
    plan, level = fit.plan, 1 - fit.plan.confidence
    inference = fit.inference if scatter == fit.scatter else fit.inference_with(scatter)
    if plan.method == "none" and not _tests_by_ratio(fit):
        inference = _replanned(inference, replace(inference.plan, method="wald"))
    b, method = _exponent(inference), inference.plan.method
    by_wald = method == "wald" and inference.is_regular and isfinite(b.value)
    restricted = fit.optimum if by_wald else fit.restricted([0], 1.0)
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
            b = widened_to_cover(b, _exponent(_replanned(inference, replace(inference.plan, method="profile"))))
    if _excludes_one(b) != (p_value < level):
        p_value = _inverted(inference, _excludes_one(b))
    return Estimate(b.value) if plan.method == "none" else b, statistic, p_value


def _exponent(inference: Inference) -> Estimate:
    return inference.estimates({"b": EXPONENT})["b"]


def _replanned(inference: Inference, plan: Plan) -> Inference:
    """Copy an inference with another plan. The same curvatures and resamples serve."""
    inference = copy(inference)
    inference.plan = plan
    return inference


def _excludes_one(b: Estimate) -> bool:
    return b.lower > 1 + 1e-9 or b.upper < 1 - 1e-9


def _inverted(inference: Inference, excludes: bool) -> float:
    """Find 1 - confidence at which the interval just reaches 1, for a p-value whose formula rounds the other way."""
    plan = inference.plan
    inside, outside = (0.0, 1 - plan.confidence) if excludes else (1 - plan.confidence, 1.0)
    for _ in range(14):
        middle = (inside + outside) / 2
        if _excludes_one(_exponent(_replanned(inference, replace(plan, confidence=1 - middle)))):
            outside = middle
        else:
            inside = middle
    return (inside + outside) / 2
