"""Finds the rows below a header that are not data: totals, footnotes, comments and repeats of the header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ingesta.tables.bind.sample import row_list
from ingesta.tables.bulk import map_in_threads, spellings
from ingesta.tables.cells import cleaned, is_value, parse_numbers, quoted
from ingesta.tables.read.grid import Grid
from ingesta.tables.read.headers import Heading, Row, first_cell
from ingesta.tables.read.number_styles import find_styles
from ingesta.tables.read.options import MARGIN_ROWS, ReadOptions
from ingesta.tables.table import Column, Mask, Numbers

_SUMS = (
    "total|totals|subtotal|sub-total|sum|sums|totalt|totaal|totale|totaux|totales|summe|summa|somme|suma|soma|gesamt"
    "|insgesamt|gesamtergebnis|i alt|yhteensä|samtals|razem|итого|всего|合计|合計|总计|합계"
)
_STATISTICS = (
    "mean|means|average|avg|median|sd|stdev|std dev|se|sem|min|max|count|n|mittelwert|moyenne|promedio|media"
    "|gemiddelde|gjennomsnitt|gennemsnit|medel"
)
# This matches "Total", "Grand total:", "cod Total" and Ecopath's "(1 - Sum)", but not "Total length".
_SUM = rf"(?i)^\s*(.{{0,40}}[ (])?({_SUMS})( général| general| \(.*\))?[\s:.)=]*$"
_STATISTIC = rf"(?i)^(overall |grand )?({_STATISTICS})[\s:.]*$"
_FOOTNOTE = re.compile(r"(?i)[*#†‡]|```|(notes?|sources?|nb|n\.b\.|remarks?|quelle|kilde|fuente)\s*:|\(\d+ rows?\b")
# A label for a total stands in one of the first columns.
_LABEL_COLUMNS = 3


@dataclass
class NonDataRows:
    rows: Mask
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _Body:
    def __init__(self, grid: Grid, heading: Heading, options: ReadOptions) -> None:
        self.grid, self.heading, self.options = grid, heading, options
        self.width = sum(map(bool, heading.names))
        self._numbers: dict[int, Numbers] = {}

    def parse(self, cells: pl.Series, index: int) -> Numbers:
        cells = cleaned(cells)
        decimal = "." if index in self.grid.typed else self.options.decimal
        return parse_numbers(cells, find_styles([cells], self.grid.delimiter, decimal)[0]).to_numpy()

    def numbers(self, index: int) -> Numbers:
        if index not in self._numbers:
            self._numbers[index] = self.parse(self.grid.columns[index], index)
        return self._numbers[index]

    def adds_up(self, place: int, index: int, above: Mask | slice) -> bool:
        values = self.numbers(index)
        parts = values[above]
        with np.errstate(all="ignore"):
            total = np.nansum(parts)
            return bool(np.count_nonzero(parts > 0) > 1 and abs(values[place] - total) <= 1e-3 * abs(total))


def find_non_data_rows(grid: Grid, heading: Heading, options: ReadOptions) -> NonDataRows:
    """Find such rows in `grid`, the non-blank rows below the header. With `last_row`, totals and footnotes are data."""
    non_data, body = NonDataRows(np.zeros(len(grid), dtype=bool)), _Body(grid, heading, options)

    def leave_out(places: list[int], what: str) -> None:
        if places:
            non_data.rows[places] = True
            example = quoted(first_cell(grid.rows(places[:1])[0]))
            non_data.notes.append(f"Left out as {what}: {row_list(grid.row_numbers[places])} ({example}).")

    leave_out(_repeated_headers(grid, heading), "a repeat of the header")
    if grid.widths is not None and (short := np.flatnonzero(grid.widths < body.width)).size:
        is_comment = grid.columns[0].gather(short).str.starts_with("#").fill_null(False).to_numpy()
        leave_out(short[is_comment].tolist(), "a comment")
    if options.last_row is not None:
        return non_data
    labelled = np.logical_or.reduce(map_in_threads(_names_a_sum, grid.columns[:_LABEL_COLUMNS], len(grid)))
    end = _end_of_data(body, labelled, non_data.rows)
    footer = [place for place in range(end, len(grid)) if not non_data.rows[place]]
    leave_out(footer, "a total or a footnote, unless `last_row` says otherwise")
    if footer and labelled[end] and all(grid.rows([end])[0][: body.width]):
        above = ~labelled & (np.arange(len(grid)) < end)
        if not any(body.adds_up(end, index, above) for index in heading.valued):
            non_data.warnings.append(
                f"Row {grid.row_numbers[end]} was left out as a total, but is not the sum of the rows above. If it is "
                "data, set `last_row` when uploading."
            )
    subtotals, unproven = _subtotals(body, np.flatnonzero(labelled[:end]).tolist())
    leave_out(subtotals, "a subtotal, unless `last_row` is set")
    if end and not labelled[end - 1] and _is_sum_of_all(body, end - 1):
        last, *above = grid.rows(range(end - 1, max(end - 12, -1), -1))
        if any(not cell and all(row[i] for row in above) for i, cell in enumerate(last)):
            leave_out([end - 1], "the sum of the rows above, unless `last_row` says otherwise")
        else:
            unproven.append(end - 1)
    if unproven:
        non_data.warnings.append(
            f"Taken as data, but like a total: {row_list(grid.row_numbers[unproven])}. Delete any total from the "
            "file, or set `last_row` to the last row of data when uploading."
        )
    return non_data


def total_in_typed_rows(columns: Sequence[Column], last_texts: Sequence[Any]) -> list[str]:
    """Warn if the last row of a table that a program made looks like a total. Such a table never loses a row."""
    for column, text in zip(columns, last_texts, strict=True):
        if isinstance(text, str) and re.match(_SUM, text[:200]):
            codes = column.labels.codes
            if len(codes) > 2 and (codes == codes[-1]).sum() == 1:
                return [f"The last row was taken as data, but {quoted(text)} looks like a total. If it is, remove it."]
    return []


def _names_a_sum(cells: pl.Series) -> Mask:
    # Comparing is far quicker than matching. It rules out short numbers, but not Excel's "3 Total".
    could = (cells > "9") | (cells < "+") | (cells.str.len_bytes() > len("1234567"))
    could |= cells.str.ends_with("otal")
    labels = spellings(cells.filter(could))
    return cells.is_in(labels.filter(labels.str.contains(_SUM)).to_list()).fill_null(False).to_numpy()


def _repeated_headers(grid: Grid, heading: Heading) -> list[int]:
    """Find the rows that repeat the header, as happens where files were pasted together."""
    places = np.arange(len(grid))
    for cells, header in zip(grid.columns, heading.cells, strict=True):
        if header and len(places):
            rest = cells if len(places) == len(grid) else cells.gather(places)
            places = places[(rest.str.strip_chars() == header).fill_null(False).to_numpy()]
    return places.tolist() if heading.valued else []


def _end_of_data(body: _Body, labelled: Mask, skipped: Mask) -> int:
    grid = body.grid
    start = max(len(grid) - MARGIN_ROWS, 1)
    end, rows = len(grid), grid.rows(range(start, len(grid)))
    gaps = np.flatnonzero(np.diff(grid.row_numbers[start - 1 :]) > 1) + start
    for place in range(len(grid) - 1, start - 1, -1):
        row, is_apart = rows[place - start], bool(len(gaps)) and place >= gaps[-1]
        is_summary = _is_summary(body, place, row, bool(labelled[place]), is_apart)
        if not (skipped[place] or is_summary or _is_footnote(body, place, row, is_apart)):
            break
        end = place
    return end


def _is_summary(body: _Body, place: int, row: Row, is_sum: bool, is_apart: bool) -> bool:
    pattern = _SUM if is_sum else _STATISTIC
    index = next((i for i, cell in enumerate(row[:_LABEL_COLUMNS]) if re.match(pattern, cell)), None)
    if index is None:
        return False
    if index in body.heading.valued:
        return row[index] == first_cell(row)
    above = body.grid.columns[index][:place].str.strip_chars()
    if (above == row[index]).any():
        # The data have this label too, as with a length that is "total", so only the numbers can tell.
        return False
    # SE is also Sweden, and Max a name.
    return row[index] == first_cell(row) and (is_sum or is_apart or row[index].lower().startswith(("mean", "aver")))


def _is_footnote(body: _Body, place: int, row: Row, is_apart: bool) -> bool:
    filled = [i for i, cell in enumerate(row) if cell]
    text, widths = row[filled[0]], body.grid.widths
    is_ragged = widths is not None and widths[place] != widths[0]
    has_values = any(is_value(row[i]) for i in filled)
    if _FOOTNOTE.match(text) and len(text) > 1 and not text.endswith(("!", "?", "/A")):
        return bool(is_ragged or (not has_values and len(filled) < 3 and body.heading.valued) or len(text.split()) > 3)
    if has_values or not body.heading.valued:
        return False
    is_prose = len(text.split()) > (3 if filled[0] in body.heading.valued else 4)
    if len(filled) > 1:
        return is_prose and (is_apart or is_ragged or filled[0] in body.heading.valued)
    return is_prose or (body.width > 1 and (is_apart or is_ragged))


def _subtotals(body: _Body, places: list[int]) -> tuple[list[int], list[int]]:
    """Split the rows that are labelled as totals into those that add up the rows above them, and the rest."""
    proven: list[int] = []
    unproven: list[int] = []
    start = 0
    is_data = np.ones(len(body.grid), dtype=bool)
    is_data[places] = False
    # A label on every other row, or more, is a value like any other.
    if 2 * len(places) > len(body.grid):
        return [], []
    for place in places:
        above = slice(start, place) if place > start or not proven else is_data & (np.arange(len(is_data)) < place)
        is_total = any(body.adds_up(place, index, above) for index in body.heading.valued)
        (proven if is_total else unproven).append(place)
        start = place + 1
    # A chance sum among many rows with the label proves nothing.
    return (proven, unproven) if len(proven) >= len(unproven) else ([], places)


def _is_sum_of_all(body: _Body, place: int) -> bool:
    """Tell whether each number in the row is the sum of its column."""
    row = body.grid.rows([place])[0]
    indexes = [i for i in sorted(body.heading.valued) if is_value(row[i])]
    if place < 3 or not indexes:
        return False
    for index in indexes:
        # The last few rows rule out nearly every table, at little cost.
        recent = body.parse(body.grid.columns[index][max(place - 20, 0) : place + 1], index)
        if np.nansum(recent[:-1] / 101) > recent[-1] / 100 > 0 or not body.adds_up(place, index, slice(place)):
            return False
    return True
