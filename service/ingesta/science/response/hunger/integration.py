"""Integrates `equations.depletion_rate` over a trial, for many tanks at once. It is stiff when `filling` is large."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.response.hunger.equations import share_eaten_if_replaced
from ingesta.science.response.hunger.stage import ImplicitStage

# These are the Butcher tables of L-stable, stiffly accurate SDIRK methods, by Alexander and by Hairer and Wanner.
ORDER_3 = np.array([[0.4358665215, 0, 0], [0.2820667392, 0.4358665215, 0], [1.2084966492, -0.6443631707, 0.4358665215]])
ORDER_4 = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
# This many cells are solved together, so that their working arrays stay in the processor's cache.
BLOCK = 8192
# Stomachs that fill this fast are full at once, and only the ratio of search to filling still matters.
MOST_FILLING = 1e13


class ShareEaten(NamedTuple):
    """The prey eaten over the prey offered, and the slopes of that share."""

    eaten: Array
    by_search: Array
    by_filling: Array


class TimeStep(NamedTuple):
    """One step, in which each stage is implicit over the time `implicit` and starts from a blend of what is known.

    A blend weighs the equation's terms in 1 and in t, the step's start, and the earlier stages.
    """

    implicit: float
    blends: list[Array]


def _steps(method: Array, times: Array) -> list[TimeStep]:
    on_stages, steps = np.tril(-method[0, 0] * np.linalg.inv(method), -1), []
    for start, end in pairwise(times.tolist()):
        implicit, moments = method.diagonal() * (end - start), start + (end - start) * method.sum(axis=1)
        weights = np.column_stack([implicit, implicit * moments, 1 - on_stages.sum(axis=1), on_stages])
        steps.append(TimeStep(implicit[0], [row[:known] for known, row in enumerate(weights, 3)]))
    return steps


# The equation forgets its errors at the rate of its own stiffness, so the short steps belong at the end. Fixed steps
# keep the answer smooth in the parameters.
FINE = _steps(ORDER_4, 1 - np.linspace(1, 0, 11) ** 2.5)
# These take an eighth of the work and are within 2%, which is enough to find where the minima are.
ROUGH = _steps(ORDER_3, np.array([0, 0.7, 1]))


def share_eaten(
    search: Array, filling: Array, turnover: Array, replaced: Mask, steps: Sequence[TimeStep] = FINE
) -> ShareEaten:
    """Find the share of the prey that is eaten, which can exceed 1 if they are replaced. The arguments broadcast."""
    *rates, steady = np.broadcast_arrays(search, filling, turnover, replaced)
    cells, share = [each.ravel() for each in rates], np.empty((3, steady.size))
    for solve, chosen in ((share_eaten_if_replaced, steady), (partial(_depleted, steps=steps), ~steady)):
        for block in _blocks(chosen):
            share[0, block], share[1, block], share[2, block] = solve(*(each[block] for each in cells))
    return ShareEaten(*share.reshape(3, *steady.shape))


def _blocks(chosen: Mask) -> Sequence[slice | Index]:
    """Split the chosen cells into equal blocks. Slices, where they will do, spare the copying."""
    if not (count := np.count_nonzero(chosen)):
        return []
    size = -(-count // max(round(count / BLOCK), 1))
    blocks = [slice(first, first + size) for first in range(0, count, size)]
    if count == chosen.size:
        return blocks
    places = np.flatnonzero(chosen)
    return [places[block] for block in blocks]


def _depleted(search: Array, filling: Array, turnover: Array, steps: Sequence[TimeStep]) -> ShareEaten:
    """Integrate for a falling density. The slopes are those of the steps, so they agree with the values to rounding."""
    slowed = MOST_FILLING / np.maximum(filling, MOST_FILLING)
    search, filling = search * slowed, filling * slowed
    # The rows stand in the order of the blends. Each holds x, and then its slopes in search and filling.
    known = np.zeros((3 + len(steps[0].blends), 3, len(search)))
    known[0, 0], known[0, 1] = search, 1.0
    known[1] = known[0] * turnover
    log_filling = np.log(np.maximum(filling, 1e-300))
    for implicit, blends in steps:
        # Each stage is implicit over a span which its own digestion shortens.
        kept = 1 / (1 + implicit * turnover)
        span = implicit * kept
        stage = ImplicitStage(span * filling, np.log(span) + log_filling)
        for blend in blends:
            # The rounding of a matrix product would depend on a cell's place.
            state = np.einsum("k,kij->ij", blend, known[: len(blend)], out=known[len(blend)])
            state *= kept
            change, steepness = stage.solve(state[0])
            state[2] += span * change
            state[1:] /= steepness
        known[2] = state
    return ShareEaten(-np.expm1(-state[0]), *(np.exp(-state[0]) * slowed * state[1:]))
