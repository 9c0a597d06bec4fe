"""Surveys' times and hauls, and means over them in which some fish stand in for others.

Several surveys may lie end to end, with their records, times and hauls numbered through. Errors are found for one
survey at a time. A mean is linear in the values, so it is held as one coefficient for each unit of resampling. That
keeps tables of hundreds of prey sparse.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask, numbered
from ingesta.science.batching.ragged import Ragged, numbered_below
from ingesta.science.clock import DAY, time_of_day
from ingesta.science.inference.resampling.strata import draw_within, times_drawn
from ingesta.science.ration.sampling import MOST_CLOCK_TIMES, fewest_times


def ratio(top: Array | Index, bottom: Array | Index) -> Array:
    """0 where there is nothing to divide by."""
    quotient: Array = top / np.where(bottom != 0, bottom, np.inf)
    return quotient


@dataclass(frozen=True)
class SamplingTimes:
    """Each survey's distinct times in rising order: a closed cycle of times of day, or an open series of hours."""

    hours: Array
    surveys: Ragged
    of_record: Index
    closed: bool

    @classmethod
    def of(cls, records: Ragged, hours: Array, closed: bool) -> Self:
        # A haul's records follow one another and share their time, so only the first need be sorted.
        is_new = np.empty(len(hours), dtype=bool)
        is_new[1:], is_new[records.starts] = hours[1:] != hours[:-1], True
        heads = is_new.nonzero()[0]
        distinct = time_of_day(hours[heads]) if closed else hours[heads]
        distinct, surveys, time = _numbered_within(records.owner[heads], distinct)
        return cls(distinct, surveys, time[is_new.cumsum() - 1], closed)

    def binned(self, bins: Array, weight: Array) -> Self:
        """In a survey with too many times, those of one bin are pooled at their records' weighted mean time."""
        is_crowded = self.surveys.sizes > MOST_CLOCK_TIMES
        if not np.count_nonzero(is_crowded):
            return self
        owner = self.surveys.owner
        kept, surveys, place = _numbered_within(owner, np.where(is_crowded[owner], bins, self.hours))
        time = place[self.of_record]
        mean = np.bincount(time, weight * self.hours[self.of_record]) / np.bincount(time, weight)
        return replace(self, hours=np.where(surveys.spread(is_crowded), mean, kept), surveys=surveys, of_record=time)

    @lazy
    def first(self) -> Index:
        return self.surveys.starts

    @lazy
    def last(self) -> Index:
        return self.surveys.ends - 1

    @lazy
    def gaps(self) -> Array:
        """From each time to the next. An open series ends with 0."""
        following = np.empty_like(self.hours)
        following[:-1] = self.hours[1:]
        following[self.last] = self.hours[self.first] + DAY if self.closed else self.hours[self.last]
        return following - self.hours

    @lazy
    def span(self) -> Array:
        """Of each survey."""
        return self.surveys.sums(self.gaps)

    @lazy
    def trapezoid(self) -> Array:
        """Each time's share in its survey's mean over time."""
        before = np.empty_like(self.gaps)
        before[1:], before[self.first] = self.gaps[:-1], self.gaps[self.last]
        return ratio(self.gaps + before, self.surveys.spread(2 * self.span))

    @lazy
    def daily_gain(self) -> Array:
        """The weights on the times that give an open series' change in 24 hours."""
        weights = np.zeros(len(self.hours))
        weights[self.first], weights[self.last] = -DAY / self.span, DAY / self.span
        return weights


def _numbered_within(survey: Index, values: Array) -> tuple[Array, Ragged, Index]:
    """Each survey's distinct values, where those lie, and each value's place among them."""
    # Complex numbers sort by their real part first.
    pairs, place = numbered(survey + 1j * values)
    return pairs.imag.copy(), Ragged(np.bincount(pairs.real.astype(np.intp))), place


class SamplingDesign:
    """Records lie in samples (a haul at a sampling time), and are resampled as units within each time.

    The unit is the haul. It is the record without hauls, and for a time's only haul where there are too few times to
    compare it with others, or `compare_times` is off.
    """

    def __init__(self, records: Ragged, times: SamplingTimes, haul: Index | None, compare_times: bool = True) -> None:
        self.records, self.times, self.time = records, times, times.of_record
        self._compares_times: Mask = (times.surveys.sizes >= fewest_times(times.closed)) & compare_times
        self.sample: Index = self.time
        self.unit_time: Index = np.arange(len(times.hours))
        is_whole = np.zeros(len(times.hours), dtype=bool)
        if haul is not None:
            haul = haul - records.spread(haul[records.starts])
            hauls = int(haul.max()) + 1
            samples, self.sample = numbered_below(self.time * hauls + haul, len(times.hours) * hauls)
            self.unit_time = samples // hauls
            is_whole = (np.bincount(self.unit_time) > 1) | times.surveys.spread(self._compares_times)
        self.unit: Index = self.sample
        is_split = not is_whole.all()
        self.splits_hauls = is_split and haul is not None
        if is_split:
            count = records.total
            units, self.unit = numbered(self.sample * count + np.where(is_whole[self.time], 0, np.arange(count)))
            self.unit_time = self.unit_time[units // count]
        # Of each time.
        self.units = Ragged(np.bincount(self.unit_time))

    @lazy
    def is_lone(self) -> Mask:
        """Which times have a single unit."""
        is_lone: Mask = self.units.sizes == 1
        return is_lone

    @lazy
    def has_sampling_error(self) -> bool:
        return bool(self._compares_times.all() or not self.is_lone.any())

    def resample(self, rng: np.random.Generator, resamples: int) -> Array:
        """(resamples, units) weights."""
        picks, draws = draw_within(rng, self.units, resamples)
        weights: Array = times_drawn(picks, self.units.total) * (self.units.sizes / draws.sizes)[self.unit_time]
        return weights

    @property
    def stray_df(self) -> float:
        """Neighbouring strays share means, which costs about half of their degrees of freedom."""
        shares = self.times.trapezoid[self.is_lone] ** 2
        return max(float(shares.sum() ** 2 / (shares**2).sum()) / 2, 1.0) if shares.size else 1.0

    def effective_df(self, weight: Array) -> Array:
        """Of each time's mean, given each unit's weight: a few heavy hauls count as few."""
        return np.maximum(ratio(self.units.sums(weight) ** 2, self.units.sums(weight**2)) - 1, 1.0)


class SurveyMean:
    """The mean for each fish. Of a record's `size` fish, `has` gave its values, `lacks` are unknown, the rest are 0.

    An unknown fish takes the mean of those that have values: in its record, else in its haul, else at its time, else in
    its whole survey.
    """

    def __init__(self, design: SamplingDesign, size: Array, has: Array, lacks: Array) -> None:
        self.design, self._is_complete = design, not np.count_nonzero(lacks)
        # The factor on each record's values for the fish of its own unit that it stands in for.
        self.boost: Array
        self.size: Array = np.bincount(design.unit, size).astype(float, copy=False)
        self._has: Array
        self._lacks: Array
        if self._is_complete:
            self.boost = np.ones(len(size))
            self._has, self._lacks = np.bincount(design.unit, has).astype(float, copy=False), np.zeros(len(self.size))
            return
        in_record = 1 + ratio(lacks, has)
        unit_has, unit_lacks = np.bincount(design.unit, has * in_record), np.bincount(design.unit, lacks * (has == 0))
        in_unit = 1 + ratio(unit_lacks, unit_has)
        self.boost = in_record * in_unit[design.unit]
        self._has, self._lacks = unit_has * in_unit, unit_lacks * (unit_has == 0)

    def record_factors(self, time_weights: Array) -> Array:
        """The factors on the records' values in the sample as observed."""
        if self._is_complete:
            return ratio(time_weights, self._by_time[0])[self.design.time]
        factors: Array = self._time_factors(time_weights, *self._by_time)[self.design.time] * self.boost
        return factors

    def coefficients(self, counts: Array, time_weights: Array) -> Array:
        """The (resamples, units) factors on the units' totals, when each unit is taken `counts` times."""
        by_time = (self.design.units.sums(counts * each) for each in (self.size, self._has, self._lacks))
        factors: Array = counts * self._time_factors(time_weights, *by_time)[:, self.design.unit_time]
        return factors

    def time_means(self, totals: Array) -> Array:
        """(times, columns), from the (times, columns) sums of the boosted values."""
        size, has, lacks = (each[:, None] for each in self._by_time)
        return ratio(totals if self._is_complete else totals + lacks * self._donor_means(totals, has), size)

    def pulls(self, totals: Array, time_weights: Array) -> Array:
        """Each unit's pull on the weighted sum of the times' means, from the (units, columns) sums of boosted values.

        Pulls are scaled as the jackknife's, so that their squares add up to the variance even with unequal hauls.
        """
        design, time = self.design, self.design.unit_time
        size, has, lacks = (each[:, None] for each in self._by_time)
        sums = design.units.sums(totals, axis=0)
        donor, share = self._donor_means(sums, has)[time], ratio(time_weights[:, None], size)
        own_has, own_lacks, own_size = self._has[:, None], self._lacks[:, None], self.size[:, None]
        within = (own_has + own_lacks) * donor + (1 + ratio(lacks, has))[time] * (totals - own_has * donor)
        pull = share[time] * (within - own_size * self.time_means(sums)[time])
        if self._has.any():
            elsewhere = (share * lacks * (has == 0)).sum() / has.sum()
            pull += elsewhere * (totals - own_has * sums.sum(axis=0) / has.sum())
        rest = np.maximum(1 - ratio(own_size, size[time]), 1e-9)
        scaled: Array = pull * np.sqrt(1 - 1 / design.units.sizes)[time, None] / rest
        return scaled

    @lazy
    def _by_time(self) -> list[Array]:
        return [self.design.units.sums(each) for each in (self.size, self._has, self._lacks)]

    def _time_factors(self, time_weights: Array, size: Array, has: Array, lacks: Array) -> Array:
        surveys, share = self.design.times.surveys, ratio(time_weights, size)
        elsewhere = ratio(surveys.sums(share * lacks * (has == 0)), surveys.sums(has))
        factors: Array = share * (1 + ratio(lacks, has)) + elsewhere[..., surveys.owner]
        return factors

    def _donor_means(self, totals: Array, has: Array) -> Array:
        surveys = self.design.times.surveys
        overall = ratio(surveys.sums(totals, axis=0), surveys.sums(has, axis=0))
        return np.where(has > 0, ratio(totals, has), overall[surveys.owner])
