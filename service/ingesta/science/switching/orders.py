"""Computes `equations.depleted_diet_chance`, the chance of a diet among prey that are not replaced, for many samples.

Given a sample's total, it is a sum over the orders of eating. Cells are (prey, samples). The (m, samples)
log-likelihoods follow from (m, samples) exponents and (prey, m, samples) scores at the starting densities.
"""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask
from ingesta.science.batching.ragged import Ragged
from ingesta.science.switching.shares import normalised, total

EXACT_TERMS = 8


class EatingOrders:
    """The exact sum. A state is what a sample has lost so far, and its chance is carried on one prey at a time."""

    def __init__(self, density: Array, eaten: Array) -> None:
        shapes = np.round(eaten).astype(np.int32) + 1
        spans = shapes[::-1].cumprod(axis=0, dtype=np.int32)[::-1]
        grids = Ragged(spans[0])
        index = grids.within.astype(np.int32)
        strides = (spans // shapes).repeat(grids.sizes, axis=1)
        taken = index % spans.repeat(grids.sizes, axis=1) // strides
        # The states stand by level, which is the number eaten in all.
        level = taken.sum(axis=0, dtype=np.int16)
        order, self._levels = level.argsort(kind="stable"), Ragged(np.bincount(level))
        rank, self._widest = np.empty(grids.total, dtype=np.intp), int(self._levels.sizes.max())
        rank[order] = self._levels.within
        self.states = grids.total
        self._ends = self._levels.starts[level[grids.ends - 1]] + rank[grids.ends - 1]
        # Places among the flows from the level before. A state with none of a prey eaten has a spare one of chance 0.
        parents = rank.take(np.arange(grids.total) - strides) + self._widest * np.arange(len(shapes))[:, None]
        self._parents = np.where(taken > 0, parents, -1).take(order, axis=1)
        # Weights are found once for each cell and number eaten, and the states look them up.
        cells = Ragged(shapes.ravel())
        offered, self._cell = cells.spread(density.ravel()), cells.owner
        left = offered - cells.within
        self._sample, self._gone = self._cell % len(grids), (left <= 0).nonzero()[0]
        self._log_left = np.log(np.where(left > 0, left / np.maximum(offered, 1e-300), 1.0))[:, None]
        self._weight_of = (cells.starts.reshape(shapes.shape).repeat(grids.sizes, axis=1) + taken).take(order, axis=1)

    def log_likelihood(self, exponent: Array, scores: Array) -> Array:
        prey, m, _ = scores.shape
        scores = (scores - scores.max(axis=0)).mT.reshape(-1, m)
        weights = np.exp(scores.take(self._cell, axis=0) + self._log_left * exponent.T.take(self._sample, axis=0))
        weights[self._gone] = 0.0
        flows, chance = np.zeros((prey * self._widest + 1, m)), np.ones((self.states, m))
        by_prey = flows[:-1].reshape(prey, -1, m)
        for level in self._levels.slices:
            if level.start:
                chance[level] = total(flows.take(parents, axis=0) for parents in self._parents[:, level])
            own = weights.take(self._weight_of[:, level], axis=0)
            np.multiply(own, chance[level] / total(own), out=by_prey[:, : own.shape[1]])
        value: Array = np.log(chance[self._ends].T)
        return value


def race_log_likelihood(density: Array, eaten: Array, depleted: Mask, exponent: Array, scores: Array) -> Array:
    """Approximate the sum over orders in closed form. It is exact where prey are replaced.

    Let each prey die on its own clock at the rate preference * left^b: the order of deaths is then the model's, and
    the likelihood is the chance that all clocks show the observed counts at once. Each prey's waiting time is taken
    as the gamma variable of the same mean and variance. A prey that ran out need only have done so in time.
    """
    density, eaten, depleted = density[:, None], eaten[:, None], depleted[:, None]
    offered, b = density > 0, exponent
    first = np.where(offered, density, 1.0)
    gone = offered & depleted & (eaten >= density)
    racing = offered & ~gone
    last, waits = np.where(gone, 1.0, first - eaten * depleted), eaten + 1 - gone
    mean, variance = (np.where(depleted, _power_sum(last, waits, power * b), waits) for power in (1, 2))
    shape, last_rate = mean**2 / variance, b * np.log(last / first)
    rate = last_rate + np.log(mean / variance)
    events = (shape - 1) * racing
    joint = total(events) + 1
    constant = total((shape * rate - last_rate - special.gammaln(shape)) * racing) + special.gammaln(joint)
    lead = special.digamma(joint) - special.digamma(shape) + rate
    blur = np.sqrt(_trigamma(joint) + _trigamma(shape))

    divisor, next_divisor = (normalised(scores + each, racing)[1] for each in (rate, last_rate))
    in_time = special.log_ndtr((lead + scores - divisor) / blur)
    value: Array = constant + total(events * scores + in_time * gone) - joint * divisor + next_divisor
    return value


def _power_sum(least: Array, terms: Array, power: Array) -> Array:
    """Sum (1 + j / least)^-power for j below `terms`, taking the first few exactly and the rest as an integral."""
    head = sum(np.exp(-power * np.log1p(j / least)) * (j < terms) for j in range(EXACT_TERMS))
    start = least + EXACT_TERMS - 0.5
    span = np.log1p(np.maximum(terms - EXACT_TERMS, 0) / start)
    total: Array = head + start * (start / least) ** -power * span * special.exprel((1 - power) * span)
    return total


def _trigamma(x: Array) -> Array:
    """Approximate the trigamma function within 0.02% from x = 1 on, far more quickly than SciPy computes it."""
    return 1 / x**2 + 1 / (x + 1) + 1 / (2 * (x + 1) ** 2) + 1 / (6 * (x + 1) ** 3) - 1 / (30 * (x + 1) ** 5)
