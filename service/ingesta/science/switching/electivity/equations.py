"""The indices of electivity, as reviewed by Lechowicz (1982).

Prey run along the last axis. r is a prey's share of the diet and p its share of the environment. No index has a unit.
"""

import numpy as np

from ingesta.science.arrays import Array, Index


def shares(amounts: Array) -> Array:
    """Give each prey's share: r from the amounts eaten, or p from the densities.

    share_i = x_i / Σ x_j
    """
    share: Array = amounts / amounts.sum(axis=-1, keepdims=True)
    return share


def ivlev(r: Array, p: Array) -> Array:
    """Give Ivlev's electivity, which runs from -1 to 1 and is 0 without selection.

    E = (r - p) / (r + p)
    """
    return (r - p) / (r + p)


def forage_ratio(r: Array, p: Array) -> Array:
    """Give the forage ratio, which is 1 without selection.

    E' = r / p
    """
    return r / p


def jacobs(r: Array, p: Array) -> Array:
    """Give Jacobs' modified electivity, which runs from -1 to 1 and is 0 without selection.

    D = (r - p) / (r + p - 2 r p)
    """
    return (r - p) / (r + p - 2 * r * p)


def strauss(r: Array, p: Array) -> Array:
    """Give Strauss' linear index, which is 0 without selection.

    L = r - p
    """
    return r - p


def chesson(r: Array, p: Array) -> Array:
    """Give the preference alpha where prey are replaced (Chesson 1978). For k prey it is 1/k without selection.

    alpha_i = (r_i / p_i) / Σ (r_j / p_j)
    """
    return shares(r / p)


def manly(eaten: Array, offered: Array) -> Array:
    """Give the preference alpha where prey are not replaced (Manly 1974), from the numbers eaten, Ne, and offered, N0.

    alpha_i = ln(1 - Ne_i / N0_i) / Σ ln(1 - Ne_j / N0_j)
    """
    return shares(np.log(1 - eaten / offered))


def mean_density(eaten: Array, offered: Array, left: Array) -> Array:
    """Give the mean density of a prey that falls exponentially. With it for p, Chesson's alpha is Manly's.

    N = Ne / ln(N0 / N1),   where N0 prey were offered, Ne were eaten and N1 are left
    """
    return eaten / np.log(offered / left)


def relativized(alpha: Array, k: int | Index) -> Array:
    """Give the relativized electivity among k prey, which is 0 without selection.

    E* = (alpha - 1/k) / (alpha + 1/k)
    """
    return (alpha - 1 / k) / (alpha + 1 / k)
