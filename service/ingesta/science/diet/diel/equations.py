"""The diel pattern of a prey's occurrence, its peak, and the overlap of two patterns. Times are in hours."""

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.clock import DAY


def harmonics(t: Array, count: int) -> Array:
    """Give the columns of time in the binomial GLM of the share p of stomachs with a prey: cosines, then sines.

    logit p(t) = a + sum over k of [b_k cos(2 pi k t / 24) + c_k sin(2 pi k t / 24)]

    t is the time of day, and k runs from 1 to `count`. Rindorf (2003) fitted occurrence to time of day by a GLM.
    """
    angles = 2 * np.pi / DAY * t[:, None] * np.arange(1, count + 1)
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=1)


def parabola_vertex(before: Array, at: Array, after: Array) -> Array:
    """Locate the top of the parabola through three evenly spaced values, in steps from the middle and highest one.

    x = (after - before) / (2 (2 at - before - after))

    It is 0 if all three are equal.
    """
    steps: Array = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-300)
    return steps


def circular_mean(t: Array) -> float:
    """Average times of day round the clock.

    mean = 24 / (2 pi) arg(sum of exp(2 pi i t / 24))
    """
    return float(np.angle(np.exp(2j * np.pi / DAY * t).sum()) * DAY / (2 * np.pi) % DAY)


def time_shares(occurrence: Array, duration: Array) -> Array:
    """Find the share of a day's occurrence that falls in each part j of the day, along the last axis.

    q_j = p_j d_j / sum of p_j d_j

    p_j is the share of stomachs with the prey in that part, and d_j is its duration.
    """
    amounts = occurrence * duration
    shares: Array = amounts / amounts.sum(axis=-1, keepdims=True)
    return shares


def schoener_overlap(q: Array, r: Array) -> Array:
    """Compute the overlap of two prey's `time_shares` q and r (Schoener 1970).

    D = 1 - sum of |q_j - r_j| / 2 = sum of min(q_j, r_j)

    It is 1 if the two patterns have one shape, and 0 if they never coincide.
    """
    overlap: Array = np.minimum(q, r).sum(axis=-1)
    return overlap
