"""Finds how each column of a text file writes its numbers."""

import polars as pl

from ingesta.tables.bulk import side_by_side
from ingesta.tables.cells import GAPS, NumberStyle
from ingesta.tables.read.options import Mark

_OTHER: dict[Mark, Mark] = {".": ",", ",": "."}
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_MARKED = rf"^[+\-\u2212]?(\d+{GAPS})*[\d.,]*[.,][\d.,]*([eE][+-]?\d+)?$"
_ENOUGH = 1000


def find_styles(columns: list[pl.Series], delimiter: str, decimal: Mark | None) -> list[NumberStyle]:
    """Choose each column's style by `decimal`, else its own cells, else the file's, else the delimiter's custom."""
    marked = side_by_side(_marked, columns, max(map(len, columns), default=0))
    own = [_evidence(cells) for cells in marked]
    seen = {mark for mark in own if mark}
    in_file = decimal or (next(iter(seen)) if len(seen) == 1 else None)
    styles = []
    for cells, mark in zip(marked, own, strict=True):
        has_comma = bool(cells.str.contains(",", literal=True).any())
        chosen = decimal or mark or in_file
        # Semicolons go with decimal commas, so there 1,234 is plain and 1.234 is not.
        is_doubtful = not has_comma if delimiter == ";" else has_comma or "," in seen
        if chosen is None and is_doubtful and cells.str.contains(_EITHER).any():
            styles.append(NumberStyle(ambiguous=True))
            continue
        chosen = chosen or ("," if has_comma else ".")
        grouped = bool(cells.str.contains(_OTHER[chosen], literal=True).any())
        styles.append(NumberStyle(chosen, _OTHER[chosen] if grouped else ""))
    return styles


def _marked(cells: pl.Series) -> pl.Series:
    """Select the numbers with a point or comma: just the first ones, if they settle a mark and the other is absent."""
    if len(cells) > _ENOUGH:
        head = _marked(cells.head(_ENOUGH))
        if (mark := _evidence(head)) and not cells.str.contains(_OTHER[mark], literal=True).any():
            return head
        if not len(head) and not cells.str.contains_any([".", ","]).any():
            return head
    return cells.filter(cells.str.contains(_MARKED))


def _evidence(cells: pl.Series) -> Mark | None:
    """Find the mark that most cells must be using for decimals. 0,5 and 1.234,5 are evidence, but 1,234 is not."""
    if not len(cells):
        return None
    telling = cells.filter(~cells.str.contains(_EITHER))
    votes = {
        mark: int(telling.str.contains(rf"^[^{mark}]*\{mark}\d+([eE][+-]?\d+)?$").sum())
        + int(telling.str.contains(rf"^[+-]?\d{{1,3}}(\{other}\d{{3}}){{2,}}$").sum())
        for mark, other in _OTHER.items()
    }
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
