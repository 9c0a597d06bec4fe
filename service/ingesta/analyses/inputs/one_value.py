"""Reads a role that several rows share, and must agree on."""

from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingesta.errors import refuse
from ingesta.science.arrays import Index
from ingesta.tables.bind.sample import Sample


def one_value(sample: Sample, role: str, otherwise: float, why: str) -> float:
    """Give the value that all rows share, passing over blanks. `why` ends the refusal that names rows that differ."""
    if role not in sample.given:
        return otherwise
    values = sample[role]
    least = float(np.fmin.reduce(values))
    if isnan(least):
        return otherwise
    if np.count_nonzero(values > least):
        first = int(np.isnan(values).argmin())
        if (differs := np.abs(values - values[first]) > 1e-9 * abs(values[first])).any():
            one, other = int(sample.row_numbers[first]), int(sample.row_numbers[differs][0])
            message = f"`{role}` differs between rows {one} and {other}, but {why}"
            raise refuse(message, role, other, sample.headers.get(role))
    return least


def one_each(sample: Sample, values: NDArray[Any], owner: Index, role: str, kind: str) -> NDArray[Any]:
    """Give the value that all rows of each owner (0, 1, ...) share, or refuse and name two rows that differ."""
    first = np.full(owner.max() + 1, len(owner))
    np.minimum.at(first, owner, np.arange(len(owner)))
    shared = values[first]
    if np.count_nonzero(values != shared[owner]):
        differs = ~np.isclose(values, shared[owner], rtol=1e-9, atol=0, equal_nan=True)
        if differs.any():
            at = int(differs.argmax())
            other, row = sample.row_numbers[[first[owner[at]], at]].tolist()
            message = f"Rows {other} and {row} are of one `{kind}`, but differ in `{role}`."
            advice = ' Give each haul a name of its own, or set `columns.haul` to "".' if kind == "haul" else ""
            raise refuse(message + advice, role, row, sample.headers.get(role))
    return shared
