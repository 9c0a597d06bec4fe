"""Finds how each column of a text file writes its numbers."""

import polars as pl

from ingesta.tables.bulk import map_in_threads
from ingesta.tables.cells import GAPS, NumberStyle
from ingesta.tables.read.options import Mark

_OTHER_MARK: dict[Mark, Mark] = {".": ",", ",": "."}
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_MARKED = rf"^[+\-\u2212]?(\d+{GAPS})*[\d.,]*[.,][\d.,]*([eE][+-]?\d+)?$"
_SAMPLE_CELLS = 1000


def find_styles(columns: list[pl.Series], delimiter: str, decimal: Mark | None) -> list[NumberStyle]:
    """Choose each column's style by `decimal`, else its own cells, else the file's, else the delimiter's custom."""
    marked = map_in_threads(_marked, columns, max(map(len, columns), default=0))
    own = [_evident_mark(cells) for cells in marked]
    seen = {mark for mark in own if mark}
    in_file = decimal or (next(iter(seen)) if len(seen) == 1 else None)
    styles = []
    for cells, mark in zip(marked, own, strict=True):
        has_comma = bool(cells.str.contains(",", literal=True).any())
        chosen = decimal or mark or in_file
        # Semicolons go with decimal commas, so there 1,234 is plain and 1.234 is not.
        is_doubtful = not has_comma if delimiter == ";" else has_comma or "," in seen
        if chosen is None and is_doubtful and cells.str.contains(_AMBIGUOUS).any():
            styles.append(NumberStyle(ambiguous=True))
            continue
        chosen = chosen or ("," if has_comma else ".")
        grouped = bool(cells.str.contains(_OTHER_MARK[chosen], literal=True).any())
        styles.append(NumberStyle(chosen, _OTHER_MARK[chosen] if grouped else ""))
    return styles


def _marked(cells: pl.Series) -> pl.Series:
    """Select the numbers with a point or comma: just the first ones, if they settle a mark and the other is absent."""
    if len(cells) > _SAMPLE_CELLS:
        head = _marked(cells.head(_SAMPLE_CELLS))
        if (mark := _evident_mark(head)) and not cells.str.contains(_OTHER_MARK[mark], literal=True).any():
            return head
        if not len(head) and not cells.str.contains_any([".", ","]).any():
            return head
    return cells.filter(cells.str.contains(_MARKED))


def _evident_mark(cells: pl.Series) -> Mark | None:
    """Find the mark that most cells must be using for decimals. 0,5 and 1.234,5 are evidence, but 1,234 is not."""
    if not len(cells):
        return None
    telling = cells.filter(~cells.str.contains(_AMBIGUOUS))
    votes = {
        mark: int(telling.str.contains(rf"^[^{mark}]*\{mark}\d+([eE][+-]?\d+)?$").sum())
        + int(telling.str.contains(rf"^[+-]?\d{{1,3}}(\{other}\d{{3}}){{2,}}$").sum())
        for mark, other in _OTHER_MARK.items()
    }
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
