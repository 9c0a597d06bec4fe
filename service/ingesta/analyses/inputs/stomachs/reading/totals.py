"""Finds the columns of a wide table that are sums of others."""

from collections.abc import Sequence

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.tables.bind.vocabulary import fits
from ingesta.tables.bind.words import header_words

_TOTAL = "total|sum|totals|summe|totalt|suma|somme|tot|all"
_ANY = "prey food items content stomach weight number volume grand g mg ml"
# A sum may miss by rounding, and in a few rows by a slip.
ROUNDING, SLIPS = 0.011, 0.05
# One prey can equal the others by chance, unless several add up in this many rows, or it holds in nearly twice as many.
FEW_ROWS = 3

# A column is given by the rows in which it is above 0, and its values there.
Cells = tuple[Index, Array]


def says_total(header: str) -> bool:
    return not set(_TOTAL.split("|")).isdisjoint(header_words(header))


def total_columns(headers: Sequence[str], columns: Sequence[Cells], rows: int) -> set[int]:
    """Find the totals: of all other columns, of a block of neighbours, or of any others if the header says total."""
    totals = {place for place, header in enumerate(headers) if fits(f"{_TOTAL}: {_ANY}", header)}
    sums = np.array([values.sum() for _, values in columns])
    # The least comes first, so that a subtotal is gone before the grand total is sought.
    for place in np.argsort(sums, kind="stable").tolist():
        is_named = says_total(headers[place])
        if place in totals or len(columns[place][0]) < (1 if is_named else FEW_ROWS):
            continue
        parts = np.flatnonzero(sums > 0)
        parts = parts[~np.isin(parts, [place, *totals])] if totals else parts[parts != place]
        blocks = [parts]
        for side in (parts[parts > place], parts[parts < place][::-1]):
            if len(side):
                blocks.append(side[: np.abs(sums[side].cumsum() - sums[place]).argmin() + 1])
        if is_named:
            blocks.append(_held_within(columns, place, parts[np.argsort(-sums[parts], kind="stable")], rows))
        for block in blocks:
            is_near = abs(sums[block].sum() - sums[place]) <= 2 * SLIPS * sums[place]
            if (
                is_near
                and len(block) >= 2 - is_named
                and _adds_up(columns[place], [columns[i] for i in block.tolist()], rows, 0 if is_named else FEW_ROWS)
            ):
                totals.add(place)
                break
    return totals


def _held_within(columns: Sequence[Cells], place: int, others: Index, rows: int) -> Index:
    """Take each of the other columns, wherever it stands, for which the total at `place` still has room."""
    room, held = (1 + ROUNDING) * np.bincount(*columns[place], minlength=rows), []
    for other in others.tolist():
        filled, values = columns[other]
        if np.mean(values > room[filled]) <= SLIPS:
            room[filled] -= np.minimum(values, room[filled])
            held.append(other)
    return np.array(held, dtype=np.intp)


def _adds_up(total: Cells, parts: Sequence[Cells], rows: int, least_sums: int) -> bool:
    stated = np.bincount(*total, minlength=rows)
    places, values = map(np.concatenate, zip(*parts, strict=True))
    summed = np.bincount(places, values, rows)
    misses = np.abs(stated - summed) > ROUNDING * np.maximum(stated, summed)
    is_shown = len(total[0]) >= 2 * least_sums - 1 or np.count_nonzero(np.bincount(places) > 1) >= least_sums
    return bool(is_shown and misses.sum() <= SLIPS * np.count_nonzero(stated + summed))
