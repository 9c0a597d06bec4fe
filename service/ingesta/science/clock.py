"""Arithmetic on times of day, in hours."""

import numpy as np

from ingesta.science.arrays import Array

DAY = 24.0


def time_of_day(hours: Array) -> Array:
    """Reduce hours to a time of day, rounded so that 25.1 and 1.1 are one sampling time."""
    clock: Array = (hours % DAY).round(9) % DAY
    return clock


def on_the_clock(hours: Array) -> Array:
    """Reduce hours to a time of day without rounding. This is several times as quick as NumPy's remainder."""
    clock: Array = hours - DAY * np.floor(hours / DAY)
    return clock


def round_the_clock(hours: Array) -> Array:
    """Take a difference between times of day the short way round, from -12 to 12 hours."""
    return (hours + DAY / 2) % DAY - DAY / 2
