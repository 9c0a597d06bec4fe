"""The likelihood of a diet where densities stay constant: multinomial counts, or a regression of log ratios."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.estimate import normal_log_likelihood
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.problem import Problem
from ingesta.science.selection.choices import ChoiceDesign


class ChoiceProblem(Problem, Protocol):
    """A problem whose first parameters are those of a ChoiceDesign."""

    def log_likelihood(self, theta: Array) -> float:
        """With its constants."""

    def squared_residuals(self, theta: Array) -> float:
        """Pearson's for counts; for rates, on the scale of the log ratio of two prey."""


class Evidence(NamedTuple):
    """Each sample's log-likelihood, with its slope and information in the scores of the prey."""

    value: Array  # (m, samples)
    slope: Array  # (m, samples, prey)
    information: Array  # (m, samples, prey, prey)


# Takes (m, samples, prey) scores.
Kernel = Callable[[Array], Evidence]


def over_prey(cells: Array) -> Array:
    """The sum over the last axis, which NumPy's own is slow at when it is short."""
    total: Array = cells[..., 0]
    for prey in range(1, cells.shape[-1]):
        total = total + cells[..., prey]
    return total


def normalised(scores: Array, among: Mask) -> tuple[Array, Array]:
    """The shares that follow from the scores, and the logarithm of their divisor."""
    scores = np.where(among, scores, -np.inf)
    top = reduce(np.maximum, (scores[..., prey] for prey in range(scores.shape[-1])))
    odds = np.exp(scores - top[..., None])
    total = over_prey(odds)
    return odds / total[..., None], top + np.log(total)


def share_covariance(shares: Array) -> Array:
    covariance: Array = shares[..., None] * (np.eye(shares.shape[-1]) - shares[..., None, :])
    return covariance


def log_orders(eaten: Array) -> Array:
    """The logarithm of the number of orders in which each sample's prey can be eaten."""
    orders: Array = special.gammaln(eaten.sum(axis=1) + 1) - special.gammaln(eaten + 1).sum(axis=1)
    return orders


def count_kernel(design: ChoiceDesign) -> Kernel:
    eaten, total, orders = design.eaten, design.eaten.sum(axis=1), log_orders(design.eaten)

    def evidence(scores: Array) -> Evidence:
        shares, divisor = normalised(scores, design.offered)
        value = orders + over_prey(eaten * scores) - total * divisor
        return Evidence(value, eaten - total[:, None] * shares, total[:, None, None] * share_covariance(shares))

    return evidence


def normal_evidence(residual: Array, precision: Array) -> Evidence:
    """Of independent normal residuals about an unknown level in each sample. Absent prey have precision 0."""
    total = over_prey(precision)
    centred = residual - (over_prey(precision * residual) / total)[..., None]
    log_precision = np.log(np.where(precision != 0, precision / (2 * np.pi), 1.0))
    value = (over_prey(log_precision - precision * centred**2) - np.log(total / (2 * np.pi))) / 2
    return Evidence(value, precision * centred, total[..., None, None] * share_covariance(precision / total[..., None]))


def log_eaten(design: ChoiceDesign) -> Array:
    return design.centred(np.log(np.where(design.eaten > 0, design.eaten, 1.0)))


class CountProblem:
    """Multinomial, given the total eaten in each sample."""

    def __init__(self, design: ChoiceDesign, exponent: float | None) -> None:
        self.design, self.units = design, design.samples
        self.lower, self.upper = design.bounds(exponent)

    def objective(self, counts: Array) -> Objective:
        design, matrix, width = self.design, self.design.matrix, self.design.width
        total, cells = design.eaten.sum(axis=1), matrix.reshape(-1, width)
        observed = np.einsum("sk,skp->sp", design.eaten, matrix)

        def surface(theta: Array, members: Index) -> Surface:
            own, scores = counts[members], design.scores(theta)
            shares, divisor = normalised(scores, design.offered)
            value = np.einsum("ms,sk,msk->m", own, design.eaten, divisor[..., None] - scores)
            eaten = (own * total)[..., None]
            mean = (shares.transpose(1, 0, 2) @ matrix).transpose(1, 0, 2)
            expected = (eaten * shares).reshape(len(theta), -1)
            curvature = (expected[:, None, :] * cells.T) @ cells - (eaten * mean).transpose(0, 2, 1) @ mean
            return Surface(value, expected @ cells - own @ observed, curvature)

        return surface

    def squared_residuals(self, theta: Array) -> float:
        design = self.design
        expected = design.eaten.sum(axis=1, keepdims=True) * normalised(design.scores(theta[None]), design.offered)[0]
        return float(((design.eaten - expected) ** 2 / np.maximum(expected, 1e-300)).sum())

    def log_likelihood(self, theta: Array) -> float:
        return float(count_kernel(self.design)(self.design.scores(theta[None])).value.sum())


class RateProblem:
    """Least squares on the logarithms, each about its sample's mean. For two prey that is the log ratio."""

    def __init__(self, design: ChoiceDesign, exponent: float | None) -> None:
        self.design, self.units = design, design.samples
        self.lower, self.upper = design.bounds(exponent)
        self._log_eaten = log_eaten(design)

    def objective(self, counts: Array) -> Objective:
        matrix = self.design.matrix
        information = 2 * np.tensordot(counts, matrix.transpose(0, 2, 1) @ matrix, 1)

        def surface(theta: Array, members: Index) -> Surface:
            residual = self.design.scores(theta) - self._log_eaten
            weighted = counts[members][..., None] * residual
            gradient = 2 * np.tensordot(weighted, matrix, 2)
            return Surface((weighted * residual).sum(axis=(1, 2)), gradient, information[members])

        return surface

    def squared_residuals(self, theta: Array) -> float:
        return 2 * float(((self._log_eaten - self.design.matrix @ theta) ** 2).sum())

    def log_likelihood(self, theta: Array) -> float:
        shared_reference = float(np.log(self.design.offered.sum(axis=1) / 2).sum()) / 2
        return normal_log_likelihood(self.squared_residuals(theta), self.design.comparisons) - shared_reference
