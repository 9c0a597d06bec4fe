"""Tables from JSON rows."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from ingesta.errors import refuse
from ingesta.lazy import lazy
from ingesta.tables.cells import MISSING, ColumnType, NumberStyle, number_text, plain_text, quoted
from ingesta.tables.read.footers import total_in_typed_rows
from ingesta.tables.read.number_styles import find_styles
from ingesta.tables.read.options import Mark
from ingesta.tables.table import PLAIN, Column, Labels, Mask, Numbers, Table

_NUMERIC = {int, float, type(None)}
_FLAT = {*_NUMERIC, str, bool}


class _RecordColumn(Column):
    """A column of values that arrive typed. It skips the parsing of text, which would dominate a small request."""

    def __init__(self, name: str, values: list[Any], find_style: Callable[[], NumberStyle]) -> None:
        self._find_style = find_style
        self.name, self._values, self._kinds = name, values, set(map(type, values))
        self._kind: ColumnType | None = "number" if self._kinds <= _NUMERIC and self._kinds != {type(None)} else None

    @lazy
    def _texts(self) -> list[str | None]:
        return [_text(value) for value in self._values]

    @lazy
    def cells(self) -> pl.Series:
        return pl.Series(self._texts, dtype=pl.String)

    @lazy
    def style(self) -> NumberStyle:
        # A true number has a decimal point, whatever the text beside it has.
        return self._find_style() if str in self._kinds and float not in self._kinds else PLAIN

    @lazy
    def missing(self) -> Mask:
        return np.isnan(self.numbers) if self._kind else np.array([text is None for text in self._texts])

    @property
    def has_values(self) -> bool:
        first = self._values[0] if self._kind else self._texts[0]
        return (first is not None and first == first) or super().has_values

    @property
    def has_numbers(self) -> bool:
        return bool(self._kind) or super().has_numbers

    @lazy
    def numbers(self) -> Numbers:
        return np.array(self._values, dtype=float) if self._kind else super().numbers

    @lazy
    def labels(self) -> Labels:
        levels: dict[str, int] = {}
        codes = [-1 if text is None else levels.setdefault(text, len(levels)) for text in self._texts]
        return Labels(np.array(codes), list(levels))


class _Styles:
    """The number styles of the text columns. As in a file, one column's numbers tell how to read another's."""

    def __init__(self, written: dict[str, list[Any]], decimal: Mark | None) -> None:
        self._written, self._decimal = written, decimal

    @lazy
    def _found(self) -> dict[str, NumberStyle]:
        texts = [[each.strip() for each in values if isinstance(each, str)] for values in self._written.values()]
        if not self._decimal and not any("," in text for column in texts for text in column):
            return {}
        styles = find_styles([pl.Series(column, dtype=pl.String) for column in texts], ",", self._decimal)
        return dict(zip(self._written, styles, strict=True))

    def of(self, name: str) -> NumberStyle:
        return self._found.get(name, PLAIN)


def table_from_records(records: Sequence[Mapping[str, Any]], decimal: Mark | None = None) -> Table:
    """Make a table whose rows are numbered from 1. A key that a row lacks is a missing value."""
    names = list(dict.fromkeys(chain.from_iterable(records)))
    if not names:
        raise refuse("`rows` holds no values.", "rows")
    written: dict[str, list[Any]] = {}
    styles = _Styles(written, decimal)
    columns: list[Column] = []
    for name in names:
        values = [record.get(name) for record in records]
        column = _RecordColumn(name, values, partial(styles.of, name))
        if str in column._kinds:
            written[name] = values
        if not column._kinds <= _FLAT:
            row = next(i for i, value in enumerate(values, 1) if type(value) not in _FLAT)
            message = f"Row {row}, column {quoted(name)}: `rows` must be flat, but this value is a list or an object."
            raise refuse(message, "rows", row, name)
        columns.append(column)
    warnings = total_in_typed_rows(columns, [records[-1].get(name) for name in names]) if len(records) > 1 else []
    return Table(columns, np.arange(1, len(records) + 1), list(warnings), warnings)


def _text(value: str | float | None) -> str | None:
    if isinstance(value, str):
        text = plain_text(value).strip()
        return None if text in MISSING else text
    if isinstance(value, float):
        return None if value != value else number_text(value)
    return None if value is None else str(value).lower()
