"""Q/B of an age-structured population (Pauly 1986; Jarre et al. 1991, equations 1 and 2).

    W = W_inf u^b,   u = 1 - exp(-K (t - t0)),   N = exp(-Z (t - t0)),   K1 = 1 - (W / W_inf)^beta
    Q/B = integral of (dW/dt) N / K1  over  integral of W N

Weights are in g, and rates per year.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy import special

from ingesta.science.arrays import Array

DAYS_A_YEAR = 365.0
BetaMethod = Literal["ratio_of_means", "least_squares"]

# A tanh-sinh rule on (0, 1). The integrands are bounded but not smooth at the ends, which this rule does not mind.
_STEPS = np.arange(-3.2, 3.21, 0.08)
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = _NODES * _NODES[::-1] * np.cosh(_STEPS)
QUADRATURE_NODES = len(_NODES)


def daily_growth(weight: Array, w_inf: Array, k: Array, b: Array) -> Array:
    """dW/dt in g a day, on the von Bertalanffy curve."""
    growth: Array = b * k * weight * np.expm1(-np.log(weight / w_inf) / b) / DAYS_A_YEAR
    return growth


def conversion_efficiency(weight: Array, w_inf: Array, beta: Array) -> Array:
    """K1, growth over food eaten."""
    efficiency: Array = -np.expm1(beta * np.log(weight / w_inf))
    return efficiency


def fish_growth(given: Mapping[str, Array]) -> Array:
    return daily_growth(given["weight"], given["w_inf"], given["k"], given["length_weight_exponent"])


def fish_efficiency(given: Mapping[str, Array]) -> Array:
    """K1 of each fish: as given, or its growth over its ration."""
    return given["conversion_efficiency"] if "conversion_efficiency" in given else fish_growth(given) / given["ration"]


def fish_betas(given: Mapping[str, Array], method: BetaMethod) -> tuple[Array, Array]:
    """Each fish's own beta, ln(1 - K1) / ln(W / W_inf), and its weight. Either method is a weighted mean of those."""
    x = np.log(given["weight"] / given["w_inf"])
    return np.log1p(-fish_efficiency(given)) / x, -x if method == "ratio_of_means" else x * x


def fit_beta(given: Mapping[str, Array], method: BetaMethod, counted: Array | float = 1.0) -> Array:
    """The slope of ln(1 - K1) on ln(W / W_inf) through the origin, along the last axis. Padding is not `counted`."""
    own, weights = fish_betas(given, method)
    weights = counted * weights
    beta: Array = (weights * own).sum(axis=-1) / weights.sum(axis=-1)
    return beta


def age_at_weight_fraction(fraction: float, k: Array, b: Array) -> Array:
    """Years after t0 at which W / W_inf reaches `fraction`."""
    age: Array = -np.log1p(-(fraction ** (1 / b))) / k
    return age


def population_qb(k: Array, z: Array, b: Array, beta: Array, entry: Array, exit_: Array) -> Array:
    """Between two ages given in years after t0; the exit may be infinite.

    Integrating over the share that has died, in place of age, takes N out of both integrals and makes them finite.
    """
    k, z, b, beta, entry, exit_ = (a[..., None] for a in (k, z, b, beta, entry, exit_))
    surviving = _NODES[::-1] + _NODES * np.exp(-z * (exit_ - entry))
    died = -_NODES * np.expm1(-z * (exit_ - entry))
    years = entry - np.where(died < 0.5, np.log1p(-np.minimum(died, 0.5)), np.log(surviving)) / z
    growth = np.minimum(k * years, 600.0)
    log_u = np.where(growth < 1, np.log(-np.expm1(-growth)), np.log1p(-np.exp(-np.maximum(growth, 1))))
    food = b * k * np.exp((b - 1) * log_u - growth) / -np.expm1(b * beta * log_u)
    qb: Array = (food * _WEIGHTS).sum(axis=-1) / (np.exp(b * log_u) * _WEIGHTS).sum(axis=-1)
    return qb
