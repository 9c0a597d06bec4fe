"""Finds the fish that a table's rows belong to, in an order that does not depend on the order of the rows."""

from typing import NamedTuple

import numpy as np

from ingesta.analyses.inputs.stomachs.cells import sorted_codes
from ingesta.science.arrays import Array, Index, Mask, numbered, run_starts
from ingesta.tables.bind.sample import Sample


class RowOrder(NamedTuple):
    """A sample's rows sorted by record, prey and weight. Records are numbered from 0 by haul and `stomach`."""

    record_of_row: Index
    rows: Index
    # By record: where it begins in `rows`, its first row, and its haul.
    starts: Index
    first_row: Index
    haul: Index

    def by_record(self, column: Array) -> tuple[Array, Mask | None]:
        """Give each record's value in a column, passing over blanks, and the records whose rows disagree, if any."""
        values = column[self.first_row]
        if not np.count_nonzero(values[self.record_of_row] != column):
            return values, None
        lowest, highest = (extreme.reduceat(column[self.rows], self.starts) for extreme in (np.fmin, np.fmax))
        return lowest, highest - lowest > 1e-9 * np.abs(highest)


def order_rows(sample: Sample, prey: Index, kinds: int, weight: Array) -> RowOrder:
    """Sort the rows. `prey` is each row's place among so many `kinds`, or -1 for an empty stomach."""
    record, ids = sorted_codes(sample, "stomach")
    haul: Index = np.zeros(len(sample), dtype=np.intp)
    if "haul" in sample.given:
        haul = sorted_codes(sample, "haul")[0]
        record = numbered(haul * ids + record)[1]
    rows = _sorted_by(record * (kinds + 1) + prey, weight)
    starts = run_starts(record[rows])
    first_row = rows[starts]
    return RowOrder(record, rows, starts, first_row, haul[first_row])


def _sorted_by(key: Index, weight: Array) -> Index:
    """Order the rows by `key` and then by weight. Ties are rare, so only they get the slower sort on both."""
    order = key.argsort(kind="stable")
    ordered = key[order]
    repeats = ordered[1:] == ordered[:-1]
    if np.count_nonzero(repeats):
        is_tied = np.append(repeats, False) | np.append(False, repeats)
        tied = order[is_tied]
        order[is_tied] = tied[np.lexsort((weight[tied], key[tied]))]
    return order
