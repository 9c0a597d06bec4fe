"""The marginal mean of a binomial GLM: its fitted share along a curve, averaged over the observed covariates."""

from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, distinct_rows

MOST_PROFILES = 200


class MarginalMean(NamedTuple):
    """The `points` of a curve, and the `profiles` of covariates over which it is averaged, each with its `weight`.

    The row of the design for a point and a profile is the product of their rows. Coefficients may have leading axes,
    which stand for several fits.
    """

    points: Array
    profiles: Array
    weight: Array

    def logits(self, coefficients: Array) -> Array:
        """Compute the logit of the mean share at each point."""
        hit, miss = self._chances(coefficients)
        weight = self.weight[..., None, :]
        logits: Array = np.log((hit * weight).sum(axis=-1) / (miss * weight).sum(axis=-1))
        return logits

    def slopes(self, coefficients: Array) -> Array:
        """Differentiate one fit's `logits` in its coefficients. The slope vanishes for any that is infinite."""
        hit, miss = self._chances(coefficients)
        variance = (hit @ self.weight) * (miss @ self.weight)
        slopes: Array = (hit * miss * self.weight) @ self.profiles * self.points / variance[:, None]
        return slopes

    def _chances(self, coefficients: Array) -> tuple[Array, Array]:
        logits = self.points @ (coefficients[..., None] * self.profiles.mT)
        odds = np.exp(np.minimum(np.maximum(logits, -300), 300))
        miss = 1 / (1 + odds)
        return odds * miss, miss


def typical_rows(covariates: Array, counts: Array | None = None) -> tuple[Array, Array]:
    """Find the distinct rows of `covariates` and their shares of the observations, or an even selection if many.

    `counts` says how many observations each row stands for, by default one.
    """
    if not covariates.size:
        return covariates[:1], np.ones(1)
    rows, profile = distinct_rows(*covariates.T)
    weight = np.bincount(profile, counts) / (len(profile) if counts is None else counts.sum())
    if len(rows) <= MOST_PROFILES:
        return rows, weight
    spaced = np.searchsorted(np.cumsum(weight), (np.arange(MOST_PROFILES) + 0.5) / MOST_PROFILES)
    return rows[spaced], np.full(MOST_PROFILES, 1 / MOST_PROFILES)
