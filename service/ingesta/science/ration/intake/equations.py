"""The equations of intake by prey, after Rindorf & Lewy (2004) as Rindorf's thesis describes them.

S is a stomach's whole content in g, and S_i the weight of prey i in it. R, in g^(1 - B) per hour, and the exponent B
are those of the evacuation model -dS/dt = R S^B.
"""

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.clock import DAY


def prey_evacuation(prey_content: Array, content: Array, rate: Array, rate_factor: Array, exponent: float) -> Array:
    """Give the grams of one prey that leave a stomach in an hour, in proportion to its share of the content.

        E_i = f_i R S_i S^(B - 1)

    f_i is the prey's `rate_factor`, which has no unit. The sharing is that of Andersen (2001), at second hand.
    """
    return rate_factor * rate * prey_content * content ** (exponent - 1)


def daily_intake(hours: Array, mean_evacuation: Array, mean_content: Array) -> float:
    """Give the grams of one prey that a fish eats in a day: what left its stomach, plus what the stomach gained.

        C_i = 24 / T (integral of mean(E_i) dt + mean(S_i) at the end - mean(S_i) at the start)

    The means are over the fish caught at each of the `hours`, which span T hours. A closed cycle ends with its first
    sample again, so it gains nothing. The integral is by the trapezoid rule.
    """
    gain = mean_content[-1] - mean_content[0]
    return float(DAY / (hours[-1] - hours[0]) * (np.trapezoid(mean_evacuation, hours) + gain))


def corrected_rate(evacuation: Array, prey_content: Array, exponent: float) -> float:
    """Give the rate that would yield a prey's true evacuation if the other food in the stomachs were ignored.

        R_i = mean(E_i) / mean(S_i^B)

    The means are over the fish at each time and then over time, and R_i is in g^(1 - B) per hour.
    """
    return float(np.mean(evacuation) / np.mean(prey_content**exponent))


def max_ration(body_weight: Array, full_share: float, rate: Array, exponent: float) -> Array:
    """Give the grams that a fish would eat in a day if its stomach always held the most that it can sustain.

        C_max = 24 R (k W)^B

    W is the body weight in g, and k its `full_share`, which Rindorf's thesis puts at 0.03. A prey's relative satiation
    is C_i / C_max.
    """
    ration: Array = DAY * rate * (full_share * body_weight) ** exponent
    return ration


def pooled_evacuation(mean_content: float, fed_share: float, pooling: float, rate: float, exponent: float) -> float:
    """Give the mean evacuation, in g an hour, of fish whose stomachs were pooled.

        mean(R S^B) = p^(1 - B) K R mean(S)^B

    The means include the empty stomachs. p is the share of stomachs with food, and K is the `pooling` factor, which is
    defined as mean(S^B) / mean(S)^B among those.
    """
    return float(fed_share ** (1 - exponent) * pooling * rate * mean_content**exponent)


def lognormal_pooling_factor(cv: float, exponent: float) -> float:
    """Give the K of `pooled_evacuation` where the fed stomachs' contents are lognormal.

        K = (1 + CV²)^(B (B - 1) / 2)

    CV is their coefficient of variation. This follows from the lognormal's moments, and is (1 + CV²)^(-1/8) at B = 0.5.
    """
    return float((1 + cv**2) ** (exponent * (exponent - 1) / 2))
