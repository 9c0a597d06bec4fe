"""Array types and the few array idioms that several methods share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Index = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def distinct_rows(*columns: Array) -> tuple[Array, Index]:
    """Find the distinct combinations of `columns` as sorted rows, and the place of each input row among them."""
    order = np.lexsort(columns[::-1])
    ordered = np.array(columns).take(order, axis=1)
    is_new, combination = differs(ordered), np.empty(len(order), dtype=np.intp)
    combination[order] = is_new.cumsum() - 1
    return ordered.compress(is_new, axis=1).T.copy(), combination


def differs(table: Array) -> Mask:
    """Mark the columns that differ from the one before."""
    is_new = np.ones(table.shape[1], dtype=bool)
    np.logical_or.reduce(table[:, 1:] != table[:, :-1], out=is_new[1:])
    return is_new


def run_starts(sorted_labels: Index) -> Index:
    """Find where each run of equal labels begins, for `np.add.reduceat`."""
    starts: Index = (sorted_labels != np.concatenate([[-1], sorted_labels[:-1]])).nonzero()[0]
    return starts


def row_above(follows: Mask) -> Index:
    """Give each marked row the nearest row above it that is not marked, and any other row itself."""
    return np.maximum.accumulate(np.where(follows, 0, np.arange(len(follows))))


def numbered(values: NDArray[Any]) -> tuple[NDArray[Any], Index]:
    """Find the distinct values, none of them NaN, and each value's place among them. It is quick if nearly sorted."""
    order = values.argsort(kind="stable")
    ordered, is_new, place = values[order], np.ones(len(values), dtype=bool), np.empty(len(values), dtype=np.intp)
    is_new[1:] = ordered[1:] != ordered[:-1]
    place[order] = is_new.cumsum() - 1
    return ordered[is_new], place


def numbered_below(codes: Index, bound: int) -> tuple[Index, Index]:
    """Do as `numbered` for codes below `bound`. Where that is small, ticking them off is quicker than sorting."""
    if bound > 8 * len(codes):
        return numbered(codes)
    is_present, place = np.zeros(bound, dtype=bool), np.empty(bound, dtype=np.intp)
    is_present[codes] = True
    present = is_present.nonzero()[0]
    place[present] = np.arange(len(present))
    return present, place[codes]


def is_whole(values: Array) -> Mask:
    """Mark the whole numbers, allowing for a spreadsheet's rounding."""
    whole: Mask = np.abs(values - np.round(values)) <= 1e-9 * np.abs(values)
    return whole
