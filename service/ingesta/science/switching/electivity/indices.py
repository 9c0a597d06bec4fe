"""Indices of electivity (reviewed by Lechowicz 1982), from the shares r of the diet and p of the environment.

Over several samples, r is the pooled diet and p is the diet expected without choice: each sample's shares of the
environment, weighted by what was eaten there. Chesson's alpha is the constant preference that gives the pooled diet.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask, is_whole
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Estimate, Plan, critical_value
from ingesta.science.inference.fitting import FEW_UNITS
from ingesta.science.inference.resampling import bootstrap

INDICES = ("ivlev", "forage_ratio", "jacobs_d", "strauss", "chesson_alpha", "relativized")
# Samples say too little about the scatter of a prey that was counted fewer times than this.
RARE = 5
ALPHA_ROUNDS = 2000


class Catch(NamedTuple):
    """(samples, prey), as in the table."""

    density: Array
    eaten: Array
    depleted: Mask


class Electivity(NamedTuple):
    """Of the samples that show a choice: those with two or more prey, something on offer and something eaten."""

    # Their places, in an order that does not depend on that of the rows.
    samples: Index
    on_offer: int
    # By prey: whether it was on offer or eaten, eaten where its density is 0, or eaten up.
    present: list[bool]
    unseen: list[bool]
    gone: list[bool]
    diet: Array
    environment: Array
    # (4, prey), as `_scales` gives them.
    scales: Array
    # (INDICES, prey)
    indices: Array


class Diets(NamedTuple):
    """(samples, prey), of those that an Electivity rests on. Standard errors are 0 where there is none."""

    density: Array
    eaten: Array
    depleted: Mask
    density_se: Array
    eaten_se: Array

    @property
    def are_counts(self) -> bool:
        return bool(is_whole(self.eaten).all() and not self.eaten_se.any())


def exposure(density: Array, eaten: Array, depleted: Mask) -> Array:
    """The mean density while feeding. Eaten over this is Manly's -ln(1 - eaten / offered).

    Of a prey that was eaten up, half an individual is taken to be left, or 1% if it was not counted.
    """
    left = np.where(eaten < density, density - eaten, np.where(is_whole(density), 0.5, density / 100))
    with np.errstate(all="ignore"):
        return np.where(depleted & (eaten > 0), eaten / np.log(density / left), density)


def chesson_alpha(weights: Array, eaten: Array, exposed: Array) -> Array:
    """(groups, m, prey), for (groups, m, samples) weights. It is the multinomial's fit, by iterative scaling."""
    eaten, environment = eaten * (exposed > 0), _shares(exposed)
    pooled: Array = weights @ eaten
    totals: Array = weights * eaten.sum(axis=2)[:, None]
    is_met, found, live = totals @ environment > 0, np.empty_like(pooled), np.arange(len(pooled))
    alpha: Array = np.ones_like(pooled)
    # Resamples need fewer digits than the estimate.
    tolerance = 1e-12 if weights.shape[1] == 1 else 1e-6
    for _ in range(ALPHA_ROUNDS):
        expected = (totals / np.maximum(alpha @ environment.mT, 1e-300)) @ environment
        last, alpha = alpha, _shares(pooled / np.maximum(expected, 1e-300))
        moving = (np.abs(alpha - last) > tolerance).any(axis=(1, 2))
        if np.count_nonzero(moving) < len(live):
            found[live] = alpha
            live = live[moving]
            alpha, pooled, totals, environment = (each[moving] for each in (alpha, pooled, totals, environment))
            if not len(live):
                break
    found[live] = alpha
    return np.where(is_met, found, np.nan)


def _shares(amounts: Array) -> Array:
    shares: Array = amounts / amounts.sum(axis=-1, keepdims=True)
    return shares


def _scales(r: Array, p: Array, alpha: Array) -> Array:
    """(4, ..., prey): the indices on scales without bounds, on which their errors are nearly normal."""
    return np.array([np.log(r / p), special.logit(r) - special.logit(p), np.arctanh(r - p), special.logit(alpha)])


def _indices(scales: Array, prey: int | Index) -> Array:
    """In the order of INDICES. Each rises with its scale, so limits carry over."""
    log_forage, log_odds, difference, alpha = *scales[:3], special.expit(scales[3])
    relativized = (alpha - 1 / prey) / (alpha + 1 / prey)
    return np.array(
        [np.tanh(log_forage / 2), np.exp(log_forage), np.tanh(log_odds / 2), np.tanh(difference), alpha, relativized]
    )


def _pooled(weights: Array, density: Array, eaten: Array, exposed: Array) -> tuple[Array, Array, Array]:
    """r, p and alpha as (groups, m, prey), from (groups, samples, prey) cells with (groups, m, samples) weights."""
    expected = eaten.sum(axis=2, keepdims=True) * _shares(density)
    return _shares(weights @ eaten), _shares(weights @ expected), chesson_alpha(weights, eaten, exposed)


def _kind(catch: Catch) -> Hashable:
    samples, prey = catch.density.shape
    return padded_width(samples), prey


@batched(key=_kind, cells=lambda catch: catch.density.size)
def electivity(catches: Sequence[Catch]) -> list[Electivity]:
    height = padded_width(len(catches[0].density))
    density, eaten, depleted = (padded(cells, height) for cells in zip(*catches, strict=True))
    offered, taken = density > 0, eaten > 0
    useful = ((offered | taken).sum(axis=2) > 1) & taken.any(axis=2) & offered.any(axis=2)
    cells = np.array([eaten, density, depleted]) * useful[..., None]
    order = np.lexsort([*(column for each in cells for column in each.transpose(2, 0, 1)), ~useful])
    eaten, density, depleted = cells[:, np.arange(len(order))[:, None], order].copy()
    offered, taken, depleted, samples = density > 0, eaten > 0, depleted > 0, useful.sum(axis=1)
    marks = np.array([offered | taken, taken & ~offered, depleted & (eaten >= density)])
    present, unseen, gone = np.logical_or.reduce(marks, axis=2).tolist()
    on_offer, own = offered.any(axis=1).sum(axis=1), np.arange(height) < samples[:, None]
    # The other samples have no weight, and need only have shares.
    density[~own] = 1.0
    with np.errstate(all="ignore"):
        pooled = _pooled(own[:, None] * 1.0, density, eaten, exposure(density, eaten, depleted))
        r, p, alpha = (each[:, 0] for each in pooled)
        scales = _scales(r, p, alpha)
        indices = _indices(scales, on_offer[:, None])
    places = [each[:count] for each, count in zip(order, samples.tolist(), strict=True)]
    by_prey = present, unseen, gone, r, p, scales.swapaxes(0, 1), indices.swapaxes(0, 1)
    return list(map(Electivity, places, on_offer.tolist(), *by_prey))


class Uncertainty:
    """That of the indices of the prey that are present."""

    def __init__(self, found: Electivity, diets: Diets) -> None:
        self.diets, self._on_offer, self._environment = diets, found.on_offer, found.environment[found.present]
        self.samples, self.prey = diets.eaten.shape
        self._centre, self._values = found.scales[:, None, found.present], found.indices[:, found.present]
        self._cells = diets.density[None], diets.eaten[None], exposure(diets.density, diets.eaten, diets.depleted)[None]

    def estimates(self, plan: Plan) -> list[list[Estimate]]:
        """Each index, by prey. One sample has intervals only if it holds counts or has standard errors."""
        with np.errstate(all="ignore"):
            if self.samples > 1:
                return self._among_samples(plan)
            if self.diets.are_counts or self.diets.eaten_se.any():
                return self._summarised(plan, self._drawn(plan, self.diets))
        return [[Estimate(value) for value in row] for row in self._values.tolist()]

    def _weighted(self, weights: Array) -> Array:
        return _scales(*_pooled(weights[None], *self._cells))[:, 0]

    def _among_samples(self, plan: Plan) -> list[list[Estimate]]:
        rng, count, diets = plan.generator(), self.samples, self.diets
        draws = (bootstrap.draw_counts(rng, size, count) for size in bootstrap.chunks(plan, max(count, 6 * self.prey)))
        found = self._summarised(plan, (self._weighted(weights) for weights in draws), count - 1)
        backups = []
        if count < FEW_UNITS:
            # Resamples of a few samples stay too near them. The jackknife's limits back them up.
            left_out = self._weighted(1 - np.eye(count))
            reach = (
                critical_value(plan.confidence, count - 1) * np.sqrt(count - 1) * left_out.std(axis=1, keepdims=True)
            )
            backups.append([_indices(self._centre + side * reach, self._on_offer)[:, 0] for side in (-1, 1)])
        if diets.are_counts and (rare := diets.eaten.sum(axis=0) < RARE).any():
            pooled = Diets(self._environment[None], diets.eaten.sum(axis=0)[None], *np.zeros((3, 1, self.prey), bool))
            counted = self._summarised(plan, self._drawn(plan, pooled))
            limits = np.array([[(each.lower, each.upper) for each in row] for row in counted])
            backups.append([np.where(rare, limits[..., side], np.nan) for side in (0, 1)])
        for lower, upper in backups:
            for index, prey in np.ndindex(self._values.shape):
                found[index][prey] = found[index][prey].widened(float(lower[index, prey]), float(upper[index, prey]))
        # Amounts of a prey that was never eaten do not scatter, which is no proof of certainty.
        return [[each if each.lower < each.upper else Estimate(each.value) for each in row] for row in found]

    def _drawn(self, plan: Plan, one: Diets) -> Iterator[Array]:
        """For one sample. Counts are drawn from Jeffreys' posterior, which gives a zero an upper limit too."""
        rng = plan.generator()
        for size in bootstrap.chunks(plan, 6 * self.prey):
            density, eaten = (
                value * np.exp(se / np.where(value > 0, value, np.inf) * rng.standard_normal((size, self.prey)))
                for value, se in ((one.density, one.density_se), (one.eaten, one.eaten_se))
            )
            if one.are_counts:
                hits, misses = (rng.gamma(np.maximum(count, 0) + 0.5) for count in (eaten, one.density - eaten))
                eaten = np.where(one.depleted, density * hits / (hits + misses), hits * (one.density + eaten > 0))
            alpha = _shares(np.where(density > 0, eaten / exposure(density, eaten, one.depleted), 0.0))
            yield _scales(_shares(eaten), _shares(density), np.where(density > 0, alpha, np.nan))

    def _summarised(self, plan: Plan, draws: Iterator[Array], df: float = np.inf) -> list[list[Estimate]]:
        replicates = _indices(np.concatenate(list(draws), axis=1), self._on_offer)
        return [
            [bootstrap.percentile_estimate(value, own[:, prey], plan.confidence, df) for prey, value in enumerate(row)]
            for row, own in zip(self._values.tolist(), replicates, strict=True)
        ]
