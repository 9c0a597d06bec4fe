"""The shares of prey in a diet, from sparse sums by haul."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_value
from ingesta.science.survey.strata import Strata, share_estimates

ACCUMULATION_POINTS = 40

# Takes the counts of the units, (members, units), and gives each index as (members, prey).
Statistic = Callable[[Array], dict[str, Array]]


@dataclass(frozen=True)
class Ratio:
    """A share is a sum of `amounts`, (prey, units), over the same sum of `totals`."""

    amounts: sparse.csr_array
    totals: Array

    def shares(self, counts: Array, strata: Strata) -> Array:
        """Within each stratum, and then weighted over the strata that have anything; NaN if none has."""
        totals = strata.sums(counts * self.totals)
        weight = strata.weight * (totals > 0)
        with np.errstate(invalid="ignore"):
            factor = weight / weight.sum(axis=1, keepdims=True) / np.where(totals > 0, totals, 1.0)
        return np.asarray(self.amounts @ (counts * factor[:, strata.of_unit]).T).T


@dataclass(frozen=True)
class Clusters:
    """By record: its unit of resampling. With `catch`, also its cluster: the fish of a haul that share a catch."""

    unit: Index
    units: int
    cluster: Index | None = None
    catch: Array | None = None

    def ratio(self, amounts: sparse.csr_array, totals: Array) -> Ratio:
        """From (records, prey) and its denominators. With a catch, each cluster's shares count by that catch."""
        factor: Array = np.ones(len(totals))
        if self.cluster is not None and self.catch is not None:
            whole = np.bincount(self.cluster, totals)[self.cluster]
            factor = self.catch / np.where(whole > 0, whole, np.inf)
        records = np.arange(len(totals))
        gather = sparse.csr_array((factor, (self.unit, records)), shape=(self.units, len(totals)))
        return Ratio(sparse.csr_array((gather @ amounts).T), gather @ totals)


def diet_ratios(
    clusters: Clusters, holds: sparse.csr_array, amounts: Mapping[str, sparse.csr_array], single: Mask
) -> dict[str, Ratio]:
    """`amounts` has number, weight or both. Only a `single` stomach can show occurrence, or shares of its own."""
    ratios = {"occurrence": clusters.ratio(sparse.csr_array(holds * single[:, None]), single.astype(float))}
    for name, amount in amounts.items():
        total = amount.sum(axis=1)
        known = single & (total > 0)
        shares = sparse.csr_array(amount * (known / np.where(known, total, 1.0))[:, None])
        ratios |= {name: clusters.ratio(amount, total), f"mean_{name}": clusters.ratio(shares, known.astype(float))}
    return {name: ratio for name, ratio in ratios.items() if ratio.totals.any()}


def diet_statistic(
    ratios: Mapping[str, Ratio], strata: Strata, spreads: Sequence[tuple[int, Index]], *, combined: bool
) -> Statistic:
    """Each of `spreads` hands one prey's share to others in proportion to theirs. `combined` adds IRI and PSIRI."""

    def statistic(counts: Array) -> dict[str, Array]:
        shares = {name: ratio.shares(counts, strata) for name, ratio in ratios.items()}
        for share in (share for name, share in shares.items() if name != "occurrence"):
            for unknown, members in spreads:
                known = share[:, members].sum(axis=1)
                share[:, members] *= 1 + (share[:, unknown] / np.where(known > 0, known, np.inf))[:, None]
                share[known > 0, unknown] = 0
        if combined and {"mean_number", "mean_weight"} <= shares.keys():
            importance = (shares["number"] + shares["weight"]) * shares["occurrence"]
            shares["iri"] = importance / importance.sum(axis=1, keepdims=True)
            shares["psiri"] = (shares["mean_number"] + shares["mean_weight"]) / 2
        return shares

    return statistic


def estimate_shares(statistic: Statistic, strata: Strata, plan: Plan, prey: int) -> dict[str, list[Estimate]]:
    """Errors from the bootstrap, or for `wald` the jackknife. Only sums of squares are kept, so memory stays level."""
    values = {name: value[0] for name, value in statistic(np.ones((1, strata.units))).items()}
    if plan.method == "none" or strata.units < 2:
        return {name: [Estimate(min(share, 1.0)) for share in value.tolist()] for name, value in values.items()}
    variances = {name: np.zeros(len(value)) for name, value in values.items()}
    if plan.method == "bootstrap":
        moments = {name: np.zeros((3, len(value))) for name, value in values.items()}
        # Sparse products pay only on several resamples at once.
        for counts in strata.resample(plan, prey, fewer=1, least=8):
            for name, again in statistic(counts).items():
                change = again - values[name]
                moments[name] += [np.isfinite(change).sum(axis=0), np.nansum(change, 0), np.nansum(change**2, 0)]
        for name, (count, total, squares) in moments.items():
            variances[name] += np.maximum(squares - total**2 / np.maximum(count, 1), 0) / np.maximum(count - 1, 1)
    for counts, factor in strata.jackknife(plan, prey, only_lone=plan.method == "bootstrap"):
        for name, again in statistic(counts).items():
            variances[name] += factor @ np.nan_to_num(again - values[name]) ** 2
    critical = critical_value(plan.confidence, strata.df)
    return {
        name: share_estimates(value, np.sqrt(variances[name]), critical, strata.units, plan.method)
        for name, value in values.items()
    }


def accumulation(found_in: Index, samples: int) -> Curve:
    """The number of prey expected in k of the samples, drawn without replacement, from how many hold each prey."""
    drawn = np.unique(np.round(np.linspace(0, 1, ACCUMULATION_POINTS) ** 2 * (samples - 1) + 1))
    holding, prey = np.unique(found_in[found_in > 0], return_counts=True)
    without = samples - holding[:, None]
    ways = special.gammaln(without + 1) - special.gammaln(np.maximum(without - drawn, 0) + 1)
    missed = np.exp(np.minimum(ways - special.gammaln(samples + 1) + special.gammaln(samples - drawn + 1), 0))
    return Curve(drawn, prey @ (1 - missed * (without >= drawn)))
