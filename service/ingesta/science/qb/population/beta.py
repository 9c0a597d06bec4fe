"""Estimates beta, and its error, from fish of known ration or conversion efficiency. `given` holds values by role."""

from collections.abc import Mapping
from math import exp, log, sqrt
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize, special

from ingesta.science.arrays import Array
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.qb.population.equations import beta_of_fish, conversion_efficiency, daily_growth

BetaMethod = Literal["ratio_of_means", "least_squares"]
STEP, ROUNDING = 1e-6, 1e-9


class CentredBeta(NamedTuple):
    """The centre of beta's interval. `spread` is the standard error of ln(beta), on `df` degrees of freedom."""

    beta: float
    spread: float
    df: float


def fish_growth(given: Mapping[str, Array]) -> Array:
    return daily_growth(given["weight"], given["w_inf"], given["k"], given["length_weight_exponent"])


def fish_efficiency(given: Mapping[str, Array]) -> Array:
    """Return each fish's K1 as it was given, or else as its growth over its ration."""
    return given["conversion_efficiency"] if "conversion_efficiency" in given else fish_growth(given) / given["ration"]


def fit_beta(given: Mapping[str, Array], method: BetaMethod, zeros: int = 0) -> Array:
    """Find `beta_by_ratio_of_means` or `beta_by_least_squares` along the last axis, with `zeros` ending each sum."""
    own, weights = _fish_betas(given, method)
    terms = [weights * own, weights]
    if zeros:
        terms = [np.hstack([each, np.zeros((len(each), zeros))]) for each in terms]
    beta: Array = terms[0].sum(axis=-1) / terms[1].sum(axis=-1)
    return beta


def _fish_betas(given: Mapping[str, Array], method: BetaMethod) -> tuple[Array, Array]:
    """Find each fish's own beta, and the weight that makes the method's estimate a weighted mean of those."""
    x = np.log(given["weight"] / given["w_inf"])
    own = beta_of_fish(given["weight"], given["w_inf"], fish_efficiency(given))
    return own, -x if method == "ratio_of_means" else x * x


def centred_beta(given: dict[str, Array], errors: dict[str, Array], method: BetaMethod) -> CentredBeta:
    """Find where two or more scattered fish put beta, and how surely. `errors` are the fish's stated ones.

    Pauly's beta averages ln(1 - K1), and K1 is growth over ration, so scatter in the rations raises it by a share that
    more fish do not reduce. An interval round it would miss ever more often. Nor do the data say whether the true curve
    runs through the median of what was measured or through its mean. So the interval is centred midway between those
    two fits, and half of their gap counts as a further error, which keeps the coverage at either.
    """
    own, weights = _fish_betas(given, method)
    weights = weights / weights.sum()

    def misfit(fish: dict[str, Array], beta: float) -> Array:
        return np.log(fish_efficiency(fish) / conversion_efficiency(fish["weight"], fish["w_inf"], np.array(beta)))

    def scores(logs: Array, power: float) -> Array:
        """Give each fish's score. The scores add up to 0 where the power mean of measured over fitted K1 is 1."""
        each: Array = weights * logs * special.exprel(power * logs)
        return each

    def fit(power: float) -> float:
        limits = log(own.min() / 2), log(own.max() * 2)
        return float(optimize.brentq(lambda at: scores(misfit(given, exp(at)), power).sum(), *limits))

    # The power 0 fits the median. The mean takes 1 if K1 was measured, and -1 if the ration was.
    power = -0.5 if "ration" in given else 0.5
    median, midway = fit(0.0), fit(power)
    beta, count = exp(midway), len(own)
    logs = misfit(given, beta)
    by_misfit = weights * np.exp(power * logs)
    by_beta = by_misfit / special.exprel(-beta * np.log(given["weight"] / given["w_inf"]))
    left_out = scores(logs, power) / np.maximum(by_beta.sum() - by_beta, 1e-12 * by_beta.sum())
    stated = 0.0
    for role, se in errors.items():
        moved = (misfit(given | {role: given[role] + STEP * se}, beta) - logs) / STEP
        stated += float(((by_misfit * moved / by_beta.sum()) ** 2).sum())
    # The jackknife's variance holds the stated errors, so only what they do not explain is added.
    variances = np.array([stated + (midway - median) ** 2, max((count - 1) * float(left_out.var()) - stated, 0.0)])
    spread = sqrt(variances.sum())
    return CentredBeta(beta, spread * (spread > ROUNDING), satterthwaite(variances, np.array([np.inf, count - 1])))
