"""A role that several rows share, and must agree on."""

from math import isnan

import numpy as np

from ingesta.errors import refuse
from ingesta.tables.sample import Sample


def one_value(sample: Sample, role: str, otherwise: float, why: str) -> float:
    """Blanks are passed over. `why` ends the sentence that says which rows differ."""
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
