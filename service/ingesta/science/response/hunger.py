"""Kiørboe's (1978) model of feeding limited by hunger.

    F = a (b V - S) N,    dN/dt = -P F,    dS/dt = W F - r S,    S(0) = 0

What has been eaten is either in the stomachs or digested, which removes S. With time t as a share of the duration T,
and x = ln(N(0) / N), one equation is left:

    dx/dt = search (1 + turnover t) - filling (1 - exp(-x)) - turnover x,    x(0) = 0

where search = a b V P T, filling = a W N(0) T and turnover = r T. It is stiff when `filling` is large.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask

# The L-stable, stiffly accurate SDIRK method of order 4 (Hairer and Wanner): each stage's weights on the earlier ones.
DIAGONAL = 1 / 4
STAGES = (
    (),
    (1 / 2,),
    (17 / 50, -1 / 25),
    (371 / 1360, -137 / 2720, 15 / 544),
    (25 / 24, -49 / 48, 125 / 16, -85 / 12),
)
_BLENDS = [np.array([DIAGONAL, *weights]) / DIAGONAL for weights in STAGES]
_MOMENTS = [sum(weights) + DIAGONAL for weights in STAGES]
# The equation forgets its errors at the rate of its own stiffness, so the short steps belong at the end. Fixed steps
# keep the answer smooth in the parameters.
TIMES = 1 - np.linspace(1, 0, 11) ** 2.5
# Cells solved together: their working arrays then stay in the processor's cache.
BLOCK = 4096


class Share(NamedTuple):
    """Prey eaten over the prey offered, and its slopes."""

    eaten: Array
    by_search: Array
    by_filling: Array


def share_eaten(search: Array, filling: Array, turnover: Array, replaced: Mask) -> Share:
    """The arguments broadcast together. Where prey are replaced, the share can exceed 1."""
    *rates, steady = np.broadcast_arrays(search, filling, turnover, replaced)
    cells, share = np.stack(rates).reshape(3, -1), np.empty((3, steady.size))
    for solve, chosen in ((_replaced, np.flatnonzero(steady)), (_depleted, np.flatnonzero(~steady))):
        for first in range(0, len(chosen), BLOCK):
            block = chosen[first : first + BLOCK]
            share[:, block] = solve(*cells[:, block])
    return Share(*share.reshape(3, *steady.shape))


def _replaced(search: Array, filling: Array, turnover: Array) -> Share:
    """At constant density the stomach relaxes to its steady content at the rate filling + turnover."""
    rate = filling + turnover
    # The mean of exp(-rate t), and of t exp(-rate t), over the trial.
    fading, late = special.exprel(-rate), special.gammainc(2, rate) / rate**2
    hunger = (turnover + filling * fading) / rate
    return Share(search * hunger, hunger, -search * (turnover * (fading - late) + filling * late) / rate)


def _depleted(search: Array, filling: Array, turnover: Array) -> Share:
    """The slopes are those of the steps themselves, so they agree with the values to rounding."""
    # x and its slopes in search and filling: first at the start of the step, then each stage's move.
    known, state = np.zeros((1 + len(STAGES), 3 * len(search))), np.zeros((3, len(search)))
    log_filling = np.log(np.maximum(filling, 1e-300))
    for start, step in zip(TIMES[:-1].tolist(), np.diff(TIMES).tolist(), strict=True):
        # Each stage is implicit over this span, which its own digestion shortens.
        span = DIAGONAL * step / (1 + DIAGONAL * step * turnover)
        load, log_load, kept = span * filling, np.log(span) + log_filling, span / (DIAGONAL * step)
        known[0] = state.ravel()
        for stage, (blend, moment) in enumerate(zip(_BLENDS, _MOMENTS, strict=True), 1):
            base = blend @ known[:stage]
            np.multiply(base.reshape(3, -1), kept, out=state)
            room = span * (1 + turnover * (start + step * moment))
            state[0] = _stage_depth(state[0] + search * room, load, log_load)
            state[1] += room
            state[2] += span * np.expm1(-state[0])
            state[1:] /= 1 + load * np.exp(-state[0])
            np.subtract(state.ravel(), base, out=known[stage])
    left = np.exp(-state[0])
    return Share(-np.expm1(-state[0]), left * state[1], left * state[2])


def _stage_depth(budget: Array, load: Array, log_load: Array) -> Array:
    """Solves x + load (1 - exp(-x)) = budget, which is Rogers' equation. A Newton step restores small roots' digits."""
    omega = special.wrightomega(log_load + load - budget)
    depth = np.where(omega > 1, log_load - np.log(np.maximum(omega, 1.0)), budget - load + omega)
    polished: Array = depth + (budget - depth + load * np.expm1(-depth)) / (1 + omega)
    return polished
