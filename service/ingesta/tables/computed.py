"""Columns whose values were worked out from other columns. Each keeps the header that the user knows it by."""

import numpy as np
import polars as pl

from ingesta.tables.table import Column, Labels, Mask, Numbers, Rows


def labelled_column(name: str, labels: Labels) -> Column:
    def cells() -> pl.Series:
        return pl.Series(labels.levels, dtype=pl.String).gather(pl.Series(labels.codes).replace(-1, None))

    column = Column(name, cells, kind="text")
    column.labels, column.missing = labels, labels.codes < 0
    return column


def number_column(name: str, numbers: Numbers, missing: Mask | None = None, like: Column | None = None) -> Column:
    """Make a column of numbers. A NaN that is not `missing` is a faulty cell, whose text stands in `like`."""

    def cells() -> pl.Series:
        return like.cells if like else pl.Series(numbers, nan_to_null=True).cast(pl.String)

    column = Column(name, cells, like.style, "number") if like else Column(name, cells, kind="number")
    column.numbers, column.missing = numbers, np.isnan(numbers) if missing is None else missing
    return column


def gathered_column(source: Column, rows: Rows) -> Column:
    """Take some rows of a column, which may repeat. Its cells are loaded only if they are used."""
    return Column(source.name, lambda: source.cells.gather(rows), source.style, source.type)
