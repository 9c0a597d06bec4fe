"""The square-root evacuation rate of one prey, from its decline in stomachs while it is not eaten.

Under dS/dt = -R sqrt(S), the root of every stomach's content falls by R / 2 an hour until it is empty.
"""

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Curve, Estimate, Plan, studentised
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.ration.design import SamplingDesign, ratio


def standing_in(design: SamplingDesign, weight: Array, donors: Mask, unknown: Mask) -> Array:
    """Passes the weight of the `unknown` fish to the `donors` of their haul, or else of their time."""
    for cell in (design.sample, design.time):
        giving, given = np.bincount(cell, weight * donors), np.bincount(cell, weight * unknown)
        passed = unknown & (giving > 0)[cell]
        weight = np.where(donors, weight * (1 + ratio(given, giving))[cell], np.where(passed, 0.0, weight))
    return np.where(unknown, 0.0, weight)


class Decline:
    """`content` is the prey's weight in each stomach, 0 where it is absent."""

    def __init__(self, design: SamplingDesign, content: Array, weight: Array) -> None:
        self.design, self._weight, self._root = design, weight, np.sqrt(content)
        self._totals = [np.bincount(design.unit, weight * each) for each in (1.0, content > 0, self._root)]
        first = np.flatnonzero((design.time == 0) & (weight > 0))
        self._first = first[np.lexsort((weight[first], content[first]))]
        self._whole = np.ones((1, len(design.unit_time)))
        self.occurrence, self.mean_root = (each[0] for each in self._means(self._whole))

    def rate(self, model: str, plan: Plan) -> Estimate:
        design, method = self.design, self._by_mass if model == "mass" else self._by_occurrence
        value = float(method(self._whole)[0])
        if plan.method == "none" or design.is_lone[[0, -1]].any():
            return Estimate(value)
        rng, cells = plan.generator(), len(design.unit_time) + len(self._first)
        drawn = np.concatenate([method(design.resample(rng, size)) for size in bootstrap.chunks(plan, cells)])
        estimate = bootstrap.percentile_estimate(value, drawn, plan.confidence)
        df = satterthwaite(1 / design.units[[0, -1]], design.effective_df(self._totals[0].astype(float))[[0, -1]])
        return studentised(estimate, plan.confidence, df, positive=False)

    def expected(self, rate: float) -> Curve:
        """The mean root of the first sample's contents, as they would decline at this rate."""
        hours = np.linspace(self.design.hours[0], self.design.hours[-1], 25)
        roots = np.maximum(self._root[self._first] - max(rate, 0.0) / 2 * (hours - hours[0])[:, None], 0.0)
        return Curve(hours, np.average(roots, axis=1, weights=self._weight[self._first]))

    def _means(self, counts: Array) -> tuple[Array, Array]:
        fish, holding, root = (self.design.by_time(counts * each) for each in self._totals)
        fish = np.where(fish > 0, fish, np.nan)
        return holding / fish, root / fish

    def _by_mass(self, counts: Array) -> Array:
        occurrence, root = self._means(counts)
        exposure = occurrence @ self.design.trapezoid * self.design.gaps.sum()
        rate: Array = 2 * (root[:, 0] - root[:, -1]) / np.where(exposure > 0, exposure, np.nan)
        return rate

    def _by_occurrence(self, counts: Array) -> Array:
        """The stomachs that end without the prey are those that began with least. The quantile is interpolated."""
        gone, roots = 1 - self._means(counts)[0][:, -1], self._root[self._first]
        ranks: Array = np.cumsum(counts[:, self.design.unit[self._first]] * self._weight[self._first], axis=1)
        ranks = ratio(ranks * len(roots), ranks[:, -1:])
        place = gone * (len(roots) - 1)
        below, above = (
            roots[np.minimum((ranks <= np.floor(place)[:, None] + step).sum(axis=1), len(roots) - 1)]
            for step in (0.5, 1.5)
        )
        rate: Array = 2 * (below + (above - below) * (place % 1)) / self.design.gaps.sum()
        return rate
