"""Depletion that has no closed form, as where prey also die of other causes.

With x = ln(N / left), the hazard r(x) of one prey over a whole trial depends only on x, so the trial ends where the
integral of 1 / r from 0 reaches 1. That integral and its slopes are taken by Gauss-Legendre quadrature.
"""

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.response.single_prey.clearance import Clearance
from ingesta.science.response.single_prey.depletion import DEEPEST_DEPLETION, Eaten, Trial
from ingesta.science.response.single_prey.levelling import Levelling

NODES = 20
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)
# Squaring crowds the nodes where the hazard changes most. The last, of no weight, is the end of the trial.
_PLACES, _SHARES = np.append((_ROOTS + 1) ** 2 / 4, 1.0), np.append(_WEIGHTS * (_ROOTS + 1) / 2, 0.0)


def integrated(
    levelling: Levelling, clearance: Clearance, trial: Trial, shape: Array | None, loss: Array, guess: Array
) -> tuple[Eaten, Array]:
    """Find the prey lost to all causes, and the slope of that in `loss`, the mortality rate times the duration.

    `guess` is roughly the x to which the predators alone would deplete the prey.
    """
    first = np.minimum(guess + loss, DEEPEST_DEPLETION)
    size, depth, table = first.shape, first.ravel(), np.empty((6, *first.shape))
    for row, part in zip(table, (*trial, 0.0 if shape is None else shape, loss), strict=True):
        row[...] = part
    table = table.reshape(6, -1)
    # These are the slopes of the depth in log clearance, handling time, shape and loss. Those of a control are known.
    slopes = np.zeros((4, len(depth)))
    slopes[3] = 1.0
    unsettled = np.flatnonzero(table[1] > 0)
    for _ in range(40):
        if not unsettled.size:
            break
        own = depth[unsettled]
        hazard, by_parameter = _hazard(levelling, clearance, own, table.take(unsettled, axis=1))
        wait, last = _SHARES / hazard, hazard[:, -1]
        time = own * np.einsum("kn->k", wait)
        # Newton's method on ln(time), which is nearer to a line than time is.
        moved = np.maximum(own - np.log(time) * time * last, own / 3)
        depth[unsettled] = moved = np.minimum(moved, np.minimum(3 * own, DEEPEST_DEPLETION))
        wait /= hazard
        sums = [*(np.einsum("kn,kn->k", each, wait) for each in by_parameter), np.einsum("kn->k", wait)]
        slopes[:, unsettled] = own * last * np.array(sums)
        unsettled = unsettled[np.abs(moved - own) > 1e-6 * own]
    end = depth.reshape(size)
    left = trial.density * np.exp(-end)
    by_log, by_handling, by_shape, by_loss = slopes.reshape(4, *size) * (left * (end < DEEPEST_DEPLETION))
    return Eaten(-trial.density * np.expm1(-end), left, by_log, by_handling, by_shape), by_loss


def _hazard(levelling: Levelling, clearance: Clearance, depth: Array, trials: Array) -> tuple[Array, list[Array]]:
    """Find the hazard at each node on the way to `depth`, with its slopes in log clearance, handling time and shape."""
    density, exposure, log_clearance, handling_time, shape, loss = trials[..., None]
    log_share = -depth[:, None] * _PLACES
    left, (found, by_shape) = density * np.exp(log_share), clearance.during(np.exp(log_clearance), shape, log_share)
    rate, by_log, by_handling = levelling.rate(found * left, handling_time)
    each = exposure / left
    by_log = each * by_log
    return each * rate + loss, [by_log, each * by_handling, by_log * by_shape]
