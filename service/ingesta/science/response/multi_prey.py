"""Prey eaten when several are offered (Murdoch 1973).

    rate of prey i = a_i N_i^(1+q) / (1 + sum a_j h_j N_j^(1+q))

While a predator searches, each prey is found as if it were alone. So the time spent searching, s, decides everything:

    exposure = s + sum h_j E_j(s),    E_i = N_i (1 - exp(-a_i s)) where q = 0 and prey are not replaced

Arrays are (members, prey, samples). `clearance` is a N^q at the start, and `exposure` is predators times duration.
"""

from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.response.curves import DEEPEST_DEPLETION, depletion_depth, shape_factor


class Meals(NamedTuple):
    """`rate` is the slope of prey eaten in s, and `by_shape` that in q at a fixed s and starting clearance.

    `stretch` is the slope of the whole time in s. It and `search` have one row for all prey, if they share the time.
    """

    eaten: Array
    left: Array
    rate: Array
    by_shape: Array
    search: Array
    stretch: Array


def meals(
    density: Array,
    exposure: Array,
    replaced: Mask,
    clearance: Array,
    handling_time: Array,
    shape: Array | None,
    shared: bool,
) -> Meals:
    """`shape` None is q = 0. Without `shared` time, each prey has the whole exposure to itself.

    The time used is concave in s for q > -1, so Newton's method rises to the root without overshooting.
    """

    def total(hours: Array) -> Array:
        return hours.sum(axis=1, keepdims=True) if shared else hours

    eaten: Array
    encounters = clearance * density
    search = exposure / (1 + total(handling_time * encounters))
    if replaced.all():
        eaten = encounters * search
        return Meals(eaten, np.full_like(eaten, np.inf), encounters, np.zeros_like(eaten), search, exposure / search)
    if not replaced.any():
        # Handling cannot take longer than it would for every prey offered.
        search = np.maximum(search, exposure - total(handling_time * density))
    settled = False
    growth: Array = np.ones(1)
    for _ in range(200):
        if shape is None:
            depth = np.minimum(clearance * search, DEEPEST_DEPLETION)
        else:
            depth, growth = depletion_depth(clearance * search, shape)
        eaten, left = -density * np.expm1(-depth), density * np.exp(-depth)
        falling = np.where(depth < DEEPEST_DEPLETION, left / growth, 0.0)
        rate = clearance * falling
        if replaced.any():
            eaten, rate = np.where(replaced, encounters * search, eaten), np.where(replaced, encounters, rate)
        stretch = 1 + total(handling_time * rate)
        if settled:
            break
        spare = exposure - search - total(handling_time * eaten)
        search = search + spare / stretch
        # Convergence is quadratic: after a step this small the error is at the level of rounding.
        settled = not (spare > 1e-7 * search * stretch + 1e-14 * exposure).any()
    by_shape = np.zeros_like(eaten)
    if shape is not None:
        by_shape = np.where(replaced, 0.0, -falling * depth**2 * shape_factor(shape * depth))
    return Meals(eaten, np.where(replaced, np.inf, left), rate, by_shape, search, stretch)
