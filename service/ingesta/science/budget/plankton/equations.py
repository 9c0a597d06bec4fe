"""The steps of a plankton grazer's budget, after the Feeding Mechanics of EcoSym (2026).

The source gives them in words, and the shapes of the terms for light and salinity are our reading of it.
Concentrations of food are in mol C per litre, ratios are by mol, and rates are per mol of body carbon and hour.
"""

import numpy as np

from ingesta.science.arrays import Array

# Each element is assimilated this many times as well as carbon.
ASSIMILATION_MULTIPLIER = {"carbon": 1.0, "nitrogen": 1.10, "phosphorus": 1.15}


def light_factor(light: Array, night: Array) -> Array:
    """Give the factor on feeding, which rises from `night` in darkness (light 0) to 1 in full light (light 1).

    f = night + (1 - night) light
    """
    return night + (1 - night) * light


def oxygen_limited(rate: Array, oxygen: Array, k: Array) -> Array:
    """Reduce a rate of feeding or respiration for lack of oxygen. O2 and the half-saturation K are in mg per litre.

    limited = rate O2 / (K + O2)
    """
    return rate * oxygen / (k + oxygen)


def salinity_factor(salinity: Array, optimum: Array, width: Array) -> Array:
    """Give the factor on feeding, which is a bell round the optimal salinity. All three are in PSU.

    f = exp(-((salinity - optimum) / width)^2 / 2)
    """
    return np.exp(-np.square((salinity - optimum) / width) / 2)


def mean_access(access: Array, area: Array) -> float:
    """Give the share of a food that is within reach, from that on each of its surfaces and their areas.

    access = sum(access_s area_s) / sum(area_s)
    """
    # Sorting keeps the order of the rows from affecting the rounding.
    return float(np.sort(access * area).sum() / np.sort(area).sum())


def effective_food(preference: Array, access: Array, concentration: Array) -> Array:
    """Add up the foods, which lie along the last axis, by the grazer's preference and the share within its reach.

    F = sum of preference access concentration
    """
    food: Array = (preference * access * concentration).sum(axis=-1)
    return food


def clearance_rate(i_max: Array, activity: Array, k: Array, food: Array) -> Array:
    """Give the litres cleared of a food whose preference and access are 1, under Holling's type II response.

    clearance = I_max activity / (K + F),   so that   ingestion = clearance F

    I_max is the greatest ingestion, K the effective food F that gives half of it, and activity the product of the
    factors for light, oxygen and salinity.
    """
    return i_max * activity / (k + food)


def assimilation_efficiency(of_carbon: Array, element: str) -> Array:
    """Give the share of an element that is absorbed from a food. The rest is faeces.

    efficiency = min(multiplier * that of carbon, 1)
    """
    efficiency: Array = np.minimum(of_carbon * ASSIMILATION_MULTIPLIER[element], 1)
    return efficiency


def per_carbon(c_to_n: Array, n_to_p: Array) -> dict[str, Array]:
    """Give the mol of each element that go with one mol of carbon in a food or a body.

    N / C = 1 / (C:N),   P / C = 1 / (C:N) / (N:P)
    """
    return {"carbon": np.ones_like(c_to_n), "nitrogen": 1 / c_to_n, "phosphorus": 1 / c_to_n / n_to_p}


def production_limits(assimilated: dict[str, Array], sda: Array, body: dict[str, Array]) -> dict[str, Array]:
    """Give the new body carbon that each element would allow. `body` is as from `per_carbon`.

    production = min(assimilated C - SDA,  assimilated N / (N / C),  assimilated P / (P / C))

    SDA is the carbon that digestion costs, a fixed share of that assimilated.
    """
    return {
        "carbon": assimilated["carbon"] - sda,
        "nitrogen": assimilated["nitrogen"] / body["nitrogen"],
        "phosphorus": assimilated["phosphorus"] / body["phosphorus"],
    }


def zero_growth_food(production: Array, maintenance: Array, k: Array, food: Array) -> Array:
    """Give the effective food F0 at which production just pays for the carbon M that maintenance takes.

    F0 = K M / (P_max - M),   P_max = production (K + F) / F

    This follows from the type II response, since production is proportional to ingestion while the mix of foods stays
    the same. F0 is infinite where no amount of food would do.
    """
    p_max = production * (k + food) / food
    return np.where(p_max <= maintenance, np.inf, k * maintenance / (p_max - maintenance))
