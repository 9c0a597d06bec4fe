"""Stomachs pooled by time of day and covariates, and their hauls, of which some are replicates of each other."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask, distinct_rows, numbered, run_starts
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.clock import DAY, time_of_day

ENOUGH_REPLICATES = 4


class _Distinct:
    """The distinct `rows` of some columns within each group, sorted, and each element's `place` among all of them."""

    def __init__(self, elements: Ragged, *columns: Array) -> None:
        rows, self.place = distinct_rows(elements.owner.astype(float), *columns)
        self.rows, self.groups = rows[:, 1:], Ragged(np.bincount(rows[:, 0].astype(np.intp)))
        self.own_place: Index = self.place - elements.spread(self.groups.starts)


class Sampling(NamedTuple):
    """When a group's stomachs were taken."""

    # The distinct times of day, and how many hours of the day they are nearest to.
    times: Array
    hours: int
    # By stomach: its place among those times, its haul, and its place among the sampled hours of the clock.
    time: Index
    haul: Index
    hour: Index
    # By sampled hour.
    mean_time: Array
    fish: Array


def _stomachs(caught: tuple[Array, Index]) -> int:
    return len(caught[0])


@batched(key=lambda caught: None, cells=_stomachs)
def sampling(groups: Sequence[tuple[Array, Index]]) -> list[Sampling]:
    """From each stomach's moment and haul. A haul's name may recur at another moment, and is then another haul."""
    fish, (moment, named) = Ragged([len(haul) for _, haul in groups]), map(np.concatenate, zip(*groups, strict=True))
    # Stomachs come haul by haul, so the work is done on runs of like ones.
    is_first = np.concatenate([[True], (moment[1:] != moment[:-1]) | (named[1:] != named[:-1])])
    is_first[fish.starts] = True
    first = is_first.nonzero()[0]
    runs, size, moment, named = fish.among(first), np.diff(first, append=fish.total), moment[first], named[first]

    clock, has_hauls = time_of_day(moment), runs.spread(np.maximum.reduceat(named, runs.starts) > 0)
    times, hours, hauls = (
        _Distinct(runs, clock),
        _Distinct(runs, np.floor(clock)),
        _Distinct(runs, named, moment * has_hauls),
    )
    in_hour = np.bincount(hours.place, size)
    fields = (
        times.groups.split(times.rows[:, 0]),
        _Distinct(runs, _nearest_hour(clock)).groups.sizes.tolist(),
        *(fish.split(each.own_place.repeat(size)) for each in (times, hauls, hours)),
        *map(hours.groups.split, (np.bincount(hours.place, clock * size) / in_hour, in_hour)),
    )
    return list(map(Sampling, *fields))


class Terms(NamedTuple):
    """By column of the covariates: the covariate that owns it, and whether it interacts with time."""

    owners: tuple[int, ...]
    timing: tuple[bool, ...]

    def design(self, basis: Array, covariates: Array) -> Array:
        """The intercept, covariates, time, and the products of time with the covariates in `timing`."""
        products = [covariates[..., at, None] * basis for at, crossed in enumerate(self.timing) if crossed]
        return np.concatenate([np.ones((*basis.shape[:-1], 1)), covariates, basis, *products], axis=-1)


class Stomachs(NamedTuple):
    """By stomach, but for `basis`, which has the columns of each distinct `time`. Without hauls, all are of haul 0."""

    hours: Array
    time: Index
    basis: Array
    covariates: Array
    terms: Terms
    haul: Index


class DielSample(NamedTuple):
    terms: Terms
    # By row of equal time and covariates.
    basis: Array
    covariates: Array
    trials: Array
    # A lot is the stomachs of one haul in one row. Each stomach's lot, and each lot's haul, row and size.
    lot: Index
    lot_haul: Index
    lot_row: Index
    lot_size: Array
    # By haul: one number for those that are replicates.
    slot: Index
    # The columns of the design that do not vary within hauls.
    of_haul: Mask
    # How many coefficients are fitted to differences among the replicates.
    used_df: int

    @property
    def cells(self) -> int:
        """Of the arrays that one prey's fit needs."""
        return len(self.trials) * len(self.of_haul) + len(self.lot_size)


def _nearest_hour(hours: Array) -> Array:
    hour: Array = np.floor(hours + 0.5) % DAY
    return hour


def _kind(stomachs: Stomachs) -> Hashable:
    return stomachs.terms, stomachs.basis.shape[1]


@batched(key=_kind, cells=lambda stomachs: len(stomachs.hours))
def pooled(groups: Sequence[Stomachs]) -> list[DielSample]:
    terms, fish = groups[0].terms, Ragged([len(each.hours) for each in groups])
    times, haul = Ragged([len(each.basis) for each in groups]), np.concatenate([each.haul for each in groups])
    hauls = Ragged(np.maximum.reduceat(haul, fish.starts) + 1)
    haul += fish.spread(hauls.starts)
    # Rows are sorted by their columns of time. The axes of a fit, and so the draws along them, follow from that order.
    bases = _Distinct(times, *np.concatenate([each.basis for each in groups]).T)
    time = bases.place[np.concatenate([each.time for each in groups]) + fish.spread(times.starts)]
    distinct, row = distinct_rows(time.astype(float), *np.concatenate([each.covariates for each in groups]).T)
    row_time, covariates = distinct[:, 0].astype(np.intp), distinct[:, 1:]
    rows, basis = bases.groups.among(row_time), bases.rows[row_time]

    codes, lot = numbered(haul * rows.total + row)
    lot_haul, lot_row = np.divmod(codes, rows.total)
    lots, haul_row, design = hauls.among(lot_haul), lot_row[run_starts(lot_haul)], terms.design(basis, covariates)
    of_haul = np.logical_and.reduceat(design[lot_row] == design[haul_row[lot_haul]], lots.starts)

    hours, haul_terms = np.empty(hauls.total), of_haul[:, 1 : 1 + len(terms.owners)]
    hours[haul] = np.concatenate([each.hours for each in groups])
    factors = haul_terms & np.logical_and.reduceat((covariates == 0) | (covariates == 1), rows.starts)
    slot, factors = _replicates(hauls, _nearest_hour(hours), covariates[haul_row], factors)
    used_df = (haul_terms & ~factors) @ (1 + np.array(terms.timing, dtype=np.intp) * basis.shape[1])
    fields = zip(
        *map(rows.split, (basis, covariates, np.bincount(row).astype(float))),
        fish.split(lot - fish.spread(lots.starts)),
        lots.split(lot_haul - lots.spread(hauls.starts)),
        lots.split(lot_row - lots.spread(rows.starts)),
        lots.split(np.bincount(lot).astype(float)),
        hauls.split(slot),
        of_haul,
        used_df.tolist(),
        strict=True,
    )
    return [DielSample(terms, *own) for own in fields]


def _replicates(hauls: Ragged, hour: Array, covariates: Array, factors: Mask) -> tuple[Index, Mask]:
    """Hauls are replicates if they share the hour and, where enough do, the levels of whole hauls' `factors`.

    Gives each haul's slot, from 0 in each group, and the (groups, columns) factors that were heeded.
    """

    def slots(heeded: Mask) -> _Distinct:
        return _Distinct(hauls, hour, *(covariates * heeded[hauls.owner]).T)

    if factors.any():
        factors = factors & (hauls.sizes - slots(factors).groups.sizes >= ENOUGH_REPLICATES)[:, None]
    return slots(factors).own_place, factors
