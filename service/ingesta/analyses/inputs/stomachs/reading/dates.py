"""Joins a column of dates to the times of day."""

from collections.abc import Iterator, Sequence

import numpy as np

from ingesta.analyses.inputs.stomachs.prey_roles import DATE
from ingesta.errors import InputError, refuse
from ingesta.science.arrays import Array
from ingesta.science.clock import DAY
from ingesta.tables.bind.matching import unused_column_message
from ingesta.tables.bind.vocabulary import Likeness, likeness
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Rows, Table
from ingesta.tables.times import parse_dates

# A station of a day or two touches at most so many dates.
MOST_DATES = 3


def midnights(table: Table, column: Column, rows: Rows, order: str | None) -> tuple[Array, str | None]:
    """Read the dates in these rows as hours, and describe the reading if it is a guess."""
    dates = parse_dates(column.labels.levels, order, column.name)
    hours = column.labels.lookup(dates.hours)[rows]
    if (bad := np.isnan(hours) & ~column.missing[rows]).any():
        at = int(rows[bad.argmax()])
        row, text = int(table.row_numbers[at]), quoted(column.cells[at])
        message = f"Row {row}, column {quoted(column.name)}: `date` must be a date such as 2024-06-14, but is {text}."
        raise refuse(message, "date", row, column.name)
    return hours, dates.guess


def unnamed_dates(unused: Sequence[Column], groups: Sequence[Rows]) -> Iterator[str]:
    """Tell of a column of dates by which some group, given by its rows, is one station over a day or two."""
    named = [column for column in unused if likeness(DATE, column.name) >= Likeness.LIKELY]
    for column in named or [column for column in unused if column.type == "date"]:
        for order in ("day_first", "month_first"):
            try:
                hours = column.labels.lookup(parse_dates(column.labels.levels, order, column.name).hours)
            except InputError:
                continue
            spans = (np.fmax.reduce(hours[rows]) - np.fmin.reduce(hours[rows]) for rows in groups if len(rows))
            if any(span < MOST_DATES * DAY for span in spans):
                without = "The samples span a day or two, but their times were folded into one closed cycle."
                yield unused_column_message(DATE, [column], without)
                return
