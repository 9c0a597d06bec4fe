"""Notes on how the columns of a new table were read, and on what looks wrong in them."""

from functools import partial
from itertools import compress
from operator import attrgetter

import numpy as np

from ingesta.tables.bind.roles import listed
from ingesta.tables.bind.sample import row_list
from ingesta.tables.bulk import map_in_threads, map_joined
from ingesta.tables.cells import is_value, number_text, parse_numbers, quoted
from ingesta.tables.missing import likely_code
from ingesta.tables.table import Column, Table
from ingesta.tables.times import could_swap_days

_MARK_NAMES = {",": "comma", ".": "point"}
_MOST_COLUMNS = 12


def column_notes(table: Table) -> list[str]:
    _parse_spellings(table)
    is_numeric = map_in_threads(_is_mostly_numbers, table.columns, len(table))
    numeric = list(compress(table.columns, is_numeric))
    notes = []

    def note(columns: list[Column], words: str) -> None:
        if columns:
            notes.append(words.replace("{}", listed((column.name for column in columns), "and")))

    note([c for c in numeric if c.style.decimal == ","], "The comma is the decimal mark in {}.")
    for mark, name in _MARK_NAMES.items():
        words = f"The {name} separates thousands in {{}}. If it is the decimal mark there, set `decimal`."
        note([c for c in numeric if c.style.thousands == mark], words)
    note(
        [c for c in table.columns if c.style.ambiguous],
        "In {} a number such as 1,234 or 1.234 could have a decimal mark or a thousands one. Set `decimal` to use it.",
    )
    note(
        [c for c in table.columns if c.type in ("date", "datetime") and could_swap_days(c.spellings)],
        "The dates in {} could have the day or the month first. Set `date_order` to use them.",
    )
    strays, codes = list[str](), list[str]()
    for column in numeric:
        has_text = column.spelt_numbers.count() < column.spellings.count()
        if has_text and not column.style.ambiguous and len(strays) < _MOST_COLUMNS:
            is_text = np.isnan(column.numbers) & ~column.missing
            if 0 < is_text.sum() <= (~column.missing).sum() / 5:
                example = quoted(column.cells[int(is_text.argmax())])
                where = row_list(table.row_numbers[is_text])
                strays.append(f"Column {quoted(column.name)} holds numbers, but text in {where}, such as {example}.")
        if (code := likely_code(column.spelt_numbers.to_numpy())) is not None:
            codes.append(f"{number_text(code)} in {quoted(column.name)}")
    if codes:
        shown = ", ".join(codes[:_MOST_COLUMNS])
        notes.append(f"Taken as numbers, but like codes for a missing value: {shown}. Declare codes in `missing`.")
    return notes + strays


def _parse_spellings(table: Table) -> None:
    """Give the columns their `spelt_numbers`, all those of one style at once."""
    for style in {column.style for column in table.columns}:
        columns = [column for column in table.columns if column.style == style]
        spelt = map_in_threads(attrgetter("spellings"), columns, len(table))
        for column, numbers in zip(columns, map_joined(partial(parse_numbers, style=style), spelt), strict=True):
            column.spelt_numbers = numbers


def _is_mostly_numbers(column: Column) -> bool:
    if column.type != "text":
        return column.type == "number"
    first = column.cells.drop_nulls().head(20).to_list()
    return 2 * sum(map(is_value, first)) > len(first)
