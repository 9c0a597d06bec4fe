"""Indices of electivity (reviewed by Lechowicz 1982), from the shares r of the diet and p of the environment.

Over several samples, r is the pooled diet and p is the diet expected without choice: each sample's shares of the
environment, weighted by what was eaten there. Chesson's alpha is the constant preference that gives the pooled diet.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask, is_whole
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Estimate, Plan, critical_value
from ingesta.science.inference.fitting import FEW_UNITS

INDICES = ("ivlev", "forage_ratio", "jacobs_d", "strauss", "chesson_alpha", "relativized")
# Samples say too little about the scatter of a prey that was counted fewer times than this.
RARE = 5
ALPHA_ROUNDS = 2000


@dataclass(frozen=True)
class Diets:
    """(samples, prey). Standard errors are 0 where there is none."""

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
    """(m, prey), for (m, samples) weights. It is the multinomial's maximum likelihood, by iterative scaling."""
    eaten, environment = eaten * (exposed > 0), exposed / exposed.sum(axis=1, keepdims=True)
    pooled, totals = weights @ eaten, weights * eaten.sum(axis=1)
    alpha: Array = np.ones_like(pooled)
    for _ in range(ALPHA_ROUNDS):
        expected = (totals / np.maximum(alpha @ environment.T, 1e-300)) @ environment
        last, alpha = alpha, _shares(np.where(expected > 0, pooled / expected, 0.0))
        # Resamples need fewer digits than the estimate.
        if not (np.abs(alpha - last) > (1e-12 if len(weights) == 1 else 1e-6)).any():
            break
    return np.where(expected > 0, alpha, np.nan)


def _shares(amounts: Array) -> Array:
    shares: Array = amounts / amounts.sum(axis=-1, keepdims=True)
    return shares


def _scales(r: Array, p: Array, alpha: Array) -> Array:
    """(4, m, prey): the indices on scales without bounds, on which their errors are nearly normal."""
    return np.stack([np.log(r / p), special.logit(r) - special.logit(p), np.arctanh(r - p), special.logit(alpha)])


def _indices(scales: Array, prey: int) -> Array:
    """In the order of INDICES. Each rises with its scale, so limits carry over."""
    log_forage, log_odds, difference, alpha = *scales[:3], special.expit(scales[3])
    relativized = (alpha - 1 / prey) / (alpha + 1 / prey)
    return np.stack(
        [np.tanh(log_forage / 2), np.exp(log_forage), np.tanh(log_odds / 2), np.tanh(difference), alpha, relativized]
    )


class Electivity:
    """Every sample must have something on offer and something eaten."""

    def __init__(self, diets: Diets) -> None:
        order = np.lexsort((*diets.eaten.T, *diets.density.T, *diets.depleted.T))
        self.diets = diets = Diets(*(cells[order] for cells in vars(diets).values()))
        self.samples, self.prey = diets.eaten.shape
        self._on_offer = int((diets.density > 0).any(axis=0).sum())
        self._exposed = exposure(diets.density, diets.eaten, diets.depleted)
        self._expected = diets.eaten.sum(axis=1, keepdims=True) * _shares(diets.density)
        self.diet, self.environment = _shares(diets.eaten.sum(axis=0)), _shares(self._expected.sum(axis=0))

    def estimates(self, plan: Plan) -> dict[str, list[Estimate]]:
        """Each index, by prey. One sample has intervals only if it holds counts or has standard errors."""
        diets = self.diets
        with np.errstate(all="ignore"):
            centre = self._weighted(np.ones((1, self.samples)))
            values = _indices(centre, self._on_offer)[:, 0]
            found = [[Estimate(value) for value in row] for row in values.tolist()]
            if plan.method != "none" and self.samples > 1:
                found = self._among_samples(plan, centre, values)
            elif plan.method != "none" and (diets.are_counts or diets.eaten_se.any()):
                found = self._summarised(plan, values, self._drawn(plan, diets))
        return dict(zip(INDICES, found, strict=True))

    def _weighted(self, weights: Array) -> Array:
        r, p = (_shares(weights @ cells) for cells in (self.diets.eaten, self._expected))
        return _scales(r, p, chesson_alpha(weights, self.diets.eaten, self._exposed))

    def _among_samples(self, plan: Plan, centre: Array, values: Array) -> list[list[Estimate]]:
        rng, count, diets = plan.generator(), self.samples, self.diets
        draws = (bootstrap.draw_counts(rng, size, count) for size in bootstrap.chunks(plan, max(count, 6 * self.prey)))
        found = self._summarised(plan, values, (self._weighted(weights) for weights in draws), count - 1)
        backups = []
        if count < FEW_UNITS:
            # Resamples of a few samples stay too near them. The jackknife's limits back them up.
            left_out = self._weighted(1 - np.eye(count))
            reach = (
                critical_value(plan.confidence, count - 1) * np.sqrt(count - 1) * left_out.std(axis=1, keepdims=True)
            )
            backups.append([_indices(centre + side * reach, self._on_offer)[:, 0] for side in (-1, 1)])
        if diets.are_counts and (rare := diets.eaten.sum(axis=0) < RARE).any():
            pooled = Diets(self.environment[None], diets.eaten.sum(axis=0)[None], *np.zeros((3, 1, self.prey), bool))
            counted = self._summarised(plan, values, self._drawn(plan, pooled))
            limits = np.array([[(each.lower, each.upper) for each in row] for row in counted])
            backups.append([np.where(rare, limits[..., side], np.nan) for side in (0, 1)])
        for lower, upper in backups:
            for index, prey in np.ndindex(values.shape):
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

    def _summarised(
        self, plan: Plan, values: Array, draws: Iterator[Array], df: float = np.inf
    ) -> list[list[Estimate]]:
        replicates = _indices(np.concatenate(list(draws), axis=1), self._on_offer)
        return [
            [bootstrap.percentile_estimate(value, own[:, prey], plan.confidence, df) for prey, value in enumerate(row)]
            for row, own in zip(values.tolist(), replicates, strict=True)
        ]
