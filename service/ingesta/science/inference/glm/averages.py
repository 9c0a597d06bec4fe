"""A binomial fit's mean over the covariates of the fish, at each point of a curve."""

from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, distinct_rows

MOST_KINDS = 200


class Average(NamedTuple):
    """The row of the design at a point, for a kind of fish, is the product of their rows in `points` and `kinds`.

    Any leading axes, here and in the coefficients, stand for several fits.
    """

    points: Array
    kinds: Array
    weight: Array

    def logits(self, coefficients: Array) -> Array:
        """Of the mean share at each point."""
        hit, miss = self._chances(coefficients)
        weight = self.weight[..., None, :]
        logits: Array = np.log((hit * weight).sum(axis=-1) / (miss * weight).sum(axis=-1))
        return logits

    def slopes(self, coefficients: Array) -> Array:
        """Of one fit's `logits` in its coefficients. They vanish along those that have run off to infinity."""
        hit, miss = self._chances(coefficients)
        variance = (hit @ self.weight) * (miss @ self.weight)
        slopes: Array = (hit * miss * self.weight) @ self.kinds * self.points / variance[:, None]
        return slopes

    def _chances(self, coefficients: Array) -> tuple[Array, Array]:
        logits = self.points @ (coefficients[..., None] * self.kinds.mT)
        odds = np.exp(np.minimum(np.maximum(logits, -300), 300))
        miss = 1 / (1 + odds)
        return odds * miss, miss


def typical_rows(covariates: Array, fish: Array | None = None) -> tuple[Array, Array]:
    """The distinct rows with their shares of the fish, or if there are many, those of evenly spaced fish.

    `fish` says how many each row stands for, by default one.
    """
    if not covariates.size:
        return covariates[:1], np.ones(1)
    rows, kind = distinct_rows(*covariates.T)
    weight = np.bincount(kind, fish) / (len(kind) if fish is None else fish.sum())
    if len(rows) <= MOST_KINDS:
        return rows, weight
    spaced = np.searchsorted(np.cumsum(weight), (np.arange(MOST_KINDS) + 0.5) / MOST_KINDS)
    return rows[spaced], np.full(MOST_KINDS, 1 / MOST_KINDS)
