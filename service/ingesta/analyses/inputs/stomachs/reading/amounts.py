"""Reads the amounts of prey: those below the limit of the balance, and those under a plain header such as `weight`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ingesta.analyses.inputs.stomachs.reading.fish import FishRows
from ingesta.phrases import counted
from ingesta.science.arrays import Array, Mask
from ingesta.tables.bind.roles import listed
from ingesta.tables.cells import NumberStyle, parse_numbers, quoted
from ingesta.tables.table import Column

_BELOW = re.compile(r"(?:<=?|≤|\uff1c)\s*(.+)")
_TRACE = re.compile(r"(?i)traces?|tr?\.?|present|p|x|\+{1,3}")
# In fewer fish than this, different prey can have the same amount by chance.
FEWEST_REPEATS = 3


class Amounts(NamedTuple):
    """A column's numbers. `is_trace` marks the cells that hold a limit or a trace, and `traces` are their texts."""

    numbers: Array
    is_trace: Mask
    traces: list[str]


def read_amounts(column: Column, trace_share: float) -> Amounts:
    """Read <x as `trace_share` of x, and a bare trace as 0. Any other text stays NaN."""
    numbers = column.numbers
    is_text = np.isnan(numbers) & ~column.missing
    if not is_text.any():
        return Amounts(numbers, is_text, [])
    texts = column.cells.filter(pl.Series(is_text))
    distinct = texts.unique(maintain_order=True).to_list()
    found = dict(zip(distinct, (_limits(distinct, column.style) * trace_share).tolist(), strict=True))
    numbers = numbers.copy()
    numbers[is_text] = [found[text] for text in texts]
    return Amounts(numbers, is_text & ~np.isnan(numbers), [text for text, value in found.items() if value >= 0])


def _limits(texts: Sequence[str], style: NumberStyle) -> Array:
    """Give x for a text such as <x, 0 for a bare trace, and NaN for any other."""
    limits = np.array([0.0 if _TRACE.fullmatch(text) else np.nan for text in texts])
    by_mark: dict[str | None, dict[int, str]] = {}
    for at, text in enumerate(texts):
        if match := _BELOW.fullmatch(text):
            # A limit such as 0,001 shows its own decimal mark, whatever the rest of the column has.
            mark = re.match(r"0?([.,])", match[1])
            by_mark.setdefault(mark[1] if mark else None, {})[at] = match[1]
    for own, written in by_mark.items():
        values = parse_numbers(pl.Series(list(written.values())), NumberStyle(own) if own else style).to_numpy()
        limits[list(written)] = np.where(values > 0, values, np.nan)
    return limits


def trace_message(headers: Sequence[str], traces: Sequence[str], cells: int, trace_share: float) -> str:
    rules = [f"<x counts as {trace_share:g} times x (see `trace_share`)"] * any(map(_BELOW.match, traces))
    rules += ["a bare trace counts as 0"] * any(map(_TRACE.fullmatch, traces))
    return (
        f"Column {listed(headers, 'and', 3)} has {listed(dict.fromkeys(traces), 'or', 5)} in {counted(cells, 'cell')}. "
        f"The prey is present there, and {' and '.join(rules)}."
    )


def is_of_prey(column: Column, fish: FishRows, prey: Array, is_named: Mask, is_empty: Mask) -> bool | None:
    """Tell whether a column holds amounts of prey, rather than of the fish. Give None if nothing shows.

    It does if they vary within fish, or are 0 for some prey, or are lacking in just the empty stomachs.
    """
    values = read_amounts(column, 1.0).numbers
    # A few faulty cells are refused later, by their rows.
    if 10 * np.count_nonzero(~(values >= 0) & ~column.missing) > np.count_nonzero(values > 0) or not (values > 0).any():
        return None
    # A count of 1 may stand beside the word for empty, but other numbers there measure the fish.
    of_empty, several = values[is_empty], fish.has_several(values)
    measures_empty = np.count_nonzero((of_empty > 0) & (of_empty != 1)) > 0.5 * len(of_empty)
    # They vary too, where fish share an id.
    if 5 * fish.varies(values).sum() > several.sum():
        return True if not measures_empty or len(of_empty) < FEWEST_REPEATS else None
    if is_repeated(values, fish, prey) or np.count_nonzero(of_empty > 0) > 0.5 * len(of_empty):
        return False
    if (values[is_named] == 0).any() or (is_empty.any() and (values[is_named] > 0).any()):
        return True
    return False if several.sum() >= FEWEST_REPEATS else None


def is_repeated(values: Array, fish: FishRows, prey: Array) -> bool:
    """Tell whether an amount differs among fish, but is the same in all rows of each, although their prey differ."""
    if not fish.has_repeats or fish.share_changing(values) > 0.5:
        return False
    mixed = fish.has_several(np.where(values > 0, values, np.nan)) & fish.varies(prey)
    is_alike = mixed & ~fish.varies(values)
    is_varied = len(np.unique(fish.value(values)[is_alike][:100])) > 1
    return bool(is_alike.sum() >= max(FEWEST_REPEATS, 0.95 * mixed.sum()) and is_varied)


def repeated_content_message(column: Column, done: str) -> str:
    return (
        f"Column {quoted(column.name)} is the same in all rows of each fish, as if it held the whole stomach's "
        f"content rather than each prey's. {done}"
    )
