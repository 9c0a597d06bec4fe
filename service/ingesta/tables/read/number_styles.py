"""Finds how each column of a text file writes its numbers."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ingesta.tables.bulk import map_joined, spellings
from ingesta.tables.cells import GAPS, NumberStyle
from ingesta.tables.read.options import Mark

_OTHER_MARK: dict[Mark, Mark] = {".": ",", ",": "."}
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_MARKED = rf"^[+\-\u2212]?(\d+{GAPS})*[\d.,]*[.,][\d.,]*([eE][+-]?\d+)?$"
# So many cells at the top of a column mostly settle its mark. Very many columns share `_ALL_SAMPLES`.
_SAMPLE_CELLS, _LEAST_SAMPLE, _ALL_SAMPLES = 1000, 50, 30_000


class _Evidence(NamedTuple):
    """Counts of a column's numbers: those that show each mark to be the decimal one, and those that merely hold it."""

    for_point: int
    for_comma: int
    with_point: int
    with_comma: int
    ambiguous: int

    @property
    def mark(self) -> Mark | None:
        """The mark that most cells must be using for decimals."""
        return "," if self.for_comma > self.for_point else "." if self.for_point else None


def find_styles(
    columns: Sequence[pl.Series], delimiter: str, decimal: Mark | None, spelt: Sequence[pl.Series] | None = None
) -> list[NumberStyle]:
    """Choose each column's style by `decimal`, else its own cells, else the file's, else the delimiter's custom.

    `spelt` are the columns' spellings, if they are known.
    """
    found = _weigh(spelt or columns)
    for place, own in enumerate(found if spelt else ()):
        # Where the marks disagree, it matters how often each spelling stands.
        if own.for_point and own.for_comma:
            (found[place],) = _weigh([spellings(columns[place])])
    seen = {own.mark for own in found if own.mark}
    in_file = decimal or (next(iter(seen)) if len(seen) == 1 else None)
    styles = []
    for own in found:
        chosen = decimal or own.mark or in_file
        # Semicolons go with decimal commas, so there 1,234 is plain and 1.234 is not.
        is_doubtful = not own.with_comma if delimiter == ";" else own.with_comma or "," in seen
        if chosen is None and is_doubtful and own.ambiguous:
            styles.append(NumberStyle(ambiguous=True))
            continue
        chosen = chosen or ("," if own.with_comma else ".")
        grouped = own.with_point if chosen == "," else own.with_comma
        styles.append(NumberStyle(chosen, _OTHER_MARK[chosen] if grouped else ""))
    return styles


def _weigh(columns: Sequence[pl.Series]) -> list[_Evidence]:
    """Count the evidence in each column: just in its first cells, unless it holds a mark that those do not settle."""
    size = min(_SAMPLE_CELLS, max(_ALL_SAMPLES // max(len(columns), 1), _LEAST_SAMPLE))
    found = _count([cells.slice(0, size) for cells in columns])
    longer: dict[Mark | None, list[int]] = {}
    for place, cells in enumerate(columns):
        if len(cells) > size:
            longer.setdefault(found[place].mark, []).append(place)
    for mark, places in longer.items():
        holds = map_joined(partial(_holds_other_mark, mark), [columns[place] for place in places])
        unsettled = [place for place, cells in zip(places, holds, strict=True) if cells.any()]
        for place, own in zip(unsettled, _count([columns[place] for place in unsettled]), strict=True):
            found[place] = own
    return found


def _holds_other_mark(mark: Mark | None, cells: pl.Series) -> pl.Series:
    return cells.str.contains(_OTHER_MARK[mark], literal=True) if mark else cells.str.contains_any([".", ","])


def _count(columns: Sequence[pl.Series]) -> list[_Evidence]:
    """Count the evidence in all cells of each column. 0,5 and 1.234,5 show their decimal mark, but 1,234 does not."""
    if not columns:
        return []
    cells = pl.concat(columns)
    marked = cells.str.contains(_MARKED).arg_true()
    if not len(marked):
        return [_Evidence(0, 0, 0, 0, 0)] * len(columns)
    places = np.cumsum(list(map(len, columns))).searchsorted(marked.to_numpy(), side="right")
    text = pl.first().str
    shows = [
        (text.contains(rf"^[^{mark}]*\{mark}\d+([eE][+-]?\d+)?$") & ~text.contains(_AMBIGUOUS))
        | text.contains(rf"^[+-]?\d{{1,3}}(\{other}\d{{3}}){{2,}}$")
        for mark, other in _OTHER_MARK.items()
    ]
    tests = [*shows, *(text.contains(mark, literal=True) for mark in _OTHER_MARK), text.contains(_AMBIGUOUS)]
    passed = cells.gather(marked).to_frame().select_seq(**dict(zip(_Evidence._fields, tests, strict=True)))
    counts = [np.bincount(places[each.to_numpy()], minlength=len(columns)).tolist() for each in passed]
    return list(map(_Evidence, *counts))
