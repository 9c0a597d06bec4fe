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
    density, exposure, log_clearance, handling_time = (part[..., None] for part in trial)

    def hazard(depth: Array) -> tuple[Array, list[Array]]:
        x = depth[..., None] * _PLACES
        left_share = np.exp(-x)
        if shape is None:
            change, by_shape = 0 * x, 0 * x
        elif law == "hassell":
            k = shape[..., None]
            change, by_shape = np.log((1 + k) / (1 + k * left_share)) - x, 1 / (1 + k) - left_share / (1 + k * left_share)
        else:
            change, by_shape = -shape[..., None] * x, -x
        left = density * left_share
        rate, by_log, by_handling = feeding_rate(law, np.exp(log_clearance + change) * left, handling_time)
        each = exposure / left
        return each * rate + loss[..., None], [each * by_log, each * by_handling, each * by_log * by_shape]

    depth = np.minimum(np.log1p(without.mean / without.left) + loss, DEEPEST_DEPLETION)
    for _ in range(40):
        rate, slopes = hazard(depth)
        time = depth * ((1 / rate) @ _SHARES)
        # Newton's method on ln(time), which is nearer to a line than time is.
        moved = np.clip(depth - np.log(time) * time * rate[..., -1], depth / 3, np.minimum(3 * depth, DEEPEST_DEPLETION))
        depth, settled = moved, not (np.abs(moved - depth) > 1e-7 * depth).any()
        if settled:
            break
    left = trial[0] * np.exp(-depth)
    reach = np.where(depth < DEEPEST_DEPLETION, left * rate[..., -1] * depth, 0.0)
    by_log, by_handling, by_shape, by_loss = (reach * ((slope / rate / rate) @ _SHARES) for slope in (*slopes, 1.0))
    return Eaten(-trial[0] * np.expm1(-depth), left, by_log, by_handling, by_shape), by_loss
