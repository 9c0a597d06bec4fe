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
    """A column follows its own evidence, else the file's, else the delimiter's custom; `decimal` overrules all."""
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
    """The numbers with a point or a comma: only the first, if these settle it and the other mark is nowhere."""
    if len(cells) > _ENOUGH:
        head = _marked(cells.head(_ENOUGH))
        if (mark := _evidence(head)) and not cells.str.contains(_OTHER[mark], literal=True).any():
            return head
        if not len(head) and not cells.str.contains_any([".", ","]).any():
            return head
    return cells.filter(cells.str.contains(_MARKED))


def _evidence(cells: pl.Series) -> Mark | None:
    """The mark that most cells can only be using as a decimal one: 0,5 and 1.234,5 tell, but 1,234 does not."""
    if not len(cells):
        return None
    telling = cells.filter(~cells.str.contains(_EITHER))
    votes = {
        mark: int(telling.str.contains(rf"^[^{mark}]*\{mark}\d+([eE][+-]?\d+)?$").sum())
        + int(telling.str.contains(rf"^[+-]?\d{{1,3}}(\{other}\d{{3}}){{2,}}$").sum())
        for mark, other in _OTHER.items()
    }
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
