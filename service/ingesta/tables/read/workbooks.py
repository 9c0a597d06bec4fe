"""Reads a sheet of an xlsx, xls or ods workbook into a grid of cells.

The reader sets memory aside for every cell up to the farthest, so a tiny file can ask for gigabytes. It therefore runs
in a child process that is given memory in proportion to the file.
"""

import io
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import polars as pl

from ingesta.errors import IngestaError, refuse
from ingesta.settings import Limits
from ingesta.tables.bind.roles import listed
from ingesta.tables.cells import plain_texts, quoted
from ingesta.tables.read.grid import Grid
from ingesta.tables.read.options import MARGIN_ROWS, check_size, too_large

_BASE_MEMORY, _MEMORY_PER_BYTE = 256 * 2**20, 16
_BASE_SECONDS, _BYTES_PER_SECOND = 10, 2**20
_FAR_CELL = "Delete the rows and columns outside the table, or save it as CSV."
_readers = threading.BoundedSemaphore(2)


def workbook_grid(content: bytes, unpacked: int, sheet: str | None, limits: Limits) -> Grid:
    """Read a sheet in a child process. `unpacked` is the size of the workbook's parts, in bytes."""
    seconds = _BASE_SECONDS + unpacked // _BYTES_PER_SECOND
    task = {
        "sheet": sheet and sheet[:200],
        "rows": limits.max_rows + 2 * MARGIN_ROWS,
        "columns": limits.max_columns,
        "bytes": limits.upload_bytes,
        "memory": _BASE_MEMORY + _MEMORY_PER_BYTE * unpacked,
        "seconds": seconds,
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), orjson.dumps(task).decode()]
    # The child has no use for the service's settings, which may hold a password.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("INGESTA_")}
    try:
        with _readers:
            ended = subprocess.run(command, input=content, capture_output=True, timeout=6 * seconds, env=environment)
    except subprocess.TimeoutExpired:
        raise refuse("The workbook in `file` takes too long to read. Save the table as CSV.", "file") from None
    if ended.returncode:
        message = "The workbook in `file` is damaged, or too large to read because a cell lies far outside the table."
        raise refuse(f"{message} {_FAR_CELL}", "file")
    blocks = []
    for line in io.BytesIO(ended.stdout):
        if line.startswith(b"["):
            numbers, *cells = orjson.loads(line)
            blocks.append((numbers, [pl.Series(each, dtype=pl.String) for each in cells]))
    outcome: dict[str, Any] = orjson.loads(line)
    if "fault" in outcome or not blocks:
        raise _refusal(outcome, sheet, limits)
    notes = [f"Read from the sheet {quoted(outcome['sheet'])} of a workbook."]
    if others := [name for name in outcome["sheets"] if name != outcome["sheet"] and not sheet]:
        notes.append(f"The workbook also has {listed(others, 'and')}. Set `sheet` to read another.")
    if outcome["merged"]:
        notes.append("The value of a merged cell was given to each row that it spans.")
    columns = [plain_texts(pl.concat(parts)) for parts in zip(*(cells for _, cells in blocks), strict=True)]
    columns = [_with_1904_midnight(cells) for cells in columns]
    return Grid(columns, np.concatenate([numbers for numbers, _ in blocks]), notes, typed=frozenset(outcome["typed"]))


def _with_1904_midnight(cells: pl.Series) -> pl.Series:
    """Restore the time 24:00, which the 1904 epoch stores as its day 1. Among other dates, that day stays a date."""
    is_day_one = cells.eq_missing("1904-01-02")
    if is_day_one.any() and not cells.filter(~is_day_one).str.contains(r"^\d{4}-\d\d-\d\d").any():
        return cells.set(is_day_one, "24:00")
    return cells


def _refusal(outcome: dict[str, Any], sheet: str | None, limits: Limits) -> IngestaError:
    match outcome.get("fault"):
        case "no_sheet":
            sheets = listed(outcome["sheets"], "and")
            return refuse(f"`sheet`: there is no sheet {quoted(sheet or '')}. The workbook has {sheets}.", "sheet")
        case "broken" if "cell limit" in outcome["cause"].lower():
            return refuse(f"The workbook in `file` has a cell far from the others. {_FAR_CELL}", "file")
        case "broken":
            message = f"The workbook in `file` cannot be read ({quoted(outcome['cause'], 100)})."
            return refuse(f"{message} Save it again as xlsx or CSV, without a password.", "file")
        case "far_cell":
            return refuse(f"Row {outcome['row']} has a cell far below the table. {_FAR_CELL}", "file", outcome["row"])
        case "size":
            return too_large(limits, " when unpacked")
        case "extent":
            try:
                check_size(outcome["rows"] - 2 * MARGIN_ROWS, outcome["columns"], limits, "file")
            except IngestaError as error:
                row, column = (index + 1 for index in outcome["end"])
                return refuse(f"{error} Its cells reach row {row} and column {column}. {_FAR_CELL}", "file")
    return refuse("The `file` needs a sheet with a header row and at least one row of data.", "file")
