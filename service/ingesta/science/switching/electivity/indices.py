"""Computes the indices of electivity from one sample or several, for many groups at once.

Over several samples, r is the pooled diet and p is the diet expected without choice: each sample's shares of the
environment, weighted by what was eaten there. Chesson's alpha is the constant preference that gives the pooled diet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask, is_whole
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.steps import batched
from ingesta.science.switching.electivity import equations
from ingesta.science.switching.electivity.equations import shares

INDICES = ("ivlev", "forage_ratio", "jacobs_d", "strauss", "chesson_alpha", "relativized")
ALPHA_ROUNDS = 2000


class PreySamples(NamedTuple):
    """The densities and the amounts eaten, as (samples, prey)."""

    density: Array
    eaten: Array
    depleted: Mask


class Electivity(NamedTuple):
    """The indices, from the samples that have two or more prey, something on offer and something eaten."""

    # The places of those samples, in an order that does not depend on that of the rows.
    samples: Index
    on_offer: int
    # By prey: whether it was on offer or eaten, eaten where its density is 0, or eaten up.
    present: list[bool]
    unseen: list[bool]
    gone: list[bool]
    diet: Array
    environment: Array
    # The `unbounded` scales are (4, prey), and the indices are (INDICES, prey).
    scales: Array
    indices: Array


def exposure(density: Array, eaten: Array, depleted: Mask) -> Array:
    """Give the mean density while feeding, which turns Chesson's alpha into Manly's where prey are depleted.

    Of a prey that was eaten up, half an individual is taken to be left, or 1% if it was not counted.
    """
    left = np.where(eaten < density, density - eaten, np.where(is_whole(density), 0.5, density / 100))
    with np.errstate(all="ignore"):
        return np.where(depleted & (eaten > 0), equations.mean_density(eaten, density, left), density)


def chesson_alpha(weights: Array, eaten: Array, exposed: Array) -> Array:
    """Fit a constant preference to the samples by iterative scaling. For one sample it is `equations.chesson`."""
    eaten, environment = eaten * (exposed > 0), shares(exposed)
    pooled: Array = weights @ eaten
    totals: Array = weights * eaten.sum(axis=2)[:, None]
    is_met, settled, live = totals @ environment > 0, np.empty_like(pooled), np.arange(len(pooled))
    alpha: Array = np.ones_like(pooled)
    # Resamples need fewer digits than the estimate.
    tolerance = 1e-12 if weights.shape[1] == 1 else 1e-6
    for _ in range(ALPHA_ROUNDS):
        expected = (totals / np.maximum(alpha @ environment.mT, 1e-300)) @ environment
        last, alpha = alpha, equations.chesson(pooled, np.maximum(expected, 1e-300))
        moving = (np.abs(alpha - last) > tolerance).any(axis=(1, 2))
        if np.count_nonzero(moving) < len(live):
            settled[live] = alpha
            live = live[moving]
            alpha, pooled, totals, environment = (each[moving] for each in (alpha, pooled, totals, environment))
            if not len(live):
                break
    settled[live] = alpha
    return np.where(is_met, settled, np.nan)


def unbounded(r: Array, p: Array, alpha: Array) -> Array:
    """Put the indices on four scales without bounds, where their errors are nearly normal. The scales are axis 0."""
    log_forage, difference = np.log(equations.forage_ratio(r, p)), np.arctanh(equations.strauss(r, p))
    return np.array([log_forage, special.logit(r) - special.logit(p), difference, special.logit(alpha)])


def indices_from(scales: Array, prey: int | Index) -> Array:
    """Turn the unbounded scales into the INDICES. Each rises with its scale, so limits carry over."""
    log_forage, log_odds, difference, alpha = *scales[:3], special.expit(scales[3])
    # These equal `equations.ivlev` and `equations.jacobs`.
    ivlev, jacobs = np.tanh(log_forage / 2), np.tanh(log_odds / 2)
    return np.array([ivlev, np.exp(log_forage), jacobs, np.tanh(difference), alpha, equations.relativized(alpha, prey)])


def pooled_shares(weights: Array, density: Array, eaten: Array, exposed: Array) -> tuple[Array, Array, Array]:
    """Give r, p and alpha as (groups, m, prey), for (groups, samples, prey) cells and (groups, m, samples) weights."""
    expected = eaten.sum(axis=2, keepdims=True) * shares(density)
    return shares(weights @ eaten), shares(weights @ expected), chesson_alpha(weights, eaten, exposed)


def _batch_key(table: PreySamples) -> tuple[int, int]:
    return padded_width(len(table.density)), table.density.shape[1]


@batched(key=_batch_key, cells=lambda table: table.density.size)
def electivity(tables: Sequence[PreySamples]) -> list[Electivity]:
    height = padded_width(len(tables[0].density))
    density, eaten, depleted = (padded(cells, height) for cells in zip(*tables, strict=True))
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
        pooled = pooled_shares(own[:, None] * 1.0, density, eaten, exposure(density, eaten, depleted))
        r, p, alpha = (each[:, 0] for each in pooled)
        scales = unbounded(r, p, alpha)
        indices = indices_from(scales, on_offer[:, None])
    places = [each[:count] for each, count in zip(order, samples.tolist(), strict=True)]
    by_prey = present, unseen, gone, r, p, scales.swapaxes(0, 1), indices.swapaxes(0, 1)
    return list(map(Electivity, places, on_offer.tolist(), *by_prey))
