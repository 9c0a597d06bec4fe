"""Finds the header among titles and units, and names the columns."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ingesta.errors import refuse
from ingesta.tables.bind import units
from ingesta.tables.bind.roles import listed
from ingesta.tables.bind.sample import row_list
from ingesta.tables.cells import MISSING, is_value, plain_text, quoted
from ingesta.tables.read.grid import Grid
from ingesta.tables.read.options import MARGIN_ROWS

Row = list[str]
_OTHER_UNITS = {"hh:mm", "hh:mm:ss", "hhmm", "n", "no.", "count", "number", "#", "unit", "units"}
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Heading:
    """A header, which stands at `place` in the grid. The data begin at `start`."""

    place: int
    start: int
    # `cells` are as written, and `names` are completed from the rows above and below.
    cells: Row
    names: Row
    # These columns mostly hold numbers, times or dates.
    valued: set[int]
    notes: list[str]
    warnings: list[str]


def find_heading(grid: Grid, header_row: int | None) -> Heading:
    """Find the header in a grid that has no blank rows."""
    numbers, first = grid.row_numbers, 0
    if header_row is not None:
        first = int(numbers.searchsorted(min(header_row, int(numbers[-1]) + 1)))
        if first == len(grid) or numbers[first] != header_row:
            raise refuse(f"`header_row` is {header_row}, but that row is empty.", "header_row")
    rows = grid.rows(range(first, min(first + MARGIN_ROWS, len(grid))))
    used, valued = _columns_in_use(rows)
    at = 0 if header_row else _header_place(rows, numbers[:MARGIN_ROWS].tolist(), used, valued)
    place, header = first + at, rows[at]
    number, names, notes, warnings = int(numbers[place]), header, [], []
    if header_row is None and valued and all(is_value(header[i]) for i in valued):
        advice = f"Add a header, or set `header_row` to {number} if it is one."
        if all(is_value(cell) for cell in header if cell):
            raise refuse(f"Row {number} holds values where the header should be. {advice}", "header_row", number)
        if any(cell == row[i] for row in rows[at + 1 :] for i, cell in enumerate(header) if cell and i not in valued):
            warnings.append(f"Row {number} was taken as the header, but it looks like data. {advice}")
    if place:
        above = f"The header is row {number}. Left out above it: {row_list(numbers[:place])}"
        notes.append(f"{above}, from {quoted(first_cell(grid.rows([0])[0]))}. Set `header_row` to change that.")
    if at and numbers[place - 1] == number - 1 and sum(map(bool, rows[at - 1])) > 1:
        names = _with_groups(names, rows[at - 1])
    has_units = at + 2 < len(rows) and _is_units(rows[at + 1], valued)
    if has_units:
        names = [_with_unit(name, unit) for name, unit in zip(names, rows[at + 1], strict=True)]
        notes.append(f"Row {numbers[place + 1]} holds units, which were added to the headers.")
    return Heading(place, place + 1 + has_units, header, names, valued, notes, warnings)


def first_cell(row: Row) -> str:
    return next(filter(None, row), "")


def distinct_names(headers: Iterable[tuple[int, str]]) -> tuple[list[str], list[str]]:
    """Make trimmed, distinct names of (position from 1, header) pairs, and a note on those that were changed."""
    names: dict[str, None] = {}
    changed = []
    for position, header in headers:
        name = written = " ".join(plain_text(header).replace("\0", "").split())
        name = name or f"column {position}"
        while name in names:
            name = f"{name} ({position})"
        names[name] = None
        if name != written:
            changed.append(name)
    note = f"Columns without a header of their own were named {listed(changed, 'and')}."
    return list(names), [note] if changed else []


def _columns_in_use(rows: list[Row]) -> tuple[set[int], set[int]]:
    """Find the columns that are filled, and those that hold values, from the later rows, which are past any title."""
    used, valued = set(), set()
    later = rows[len(rows) // 2 :]
    for index, column in enumerate(zip(*later, strict=True)):
        if any(column):
            used.add(index)
        present = [cell for cell in column if cell not in MISSING]
        if present and 2 * sum(map(is_value, present)) >= len(present):
            valued.add(index)
    return used, valued


def _header_place(rows: list[Row], numbers: list[int], used: set[int], valued: set[int]) -> int:
    """Find the fullest row of words above the first row of data."""
    best, best_score, fallback = None, 0.0, None
    for place, row in enumerate(rows[:-1]):
        filled = [i for i in used if row[i]]
        lead = first_cell(row)
        is_label = lead.endswith(":") or lead.startswith(("# ", "```")) or (": " in lead and len(filled) < 3)
        is_wide = 2 * len(filled) > len(used) or (len(filled) == len(used) - 1 > 0 and not row[0])
        if _is_words(row, valued):
            score = len({row[i] for i in filled} | {row[0]}) - is_label / 2
            # Of two rows that are as full, one that stands apart from the other is a title.
            is_apart = best is not None and numbers[place] > numbers[place - 1] + 1 and score == best_score
            # Where the first header is merged over two rows, the lower row has the other names.
            is_lower = (
                best == place - 1 and 0 not in valued and not row[0] and all(row[i][:1].isalpha() for i in valued)
            )
            is_better = score > best_score or is_apart or is_lower
            if is_wide and is_better and not (best is not None and _is_units(row, valued)):
                best, best_score = place, score
        elif is_wide and not is_label:
            is_key_and_value = len(filled) <= 2 and not is_value(lead) and (len(used) > 2 or 0 in valued)
            fallback = place if fallback is None else fallback
            if not is_key_and_value:
                break
    if best is None:
        return fallback or 0
    # Below a sparse header of years or codes, a row of words is data.
    if fallback is not None and fallback < best and best_score < len(set(rows[fallback]) - {""}):
        return fallback
    return best


def _is_words(row: Row, valued: set[int]) -> bool:
    cells = [row[i] for i in valued if row[i] not in MISSING]
    return bool(cells) and not any(map(is_value, cells))


def _is_units(row: Row, valued: set[int]) -> bool:
    dimensions = [each for each in vars(units).values() if isinstance(each, units.Dimension) and each.factors]
    cells = [row[i] for i in valued if row[i] not in MISSING]
    known = [
        cell
        for cell in cells
        if _BRACKETS.fullmatch(cell) or cell.lower() in _OTHER_UNITS or any(each.find(cell) for each in dimensions)
    ]
    return _is_words(row, valued) and 2 * len(known) >= len(cells)


def _with_unit(name: str, unit: str) -> str:
    unit = match[1] if (match := _BRACKETS.fullmatch(unit)) else unit
    if unit in MISSING or name.endswith((f"({unit})", f"[{unit}]")):
        return name
    return f"{name} ({unit})"


def _with_groups(names: Row, above: Row) -> Row:
    """Complete the absent or repeated names of a two-row header from its upper row."""
    counts, group, completed = Counter(names), "", []
    for name, upper in zip(names, above, strict=True):
        group = upper or group
        completed.append(upper if not name else f"{group} {name}" if counts[name] > 1 else name)
    return completed
