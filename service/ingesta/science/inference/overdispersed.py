"""Counts that vary more than a Poisson or a binomial allows, with the excess as a parameter of the fit.

`spread` is 0 for the plain distribution. These likelihoods are not linear in the observations, so only equal
observations can be pooled. A problem gives `spread` its last parameter, bounded by 0 and MOST_SPREAD.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array
from ingesta.science.inference.likelihoods import Expected, log_ways
from ingesta.science.inference.optimise import Surface
from ingesta.science.inference.problem import weighted_squares

MOST_SPREAD = 1e3


class SpreadTerms(NamedTuple):
    """Each observation's negative log-likelihood, with its constants, and its slope and rough curvature."""

    value: Array
    slope: Array
    curvature: Array
    spread_slope: Array
    spread_curvature: Array

    def surface(self, counts: Array, slopes: Array, spread_unit: Array | float = 1.0) -> Surface:
        """Sum (m, observations) terms that appear `counts` times. `slopes` of the mean are (m, p, observations).

        The surface has one more parameter, the last, in which `spread` has the slope `spread_unit`. Members that are
        all at one point may share one row of terms and slopes.
        """
        m, p = len(counts), slopes.shape[1]
        gradient, curvature = np.empty((m, p + 1)), np.zeros((m, p + 1, p + 1))
        gradient[:, :p] = np.einsum("mpd,md->mp", slopes, counts * self.slope)
        gradient[:, p] = (counts * self.spread_slope).sum(axis=1) * spread_unit
        curvature[:, :p, :p] = weighted_squares(slopes, counts * self.curvature)
        curvature[:, p, p] = (counts * self.spread_curvature).sum(axis=1) * spread_unit**2
        return Surface((counts * self.value).sum(axis=1), gradient, curvature)


class Overdispersed(ABC):
    name: str
    power, is_count = 1.0, True

    @abstractmethod
    def terms(self, observed: Array, expected: Expected, spread: Array) -> SpreadTerms:
        """Evaluate each observation. The arguments broadcast against each other."""

    @abstractmethod
    def variance(self, expected: Expected, spread: Array) -> Array: ...

    def squared_residuals(self, observed: Array, expected: Expected, spread: Array) -> Array:
        """Square Pearson's residuals."""
        return (observed - expected.mean) ** 2 / np.maximum(self.variance(expected, spread), 1e-12)


class NegativeBinomial(Overdispersed):
    """Counts whose variance is mean (1 + spread mean), so that `spread` is 1 / k."""

    name = "negative_binomial"

    def terms(self, observed: Array, expected: Expected, spread: Array) -> SpreadTerms:
        mean, excess = expected.mean, spread * expected.mean
        rise, rise_slope = _log_rising(spread, observed)
        ratio, ratio_slope = _log_ratio(excess)
        value = (mean + observed * excess) * ratio - special.xlogy(observed, mean) - rise
        by_spread = mean * (mean * ratio_slope + observed / (1 + excess)) - rise_slope
        variance = mean * (1 + excess)
        return SpreadTerms(
            value + special.gammaln(observed + 1),
            (mean - observed) / variance,
            1 / variance,
            by_spread,
            (mean / (1 + excess)) ** 2 / 2,
        )

    def variance(self, expected: Expected, spread: Array) -> Array:
        return expected.mean * (1 + spread * expected.mean)


class BetaBinomial(Overdispersed):
    """Counts in which the fates of two prey correlate by spread / (1 + spread). `spread` is 1 / (alpha + beta)."""

    name = "beta_binomial"

    def terms(self, observed: Array, expected: Expected, spread: Array) -> SpreadTerms:
        offered = np.rint(expected.mean + expected.left)
        whole, by_spread = _log_rising(spread, offered)
        value, by_share = whole - log_ways(offered, observed), []
        for count, mean in ((observed, expected.mean), (offered - observed, expected.left)):
            share = np.maximum(mean / offered, 1e-140)
            rise, rise_slope = _log_rising(spread / share, count)
            value = value - count * np.log(share) - rise
            by_spread = by_spread - rise_slope / share
            by_share.append((rise_slope * spread / share - count) / share)
        slope = (by_share[0] - by_share[1]) / offered
        curvature = 1 / np.maximum(self.variance(expected, spread), 1e-9)
        spread_curvature = offered * (offered - 1) / (2 * ((1 + offered * spread) * (1 + spread)) ** 2)
        # The moment formulas are poor for U-shaped distributions; the squared scores make up for that.
        return SpreadTerms(value, slope, (curvature + slope**2) / 2, by_spread, (spread_curvature + by_spread**2) / 2)

    def variance(self, expected: Expected, spread: Array) -> Array:
        return expected.binomial_variance() * (1 + (expected.mean + expected.left) * spread) / (1 + spread)


def _log_ratio(z: Array) -> tuple[Array, Array]:
    """Compute ln(1 + z) / z and its slope, by their series near 0."""
    small = z < 1e-4
    safe = np.where(small, 1.0, z)
    ratio = np.log1p(safe) / safe
    return (
        np.where(small, 1 + z * (z * (1 / 3 - z / 4) - 1 / 2), ratio),
        np.where(small, z * (2 / 3 - 3 * z / 4) - 1 / 2, (1 / (1 + safe) - ratio) / safe),
    )


def _log_rising(step: Array, count: Array) -> tuple[Array, Array]:
    """Sum ln(1 + j step) over j below `count`, and give the slope of that in `step`.

    The gamma functions cancel at small steps, where Stirling's series takes over.
    """
    small = step < 0.01
    size = 1 / np.where(small, 1.0, step)
    exact = special.gammaln(size + count) - special.gammaln(size) - count * np.log(size)
    exact_slope = size * (count - size * (special.digamma(size + count) - special.digamma(size)))
    t = np.where(small, step, 0.0)
    z = count * t
    ratio, ratio_slope = _log_ratio(z)
    fade = 1 / (1 + z)
    square = fade * fade
    series = count * (ratio - 1) + (count - 0.5) * z * ratio + t * ((fade - 1) / 12 - t * t * (square * fade - 1) / 360)
    series_slope = count * (count * ratio_slope + (count - 0.5) * fade) + (square - 1) / 12
    return np.where(small, series, exact), np.where(small, series_slope - t * t * (square**2 - 1) / 120, exact_slope)


OVERDISPERSED = {each.name: each for each in (BetaBinomial(), NegativeBinomial())}
