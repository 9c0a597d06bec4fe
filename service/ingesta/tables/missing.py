"""Codes such as -9 and 9999 that stand for a missing value."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from ingesta.errors import refuse
from ingesta.tables.bind.roles import find_column, header_key
from ingesta.tables.cells import NumberStyle, parse_numbers, quoted
from ingesta.tables.table import Column, Numbers, Table

USUAL_CODES = frozenset(
    sign * nines for sign in (1, -1) for nines in (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
) | {-9, -9.9, -9.99}
# A code must be this many times the largest other value, to stand out from skewed counts and weights.
_FAR = 3


def declare_missing(table: Table, declared: Sequence[str], must_exist: bool = True) -> Table:
    """Blank the declared codes. An entry is a code for every column, or `header=code` for one. -9 also covers -9.0."""
    if not declared:
        return table
    codes: dict[Column, list[str]] = {column: [] for column in table.columns}
    for entry in declared:
        header, _, listing = entry.rpartition("=")
        if not header:
            chosen = table.columns
        elif must_exist:
            chosen = [find_column(table.columns, header.strip(), "missing")]
        else:
            chosen = [column for column in table.columns if header_key(column.name) == header_key(header)]
        for column in chosen:
            codes[column] += _split(listing)
    columns = [Column(c.name, partial(_blanked, c, own), c.style) if own else c for c, own in codes.items()]
    return replace(table, columns=columns)


def likely_code(values: Numbers) -> float | None:
    """Find a usual missing-value code that lies far outside the other values, which may hold NaN."""
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if low < 0 and low in USUAL_CODES:
        others = values[values > low]
        if len(others) and (others.min() > low / _FAR or others.min() in USUAL_CODES):
            return low
    if high > 0 and high in USUAL_CODES:
        others = values[values < high]
        if high >= 9999 if not len(others) else others.max() < high / _FAR or others.max() in USUAL_CODES - {99}:
            return high
    return None


def _split(listing: str) -> list[str]:
    if re.fullmatch(r"\s*-?\d+,\d{1,2}\s*", listing):
        message = f"`missing`: {quoted(listing)} could be one code or two. Write -9.9 for one, or -9;9 for two."
        raise refuse(message, "missing")
    return [code.strip() for code in re.split("[,;]", listing) if code.strip()]


def _blanked(column: Column, codes: list[str]) -> pl.Series:
    texts = pl.Series(codes, dtype=pl.String)
    # 0999 and 99E9 are labels, which only the same text matches.
    numbers = parse_numbers(texts.filter(texts.str.contains(r"^[+-]?(0|[1-9]\d*)(\.\d+)?$")), NumberStyle())
    is_code = column.cells.is_in(codes).fill_null(False).to_numpy() | np.isin(column.numbers, numbers.to_numpy())
    return column.cells.set(pl.Series(is_code), None)
