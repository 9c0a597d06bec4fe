"""The likelihood of a sample's diet, given the scores of its prey at constant densities. Prey are the first axis."""

from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask


class SampleLikelihood(NamedTuple):
    """Each sample's log-likelihood and its slope in the scores. Its information is that of `weight` draws of prey."""

    log_likelihood: Callable[[], Array]  # (m, samples); most rounds of a search do without it
    slope: Array  # (prey, m, samples)
    weight: Array  # (m, samples)
    shares: Array  # (prey, m, samples)

    def information(self, prey: int) -> Array:
        """Give the (prey, prey, m, samples) information about the scores of the first `prey` prey."""
        shares = self.shares[:prey]
        information: Array = (self.weight * shares)[:, None] * (identity(prey) - shares)
        return information


@cache
def identity(prey: int) -> Array:
    return np.eye(prey)[..., None, None]


def total(by_prey: Iterable[Array]) -> Array:
    """Sum over the first axis. NumPy's own sum picks its order by the shape, so it would round by the batch."""
    summed: Array = reduce(np.add, by_prey)
    return summed


def normalised(scores: Array, among: Mask) -> tuple[Array, Array]:
    """Compute `equations.diet_shares` from the scores without overflow, with the logarithm of their divisor."""
    scores = scores + np.where(among, 0.0, -np.inf)
    top = reduce(np.maximum, scores)
    odds = np.exp(scores - top)
    divisor = total(odds)
    return odds / divisor, top + np.log(divisor)


def log_orders(eaten: Array) -> Array:
    """Give the logarithm of the number of orders in which each sample's prey can be eaten."""
    orders: Array = special.gammaln(total(eaten) + 1) - total(special.gammaln(eaten + 1))
    return orders


def multinomial_likelihood(scores: Array, eaten: Array, offered: Mask) -> SampleLikelihood:
    """Give the likelihood of multinomial counts, without their `log_orders`."""
    (shares, divisor), draws = normalised(scores, offered), total(eaten)
    return SampleLikelihood(lambda: total(eaten * scores) - draws * divisor, eaten - draws * shares, draws, shares)


def normal_likelihood(scores: Array, observed: Array, precision: Array) -> SampleLikelihood:
    """Give the likelihood of independent normal logs, up to a level in each sample. Absent prey have precision 0."""
    residual, weight = observed - scores, total(precision)
    shares = precision / weight
    centred = residual - total(shares * residual)
    slope = precision * centred

    def log_likelihood() -> Array:
        log_precision = np.log(precision / (2 * np.pi) + (precision == 0))
        value: Array = (total(log_precision - slope * centred) - np.log(weight / (2 * np.pi))) / 2
        return value

    return SampleLikelihood(log_likelihood, slope, weight, shares)
