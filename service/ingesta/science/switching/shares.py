"""What a sample's diet says about the scores of its prey, where densities stay constant. Prey are the first axis."""

from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask


class Evidence(NamedTuple):
    """Each sample's log-likelihood and its slope in the scores. Its information is that of `weight` draws of prey."""

    log_likelihood: Callable[[], Array]  # (m, samples); most rounds of a search do without it
    slope: Array  # (prey, m, samples)
    weight: Array  # (m, samples)
    shares: Array  # (prey, m, samples)

    def information(self, prey: int) -> Array:
        """(prey, prey, m, samples), in the scores of so many of the first prey."""
        shares = self.shares[:prey]
        information: Array = (self.weight * shares)[:, None] * (identity(prey) - shares)
        return information


@cache
def identity(prey: int) -> Array:
    """(prey, prey, 1, 1)"""
    return np.eye(prey)[..., None, None]


def total(by_prey: Iterable[Array]) -> Array:
    """The sum over the first axis. NumPy's own picks its order by the shape, so it would round by the batch."""
    summed: Array = reduce(np.add, by_prey)
    return summed


def normalised(scores: Array, among: Mask) -> tuple[Array, Array]:
    """The shares that follow from the scores, and the logarithm of their divisor."""
    scores = scores + np.where(among, 0.0, -np.inf)
    top = reduce(np.maximum, scores)
    odds = np.exp(scores - top)
    divisor = total(odds)
    return odds / divisor, top + np.log(divisor)


def log_orders(eaten: Array) -> Array:
    """The logarithm of the number of orders in which each sample's prey can be eaten."""
    orders: Array = special.gammaln(total(eaten) + 1) - total(special.gammaln(eaten + 1))
    return orders


def count_evidence(scores: Array, eaten: Array, offered: Mask) -> Evidence:
    """Of multinomial counts, without their `log_orders`."""
    (shares, divisor), draws = normalised(scores, offered), total(eaten)
    return Evidence(lambda: total(eaten * scores) - draws * divisor, eaten - draws * shares, draws, shares)


def normal_evidence(residual: Array, precision: Array) -> Evidence:
    """Of independent normal residuals about an unknown level in each sample. Absent prey have precision 0."""
    weight = total(precision)
    shares = precision / weight
    centred = residual - total(shares * residual)
    slope = precision * centred

    def log_likelihood() -> Array:
        log_precision = np.log(precision / (2 * np.pi) + (precision == 0))
        value: Array = (total(log_precision - slope * centred) - np.log(weight / (2 * np.pi))) / 2
        return value

    return Evidence(log_likelihood, slope, weight, shares)
