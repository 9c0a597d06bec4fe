"""Depletion by predators and by background mortality together, which has no closed form.

With x = ln(N / left), the hazard r(x) of one prey over a whole trial depends only on x, so the trial ends where the
integral of 1 / r from 0 reaches 1. That integral and its slopes are taken by Gauss-Legendre quadrature.
"""

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.response.curves import DEEPEST_DEPLETION, Eaten, Law, feeding_rate

NODES = 20
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)
# Squaring crowds the nodes where the hazard changes most. The last, of no weight, is the end of the trial.
_PLACES, _SHARES = np.append((_ROOTS + 1) ** 2 / 4, 1.0), np.append(_WEIGHTS * (_ROOTS + 1) / 2, 0.0)


def with_background(
    law: Law,
    trial: tuple[Array, Array, Array, Array],
    shape: Array | None,
    loss: Array,
    without: Eaten,
) -> tuple[Eaten, Array]:
    """Prey lost to both causes, and the slope of that in `loss`, the mortality rate times the duration.

    `trial` is the density, exposure, log clearance and handling time, and `without` the solution for no loss.
    """
    size = np.broadcast_shapes(without.mean.shape, loss.shape)
    given = (*trial, 0.0 if shape is None else shape, loss)
    table = np.stack([np.broadcast_to(part, size).ravel() for part in given])
    depth: Array = np.minimum(np.log1p(without.mean / without.left) + loss, DEEPEST_DEPLETION).ravel()
    # Slopes of the depth in log clearance, handling time, shape and loss. Those of a control are known.
    slopes = np.zeros((4, len(depth)))
    slopes[3] = 1.0
    unsettled = np.flatnonzero(table[1] > 0)
    law = "disc" if law == "hassell" and shape is None else law
    for _ in range(40):
        if not unsettled.size:
            break
        own = depth[unsettled]
        hazard, by_parameter = _hazard(law, own, table[:, unsettled])
        wait = 1 / hazard
        time = own * np.vecdot(wait, _SHARES)
        # Newton's method on ln(time), which is nearer to a line than time is.
        moved = np.clip(own - np.log(time) * time * hazard[:, -1], own / 3, np.minimum(3 * own, DEEPEST_DEPLETION))
        wait *= wait
        slopes[:, unsettled] = (
            own * hazard[:, -1] * np.stack([np.vecdot(each * wait, _SHARES) for each in (*by_parameter, 1.0)])
        )
        depth[unsettled] = moved
        unsettled = unsettled[np.abs(moved - own) > 1e-6 * own]
    depth = depth.reshape(size)
    left = trial[0] * np.exp(-depth)
    by_log, by_handling, by_shape, by_loss = slopes.reshape(4, *size) * (left * (depth < DEEPEST_DEPLETION))
    return Eaten(-trial[0] * np.expm1(-depth), left, by_log, by_handling, by_shape), by_loss


def _hazard(law: Law, depth: Array, trials: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """At each node on the way to `depth`, with its slopes in log clearance, handling time and shape."""
    density, exposure, log_clearance, handling_time, shape, loss = trials[..., None]
    x = depth[:, None] * _PLACES
    left_share = np.exp(-x)
    left, clearance, by_shape = density * left_share, np.exp(log_clearance), -x
    if law == "hassell":
        rising = left_share / (1 + shape * left_share)
        clearance, by_shape = clearance * (1 + shape) * rising, 1 / (1 + shape) - rising
    elif shape.any():
        clearance = clearance * np.exp(shape * by_shape)
    rate, by_log, by_handling = feeding_rate(law, clearance * left, handling_time)
    each = exposure / left
    by_log = each * by_log
    return each * rate + loss, (by_log, each * by_handling, by_log * by_shape)
