"""Writes one table of a result as a flat file."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")


def flatten(rows: Sequence[Mapping[str, Any]], fields: Sequence[str]) -> tuple[list[str], list[list[Any]]]:
    """A header and rows, with `group` spread into columns and one row for each of a series' `points`."""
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


def to_csv(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    return buffer.getvalue().encode()


def _inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
