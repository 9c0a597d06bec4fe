"""Tables from JSON and JSON Lines files."""

import json
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np
import orjson

from ingesta.errors import InputError, refuse
from ingesta.settings import Limits
from ingesta.tables.read.options import Mark, check_size
from ingesta.tables.read.records import table_from_records
from ingesta.tables.table import Table


def json_table(text: bytes, decimal: Mark | None, limits: Limits) -> Table:
    """Read a list of flat objects, an object with one such list or a list for each column, or one object a line."""
    if b"\\u0000" in text and b"\\u0000" in text.replace(b"\\\\", b""):
        raise refuse("The `file` holds the NUL character (\\u0000), which cannot be stored.", "file")
    first, _, rest = text[:1_000_000].strip().partition(b"\n")
    is_lines = first.startswith(b"{") and first.rstrip().endswith(b"}") and bool(rest)
    if is_lines:
        check_size(text.count(b"}\n"), 1, limits, "file")
        lines = {number: line for number, line in enumerate(text.split(b"\n"), 1) if line.strip()}
        records, numbers = [_parse(line, number) for number, line in lines.items()], list(lines)
    else:
        records = _records(_parse(text, 1), limits)
        numbers = list(range(1, len(records) + 1))
    for number, record in zip(numbers, records, strict=True):
        if not isinstance(record, dict) or any(isinstance(value, list | dict) for value in record.values()):
            message = f'Row {number} of the `file` must be a flat object, such as {{"time": "06:00", "content": 0.4}}.'
            raise refuse(message, "file", number)
    if not any(records):
        raise refuse("The `file` needs at least one row of data.", "file")
    check_size(len(records), len(set().union(*records)), limits, "file")
    notes = ["Read as JSON Lines." if is_lines else "Read as JSON rows."]
    table = table_from_records(records, decimal)
    return replace(table, row_numbers=np.array(numbers), notes=notes + table.notes)


def _parse(text: bytes, line: int) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        fault = _not_json(line + error.lineno - 1, error.msg)
    try:
        # Python and pandas write NaN, which is not JSON. It is kept as text, and then read like any other cell.
        return orjson.loads(orjson.dumps(json.loads(text, parse_constant=str, parse_float=_finite)))
    except (ValueError, TypeError, RecursionError):
        raise fault from None


def _finite(text: str) -> float | str:
    return number if isfinite(number := float(text)) else text


def _not_json(line: int, cause: str) -> InputError:
    return refuse(
        f"Line {line} of the `file` is not valid JSON: {cause}. If it is CSV, set `format` to csv.", "file", line
    )


def _records(document: Any, limits: Limits) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    lists = {name: value for name, value in document.items() if isinstance(value, list)}
    of_rows = [value for value in lists.values() if value and isinstance(value[0], dict)]
    if len(of_rows) == 1:
        return of_rows[0]
    if lists and len(lists) == len(document) and len(sizes := set(map(len, lists.values()))) == 1:
        check_size(sizes.pop(), len(lists), limits, "file")
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return [document]
