"""A survey's times and hauls, and means over them in which some fish stand in for others.

A mean is linear in the values, so it is held as one coefficient for each unit of resampling. That keeps tables of
hundreds of prey sparse.
"""

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask, numbered
from ingesta.science.ragged import numbered_below
from ingesta.science.ration.cycle import DAY
from ingesta.science.ration.sampling import BIN_HOURS, MOST_CLOCK_TIMES, fewest_times, time_of_day


def ratio(top: Array | Index, bottom: Array | Index) -> Array:
    """0 where there is nothing to divide by."""
    quotient: Array = top / np.where(bottom != 0, bottom, np.inf)
    return quotient


class SamplingDesign:
    """Records lie in samples (a haul at a sampling time), and are resampled as units within each time.

    The unit is the haul. It is the record without hauls, and for a time's only haul where there are too few times to
    compare it with others, or `compare_times` is off.
    """

    def __init__(
        self, hours: Array, haul: Index | None, weight: Array, closed: bool, compare_times: bool = True
    ) -> None:
        self.closed = closed
        self.hours, self.time = numbered(hours)
        if closed:
            self.hours, folded = numbered(time_of_day(self.hours))
            self.time = folded[self.time]
        if closed and len(self.hours) > MOST_CLOCK_TIMES:
            hours = self.hours[self.time]
            self.time = numbered(np.floor(self.hours / BIN_HOURS))[1][self.time]
            self.hours = np.bincount(self.time, weight * hours) / np.bincount(self.time, weight)
        self.compares_times = compare_times and len(self.hours) >= fewest_times(closed)

        count = len(hours)
        self.sample: Index = self.time
        whole = np.zeros(count, dtype=bool)
        if haul is not None:
            hauls = int(haul.max()) + 1
            samples, self.sample = numbered_below(self.time * hauls + haul, len(self.hours) * hauls)
            whole = (np.bincount(samples // hauls) > 1)[self.time] | self.compares_times
        self.splits_hauls = haul is not None and not whole.all()
        self.unit: Index = self.sample
        if not whole.all():
            self.unit = np.unique(self.sample * count + np.where(whole, 0, np.arange(count)), return_inverse=True)[1]
        self.unit_time: Index = np.empty(self.unit.max() + 1, dtype=np.intp)
        self.unit_time[self.unit] = self.time
        self.units: Index = np.bincount(self.unit_time)
        self.starts: Index = np.cumsum(self.units) - self.units
        self.is_lone: Mask = self.units == 1
        # From each time to the next.
        self.gaps: Array = (
            np.concatenate([self.hours[1:], self.hours[:1] + DAY if closed else self.hours[-1:]]) - self.hours
        )

    @property
    def has_sampling_error(self) -> bool:
        return self.compares_times or not self.is_lone.any()

    @lazy
    def trapezoid(self) -> Array:
        """Each time's share in the mean over time."""
        shares: Array = (self.gaps + self.gaps[np.arange(len(self.gaps)) - 1]) / (2 * self.gaps.sum())
        return shares

    @lazy
    def daily_gain(self) -> Array:
        """The weights on the times that give an open series' change in 24 hours."""
        weights = np.zeros(len(self.hours))
        weights[[0, -1]] = np.array([-DAY, DAY]) / self.gaps.sum()
        return weights

    def longest_gap(self, closed: bool) -> tuple[float, float]:
        """The hour at which the longest stretch without a sample begins, and its length."""
        gaps = self.gaps if closed else self.gaps[:-1]
        return float(self.hours[gaps.argmax()]), float(gaps.max())

    def by_time(self, by_unit: Array, axis: int = -1) -> Array:
        return np.add.reduceat(by_unit, self.starts, axis=axis)

    def resample(self, rng: np.random.Generator, resamples: int) -> Array:
        """(resamples, units) weights. Drawing n - 1 of n units keeps the variance unbiased (Rao & Wu 1988)."""
        draws, count = np.maximum(self.units - 1, 1), len(self.unit_time)
        time = np.repeat(np.arange(len(draws)), draws)
        picks = self.starts[time] + (rng.random((resamples, len(time))) * self.units[time]).astype(np.intp)
        counts = np.bincount((picks + count * np.arange(resamples)[:, None]).ravel(), minlength=resamples * count)
        weights: Array = counts.reshape(resamples, count) * (self.units / draws)[self.unit_time]
        return weights

    def strays(self, means: Array) -> Array:
        """The error of each lone time's mean, from its distance to the line between its neighbours.

        `means` is (times, columns). Any true bend in the cycle counts as error, so this errs on the wide side.
        """
        near = self.gaps / (self.gaps + np.roll(self.gaps, 1))
        if not self.closed:
            near[[0, -1]] = 0.0, 1.0
        line = near[:, None] * np.roll(means, 1, axis=0) + (1 - near[:, None]) * np.roll(means, -1, axis=0)
        variance = 1 + near**2 / np.roll(self.units, 1) + (1 - near) ** 2 / np.roll(self.units, -1)
        strays: Array = ((means - line) / np.sqrt(variance)[:, None])[self.is_lone]
        return strays

    @property
    def stray_df(self) -> float:
        """Neighbouring strays share means, which costs about half of their degrees of freedom."""
        shares = self.trapezoid[self.is_lone] ** 2
        return max(float(shares.sum() ** 2 / (shares**2).sum()) / 2, 1.0) if shares.size else 1.0

    def effective_df(self, weight: Array) -> Array:
        """Of each time's mean, given each unit's weight: a few heavy hauls count as few."""
        return np.maximum(ratio(self.by_time(weight) ** 2, self.by_time(weight**2)) - 1, 1.0)


class SurveyMean:
    """The mean for each fish. Of a record's `size` fish, `has` gave its values, `lacks` are unknown, the rest are 0.

    An unknown fish takes the mean of those that have values: in its record, else in its haul, else at its time, else in
    the whole table.
    """

    def __init__(self, design: SamplingDesign, size: Array, has: Array, lacks: Array) -> None:
        self.design, self.is_complete = design, not lacks.any()
        # The factor on each record's values for the fish of its own unit that it stands in for.
        self.boost: Array = np.ones(len(size))
        self.size: Array = np.bincount(design.unit, size).astype(float, copy=False)
        self._has: Array
        self._lacks: Array
        if self.is_complete:
            self._has, self._lacks = np.bincount(design.unit, has).astype(float, copy=False), np.zeros(len(self.size))
            return
        in_record = 1 + ratio(lacks, has)
        unit_has, unit_lacks = np.bincount(design.unit, has * in_record), np.bincount(design.unit, lacks * (has == 0))
        in_unit = 1 + ratio(unit_lacks, unit_has)
        self.boost = in_record * in_unit[design.unit]
        self._has, self._lacks = unit_has * in_unit, unit_lacks * (unit_has == 0)

    def record_factors(self, time_weights: Array) -> Array:
        """The factors on the records' values in the sample as observed."""
        design = self.design
        if self.is_complete:
            return ratio(time_weights, design.by_time(self.size))[design.time]
        factors: Array = self.coefficients(np.ones((1, len(self.size))), time_weights)[0][design.unit] * self.boost
        return factors

    def coefficients(self, counts: Array, time_weights: Array) -> Array:
        """The (resamples, units) factors on the units' totals, when each unit is taken `counts` times."""
        size, has, lacks = (self.design.by_time(counts * each) for each in (self.size, self._has, self._lacks))
        share = ratio(time_weights, size)
        elsewhere = ratio((share * lacks * (has == 0)).sum(axis=1), has.sum(axis=1))
        factors: Array = counts * ((share * (1 + ratio(lacks, has)))[:, self.design.unit_time] + elsewhere[:, None])
        return factors

    def time_means(self, totals: Array) -> Array:
        """(times, columns), from the (times, columns) sums of the boosted values."""
        size, has, lacks = self._by_time
        return ratio(totals, size) if self.is_complete else ratio(has + lacks, size) * self._donor_means(totals)

    def pulls(self, totals: Array, time_weights: Array) -> Array:
        """Each unit's pull on the weighted sum of the times' means, from the (units, columns) sums of boosted values.

        Pulls are scaled as the jackknife's, so that their squares add up to the variance even with unequal hauls.
        """
        design, time = self.design, self.design.unit_time
        size, has, lacks = self._by_time
        sums = design.by_time(totals, axis=0)
        donor, share = self._donor_means(sums)[time], ratio(time_weights[:, None], size)
        own_has, own_lacks, own_size = self._has[:, None], self._lacks[:, None], self.size[:, None]
        within = (own_has + own_lacks) * donor + (1 + ratio(lacks, has))[time] * (totals - own_has * donor)
        pull = share[time] * (within - own_size * self.time_means(sums)[time])
        if self._has.any():
            elsewhere = (share * lacks * (has == 0)).sum() / has.sum()
            pull += elsewhere * (totals - own_has * sums.sum(axis=0) / has.sum())
        rest = np.maximum(1 - ratio(own_size, size[time]), 1e-9)
        scaled: Array = pull * np.sqrt(1 - 1 / design.units)[time, None] / rest
        return scaled

    @lazy
    def _by_time(self) -> list[Array]:
        return [self.design.by_time(each)[:, None] for each in (self.size, self._has, self._lacks)]

    def _donor_means(self, totals: Array) -> Array:
        has = self._by_time[1]
        return np.where(has > 0, ratio(totals, has), ratio(totals.sum(axis=0), has.sum(axis=0)))
