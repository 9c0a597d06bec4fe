"""The aggregative response: how the catch of predators follows the catch of their prey from haul to haul.

The mean predator catch is the chance of catching any, times the mean catch where there is one. So its log-log slope in
the prey catch is the sum of two slopes. No constant is added to the zeros, which would make the slope depend on the
unit. Rindorf's thesis on North Sea whiting asks the question; this treatment of the zeros is Ingesta's own.
"""

from math import sqrt, tanh

import numpy as np

from ingesta.science.arrays import Array


def least_squares_slope(n: Array, x: Array, y: Array, xx: Array, xy: Array) -> Array:
    """Give the slope of y on x from sums over n hauls, or NaN where x varies only by the rounding of its sums.

    slope = (sum x y - sum x sum y / n) / (sum x^2 - (sum x)^2 / n)
    """
    spread = xx - x * x / n
    return np.where(spread > 1e-13 * xx + 1e-20, (xy - x * y / n) / spread, np.nan)


def presence_slope(change: Array, chance: Array) -> Array:
    """Give the log-log slope of the chance of catching any predators.

        d ln p / d ln N = (dp / d ln N) / p

    N is the prey catch. `chance` is p, the share of the hauls with prey that also hold predators, and `change` is the
    least-squares slope of presence (0 or 1) on ln N.
    """
    return change / chance


def aggregation_slope(positive_catch: Array, presence: Array) -> Array:
    """Give the log-log slope of the mean predator catch on the prey catch.

        b = d ln C / d ln N + d ln p / d ln N

    C is the predator catch where it is above 0, and `positive_catch` is the least-squares slope of ln C on ln N.
    `presence` is the `presence_slope`. No slope has a unit: b = 0 is no aggregation, and b = 1 is in proportion.
    """
    return positive_catch + presence


def log_predator_catch(prey: Array, level: Array, b: Array, centre: Array | float) -> Array:
    """Give the logarithm of the mean predator catch P at the prey catch N, both for a standard effort.

        ln P = level + b (ln N - centre)

    `centre` is the mean of ln N over the hauls with prey, `level` is ln P there, and b is the `aggregation_slope`.
    """
    return level + b * (np.log(prey) - centre)


def rank_correlation(x: Array, y: Array, counts: Array) -> Array:
    """Give Spearman's correlation of two catches, along the last axis.

        rho = sum w x y / sqrt(sum w x^2  sum w y^2)

    x and y are the hauls' mid-ranks about their mean, and w (`counts`) is how often each haul appears.
    """
    wx, wy = counts * x, counts * y
    rho: Array = np.vecdot(wx, y) / np.sqrt(np.vecdot(wx, x) * np.vecdot(wy, y))
    return rho


def correlation_t(rho: float, df: float) -> float:
    """Give Student's t for no correlation, where df is the number of hauls less 2.

    t = rho sqrt(df / (1 - rho^2))
    """
    return rho * sqrt(df / _unexplained(rho))


def fisher_limits(rho: float, se: float, t: float) -> tuple[float, float]:
    """Give the limits of a correlation at t standard errors, on Fisher's z scale.

        limits = tanh(artanh(rho) -+ t se / (1 - rho^2))

    The code uses the addition theorem of tanh, since artanh is infinite at a perfect correlation.
    """
    reach = tanh(t * se / _unexplained(rho))
    lower, upper = ((rho + step) / max(1 + rho * step, 1e-300) for step in (-reach, reach))
    return min(lower, rho), max(upper, rho)


def _unexplained(rho: float) -> float:
    return max(1 - rho * rho, 1e-12)
