"""Integrates the responses in `equations.py` over a trial, for many sets of parameters (members) at once.

While a predator searches, each prey is found as if it were alone. So it is enough to solve `equations.time_budget` for
the search time s. `equations.eaten_while_searching` is written here as N (1 - exp(-depth)), which keeps its digits.

Arrays are (prey, members, samples). `clearance` is a N^q at the start, and `exposure` is predators times duration.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.response.single_prey.depletion import DEEPEST_DEPLETION, depletion_depth, shape_factor

# With fewer cells than this, it does not pay to pick out the members that are slow to converge.
FEW_CELLS = 1000


class Consumption(NamedTuple):
    """The prey eaten and left in each trial, with the slopes that a fit needs.

    `rate` is the slope of prey eaten in s, `by_shape` that in q at a fixed s and starting clearance, and `stretch` that
    of the whole time in s. `search` is s. It and `stretch` have one row for all prey, if they share the time.
    """

    eaten: Array
    left: Array
    rate: Array
    by_shape: Array | float
    search: Array
    stretch: Array


def consumption(
    density: Array,
    exposure: Array,
    replaced: Mask | bool,
    clearance: Array,
    handling_time: Array,
    shape: Array | None,
    shared: bool,
) -> Consumption:
    """Find the prey eaten. A `shape` of None is q = 0. Without `shared` time, each prey has the whole exposure."""
    encounters = clearance * density
    busy = handling_time * encounters
    stretch = 1 + _total(busy, shared)
    search: Array = exposure / stretch
    if replaced is True:
        return Consumption(encounters * search, np.full_like(encounters, np.inf), encounters, 0.0, search, stretch)

    load = handling_time * density
    pace: Array = np.ones((1, 1, 1))
    if replaced is not False:
        load, busy, pace = load * ~replaced, busy * ~replaced, 1 + _total(busy * replaced, shared)
    # Handling cannot take longer than it would for every prey offered.
    search = np.maximum(search, (exposure - _total(load, shared)) / pace)
    search = _TimeBudget(exposure, pace, load, busy, clearance, shape).search_time(search, shared)

    depth, growth = _depth(clearance * search, shape)
    eaten, left = -density * np.expm1(-depth), density * np.exp(-depth)
    falling = left * (depth < DEEPEST_DEPLETION)
    by_shape: Array | float = 0.0
    if shape is not None:
        falling /= growth
        by_shape = -falling * depth**2 * shape_factor(shape * depth)
    rate = clearance * falling
    if replaced is not False:
        eaten, rate = np.where(replaced, encounters * search, eaten), np.where(replaced, encounters, rate)
        left, by_shape = np.where(replaced, np.inf, left), np.where(replaced, 0.0, by_shape)
    return Consumption(eaten, left, rate, by_shape, search, 1 + _total(handling_time * rate, shared))


class _TimeBudget(NamedTuple):
    """The equation exposure = pace s + sum load (1 - exp(-depth)), where `pace` counts the handling of replaced prey.

    `load` is the time to handle all of a prey that is not replaced, and `busy` is the slope of that term at s = 0.
    """

    exposure: Array
    pace: Array
    load: Array
    busy: Array
    clearance: Array
    shape: Array | None

    def search_time(self, search: Array, shared: bool, rounds: int = 200) -> Array:
        """Solve for s by Newton's method, which never overshoots, since the time used is concave in s for q > -1.

        Each element stops on its own account, so that its rounding does not depend on the others.
        """
        going, rounding = np.ones(search.shape, dtype=bool), 1e-14 * self.exposure
        for done in range(1, rounds + 1):
            depth, growth = _depth(self.clearance * search, self.shape)
            lost = np.expm1(-depth)
            falling = 1 + lost if self.shape is None else (1 + lost) / growth
            spare = self.exposure - self.pace * search + _total(self.load * lost, shared)
            step = spare / (self.pace + _total(self.busy * falling, shared))
            search += step * going
            # Convergence is quadratic: after a step this small the error is at the level of rounding.
            going &= (step > 1e-7 * search) & (spare > rounding)
            if not (left := int(np.count_nonzero(going))):
                break
            if going.size > max(4 * left, FEW_CELLS):
                slow = np.flatnonzero(going.any(axis=(0, 2)))
                if 2 * len(slow) < search.shape[1]:
                    further = self._of(slow).search_time(search.take(slow, axis=1), shared, rounds - done)
                    search[:, slow] = np.where(going[:, slow], further, search[:, slow])
                    break
        return search

    def _of(self, members: Index) -> "_TimeBudget":
        return _TimeBudget._make(None if each is None else rows_of(each, members) for each in self)


def rows_of(by_member: NDArray[Any], members: Index) -> NDArray[Any]:
    """Choose `members` along the second axis. A single row stands for all, and is left to be broadcast."""
    return by_member if by_member.shape[1] == 1 else by_member.take(members, axis=1)


def _depth(searched: Array, shape: Array | None) -> tuple[Array, Array | float]:
    return (np.minimum(searched, DEEPEST_DEPLETION), 1.0) if shape is None else depletion_depth(searched, shape)


def _total(times: Array, shared: bool) -> Array:
    return np.add.reduce(times, keepdims=True) if shared else times
