"""Finds how each column of a text file writes its numbers."""

from typing import Literal

import polars as pl

from ingesta.tables.cells import NumberStyle

Mark = Literal[".", ","]
_OTHER: dict[Mark, Mark] = {".": ",", ",": "."}


def find_styles(columns: list[pl.Series], delimiter: str, decimal: Mark | None) -> list[NumberStyle]:
    """A column follows its own evidence, else the file's, else the delimiter's custom; `decimal` overrules all."""
    marked = [cells.filter(cells.str.contains(r"^[+-]?[\d.,]*[.,][\d.,]*([eE][+-]?\d+)?$")) for cells in columns]
    own = [_evidence(cells) for cells in marked]
    seen = {mark for mark in own if mark}
    in_file = decimal or (next(iter(seen)) if len(seen) == 1 else None)
    styles = []
    for cells, mark in zip(marked, own, strict=True):
        has_comma = bool(cells.str.contains(",", literal=True).any())
        chosen = decimal or mark or in_file
        if chosen is None and len(cells) and (has_comma or "," in seen) and (delimiter != ";" or not has_comma):
            styles.append(NumberStyle(ambiguous=True))
            continue
        chosen = chosen or ("," if has_comma else ".")
        grouped = bool(cells.str.contains(_OTHER[chosen], literal=True).any())
        styles.append(NumberStyle(chosen, _OTHER[chosen] if grouped else ""))
    return styles


def _evidence(cells: pl.Series) -> Mark | None:
    """The mark that most cells can only be using as a decimal one: 0,5 and 1.234,5 tell, but 1,234 does not."""
    if not len(cells):
        return None
    telling = cells.filter(~cells.str.contains(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"))
    votes = {
        mark: int(telling.str.contains(rf"^[^{mark}]*\{mark}\d+([eE][+-]?\d+)?$").sum())
        + int(telling.str.contains(rf"^[+-]?\d{{1,3}}(\{other}\d{{3}}){{2,}}$").sum())
        for mark, other in _OTHER.items()
    }
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
