"""Water temperatures that were taken as °C, but look like another unit."""

import numpy as np

from ingesta.tables.missing import USUAL_CODES
from ingesta.tables.table import Numbers

COLDEST, WARMEST = -3.0, 45.0
# These are the same limits in tenths of a degree. They also span the plausible values in K and °F.
LEAST_WRITTEN, MOST_WRITTEN = 10 * COLDEST, 10 * WARMEST
# Whole numbers above this, for most of a sample, are tenths of a degree from a cold sea.
WARM_MEDIAN = 33.0


def is_other_unit(temperatures: Numbers) -> bool:
    """Tell whether the values as a whole are in another unit. Stray cells and missing-value codes do not count."""
    values = temperatures[(temperatures >= LEAST_WRITTEN) & (temperatures <= MOST_WRITTEN)]
    values = values[~np.isin(values, list(USUAL_CODES))]
    impossible = np.count_nonzero((values > WARMEST) | (values < COLDEST))
    if 2 * np.count_nonzero(values > WARMEST) > len(values):
        return True
    if len(values) < 2 or (values != np.round(values)).any():
        return False
    is_warm = 2 * np.count_nonzero(values > WARM_MEDIAN) > len(values)
    return bool((is_warm and impossible != 1) or (impossible > 1 and 4 * impossible > len(values)))


def unit_advice(typical: float) -> str:
    """Name the values of `units.temperature` that would make sense of this number."""
    if 270 < typical < 320:
        return "K (kelvin), or else tenths (of a degree)"
    return "tenths (of a degree), or else °F" if 28 < typical < 113 else "tenths (of a degree)"
