"""A role that several rows share, and must agree on."""

import numpy as np

from ingesta.errors import refuse
from ingesta.tables.sample import Sample


def one_value(sample: Sample, role: str, otherwise: float, why: str) -> float:
    """Blanks are passed over. `why` ends the sentence that says which rows differ."""
    if role not in sample:
        return otherwise
    known = sample.take(~sample.blank(role))
    differs = np.abs(known[role] - known[role][0]) > 1e-9 * np.abs(known[role][0])
    if differs.any():
        first, other = int(known.row_numbers[0]), int(known.row_numbers[differs][0])
        message = f"`{role}` differs between rows {first} and {other}, but {why}"
        raise refuse(message, role, other, sample.headers.get(role))
    return float(known[role].min())
