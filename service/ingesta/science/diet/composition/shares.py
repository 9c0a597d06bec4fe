"""Shares as ratios of sums by haul, within strata, for one survey or for several laid end to end."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, run_starts
from ingesta.science.batching.ragged import Ragged, numbered_below
from ingesta.science.inference.estimate import Estimate, Plan, critical_value
from ingesta.science.inference.resampling.strata import Strata, share_estimates

# Below this mean share of a unit in its stratum, the bootstrap and the jackknife agree.
SLIGHT_LEVERAGE = 0.02

# Takes the counts of the units, (members, units), and gives each index as (members, prey).
Statistic = Callable[[Array], dict[str, Array]]


@dataclass(frozen=True)
class Layout:
    """By record: its stratum, its unit of resampling, and any catch, with one code for the records that share it."""

    stratum: Index
    unit: Index
    stratum_weight: Array
    catch: tuple[Array, Index] | None = None


class Clusters:
    """The units and strata of the `chosen` records, of which each survey needs one. A haul may recur in strata."""

    def __init__(self, layouts: Sequence[Layout], chosen: Index | None = None) -> None:
        everyone = Ragged([len(layout.unit) for layout in layouts])
        declared = Ragged([len(layout.stratum_weight) for layout in layouts])
        kept = slice(None) if chosen is None else chosen
        self.records = everyone if chosen is None else everyone.among(chosen)
        stratum = (np.concatenate([each.stratum for each in layouts]) + everyone.spread(declared.starts))[kept]
        unit = np.concatenate([each.unit for each in layouts])[kept]
        width = int(unit.max()) + 1
        pairs, self.unit = numbered_below(stratum * width + unit, declared.total * width)
        present, self.stratum_of_unit = numbered_below(pairs // width, declared.total)
        self._first_units, self.strata = run_starts(self.stratum_of_unit), declared.among(present)
        self.units = declared.among(pairs // width)
        # By stratum that has a unit: its number in its own survey, and its weight.
        self.stratum: Index = present - self.strata.spread(declared.starts)
        self._weight = np.concatenate([each.stratum_weight for each in layouts])[present]
        self._catch: tuple[Array, Index] | None = None
        if catches := [each.catch for each in layouts if each.catch]:
            catch, taken_from = (np.concatenate(each)[kept] for each in zip(*catches, strict=True))
            width = int(taken_from.max()) + 1
            self._catch = catch, numbered_below(self.unit * width + taken_from, len(pairs) * width)[1]

    @lazy
    def resampled(self) -> Strata:
        """Of a single survey."""
        return Strata(self.stratum_of_unit, self._weight)

    def raising(self, totals: Array) -> Array | None:
        """The factor on each record's amounts by which the shares of the fish from one catch count by that catch."""
        if self._catch is None:
            return None
        catch, cluster = self._catch
        whole = np.bincount(cluster, totals)[cluster]
        factor: Array = catch / np.where(whole > 0, whole, np.inf)
        return factor

    def factors(self, by_unit: Array) -> Array:
        """(members, units): what turns these totals into shares within strata, weighted over those that have any.

        NaN for a survey in which none has.
        """
        totals = np.add.reduceat(by_unit, self._first_units, axis=1)
        weight = self._weight * (totals > 0)
        whole = np.add.reduceat(weight, self.strata.starts, axis=1)[:, self.strata.owner]
        factors: Array = weight / np.where(whole > 0, whole, np.nan) / np.where(totals > 0, totals, 1.0)
        return factors[:, self.stratum_of_unit]


@dataclass(frozen=True)
class Ratio:
    """A share is a sum of `amounts`, (prey, units), over the same sum of `totals`."""

    clusters: Clusters
    amounts: sparse.csc_array
    totals: Array

    def shares(self, counts: Array) -> Array:
        return np.asarray(self.amounts @ (counts * self.clusters.factors(counts * self.totals)).T).T

    @lazy
    def weights(self) -> Array:
        """How much each unit's own shares count. Those of a survey add up to 1."""
        weights: Array = self.totals * self.clusters.factors(self.totals[None])[0]
        return weights

    @property
    def effective_units(self) -> float:
        """How many units of equal weight would be as precise, in a single survey (Kish 1965)."""
        return float(1 / (self.weights**2).sum())

    @property
    def leverage(self) -> float:
        """A unit's share of its stratum, averaged by what each adds to the variance, in a single survey."""
        stratum = self.clusters.stratum_of_unit
        whole = np.bincount(stratum, self.weights)[stratum]
        return float((self.weights**3 / np.where(whole > 0, whole, 1.0)).sum()) * self.effective_units


class Cells:
    """Entries for a record and a prey, gathered by unit and prey. Each survey numbers its own prey from 0."""

    def __init__(self, clusters: Clusters, record: Index, prey: Index, kinds: Ragged) -> None:
        self._clusters, self._record = clusters, record
        width, units = int(kinds.sizes.max()), clusters.units
        cells, self._cell = numbered_below(clusters.unit[record] * width + prey, units.total * width)
        unit, own_prey = np.divmod(cells, width)
        # Each cell's prey, among those of all surveys.
        self.prey: Index = own_prey + units.spread(kinds.starts)[unit]
        self._first_cells, self._shape = unit.searchsorted(np.arange(units.total + 1)), (kinds.total, units.total)

    def ratio(self, amounts: Array, totals: Array) -> Ratio:
        """From the amount of each entry, and the denominator of each record."""
        clusters = self._clusters
        if (raising := clusters.raising(totals)) is not None:
            amounts, totals = amounts * raising[self._record], totals * raising
        matrix = sparse.csc_array((np.bincount(self._cell, amounts), self.prey, self._first_cells), self._shape)
        return Ratio(clusters, matrix, np.bincount(clusters.unit, totals).astype(float, copy=False))


def share_intervals(
    statistic: Statistic, rests_on: Mapping[str, Sequence[Ratio]], plan: Plan, prey: int
) -> dict[str, list[Estimate]]:
    """For a single survey of two units or more. `rests_on` names the indices wanted, each with its ratios.

    A heavy unit draws the estimate towards itself and so hides its own error. The jackknife makes up for that and the
    bootstrap does not, so the bootstrap's variance is never put below it. Unequal weights cost degrees of freedom too.
    """
    ratios = [ratio for each in rests_on.values() for ratio in each]
    strata = ratios[0].clusters.resampled
    observed = statistic(np.ones((1, strata.units)))
    values = {name: observed[name][0] for name in rests_on}

    def changes(counts: Array) -> Array:
        """(indices, members, prey)"""
        again = statistic(counts)
        return np.array([again[name] - value for name, value in values.items()])

    def jackknife(only_lone: bool) -> Array:
        variance = np.zeros((len(values), prey))
        for counts, factor in strata.jackknife(plan, prey, only_lone=only_lone):
            variance += factor @ np.nan_to_num(changes(counts)) ** 2
        return variance

    variance: Array = np.zeros((len(values), prey))
    if plan.method != "bootstrap" or max(ratio.leverage for ratio in ratios) > SLIGHT_LEVERAGE:
        variance = jackknife(only_lone=False)
    if plan.method == "bootstrap":
        variance = np.maximum(variance, _resampled_variance(changes, strata, plan, prey) + jackknife(only_lone=True))
    estimates = {}
    for (name, value), se in zip(values.items(), np.sqrt(variance), strict=True):
        effective = min(ratio.effective_units for ratio in rests_on[name])
        critical = critical_value(plan.confidence, max(strata.df * effective / strata.units, 1.0))
        estimates[name] = share_estimates(value, se, critical, effective, plan.method)
    return estimates


def _resampled_variance(changes: Callable[[Array], Array], strata: Strata, plan: Plan, prey: int) -> Array:
    """Only sums of squares are kept, so memory stays level."""
    moments = np.zeros((3, 1, 1))
    # Sparse products pay only on several resamples at once.
    for counts in strata.resample(plan, prey, fewer=1, least=8):
        change = changes(counts)
        is_known = np.isfinite(change)
        change[~is_known] = 0.0
        moments = moments + np.array([is_known.sum(axis=1), change.sum(axis=1), (change**2).sum(axis=1)])
    count, total, squares = moments
    variance: Array = np.maximum(squares - total**2 / np.maximum(count, 1), 0) / np.maximum(count - 1, 1)
    return variance
