"""Signs that a table of stomachs is not what it was read as. Each function yields the messages of its warnings."""

from collections.abc import Iterator, Sequence

import numpy as np

from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.analyses.inputs.stomachs.reading.identity import TRIP
from ingesta.analyses.inputs.stomachs.reading.labels import share_by_name
from ingesta.science.arrays import Array, Mask, distinct_rows
from ingesta.tables.bind.roles import listed
from ingesta.tables.bind.vocabulary import fits
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Labels, Rows

# About so many rows are enough to see that most are doubled.
ROWS_COMPARED, FEWEST_PAIRS = 2000, 3
# More names than this without an amount are prey that were not weighed.
MOST_NAMES_WITHOUT_AMOUNT = 2


def doubled_rows(rows: Rows, keys: Sequence[Array], others: Sequence[Column], header: str) -> Iterator[str]:
    """Tell if most of these rows stand exactly twice. The `keys` are compared first, and then the other columns."""
    if len(rows) > ROWS_COMPARED:
        # Twins have the same first key, so they are chosen together.
        first = np.nan_to_num(keys[0][rows])
        rows = rows[first <= np.partition(first, ROWS_COMPARED)[ROWS_COMPARED]]

    def are_twins(columns: Sequence[Array]) -> bool:
        counts = np.bincount(distinct_rows(*(np.nan_to_num(each[rows], nan=-1.5) for each in columns))[1])
        pairs = np.count_nonzero(counts == 2)
        return bool(pairs >= FEWEST_PAIRS and 4 * pairs > len(rows))

    if len(rows) >= 2 * FEWEST_PAIRS and are_twins(keys):
        # A join may add a column that tells the twins apart, but two prey seldom weigh just the same.
        is_measured = any((np.nan_to_num(key[rows]) % 1).any() for key in keys)
        if is_measured or are_twins([*keys, *map(comparable, others)]):
            yield (
                f"Most rows stand exactly twice, with the same value in column {quoted(header)}, as if a join had "
                "doubled them. Both were counted. If they are copies, remove them."
            )


def names_without_amount(
    column: Column, prey: Labels, has_amount: Mask, fish: FishRows, is_named: Mask
) -> Iterator[str]:
    """Tell of a name that stands alone in its stomachs and never has an amount, while the other names have."""
    named = Labels(np.where(is_named, prey.codes, -1), prey.levels)
    measured = share_by_name(named, has_amount)
    if (measured > 0).any() and (measured == 0).any():
        odd = np.flatnonzero((measured == 0) & (share_by_name(named, fish.sizes[fish.of_row] == 1) > 0.9))
        if 0 < len(odd) <= max(MOST_NAMES_WITHOUT_AMOUNT, 0.05 * np.count_nonzero(measured > 0)):
            yield (
                f"In column {quoted(column.name)}, {listed((prey.levels[at] for at in odd.tolist()), 'and')} never has "
                "an amount, unlike the other names, but counts as a prey. If it means an empty stomach, add it to "
                "`empty_labels`; if one that was not examined, to `unexamined_labels`."
            )


def reused_hauls(haul: Column, unused: Sequence[Column], rows: Rows) -> Iterator[str]:
    """Tell of hauls whose numbers recur on several trips."""
    for column in (column for column in unused if fits(TRIP, column.name)):
        if FishRows(haul.labels.codes[rows]).varies(comparable(column)[rows]).any():
            own, other = quoted(haul.name), quoted(column.name)
            yield (
                f"The same values in column {own} recur under different values of {other}, yet were taken for one "
                f"haul. If they differ, set `id_columns.haul` to {other} and {own}; if not, to {own} alone."
            )
            return
