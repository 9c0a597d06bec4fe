"""Stomachs averaged within sampling times, and the sampling error of those means."""

from dataclasses import dataclass

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask, distinct_rows, run_starts
from ingesta.science.ration.cycle import DAY

# More distinct times of day than this are pooled in bins.
MOST_CLOCK_TIMES, BIN_HOURS = 24, 3.0


@dataclass(frozen=True)
class Stomachs:
    """One row a stomach, or a mean of `weight` stomachs. `haul` numbers the hauls, where they are known."""

    hours: Array
    content: Array
    weight: Array
    haul: Index | None = None


def time_of_day(hours: Array) -> Array:
    """Rounded, so that 25.1 and 1.1 are one sampling time."""
    clock: Array = (hours % DAY).round(9) % DAY
    return clock


def fewest_times(closed: bool) -> int:
    """How many sampling times it takes to judge the error of one from its neighbours."""
    return 3 if closed else 4


class TimeMeans:
    """The mean of each column of `values` at each sampling time.

    The unit of resampling is the haul where a time has several, and else the row. With `bin_hours`, times are pooled
    into bins of that width, each placed at its mean time. With `whole_hauls`, a time's only haul is one unit too.
    """

    def __init__(
        self, stomachs: Stomachs, values: Array, bin_hours: float | None = None, whole_hauls: bool = False
    ) -> None:
        # A canonical order makes sums and resamples independent of the order of the rows.
        order = np.lexsort((*values.T, stomachs.weight, stomachs.hours))
        hours, weight, values = stomachs.hours[order], stomachs.weight[order], values.take(order, axis=0)
        keys, is_first = hours if bin_hours is None else np.floor(hours / bin_hours), np.empty(len(order), dtype=bool)
        is_first[0], is_first[1:] = True, keys[1:] != keys[:-1]
        starts, time = is_first.nonzero()[0], is_first.cumsum() - 1
        self.weight: Array = np.add.reduceat(weight, starts)
        self.hours: Array = (
            hours[starts] if bin_hours is None else np.add.reduceat(weight * hours, starts) / self.weight
        )
        self._weighted = weight[:, None] * values
        self.means: Array = np.add.reduceat(self._weighted, starts) / self.weight[:, None]
        self.within_squares: Array = weight @ (values - self.means.take(time, axis=0)) ** 2
        # The rest is needed only for intervals, and is worked out when asked for.
        self._order, self._time, self._row_weight = order, time, weight
        self._haul, self._whole_hauls = stomachs.haul, whole_hauls

    @lazy
    def row_time(self) -> Index:
        row_time: Index = np.empty_like(self._time)
        row_time[self._order] = self._time
        return row_time

    @lazy
    def unit_time(self) -> Index:
        unit_time = np.empty(len(self._unit_weight), dtype=np.intp)
        unit_time[self._unit] = self._time
        return unit_time

    @lazy
    def units(self) -> Index:
        return np.bincount(self.unit_time)

    @property
    def is_replicated(self) -> Mask:
        return self.units > 1

    @lazy
    def splits_hauls(self) -> bool:
        """Whether some haul's stomachs at one time are resampled one by one."""
        return self._haul is not None and len(self.unit_time) > len(
            distinct_rows(self._time.astype(float), self._haul[self._order].astype(float))[0]
        )

    @lazy
    def _unit(self) -> Index:
        if self._haul is None:
            return np.arange(len(self._time))
        return _units(self._time, self._haul[self._order], self._whole_hauls)

    @lazy
    def _unit_weight(self) -> Array:
        weight: Array = np.bincount(self._unit, self._row_weight).astype(float)
        return weight

    @lazy
    def _unit_total(self) -> Array:
        return np.column_stack([np.bincount(self._unit, column) for column in self._weighted.T])

    @lazy
    def influence(self) -> Array:
        """Each unit's pull on the means of its time, scaled so that the squares add up to their variance."""
        time = self.unit_time
        pull = (self._unit_total - self._unit_weight[:, None] * self.means[time]) / self.weight[time, None]
        scaled: Array = pull * np.sqrt(self.units / np.maximum(self.units - 1, 1))[time, None]
        return scaled

    @lazy
    def variance(self) -> Array:
        """Of each mean; 0 where a time has one unit."""
        return np.add.reduceat(self.influence**2, run_starts(self.unit_time))

    def resample(self, rng: np.random.Generator, resamples: int) -> Array:
        """(resamples, times, columns). Drawing n - 1 of n units keeps the variance unbiased (Rao & Wu 1988)."""
        draws = np.maximum(self.units - 1, 1)
        time = np.repeat(np.arange(len(draws)), draws)
        offsets = (rng.random((resamples, len(time))) * self.units[time]).astype(np.intp)
        picks, starts = run_starts(self.unit_time)[time] + offsets, run_starts(time)
        totals = np.add.reduceat(self._unit_total[picks], starts, axis=1)
        means: Array = totals / np.add.reduceat(self._unit_weight[picks], starts, axis=1)[..., None]
        return means

    def longest_gap(self, closed: bool) -> tuple[float, float]:
        """The hour at which the longest stretch without a sample begins, and its length."""
        gaps = np.concatenate([self.hours[1:], self.hours[:1] + DAY if closed else self.hours[-1:]]) - self.hours
        longest = gaps.argmax()
        return float(self.hours[longest]), float(gaps[longest])


def _units(time: Index, haul: Index, whole_hauls: bool) -> Index:
    """Each row's unit, numbered in order of first appearance, so that the hauls' names do not matter."""
    pairs, pair = distinct_rows(time.astype(float), haul.astype(float))
    several = (np.bincount(pairs[:, 0].astype(np.intp))[time] > 1) | whole_hauls
    _, first_row = np.unique(pair, return_index=True)
    unit: Index = np.unique(np.where(several, first_row[pair], np.arange(len(time))), return_inverse=True)[1]
    return unit
