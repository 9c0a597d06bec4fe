"""Pauly's (1986) model of an age-structured population, as Jarre et al. (1991) give it in their equations 1 and 2.

    t      age, in years since t0                W, W_inf   weight and asymptotic weight, g
    K      growth constant, per year             b          exponent of length in weight
    Z      total mortality, per year             K1         gross conversion efficiency: growth over food eaten
    N      share of the recruits still alive     beta       exponent that makes K1 fall with weight

Pauly (1986) and von Bertalanffy (1938) are cited at second hand.
`expm1(x)` is exp(x) - 1 and `log1p(x)` is ln(1 + x). Both keep their precision near x = 0.
"""

from typing import Any

import numpy as np

from ingesta.science.arrays import Array

DAYS_A_YEAR = 365.0


def von_bertalanffy_weight(t: Array, w_inf: Array, k: Array, b: Array) -> Array:
    """Give the weight in g at age t (von Bertalanffy 1938).

    W = W_inf (1 - exp(-K t))^b
    """
    weight: Array = w_inf * (1 - np.exp(-k * t)) ** b
    return weight


def age_at_weight_fraction(fraction: float, k: Array, b: Array) -> Array:
    """Give the age, in years since t0, at which the von Bertalanffy curve reaches this fraction of W_inf.

    t = -ln(1 - (W / W_inf)^(1 / b)) / K
    """
    return -np.log1p(-(fraction ** (1 / b))) / k


def daily_growth(weight: Array, w_inf: Array, k: Array, b: Array) -> Array:
    """Give the slope of the von Bertalanffy curve at this weight, in g a day.

    dW/dt = b K W ((W / W_inf)^(-1 / b) - 1) / 365
    """
    return b * k * weight * np.expm1(-np.log(weight / w_inf) / b) / DAYS_A_YEAR


def survival(t: Array, z: Array) -> Array:
    """Give the share of the fish that are alive after a time t (Jarre et al. 1991, equation 2).

    N = exp(-Z t)
    """
    return np.exp(-z * t)


def conversion_efficiency(weight: Array, w_inf: Array, beta: Array) -> Array:
    """Give the growth of a fish of this weight over the food that it eats (Pauly 1986).

    K1 = 1 - (W / W_inf)^beta
    """
    return -np.expm1(beta * np.log(weight / w_inf))


def beta_of_fish(weight: Array, w_inf: Array, k1: Array) -> Array:
    """Solve `conversion_efficiency` for the beta of each fish.

    beta = ln(1 - K1) / ln(W / W_inf)
    """
    return np.log1p(-k1) / np.log(weight / w_inf)


def beta_by_ratio_of_means(weight: Array, w_inf: Array, k1: Array) -> float:
    """Estimate beta from several fish (Pauly 1986).

    beta = mean ln(1 - K1) / mean ln(W / W_inf)
    """
    return float(np.log(1 - k1).mean() / np.log(weight / w_inf).mean())


def beta_by_least_squares(weight: Array, w_inf: Array, k1: Array) -> float:
    """Estimate beta from several fish, as the slope of a line through the origin.

    beta = sum(x y) / sum(x^2),   x = ln(W / W_inf),   y = ln(1 - K1)
    """
    x, y = np.log(weight / w_inf), np.log(1 - k1)
    return float((x * y).sum() / (x**2).sum())


def population_qb(w_inf: Array, k: Array, b: Array, z: Array, beta: Array, t_r: float, t_max: float) -> float:
    """Give the yearly food of the fish aged t_r to t_max over their biomass (Jarre et al. 1991, equation 1).

    Q/B = integral of (dW/dt) N / K1 dt  /  integral of W N dt
    """
    # The analyses use a quicker rule, and need not wait for this import.
    from scipy.integrate import quad

    def food(t: Any) -> Any:
        weight = von_bertalanffy_weight(t, w_inf, k, b)
        growth = DAYS_A_YEAR * daily_growth(weight, w_inf, k, b)
        return growth * survival(t, z) / conversion_efficiency(weight, w_inf, beta)

    def biomass(t: Any) -> Any:
        return von_bertalanffy_weight(t, w_inf, k, b) * survival(t, z)

    return float(quad(food, t_r, t_max)[0] / quad(biomass, t_r, t_max)[0])


def maintenance_qb(k: Array, beta: Array) -> Array:
    """Give the yearly Q/B of fish that no longer grow, which is the limit of (dW/dt) / (K1 W) at W_inf.

    Q/B = K / beta
    """
    return k / beta


def gross_efficiency(z: Array, qb: Array) -> Array:
    """Give a steady population's production over its food, both per year (Jarre et al. 1991).

    GE = Z / (Q/B)
    """
    return z / qb
