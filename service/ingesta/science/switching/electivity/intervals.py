"""Finds intervals for the indices of electivity, by resampling the samples or by drawing from the errors of one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Mask, is_whole
from ingesta.science.inference.estimate import Estimate, Plan, critical_value
from ingesta.science.inference.fitting import FEW_UNITS
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.switching.electivity.equations import shares
from ingesta.science.switching.electivity.indices import Electivity, exposure, indices_from, pooled_shares, unbounded

# Samples say too little about the scatter of a prey that was counted fewer times than this.
RARE = 5


class MeasuredSamples(NamedTuple):
    """The (samples, prey) cells that an Electivity rests on, with their standard errors or 0."""

    density: Array
    eaten: Array
    depleted: Mask
    density_se: Array
    eaten_se: Array

    @property
    def are_counts(self) -> bool:
        return bool(is_whole(self.eaten).all() and not self.eaten_se.any())


class ElectivityIntervals:
    """The intervals of the indices of the prey that are present."""

    def __init__(self, point: Electivity, diets: MeasuredSamples) -> None:
        self.diets, self._on_offer, self._environment = diets, point.on_offer, point.environment[point.present]
        self.samples, self.prey = diets.eaten.shape
        self._centre, self._values = point.scales[:, None, point.present], point.indices[:, point.present]
        self._cells = diets.density[None], diets.eaten[None], exposure(diets.density, diets.eaten, diets.depleted)[None]

    def estimates(self, plan: Plan) -> list[list[Estimate]]:
        """Estimate each index by prey. One sample has intervals only if it holds counts or has standard errors."""
        with np.errstate(all="ignore"):
            if self.samples > 1:
                return self._among_samples(plan)
            if self.diets.are_counts or self.diets.eaten_se.any():
                return self._summarised(plan, self._drawn(plan, self.diets))
        return [[Estimate(value) for value in row] for row in self._values.tolist()]

    def _weighted(self, weights: Array) -> Array:
        return unbounded(*pooled_shares(weights[None], *self._cells))[:, 0]

    def _among_samples(self, plan: Plan) -> list[list[Estimate]]:
        rng, count, diets = plan.generator(), self.samples, self.diets
        draws = (bootstrap.draw_counts(rng, size, count) for size in bootstrap.chunks(plan, max(count, 6 * self.prey)))
        rows = self._summarised(plan, (self._weighted(weights) for weights in draws), count - 1)
        backups, totals = [], diets.eaten.sum(axis=0)
        if count < FEW_UNITS:
            # Resamples of a few samples stay too near them. The jackknife's limits back them up.
            spread = self._weighted(1 - np.eye(count)).std(axis=1, keepdims=True)
            reach = critical_value(plan.confidence, count - 1) * np.sqrt(count - 1) * spread
            backups.append([indices_from(self._centre + side * reach, self._on_offer)[:, 0] for side in (-1, 1)])
        if diets.are_counts and (rare := totals < RARE).any():
            pooled = MeasuredSamples(self._environment[None], totals[None], *np.zeros((3, 1, self.prey), bool))
            counted = self._summarised(plan, self._drawn(plan, pooled))
            limits = np.array([[(each.lower, each.upper) for each in row] for row in counted])
            backups.append([np.where(rare, limits[..., side], np.nan) for side in (0, 1)])
        for lower, upper in backups:
            for index, prey in np.ndindex(self._values.shape):
                rows[index][prey] = rows[index][prey].widened(float(lower[index, prey]), float(upper[index, prey]))
        # Amounts of a prey that was never eaten do not scatter, which is no proof of certainty.
        return [[each if each.lower < each.upper else Estimate(each.value) for each in row] for row in rows]

    def _drawn(self, plan: Plan, one: MeasuredSamples) -> Iterator[Array]:
        """Draw the scales of one sample. Counts come from Jeffreys' posterior, which gives a zero an upper limit."""
        rng = plan.generator()
        for size in bootstrap.chunks(plan, 6 * self.prey):
            density, eaten = (
                value * np.exp(se / np.where(value > 0, value, np.inf) * rng.standard_normal((size, self.prey)))
                for value, se in ((one.density, one.density_se), (one.eaten, one.eaten_se))
            )
            if one.are_counts:
                hits, misses = (rng.gamma(np.maximum(count, 0) + 0.5) for count in (eaten, one.density - eaten))
                eaten = np.where(one.depleted, density * hits / (hits + misses), hits * (one.density + eaten > 0))
            alpha = shares(np.where(density > 0, eaten / exposure(density, eaten, one.depleted), 0.0))
            yield unbounded(shares(eaten), shares(density), np.where(density > 0, alpha, np.nan))

    def _summarised(self, plan: Plan, draws: Iterator[Array], df: float = np.inf) -> list[list[Estimate]]:
        replicates = indices_from(np.concatenate(list(draws), axis=1), self._on_offer)
        return [
            [bootstrap.percentile_estimate(value, own[:, prey], plan.confidence, df) for prey, value in enumerate(row)]
            for row, own in zip(self._values.tolist(), replicates, strict=True)
        ]
