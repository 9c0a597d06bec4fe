"""Where scattered fish put beta, and how surely.

Pauly's beta averages ln(1 - K1), and K1 is growth over ration, so scatter in the rations raises it by a share that more
fish do not reduce. An interval round it would miss ever more often. Nor do the data say whether the true curve runs
through the median of what was measured or through its mean. So the interval is centred midway between those two fits,
and half of their gap counts as a further error, which keeps the coverage at either.
"""

from dataclasses import dataclass
from math import exp, log, sqrt

import numpy as np
from scipy import optimize, special

from ingesta.science.arrays import Array
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.qb.population import BetaMethod, conversion_efficiency, fish_betas, fish_efficiency

NUDGE, ROUNDING = 1e-6, 1e-9


@dataclass(frozen=True)
class Centre:
    """`spread` is the error of ln(beta), on `df` degrees of freedom."""

    beta: float
    spread: float
    df: float


def centre_of_fish(given: dict[str, Array], errors: dict[str, Array], method: BetaMethod) -> Centre:
    """For two or more fish. `given` holds their roles and the stock's, and `errors` the fish's stated ones."""
    own, weights = fish_betas(given, method)
    weights = weights / weights.sum()

    def misfit(fish: dict[str, Array], beta: float) -> Array:
        return np.log(fish_efficiency(fish) / conversion_efficiency(fish["weight"], fish["w_inf"], np.array(beta)))

    def scores(logs: Array, power: float) -> Array:
        """These add up to 0 where the power mean of measured over fitted K1 is 1."""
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
        moved = (misfit(given | {role: given[role] + NUDGE * se}, beta) - logs) / NUDGE
        stated += float(((by_misfit * moved / by_beta.sum()) ** 2).sum())
    # The jackknife's variance holds the stated errors, so only what they do not explain is added.
    variances = np.array([stated + (midway - median) ** 2, max((count - 1) * float(left_out.var()) - stated, 0.0)])
    spread = sqrt(variances.sum())
    return Centre(beta, spread * (spread > ROUNDING), satterthwaite(variances, np.array([np.inf, count - 1])))
