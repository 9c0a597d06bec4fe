"""Applies the mass-balance equations to the means at each sampling time.

Means are (sets, times, columns): one set for the data, or one for each resample. Each set has its own `factor` on the
evacuation rate, which carries that rate's error. Derivatives are taken by passing complex numbers.
"""

from collections.abc import Callable

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.clock import DAY
from ingesta.science.ration.balance import equations
from ingesta.science.ration.evacuation.rates import Rates

# The columns of the means: S, R S^exponent and R.
CONTENT, EVACUATED, RATE = range(3)


class Spacing:
    """The hours from each sampling time to the next. In a `closed` cycle the last time leads round to the first."""

    def __init__(self, hours: Array, closed: bool) -> None:
        self.closed = closed
        self.intervals: Array = np.append(hours[1:], hours[0] + DAY) - hours if closed else hours[1:] - hours[:-1]
        self.total = self.intervals.sum()

    def ends(self, by_time: Array) -> tuple[Array, Array]:
        """Give the (sets, times) values at the start and at the end of each interval."""
        if self.closed:
            return by_time, np.concatenate([by_time[:, 1:], by_time[:, :1]], axis=1)
        return by_time[:, :-1], by_time[:, 1:]

    def average(self, by_time: Array) -> Array:
        """Average over time by the trapezoid rule, so that hours with more samples do not count for more."""
        average: Array = (np.add(*self.ends(by_time)) * self.intervals).sum(axis=1) / (2 * self.total)
        return average

    def daily_gain(self, content: Array) -> Array | float:
        return 0.0 if self.closed else equations.daily_gain(content[:, 0], content[:, -1], self.total)


# Takes the spacing, the means and the factors, and gives one value for each set.
Estimator = Callable[[Spacing, Array, Array], Array]


def averaged_columns(content: Array, rates: Rates) -> Array:
    return np.array([content, rates.leaving(content), rates.coefficient]).T


def mean_content(spacing: Spacing, means: Array, factor: Array) -> Array:
    return spacing.average(means[..., CONTENT])


def bajkov_ration(spacing: Spacing, means: Array, factor: Array, digestion_time: float) -> Array:
    content = means[..., CONTENT]
    return equations.bajkov(spacing.average(content), digestion_time) + spacing.daily_gain(content)


def pennington_ration(spacing: Spacing, means: Array, factor: Array) -> Array:
    """Serve for Eggers' ration too. Each stomach has its own R, so R is inside the mean and only its factor outside."""
    evacuated = equations.pennington(factor, spacing.average(means[..., EVACUATED]))
    return evacuated + spacing.daily_gain(means[..., CONTENT])


def elliott_persson_ration(spacing: Spacing, means: Array, factor: Array) -> Array:
    """Sum the food eaten in the intervals, negative ones included, and scale it to a day."""
    rate = factor[:, None] * np.add(*spacing.ends(means[..., RATE])) / 2
    eaten = equations.elliott_persson(*spacing.ends(means[..., CONTENT]), rate, spacing.intervals)
    daily: Array = eaten.sum(axis=1) * DAY / spacing.total
    return daily
