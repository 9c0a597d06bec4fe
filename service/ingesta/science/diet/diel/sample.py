"""Pools stomachs by time of day and covariates, and finds which hauls are replicates of each other."""

from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask, distinct_rows, numbered, run_starts
from ingesta.science.clock import DAY, time_of_day
from ingesta.science.inference.sampling_weights import effective_weights

ENOUGH_REPLICATES = 4


class CatchTimes:
    """The time and haul of each stomach. A haul's name that recurs at another moment is another haul.

    Where each stomach `represents` several predators, that gives its `weight` within its hour of the clock. An hour's
    weights add up to its effective number of fish. Otherwise `weight` is None.
    """

    def __init__(self, moment: Array, named_haul: Index, represents: Array | None = None) -> None:
        # Stomachs come haul by haul, so the work is done on runs of like ones.
        is_new = (moment[1:] != moment[:-1]) | (named_haul[1:] != named_haul[:-1])
        first = np.concatenate([[True], is_new]).nonzero()[0]
        size, moment, named_haul = np.diff(first, append=len(moment)), moment[first], named_haul[first]
        clock = time_of_day(moment)
        self.times, time = numbered(clock)
        self.distinct_hours = len(set(_nearest_hour(self.times).tolist()))
        hour, haul = numbered(np.floor(clock))[1], distinct_rows(named_haul.astype(float), moment * named_haul.any())[1]
        # Each stomach has a place among the distinct `times`, the hauls, and the sampled hours of the clock.
        self.time, self.haul, self.hour = time.repeat(size), haul.repeat(size), hour.repeat(size)
        self.fish_by_hour = np.bincount(hour, size)
        self.mean_time_by_hour = np.bincount(hour, clock * size) / self.fish_by_hour
        self.weight = None if represents is None else effective_weights(represents, self.hour)

    def share_by_hour(self, stomachs: Index) -> Array:
        """Give the share that these stomachs are of each sampled hour's fish."""
        whole = self.fish_by_hour if self.weight is None else np.bincount(self.hour, self.weight)
        weight = None if self.weight is None else self.weight[stomachs]
        shares: Array = np.bincount(self.hour[stomachs], weight, len(whole)) / whole
        return shares


class DielTerms(NamedTuple):
    """The covariate that owns each column of the covariates, and whether that column interacts with time."""

    owners: tuple[int, ...]
    timing: tuple[bool, ...]

    def design(self, basis: Array, covariates: Array) -> Array:
        """Join the intercept, the covariates, the columns of time, and their products for those in `timing`."""
        products = [covariates[..., at, None] * basis for at, crossed in enumerate(self.timing) if crossed]
        return np.concatenate([np.ones((*basis.shape[:-1], 1)), covariates, basis, *products], axis=-1)


class DielSample:
    """Stomachs pooled into rows of equal time and covariates. A lot is the stomachs of one haul in one row.

    Each stomach has a row of `covariates`, and a `place` among the rows of `basis`, which holds the columns of time.
    """

    def __init__(self, when: CatchTimes, place: Index, basis: Array, covariates: Array, terms: DielTerms) -> None:
        # Rows are sorted by their columns of time. A fit's axes, and so the draws along them, follow from that order.
        bases, order = distinct_rows(*basis.T)
        rows, row = distinct_rows(order[place].astype(float), *covariates.T)
        self.terms, self.basis, self.covariates = terms, bases[rows[:, 0].astype(np.intp)], rows[:, 1:]

        lots, self.lot = numbered(when.haul * len(rows) + row)
        self.lot_haul, self.lot_row = np.divmod(lots, len(rows))
        self.weight, self.lot_size = when.weight, np.bincount(self.lot, when.weight).astype(float)
        self.trials = np.bincount(self.lot_row, self.lot_size).astype(float, copy=False)
        haul_row, design = self.lot_row[run_starts(self.lot_haul)], terms.design(self.basis, self.covariates)
        # This marks the columns of the design that do not vary within hauls.
        self.is_haul_level = np.logical_and.reduce(design[self.lot_row] == design[haul_row[self.lot_haul]])

        self.hauls, haul_terms = len(haul_row), self.is_haul_level[1 : 1 + len(terms.owners)]
        hours = np.empty(self.hauls)
        hours[when.haul] = when.times[when.time]
        factors = haul_terms & ((self.covariates == 0) | (self.covariates == 1)).all(axis=0)
        self.replicate_set, factors = _replicate_sets(_nearest_hour(hours), self.covariates[haul_row], factors)
        # This many coefficients are fitted to differences among the replicates.
        self.used_df = int((haul_terms & ~factors) @ (1 + np.array(terms.timing, dtype=np.intp) * basis.shape[1]))

    def by_lot(self, stomachs: Index) -> Array:
        """Count these stomachs in each lot, by their weights if they have any."""
        weight = None if self.weight is None else self.weight[stomachs]
        return np.bincount(self.lot[stomachs], weight, len(self.lot_size)).astype(float, copy=False)

    @property
    def cells(self) -> int:
        """The size of the arrays that one prey's fit needs."""
        return len(self.trials) * len(self.is_haul_level) + len(self.lot_size)


def _nearest_hour(hours: Array) -> Array:
    hour: Array = np.floor(hours + 0.5) % DAY
    return hour


def _replicate_sets(hour: Array, covariates: Array, factors: Mask) -> tuple[Index, Mask]:
    """Number the sets of replicate hauls, and mark the `factors` that were heeded.

    Hauls are replicates if they share the hour and, where enough of them do, the levels of the factors.
    """
    if factors.any():
        sets, place = distinct_rows(hour, *covariates.T[factors])
        if len(hour) - len(sets) >= ENOUGH_REPLICATES:
            return place, factors
    return numbered(hour)[1], np.zeros_like(factors)
