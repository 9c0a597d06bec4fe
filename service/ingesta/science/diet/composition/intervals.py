"""The intervals of a diet's indices, from resampling its units within strata."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.diet.composition.design import ShareRatio
from ingesta.science.inference.estimate import Estimate, Plan, critical_value
from ingesta.science.inference.resampling.strata import Strata, share_estimates

# Below this mean share of a unit in its stratum, the bootstrap and the jackknife agree.
SLIGHT_LEVERAGE = 0.02

# A statistic takes the (resamples, units) counts of the units, and gives each index as (resamples, prey).
Statistic = Callable[[Array], dict[str, Array]]


def share_intervals(
    statistic: Statistic, rests_on: Mapping[str, Sequence[ShareRatio]], plan: Plan, prey: int
) -> dict[str, list[Estimate]]:
    """Estimate the indices that `rests_on` names, each with its ratios, in a survey of two units or more.

    A heavy unit draws the estimate towards itself and so hides its own error. The jackknife makes up for that and the
    bootstrap does not, so the bootstrap's variance is never put below it. Unequal weights cost degrees of freedom too.
    """
    ratios = [ratio for each in rests_on.values() for ratio in each]
    strata = ratios[0].units.strata
    observed = statistic(np.ones((1, strata.units)))
    values = {name: observed[name][0] for name in rests_on}

    def changes(counts: Array) -> Array:
        """Find how far each resample moves the estimates, as (indices, resamples, prey)."""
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
    """Find the bootstrap's variance (Rao & Wu 1988). Only sums of squares are kept, so memory stays level."""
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
