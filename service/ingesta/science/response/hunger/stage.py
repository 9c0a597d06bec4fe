"""One implicit stage of the hunger model: x + load (1 - exp(-x)) = budget, which is Rogers' equation.

Its root is ln load - ln omega(z), with Wright's omega and z = ln load + load - budget. SciPy's omega would take most of
a fit's time, so a tangent from a table gives six digits, and a Newton step doubles them.
"""

from functools import cache

import numpy as np
from scipy import special

from ingesta.science.arrays import Array

# The table covers z + SHIFT from 1 to 2^POWERS, with 2^KNOT_BITS knots from each power of 2 to the next.
SHIFT, POWERS, KNOT_BITS = 12.0, 46, 11
# A float's leading bits hold its power of 2 and then its place before the next, so they number the knots.
_DROPPED_BITS = np.finfo(np.float64).nmant - KNOT_BITS
_FIRST_KNOT = np.float64(1).view(np.int64) >> _DROPPED_BITS


class ImplicitStage:
    """A solver for any number of budgets at the same loads. It works in place, to stay within the cache."""

    def __init__(self, load: Array, log_load: Array) -> None:
        self._load, self._log_load = load, log_load
        self._top, self._steepest_fall = log_load + load + SHIFT, -1 / (1 + load)
        self._heights, self._slopes = _tangents()

    def guess(self, budget: Array) -> Array:
        """Approximate -x to about six digits."""
        fall = self._top - budget
        knot = fall.view(np.int64) >> _DROPPED_BITS
        knot -= _FIRST_KNOT
        fall *= self._slopes.take(knot, mode="clip")
        fall += self._heights.take(knot, mode="clip")
        fall -= self._log_load
        # The tangent at x = 0 falls short of the root as well, and keeps the digits of a small one.
        np.minimum(fall, budget * self._steepest_fall, out=fall)
        return fall

    def solve(self, budget: Array) -> tuple[Array, Array]:
        """Overwrite `budget` with x. Return exp(-x) - 1, and the slope of the equation's left side."""
        fall = self.guess(budget)
        work = np.expm1(fall)
        work *= self._load
        budget += fall
        budget += work
        budget /= self._steepness(work)
        budget -= fall
        change = np.expm1(np.negative(budget, out=fall), out=fall)
        return change, self._steepness(np.multiply(change, self._load, out=work))

    def _steepness(self, loaded_change: Array) -> Array:
        """Turn load (exp(-x) - 1) into the slope, in place. In this order, rounding cannot take it below 1."""
        loaded_change += self._load
        loaded_change += 1.0
        return loaded_change


@cache
def _tangents() -> tuple[Array, Array]:
    """Tabulate tangents to ln omega against z + SHIFT, as heights at 0 and slopes. The first is the asymptote."""
    knots = np.ldexp(1 + (np.arange(2**KNOT_BITS) + 0.5) / 2**KNOT_BITS, np.arange(POWERS)[:, None]).ravel()
    omega = special.wrightomega(knots - SHIFT)
    slopes = 1 / (1 + omega)
    heights = np.log(omega) - slopes * knots
    heights[0], slopes[0] = -SHIFT, 1.0
    return heights, slopes
