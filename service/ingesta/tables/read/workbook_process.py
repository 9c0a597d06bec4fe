"""Reads one sheet of a workbook. This runs as a script in a process of its own, whose memory is capped.

The workbook comes on standard input and the task as the argument. Each line of output is JSON: blocks of rows, and last
the outcome. Nothing of Ingesta is imported, so that the process starts quickly.
"""

import io
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

import orjson
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

BLOCK_ROWS = 5000
# No table has so many blank rows within it.
LONGEST_GAP = 10_000


def cell_text(value: Any) -> str | None:
    if isinstance(value, str):
        return value or None
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        # A fraction of a day is seldom a whole second exactly.
        minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
        clock = "{:02d}:{:02d}".format(*divmod(minutes, 60)) + (f":{seconds:02d}" if seconds else "")
        return "-" * (value.days < 0) + clock
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    # The time 24:00 is stored as day 1 of the calendar.
    return "24:00" if value in (date(1899, 12, 31), date(1900, 1, 1)) else str(value)


def read(content: bytes, task: dict[str, Any]) -> dict[str, Any]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    if wanted := task["sheet"]:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
        if not chosen:
            return {"fault": "no_sheet", "sheets": names}
        sheet = book.get_sheet_by_name(chosen[0])
    else:
        found = None
        for each in sorted(sheets, key=lambda each: each.visible != SheetVisibleEnum.Visible):
            candidate = book.get_sheet_by_name(each.name)
            if candidate.height > 1 and candidate.width > 1:
                found = candidate
                break
            # One column may be a table, but before a wider sheet it is a page of notes.
            found = found or (candidate if candidate.height > 1 else None)
        if found is None:
            return {"fault": "empty"}
        sheet = found
    return {"sheet": sheet.name, "sheets": names} | send_rows(sheet, task)


def send_rows(sheet: CalamineSheet, task: dict[str, Any]) -> dict[str, Any]:
    if sheet.start is None or sheet.end is None:
        return {"fault": "empty"}
    top, left = sheet.start
    if sheet.width > task["columns"] or sheet.height > task["rows"]:
        return {"fault": "extent", "rows": sheet.height, "columns": sheet.width, "end": sheet.end}
    # A cell that is merged downwards is seen in each of its rows, but is stored only in the first.
    merges: dict[int, list[tuple[int, int]]] = {}
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if last > first and 0 <= column - left < sheet.width:
            merges.setdefault(first, []).append((column - left, last))
    typed: set[int] = set()
    carried: dict[int, tuple[Any, int]] = {}
    block: list[list[Any]] = []
    previous, size, merged = top, 0, 0
    rows = sheet.to_python(skip_empty_area=True)
    for number, row in enumerate(rows, top):
        carried |= {index: (row[index], last) for index, last in merges.get(number, ())}
        if row.count("") == len(row):
            continue
        if number - previous > LONGEST_GAP:
            return {"fault": "far_cell", "row": number + 1}
        previous = number
        for index, (value, last) in carried.items():
            if number <= last and row[index] == "" != value:
                row[index], merged = value, merged + 1
        typed.update(i for i, value in enumerate(row) if type(value) is float and not value.is_integer())
        block.append([number + 1, *map(cell_text, row)])
        size += sum(len(cell) for cell in block[-1][1:] if cell)
        if size > task["bytes"]:
            return {"fault": "size"}
        if len(block) == BLOCK_ROWS:
            send(list(zip(*block, strict=True)))
            block = []
    if block:
        send(list(zip(*block, strict=True)))
    return {"typed": sorted(typed), "merged": merged}


def send(message: Any) -> None:
    sys.stdout.buffer.write(orjson.dumps(message, option=orjson.OPT_APPEND_NEWLINE))


def main() -> None:
    task = orjson.loads(sys.argv[1])
    if sys.platform != "win32":
        import resource

        caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: task["seconds"], resource.RLIMIT_AS: task["memory"]}
        for limit, value in caps.items():
            # A lower limit may be in force already.
            with suppress(ValueError, OSError):
                resource.setrlimit(limit, (value, value))
    try:
        send(read(sys.stdin.buffer.read(), task))
    except CalamineError as error:
        send({"fault": "broken", "cause": str(error)})


if __name__ == "__main__":
    main()
