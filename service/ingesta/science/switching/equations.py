"""The general switching model (Elton & Greenwood 1970), and what follows from it.

Prey run along the last axis. The symbols are the same throughout:

    N   density of a prey, in any unit that all prey share; where prey are not replaced, the number on offer
    c   preference for a prey: how many of it are eaten for each reference prey, at equal densities
    b   switching exponent: above 1 is switching, 1 is a constant preference, and below 1 is negative switching
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ingesta.science.arrays import Array

Number = TypeVar("Number", Array, float)


def diet_shares(density: Array, preference: Array, b: float) -> Array:
    """Give each prey's share of the diet.

    share_i = c_i N_i^b / Σ c_j N_j^b
    """
    weight = preference * density**b
    share: Array = weight / weight.sum(axis=-1, keepdims=True)
    return share


def eaten_ratio(density_ratio: Array, preference: float, b: float) -> Array:
    """Give the number of prey i eaten for each of the reference prey j.

    Ne_i / Ne_j = c_i (N_i / N_j)^b
    """
    return preference * density_ratio**b


def mortality(share: Number, density: Number, total_intake: float) -> Number:
    """Give the mortality of a prey in unit time, as in Rindorf's thesis on whiting.

    M_i = (n / N_i) share_i,   where n is all prey eaten in unit time, in the unit of N
    """
    return total_intake / density * share


def regulation_limit(preference: float, other_density: Array, other_preference: Array, b: float) -> float:
    """Give the density up to which the mortality of prey i rises, for b > 1 with n and the other prey held fixed.

    It solves dM_i / dN_i = 0:   N_i = ((b - 1) Σ c_j N_j^b / c_i)^(1/b),   summed over the other prey j

    Murdoch & Oaten (1975) describe this limit to regulation.
    """
    return float(((b - 1) * np.sum(other_preference * other_density**b) / preference) ** (1 / b))


def depleted_diet_chance(offered: Array, eaten: Sequence[int], preference: Array, b: float) -> float:
    """Give the chance of the counts Ne, given their total, where each next prey is chosen from what is left.

    P(Ne | N) = Σ share_i(N) P(Ne - 1_i | N - 1_i),   summed over the prey with Ne_i > 0,   and P(0 | N) = 1

    1_i is one individual of prey i. At b = 1 this is Wallenius' distribution. It is slow beyond a few prey eaten.
    """
    if not any(eaten):
        return 1.0
    share, one = diet_shares(np.maximum(offered, 1), preference * (offered > 0), b), np.eye(len(eaten), dtype=int)
    rest = {i: depleted_diet_chance(offered - one[i], eaten - one[i], preference, b) for i in np.flatnonzero(eaten)}
    return float(sum(share[i] * chance for i, chance in rest.items()))


def effective_density(offered: Array, eaten: Array, b: float) -> Array:
    """Give the constant density at which as much is eaten as when a prey runs down as dN/dt = -c N^b.

    N_e = ((1 - b) Ne / (N^(1-b) - (N - Ne)^(1-b)))^(1/b),   where Ne of the N on offer are eaten

    Its limit at b = 1 is the logarithmic mean of the first and last densities, which gives the index of Manly (1974).
    """
    density: Array = ((1 - b) * eaten / (offered ** (1 - b) - (offered - eaten) ** (1 - b))) ** (1 / b)
    return density


def reliability(true_variance: Array, error_variance: float) -> Array:
    """Give the share of the variance in observed ln N that is real. Error flattens an uncorrected b by this factor.

    reliability = var(true ln N) / (var(true ln N) + var(error)),   where var(error) = (standard error / N)^2
    """
    return true_variance / (true_variance + error_variance)
