"""Distributions of an observation around its expected value.

Each objective is linear in two sums over the observations, so that rows with one design can be pooled.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.estimate import normal_log_likelihood


class Expected(NamedTuple):
    """The mean, and for a count out of a known number what is left of it, which subtraction would round away."""

    mean: Array
    left: Array


class Terms(NamedTuple):
    """The negative log-likelihood of pooled rows, and its slope and expected curvature in the mean."""

    value: Array
    slope: Array
    curvature: Array


class Likelihood(ABC):
    name: str
    # Variance is proportional to the mean to this power.
    power: float
    # Counts have a known dispersion of 1; for measurements it is estimated.
    is_count = False

    def transform(self, observed: Array) -> Array:
        """The observation as it enters the pooled sum."""
        return observed

    @abstractmethod
    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        """`total` is the weighted sum of the transformed observations of each design, `weight` that of the weights."""

    @abstractmethod
    def log_likelihood(self, observed: Array, weight: Array, expected: Expected) -> float:
        """With its constants, at the best dispersion."""

    def squared_residuals(self, observed: Array, weight: Array, expected: Expected) -> Array:
        """Pearson's."""
        return weight * (observed - expected.mean) ** 2 / expected.mean**self.power


class Poisson(Likelihood):
    name, power, is_count = "poisson", 1.0, True

    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        mean = expected.mean
        return Terms(weight * mean - total * np.log(mean), weight - total / mean, weight / mean)

    def log_likelihood(self, observed: Array, weight: Array, expected: Expected) -> float:
        return float((special.xlogy(observed, expected.mean) - expected.mean - special.gammaln(observed + 1)).sum())


class Binomial(Likelihood):
    name, power, is_count = "binomial", 1.0, True

    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        mean, left = expected
        offered = mean + left
        spared = weight * np.round(offered) - total
        # Where nothing was spared, an expectation that nothing is left costs nothing.
        safe_left = np.where(spared > 0, left, np.maximum(left, 1e-9 * offered))
        value = -total * np.log(mean / offered) - spared * np.log(safe_left / offered)
        return Terms(value, spared / safe_left - total / mean, total / mean**2 + spared / safe_left / safe_left)

    def log_likelihood(self, observed: Array, weight: Array, expected: Expected) -> float:
        offered = np.round(expected.mean + expected.left)
        spared = offered - observed
        ways = special.gammaln(offered + 1) - special.gammaln(observed + 1) - special.gammaln(spared + 1)
        chances = special.xlogy(observed, expected.mean / offered) + special.xlogy(spared, expected.left / offered)
        return float((ways + chances).sum())

    def squared_residuals(self, observed: Array, weight: Array, expected: Expected) -> Array:
        mean, left = expected
        return (observed - mean) ** 2 / np.maximum(mean * left / (mean + left), 1e-12)


class Gaussian(Likelihood):
    name, power = "gaussian", 0.0

    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        slope = weight * expected.mean - total
        return Terms(slope**2 / (2 * np.maximum(weight, 1e-300)), slope, weight + 0 * slope)

    def log_likelihood(self, observed: Array, weight: Array, expected: Expected) -> float:
        rss = float(self.squared_residuals(observed, weight, expected).sum())
        return normal_log_likelihood(rss, len(observed)) + float(np.log(weight).sum()) / 2


class Lognormal(Likelihood):
    """The expected value is the median."""

    name, power = "lognormal", 2.0

    def transform(self, observed: Array) -> Array:
        return np.log(observed)

    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        value, slope, curvature = Gaussian().terms(total, weight, expected._replace(mean=np.log(expected.mean)))
        return Terms(value, slope / expected.mean, curvature / expected.mean**2)

    def log_likelihood(self, observed: Array, weight: Array, expected: Expected) -> float:
        logs = np.log(observed)
        on_log_scale = Gaussian().log_likelihood(logs, weight, expected._replace(mean=np.log(expected.mean)))
        return on_log_scale - float(logs.sum())

    def squared_residuals(self, observed: Array, weight: Array, expected: Expected) -> Array:
        squares: Array = weight * np.log(observed / expected.mean) ** 2
        return squares


class _SearchedDispersion(Likelihood):
    """A likelihood whose best dispersion has no closed form."""

    @abstractmethod
    def log_density(self, observed: Array, mean: Array, dispersion: Array) -> Array: ...

    def log_likelihood(self, observed: Array, weight: Array, expected: Expected) -> float:
        # Below this floor the densities lose their digits; only invented, noiseless data come near it.
        floor = 1e-7 * float((weight * expected.mean ** (2 - self.power)).max())
        guess = np.log(max(float(self.squared_residuals(observed, weight, expected).mean()), floor))
        best = optimize.minimize_scalar(
            lambda log_dispersion: -self.log_density(observed, expected.mean, np.exp(log_dispersion) / weight).sum(),
            bounds=(max(guess - 8, np.log(floor)), guess + 8),
            method="bounded",
        )
        return -float(best.fun)


class Gamma(_SearchedDispersion):
    name, power = "gamma", 2.0

    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        mean = expected.mean
        return Terms(weight * np.log(mean) + total / mean, (weight - total / mean) / mean, weight / mean**2)

    def log_density(self, observed: Array, mean: Array, dispersion: Array) -> Array:
        shape, ratio = 1 / dispersion, observed / mean
        density: Array = shape * (np.log(shape * ratio) - ratio) - special.gammaln(shape) - np.log(observed)
        return density


class Tweedie(_SearchedDispersion):
    """A Poisson number of meals of exponential size: continuous, with true zeros, and variance as mean^1.5."""

    name, power = "tweedie", 1.5

    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        mean, root = expected.mean, np.sqrt(expected.mean)
        return Terms(2 * (weight * root + total / root), (weight - total / mean) / root, weight / (mean * root))

    def log_density(self, observed: Array, mean: Array, dispersion: Array) -> Array:
        meals = 2 * np.sqrt(mean) / dispersion
        positive = np.where(observed > 0, observed, mean)
        sizes = positive * meals / mean
        bessel = np.log(special.i1e(2 * np.sqrt(meals * sizes))) - (np.sqrt(meals) - np.sqrt(sizes)) ** 2
        density: Array = np.where(observed > 0, bessel + np.log(meals * sizes) / 2 - np.log(positive), -meals)
        return density


class MixedCounts(Likelihood):
    """Binomial where prey are depleted and Poisson where they are replaced, which `left` marks as infinite."""

    name, power, is_count = "binomial+poisson", 1.0, True

    def terms(self, total: Array, weight: Array, expected: Expected) -> Terms:
        pairs = zip(Poisson().terms(total, weight, expected), Binomial().terms(total, weight, expected), strict=True)
        return Terms(*(np.where(np.isinf(expected.left), *pair) for pair in pairs))

    def log_likelihood(self, observed: Array, weight: Array, expected: Expected) -> float:
        return sum(
            part.log_likelihood(observed[rows], weight[rows], Expected(expected.mean[rows], expected.left[rows]))
            for part, rows in self._parts(expected)
        )

    def squared_residuals(self, observed: Array, weight: Array, expected: Expected) -> Array:
        squares = np.empty(len(observed))
        for part, rows in self._parts(expected):
            own = Expected(expected.mean[rows], expected.left[rows])
            squares[rows] = part.squared_residuals(observed[rows], weight[rows], own)
        return squares

    @staticmethod
    def _parts(expected: Expected) -> list[tuple[Likelihood, Mask]]:
        return [(Poisson(), np.isinf(expected.left)), (Binomial(), np.isfinite(expected.left))]


LIKELIHOODS = {each.name: each for each in (Binomial(), Poisson(), Tweedie(), Gaussian(), Lognormal(), Gamma())}
