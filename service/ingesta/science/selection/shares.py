"""What a sample's diet says about the scores of its prey, where densities stay constant."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask
from ingesta.science.selection.choices import ChoiceDesign, centred, over_prey


class Evidence(NamedTuple):
    """Each sample's log-likelihood and its slope in the scores. Its information is that of `weight` draws of prey."""

    value: Array  # (m, samples)
    slope: Array  # (m, samples, prey)
    weight: Array  # (m, samples), or (samples,)
    shares: Array  # (m, samples, prey)

    def information(self, prey: int) -> Array:
        """(m, samples, prey, prey), in the scores of so many of the first prey."""
        shares = self.shares[..., :prey]
        information: Array = (self.weight[..., None] * shares)[..., None] * (np.eye(prey) - shares[..., None, :])
        return information


# Takes (m, samples, prey) scores.
Kernel = Callable[[Array], Evidence]


def normalised(scores: Array, among: Mask) -> tuple[Array, Array]:
    """The shares that follow from the scores, and the logarithm of their divisor."""
    scores = np.where(among, scores, -np.inf)
    top = reduce(np.maximum, (scores[..., prey] for prey in range(scores.shape[-1])))
    odds = np.exp(scores - top[..., None])
    total = over_prey(odds)
    return odds / total[..., None], top + np.log(total)


def log_orders(eaten: Array) -> Array:
    """The logarithm of the number of orders in which each sample's prey can be eaten."""
    orders: Array = special.gammaln(over_prey(eaten) + 1) - over_prey(special.gammaln(eaten + 1))
    return orders


def count_kernel(design: ChoiceDesign) -> Kernel:
    eaten, total, orders = design.eaten, design.eaten.sum(axis=1), log_orders(design.eaten)

    def evidence(scores: Array) -> Evidence:
        shares, divisor = normalised(scores, design.offered)
        value = orders + over_prey(eaten * scores) - total * divisor
        return Evidence(value, eaten - total[:, None] * shares, total, shares)

    return evidence


def normal_evidence(residual: Array, precision: Array) -> Evidence:
    """Of independent normal residuals about an unknown level in each sample. Absent prey have precision 0."""
    total = over_prey(precision)
    centred = residual - (over_prey(precision * residual) / total)[..., None]
    log_precision = np.log(np.where(precision != 0, precision / (2 * np.pi), 1.0))
    value = (over_prey(log_precision - precision * centred**2) - np.log(total / (2 * np.pi))) / 2
    return Evidence(value, precision * centred, total, precision / total[..., None])


def log_eaten(design: ChoiceDesign) -> Array:
    return centred(np.log(np.where(design.eaten > 0, design.eaten, 1.0)), design.offered)
