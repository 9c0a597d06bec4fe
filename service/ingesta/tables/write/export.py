"""Writes a flat table as CSV, xlsx or Parquet. Numbers keep every digit, and text stays text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from ingesta.errors import refuse
from ingesta.tables.table import Table

Header = Sequence[str]
Cells = Sequence[Sequence[Any]]

# A spreadsheet would run text that begins like this, unless it is a number. A leading apostrophe stops that.
_FORMULA = re.compile(r"^\s*[=+@-]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")
_PARQUET_TYPES = {str: pl.String, float: pl.Float64, int: pl.Int64, bool: pl.Boolean}
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767


def flatten(rows: Sequence[Mapping[str, Any]], fields: Sequence[str]) -> tuple[list[str], list[list[Any]]]:
    """Return a header and rows, with `group` spread into columns and one row for each of a series' `points`."""
    flat = [{**row, **point} for row in rows for point in row.get("points", [{}])]
    keys = list(dict.fromkeys(key for row in flat for key in row.get("group", {})))
    headers: list[str] = []
    for key in keys:
        header = key
        while header in fields or header in headers or (header != key and header in keys):
            header = f"group_{header}"
        headers.append(header)
    cells = [[row.get("group", {}).get(key) for key in keys] + [row.get(name) for name in fields] for row in flat]
    return [*headers, *fields], cells


def widen(
    rows: Sequence[Mapping[str, Any]], fields: Sequence[str], by: str, spread: Sequence[str]
) -> tuple[list[str], list[list[Any]]]:
    """Flatten the rows, with the `spread` fields in columns for each value of `by`, and without empty columns.

    The first of `spread` is headed by that value alone, and the others by names such as daily_ration_se.
    """
    flat = [{**row, **point} for row in rows for point in row.get("points", [{}])]
    keys = [name for name in fields if name != by and name not in spread and any(name in row for row in flat)]
    present = {(row[by], name) for row in flat for name in spread if name in row}
    headers: dict[tuple[str, str], str] = {}
    values = list(dict.fromkeys(row[by] for row in flat))
    for value, name in ((value, name) for value in values for name in spread if (value, name) in present):
        header = value if name == spread[0] else f"{value}_{name}"
        while header in keys or header in headers.values() or (name != spread[0] and header in values):
            header += f"_{name}"
        headers[value, name] = header
    wide: dict[Any, dict[str, Any]] = {}
    seen: Counter[Any] = Counter()
    for row in flat:
        key = (tuple(row.get("group", {}).items()), *(row.get(name) for name in keys))
        # Several observations at one x each keep a row.
        seen[key, row[by]] += 1
        target = wide.setdefault(
            (key, seen[key, row[by]]), {name: row[name] for name in ("group", *keys) if name in row}
        )
        target |= {headers[row[by], name]: row[name] for name in spread if name in row}
    return flatten(list(wide.values()), [*keys, *headers.values()])


def to_csv(header: Header, rows: Cells) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    return buffer.getvalue().encode()


def cells_to_csv(table: Table) -> bytes:
    """Write each cell as it was given, so a number may have a decimal comma or marks between thousands."""

    def inert(cells: pl.Series) -> pl.Series:
        is_formula = cells.str.contains(_FORMULA.pattern) & ~cells.str.contains(r"^[+-][\d.,]+([eE][+-]?\d+)?$")
        return ("'" + cells).zip_with(is_formula.fill_null(False), cells)

    cells = {f"c{i}": inert(pl.concat([pl.Series([c.name]), c.cells])) for i, c in enumerate(table.columns)}
    return pl.DataFrame(cells).write_csv(include_header=False).encode()


def _inert(cell: Any) -> Any:
    if isinstance(cell, bool):
        return str(cell).upper()
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


class _Exact(float):
    """A float that prints in full. XlsxWriter formats a number with 16 digits, and a double needs up to 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def to_xlsx(header: Header, rows: Cells, title: str = "table") -> bytes:
    import xlsxwriter

    too_long = any(isinstance(cell, str) and len(cell) > _CELL_CHARACTERS for row in (header, *rows) for cell in row)
    if len(rows) >= _SHEET_ROWS or len(header) > _SHEET_COLUMNS or too_long:
        raise refuse("The table, or a text in it, is too large for a sheet. Set `format` to csv or parquet.", "format")
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, plain = book.add_worksheet(title), book.add_format()
        sheet.freeze_panes(1, 0)
        sheet.set_row(0, None, book.add_format({"bold": True}))
        for index, name in enumerate(header):
            sheet.set_column(index, index, min(max(len(name) + 2, 14), 40))
        for number, row in enumerate((header, *rows)):
            for index, cell in enumerate(row):
                if isinstance(cell, str) and cell.startswith("<r>"):
                    # XlsxWriter would take this for its own markup, and write it unescaped.
                    sheet.write_rich_string(number, index, cell[:1], plain, cell[1:])
                elif isinstance(cell, str):
                    sheet.write_string(number, index, cell)
                elif isinstance(cell, bool):
                    sheet.write_boolean(number, index, cell)
                elif cell is not None:
                    sheet.write_number(number, index, _Exact(cell))
    return buffer.getvalue()


def to_parquet(header: Header, rows: Cells, types: Mapping[str, type] | None = None) -> bytes:
    """Write a Parquet file. `types` gives even empty columns a type, so that files of many results can be stacked."""
    columns = []
    for index, name in enumerate(header):
        values = [row[index] for row in rows]
        kinds = {(types or {}).get(name), *map(type, values)}
        kind = next((stored for kind, stored in _PARQUET_TYPES.items() if kind in kinds), pl.String)
        columns.append(pl.Series(name, values, dtype=kind, strict=False))
    buffer = io.BytesIO()
    pl.DataFrame(columns).write_parquet(buffer)
    return buffer.getvalue()


class FileKind(NamedTuple):
    media_type: str
    write: Callable[[Header, Cells], bytes]


FILE_KINDS = {
    "csv": FileKind("text/csv; charset=utf-8", to_csv),
    "xlsx": FileKind("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", to_xlsx),
    "parquet": FileKind("application/vnd.apache.parquet", to_parquet),
}
