"""Pads groups of unequal size, so that they fit into one rectangular array."""

from collections.abc import Sequence

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.ragged import Ragged


def padded_width(size: int) -> int:
    """Choose a width that groups of similar size share. It follows from the group's own size, as does its rounding."""
    # In a large group the padding would cost more than the batch saves.
    step = max(8, 1 << max(size.bit_length() - (2 if size <= 1024 else 6), 0))
    return -(-size // step) * step


def padded(arrays: Sequence[Array], width: int, fill: float | None = 0.0) -> Array:
    """Stack arrays as (arrays, width, ...). With `fill` None each repeats its last row, so values stay possible."""
    groups = Ragged([len(each) for each in arrays])
    stacked: Array = np.concatenate(arrays).take(groups.padded_places(width), axis=0)
    if fill is not None:
        stacked[~groups.is_own(width)] = fill
    return stacked
