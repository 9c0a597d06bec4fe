"""The optimal diet model (Charnov 1976).

Prey run along the last axis, from the most profitable to the least. The symbols are the same throughout:

    e   net energy in one prey (any unit of energy)
    h   time to catch and eat one prey
    λ   prey met in a unit of search time (the unit of h)
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask


def profitability(energy: Array, handling_time: Array) -> Array:
    """Give the energy gained in a unit of handling time, by which prey are ranked.

    P = e / h
    """
    return energy / handling_time


def intake_rate(energy: Array, handling_time: Array, encounter_rate: Array) -> Array:
    """Give the energy gained in unit time from each prey together with all that rank above it.

    R_k = Σ λ_i e_i / (1 + Σ λ_i h_i),   summed over i ≤ k
    """
    return np.cumsum(encounter_rate * energy, axis=-1) / (1 + np.cumsum(encounter_rate * handling_time, axis=-1))


def is_included(energy: Array, handling_time: Array, encounter_rate: Array) -> Mask:
    """Tell which prey are in the optimal diet: those more profitable than the intake rate from the better ones.

    e_k / h_k > R_(k-1),   with R_0 = 0
    """
    from_better = np.insert(intake_rate(energy, handling_time, encounter_rate)[..., :-1], 0, 0.0, axis=-1)
    return profitability(energy, handling_time) > from_better


def threshold_factor(energy: Array, handling_time: Array, encounter_rate: Array) -> float:
    """Give the factor on the encounter rates of all better prey at which the last prey, k, drops out of the diet.

    It solves e_k / h_k = R_(k-1):   factor = P_k / Σ λ_i (e_i - P_k h_i),   summed over i < k
    """
    last = profitability(energy, handling_time)[-1]
    return float(last / np.sum(encounter_rate[:-1] * (energy[:-1] - last * handling_time[:-1])))


def threshold_encounter_rate(energy: Array, handling_time: Array, encounter_rate: Array) -> float:
    """Give the encounter rate with the best prey at which the last prey, k, drops out, or 0 if the rest exclude it.

    It solves e_k / h_k = R_(k-1):   λ_1 = (P_k - Σ λ_i (e_i - P_k h_i)) / (e_1 - P_k h_1),   summed over 1 < i < k

    For two prey that is λ_1 = e_2 / (e_1 h_2 - e_2 h_1).
    """
    last = profitability(energy, handling_time)[-1]
    excess = energy - last * handling_time
    return max(float((last - np.sum(encounter_rate[1:-1] * excess[1:-1])) / excess[0]), 0.0)


def diet_share(encounter_rate: Array, included: Mask) -> Array:
    """Give each prey's share of the optimal diet by number, since an included prey is eaten whenever it is met.

    share_k = λ_k / Σ λ_i,   summed over the included prey, and 0 for any other
    """
    share: Array = encounter_rate * included / (encounter_rate * included).sum(axis=-1, keepdims=True)
    return share


def excluded_share(eaten: Sequence[float], included: Sequence[float]) -> float:
    """Give the share of an observed diet that the model excludes, from the amounts eaten in any one unit.

    share = Σ eaten over the excluded prey / Σ eaten
    """
    return sum(amount for amount, is_in in zip(eaten, included, strict=True) if not is_in) / sum(eaten)


def jeffreys_limit(count: Array, total: float, probability: Array) -> Array:
    """Give a limit of Jeffreys' interval for the share that x = `count` prey make up of n = `total`.

    limit = the quantile of Beta(x + 1/2, n - x + 1/2) at `probability`
    """
    limit: Array = special.betaincinv(count + 0.5, total - count + 0.5, probability)
    return limit
