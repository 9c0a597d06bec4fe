"""Functional responses to several prey at once. The first axis of every array runs over the prey.

    N   the density of a prey; where prey are not replaced, the number in the arena
    a   the attack rate: prey found in unit time of searching, at a density of 1
    h   the handling time: time spent on each prey that is eaten
    q   the shape, a pure number above -1. The switching exponent is 1 + q
    s   the time spent searching, by all predators together
    f   prey eaten by one predator in unit time

Densities and times are in the units of the data. Murdoch (1973) is cited from Rindorf's thesis on North Sea whiting,
and Real (1979) at second hand too. `time_budget.py` integrates these rates over a trial.
"""

import numpy as np

from ingesta.science.arrays import Array


def holling2(density: Array, a: Array, h: Array) -> Array:
    """Give the rate of eating each prey when all compete for the predator's time (Murdoch 1973).

    f_i = a_i N_i / (1 + sum_j a_j h_j N_j)
    """
    rate: Array = a * density / (1 + np.sum(a * h * density, axis=0))
    return rate


def real(density: Array, a: Array, h: Array, q: Array | float) -> Array:
    """Give Murdoch's rate with Real's (1979) power of density. It is type II at q = 0, and type III above.

    f_i = a_i N_i^(1+q) / (1 + sum_j a_j h_j N_j^(1+q))
    """
    return holling2(density ** (1 + q), a, h)


def independent(density: Array, a: Array, h: Array) -> Array:
    """Give each prey its own type II response (Holling 1959), as for prey that are eaten at different hours.

    f_i = a_i N_i / (1 + a_i h_i N_i)
    """
    return a * density / (1 + a * h * density)


def eaten_while_searching(density: Array, a: Array, s: Array, q: float) -> Array:
    """Give the number eaten of prey that are not replaced. This integrates dN/ds = -a N^(1+q).

        E = N (1 - exp(-a s))               where q = 0
        E = N (1 - (1 + q a N^q s)^(-1/q))  otherwise

    Where q < 0 the prey can run out, and then E = N.
    """
    share_left: Array = np.exp(-a * s) if q == 0 else np.maximum(1 + q * a * density**q * s, 0) ** (-1 / q)
    return density * (1 - share_left)


def time_budget(s: Array, h: Array, eaten: Array) -> Array:
    """Give the time that P predators have in a trial of length T, all of which goes to searching or handling.

        P T = s + sum_j h_j E_j

    E is the number eaten. With `eaten_while_searching`, this fixes s.
    """
    exposure: Array = s + np.sum(h * eaten, axis=0)
    return exposure


def max_rate(h: Array) -> Array:
    """Give the rate of eating a prey whose density is endless.

    f_max = 1 / h
    """
    return 1 / h


def half_saturation(a: Array, h: Array, q: Array | float) -> Array:
    """Give the density at which a prey, offered alone, is eaten at half of its `max_rate`.

    N_half = (a h)^(-1 / (1 + q))
    """
    return (a * h) ** (-1 / (1 + q))


def preference(a: Array) -> Array:
    """Give each prey's share of the diet when all are equally dense and compete for the predator's time.

    preference_i = a_i / sum_j a_j
    """
    share: Array = a / np.sum(a, axis=0)
    return share
