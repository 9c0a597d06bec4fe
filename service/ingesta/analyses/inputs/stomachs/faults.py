"""Finds the records of a stomach table whose values cannot be right."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ingesta.errors import InputError, refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.tables.bind.sample import Sample, row_list
from ingesta.tables.cells import quoted


class RecordFault(NamedTuple):
    """The records whose value of `role` is impossible. `reason` goes on from the role's name."""

    records: Mask
    role: str
    reason: str
    advice: str

    def refusal(self, sample: Sample, record_of_row: Index) -> InputError:
        """Name the faulty record that comes first in the table, with all of its rows."""
        rows = np.flatnonzero(record_of_row == record_of_row[self.records[record_of_row].argmax()])
        (codes, ids), numbers = sample.texts["stomach"], sample.row_numbers[rows]
        message = f"`stomach` {quoted(ids[codes[rows[0]]])} ({row_list(numbers)}): `{self.role}` {self.reason}."
        return refuse(f"{message} {self.advice}", self.role, int(numbers[0]), sample.headers.get(self.role))


def impossible_counts(values: Mapping[str, Array], record_of_row: Index, weight: Array) -> Iterator[RecordFault]:
    """Check the counts of fed and regurgitated fish. `values` are by record, and `weight` is by row."""
    stomachs = np.where(np.isnan(values["stomachs"]), 1.0, values["stomachs"]) if "stomachs" in values else 1.0
    if (lost := values.get("regurgitated")) is not None:
        advice = "Use true, false, 1, 0, or how many fish did."
        yield RecordFault(lost < 0, "regurgitated", "is not yes, no or a count", advice)
        advice = "For a single fish use 1 for yes and 0 for no."
        yield RecordFault(lost > stomachs, "regurgitated", "is more than `stomachs`", advice)
    if (fed := values.get(role := "stomachs_with_food")) is not None:
        lost = np.zeros(len(fed)) if lost is None else np.nan_to_num(lost)
        advice = "`stomachs` counts all of the record's fish: fed, empty and regurgitated."
        yield RecordFault(fed + lost * (stomachs > 1) > stomachs, role, "is more than `stomachs` allows", advice)
        denied = (fed == 0) & (lost == 0) & (np.bincount(record_of_row, weight > 0) > 0)
        yield RecordFault(denied, role, "is 0 though the record holds prey", "Correct the count, or leave it blank.")
