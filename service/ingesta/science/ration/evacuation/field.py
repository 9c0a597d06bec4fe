"""The square-root evacuation rate of one prey, from its decline in stomachs while it is not eaten.

Under dS/dt = -R sqrt(S), the root of every stomach's content falls by R / 2 an hour until it is empty. Several
surveys may lie end to end.
"""

from collections.abc import Iterable

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.estimate import Curve, Estimate, Plan, studentised
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.ration.design import SamplingDesign, ratio

CURVE_STEPS = 24


def standing_in(design: SamplingDesign, weight: Array, donors: Mask, unknown: Mask) -> Array:
    """Passes the weight of the `unknown` fish to the `donors` of their haul, or else of their time."""
    if not unknown.any():
        return weight
    for cell in (design.sample, design.time):
        giving, given = np.bincount(cell, weight * donors), np.bincount(cell, weight * unknown)
        passed = unknown & (giving > 0)[cell]
        weight = np.where(donors, weight * (1 + ratio(given, giving))[cell], np.where(passed, 0.0, weight))
    return np.where(unknown, 0.0, weight)


class Decline:
    """`content` is the prey's weight in each stomach, 0 where it is absent. A survey that shows no rate gets NaN."""

    def __init__(self, design: SamplingDesign, content: Array, weight: Array, models: Iterable[str]) -> None:
        self.design, times, root = design, design.times, np.sqrt(content)
        self._totals = [np.bincount(design.unit, each) for each in (weight, weight * (content > 0), weight * root)]
        self._span = np.where(times.span > 0, times.span, np.nan)

        # The first samples, as (surveys, stomachs) in order of content. Stomachs of no weight pad them.
        first = np.flatnonzero((design.time == design.records.spread(times.first)) & (weight > 0))
        self._fish = design.records.among(first).sizes
        is_fish = np.arange(max(self._fish.max(), 1)) < self._fish[:, None]
        stomachs = np.zeros(is_fish.shape, dtype=np.intp)
        stomachs[is_fish] = first
        order = np.lexsort((weight[stomachs], np.where(is_fish, content[stomachs], np.inf)))
        self._surveys = np.arange(len(stomachs))
        stomachs = stomachs[self._surveys[:, None], order]
        self._root, self._weight, self._unit = root[stomachs], weight[stomachs] * is_fish, design.unit[stomachs]

        whole = np.ones((1, design.units.total))
        means = self._means(whole)
        self.occurrence, self.mean_root = (each[0] for each in means)
        self._observed = {model: self._rates(model, whole, *means)[0] for model in models}
        start, end = times.hours[times.first, None], times.hours[times.last, None]
        self._hours = np.hstack([start + np.arange(CURVE_STEPS) * ((end - start) / CURVE_STEPS), end])
        self._expected = {model: self._declining(rates) for model, rates in self._observed.items()}

    def rate(self, survey: int, model: str, plan: Plan) -> Estimate:
        """An interval needs a design of a single survey."""
        design, value = self.design, float(self._observed[model][survey])
        if plan.method == "none" or design.is_lone[[0, -1]].any():
            return Estimate(value)
        rng, sizes = plan.generator(), bootstrap.chunks(plan, design.units.total + self._root.size)
        resamples = (design.resample(rng, size) for size in sizes)
        drawn = np.concatenate([self._rates(model, counts, *self._means(counts))[:, 0] for counts in resamples])
        estimate = bootstrap.percentile_estimate(value, drawn, plan.confidence)
        effective = design.effective_df(self._totals[0].astype(float))
        df = satterthwaite(1 / design.units.sizes[[0, -1]], effective[[0, -1]])
        return studentised(estimate, plan.confidence, df, positive=False)

    def expected(self, survey: int, model: str) -> Curve:
        """The mean root of the first sample's contents, as they would decline at the model's rate."""
        return Curve(self._hours[survey], self._expected[model][survey])

    def _declining(self, rates: Array) -> Array:
        fall = np.maximum(rates, 0.0)[:, None] / 2 * (self._hours - self._hours[:, :1])
        roots = np.maximum(self._root[..., None] - fall[:, None], 0.0) * self._weight[..., None]
        # Both sums add one stomach after another, so padding changes no digit.
        return ratio(roots.sum(axis=1), self._weight.cumsum(axis=1)[:, -1:])

    def _means(self, counts: Array) -> tuple[Array, Array]:
        fish, holding, root = (self.design.units.sums(counts * each) for each in self._totals)
        fish = np.where(fish > 0, fish, np.nan)
        return holding / fish, root / fish

    def _rates(self, model: str, counts: Array, occurrence: Array, root: Array) -> Array:
        """(resamples, surveys), when each unit is taken `counts` times."""
        return self._by_mass(occurrence, root) if model == "mass" else self._by_occurrence(counts, occurrence)

    def _by_mass(self, occurrence: Array, root: Array) -> Array:
        times = self.design.times
        exposure = times.surveys.sums(occurrence * times.trapezoid) * self._span
        rate: Array = 2 * (root[:, times.first] - root[:, times.last]) / np.where(exposure > 0, exposure, np.nan)
        return rate

    def _by_occurrence(self, counts: Array, occurrence: Array) -> Array:
        """The stomachs that end without the prey are those that began with least. The quantile is interpolated."""
        ranks: Array = np.cumsum(counts[:, self._unit] * self._weight, axis=-1)
        ranks = ratio(ranks * self._fish[:, None], ranks[..., -1:])
        place = (1 - occurrence[:, self.design.times.last]) * (self._fish - 1)
        places = ((ranks <= np.floor(place)[..., None] + step).sum(axis=-1) for step in (0.5, 1.5))
        below, above = (self._root[self._surveys, np.minimum(each, self._fish - 1)] for each in places)
        rate: Array = 2 * (below + (above - below) * (place % 1)) / self._span
        return rate
