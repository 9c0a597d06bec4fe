"""Estimates the square-root evacuation rate of one prey from its decline in stomachs while it is not eaten."""

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.estimate import Curve, Estimate, Plan, studentised
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.ration.design import SamplingDesign, SamplingTimes, ratio, summed
from ingesta.science.ration.evacuation.equations import rate_from_mass, rate_from_occurrence, root_of_content
from ingesta.science.ration.sampling import BIN_HOURS

CURVE_STEPS = 24


def fasting_times(hours: Array) -> SamplingTimes:
    """Find the sampling times from each stomach's hours since the fast began. Bins are at most half of the fast."""
    times = SamplingTimes.of(hours, closed=False)
    width = np.minimum(BIN_HOURS, times.hours[-1:] / 2)
    return times.binned(np.floor(ratio(times.hours, width) * (1 - 1e-9)), np.ones(len(hours)))


def standing_in(design: SamplingDesign, weight: Array, donors: Mask, unknown: Mask) -> Array:
    """Pass the weight of the `unknown` fish to the `donors` of their haul, or else of their time."""
    if not unknown.any():
        return weight
    for cell in (design.sample, design.time):
        giving, given = np.bincount(cell, weight * donors), np.bincount(cell, weight * unknown)
        passed = unknown & (giving > 0)[cell]
        weight = np.where(donors, weight * (1 + ratio(given, giving))[cell], np.where(passed, 0.0, weight))
    return np.where(unknown, 0.0, weight)


class Decline:
    """The decline of one prey over the sampling times. `content` is its weight in each stomach, 0 where it is absent.

    A rate needs two or more times. In the private methods, `counts` says how often each resample takes each unit.
    """

    def __init__(self, design: SamplingDesign, content: Array, weight: Array) -> None:
        self.design, root = design, np.sqrt(content)
        self._totals = [np.bincount(design.unit, each) for each in (weight, weight * (content > 0), weight * root)]
        first = ((design.time == 0) & (weight > 0)).nonzero()[0]
        first = first[np.lexsort((weight[first], content[first]))]
        # The stomachs of the first sample, in order of content.
        self._root, self._weight, self._unit = root[first], weight[first], design.unit[first]
        self._observed = np.ones((1, design.units.total))
        self.occurrence, self.mean_root = (each[0] for each in self._means(self._observed))

    def rate(self, model: str, plan: Plan) -> Estimate:
        design = self.design
        value = float(self._rates(model, self._observed, self.occurrence[None], self.mean_root[None])[0])
        if plan.method == "none" or design.is_lone[[0, -1]].any():
            return Estimate(value)
        rng, sizes = plan.generator(), bootstrap.chunks(plan, design.units.total + len(self._root))
        resamples = (design.resample(rng, size) for size in sizes)
        drawn = np.concatenate([self._rates(model, counts, *self._means(counts)) for counts in resamples])
        estimate = bootstrap.percentile_estimate(value, drawn, plan.confidence)
        effective = design.effective_df(self._totals[0].astype(float))
        df = satterthwaite(1 / design.units.sizes[[0, -1]], effective[[0, -1]])
        return studentised(estimate, plan.confidence, df, positive=False)

    def expected(self, rate: float) -> Curve:
        """Give the mean root of the first sample's contents, as they would decline at this rate."""
        start, end = self.design.times.hours[0], self.design.times.hours[-1]
        hours = start + np.arange(CURVE_STEPS + 1) * ((end - start) / CURVE_STEPS)
        hours[-1] = end
        roots = root_of_content(self._root[:, None], max(rate, 0.0), hours - start)
        return Curve(hours, (roots * self._weight[:, None]).sum(axis=0) / self._weight.cumsum()[-1])

    def _means(self, counts: Array) -> tuple[Array, Array]:
        """Give the (resamples, times) share of stomachs with the prey, and the mean root of its weight."""
        fish, holding, root = (self.design.units.sums(counts * each) for each in self._totals)
        fish = np.where(fish > 0, fish, np.nan)
        return holding / fish, root / fish

    def _rates(self, model: str, counts: Array, occurrence: Array, mean_root: Array) -> Array:
        times = self.design.times
        if model == "occurrence":
            return rate_from_occurrence(self._first_quantile(counts, 1 - occurrence[:, -1]), times.span)
        hours_held = summed(occurrence * times.trapezoid)[:, 0] * times.span
        return rate_from_mass(mean_root[:, 0], mean_root[:, -1], np.where(hours_held > 0, hours_held, np.nan))

    def _first_quantile(self, counts: Array, share: Array) -> Array:
        """Interpolate each resample's weighted quantile of the roots in the first sample."""
        fish = len(self._root)
        ranks: Array = np.cumsum(counts[:, self._unit] * self._weight, axis=-1)
        ranks, place = ratio(ranks * fish, ranks[:, -1:]), share * (fish - 1)
        places = ((ranks <= np.floor(place)[:, None] + step).sum(axis=-1) for step in (0.5, 1.5))
        below, above = (self._root[np.minimum(each, fish - 1)] for each in places)
        quantile: Array = below + (above - below) * (place % 1)
        return quantile
