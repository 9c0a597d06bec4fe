"""Columns that name the codes of another, as 'predator_name' does those of 'predator'."""

from collections.abc import Sequence

import polars as pl

from ingesta.tables.cells import plain_text
from ingesta.tables.table import Column, Table

_SUFFIXES = ("_common_name", "_name")


def spelt_as_in(table: Table, column: Column, values: Sequence[str]) -> list[str]:
    """Replace each value that `column` lacks, but that a column beside it has, by its own text for those rows."""
    stem = next((column.name.removesuffix(end) for end in _SUFFIXES if column.name.endswith(end)), column.name)
    headers = {stem, *(stem + end for end in _SUFFIXES)}
    beside = [each for each in table.columns if each.name in headers]
    if len(beside) < 2:
        return list(values)
    return [own for value in values for own in _own_texts(column, beside, plain_text(value).strip()) or [value]]


def _own_texts(column: Column, beside: Sequence[Column], value: str) -> list[str]:
    if value in column.labels.levels:
        return []
    for other in beside:
        named = pl.Series(other.labels.where([level.casefold() == value.casefold() for level in other.labels.levels]))
        texts = column.cells.filter(named).drop_nulls().unique(maintain_order=True).to_list()
        # A code that also stands in rows of another name would let those rows through.
        if other is not column and texts and column.cells.is_in(texts).fill_null(False).equals(named):
            return texts
    return []
