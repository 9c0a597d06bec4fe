"""Fits diets where densities stay constant: counts as multinomial, and rates by a regression of log ratios."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import normal_log_likelihood
from ingesta.science.inference.multistart import Ends, Optimum, descend
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.switching.choices import ChoiceDesign, centred
from ingesta.science.switching.search import CLEAR_INFORMATION, ProblemAt, batch_cells, batch_key, bounds_of
from ingesta.science.switching.shares import log_orders


class SteadyProblem:
    """A multinomial given each sample's total or, for rates, least squares on the logarithms about their mean."""

    def __init__(self, design: ChoiceDesign, exponent: float | None) -> None:
        self.design, self.exponent, self.units, self.cells = design, exponent, design.samples, design.cells
        self.kind = padded_width(design.samples), design.prey, design.width, design.likelihood
        self.lower, self.upper = design.bounds(exponent)

    def objective(self, counts: Array) -> Objective:
        return _PaddedDesigns([self.design], self.units).objective(counts)


def steady_search(design: ChoiceDesign, exponent: float | None) -> ProblemAt[SteadyProblem]:
    """Set up a search that starts with every parameter at 0. An `exponent` holds b fixed."""
    return ProblemAt(SteadyProblem(design, exponent), np.zeros(design.width))


class SteadyFit(NamedTuple):
    optimum: Optimum
    # This is Pearson's statistic for counts. For rates it is on the scale of the log ratio of two prey.
    squared_residuals: float
    log_likelihood: float
    # This is at dispersion 1, and 0 if b is held. It is NaN unless the optimum is inside the bounds and nowhere flat.
    exponent_variance: float


class _PaddedDesigns:
    """Designs as (designs, prey, samples), each padded to `height` with its last sample. One may serve all members."""

    def __init__(self, designs: Sequence[ChoiceDesign], height: int) -> None:
        self.are_rates = designs[0].likelihood == "lognormal"
        offered, eaten, matrix = (
            padded([getattr(each, name) for each in designs], height, None) for name in ("offered", "eaten", "matrix")
        )
        if self.are_rates:
            eaten = centred(np.log(np.where(eaten > 0, eaten, 1.0)), offered > 0)
        self.observed, self.absent = eaten.mT.copy(), np.where(offered, 0.0, -np.inf).mT.copy()
        self.matrix = matrix.transpose(0, 3, 2, 1).copy()
        self.own = (np.arange(height) < np.array([each.samples for each in designs])[:, None]).astype(float)

    def objective(self, counts: Array) -> Objective:
        def surface(theta: Array, members: Index) -> Surface:
            matrix, observed, absent = (
                each if len(each) == 1 else each.take(members, axis=0)
                for each in (self.matrix, self.observed, self.absent)
            )
            cells, times = matrix.reshape(*matrix.shape[:2], -1), counts.take(members, axis=0)[:, None, :]
            scores = _scores(theta, matrix)
            if self.are_rates:
                slope = 2 * times * (scores - observed)
                value, curvature = slope * (scores - observed) / 2, _products(2 * times[:, None] * matrix, cells)
            else:
                shares, divisor = _shares(scores + absent)
                eaten = times * observed
                total = eaten.sum(axis=1, keepdims=True)
                value, slope = eaten * (divisor - scores), total * shares - eaten
                weighted = matrix * (total * shares)[:, None]
                sums = weighted.sum(axis=2)
                curvature = _products(weighted, cells) - (sums / np.where(total > 0, total, 1.0)) @ sums.mT
            gradient = (cells @ slope.reshape(len(theta), -1, 1))[:, :, 0]
            return Surface(value.reshape(len(theta), -1).sum(axis=1), gradient, curvature)

        return surface

    def pearson(self, theta: Array) -> Array:
        expected = self.observed.sum(axis=1, keepdims=True) * _shares(_scores(theta, self.matrix) + self.absent)[0]
        squares = (self.observed - expected) ** 2 / np.maximum(expected, 1e-300)
        pearson: Array = (squares.sum(axis=1) * self.own).sum(axis=1)
        return pearson


def _scores(theta: Array, matrix: Array) -> Array:
    return (theta[:, None, :] @ matrix.reshape(*matrix.shape[:2], -1)).reshape(len(theta), *matrix.shape[2:])


def _shares(scores: Array) -> tuple[Array, Array]:
    """Give the shares that follow from (m, prey, samples) scores, and the logarithm of their divisor."""
    top = scores.max(axis=1, keepdims=True)
    odds = np.exp(scores - top)
    total = odds.sum(axis=1, keepdims=True)
    return odds / total, top + np.log(total)


def _products(weighted: Array, cells: Array) -> Array:
    return weighted.reshape(*weighted.shape[:2], -1) @ cells.mT


def _minimise(searches: Sequence[ProblemAt[SteadyProblem]]) -> tuple[_PaddedDesigns, Ends]:
    diets = _PaddedDesigns([each.problem.design for each in searches], padded_width(searches[0].problem.units))
    starts = np.array([each.theta for each in searches])
    ends = descend(diets.objective(diets.own), starts, np.arange(len(searches)), bounds_of(searches))
    if not np.isfinite(ends.value).all():
        raise FloatingPointError("The likelihood is not finite.")
    return diets, ends


@batched(batch_key, cells=batch_cells)
def steady_optimum(searches: Sequence[ProblemAt[SteadyProblem]]) -> list[Optimum]:
    return _minimise(searches)[1].optima()


@batched(batch_key, cells=batch_cells)
def fit_steady(searches: Sequence[ProblemAt[SteadyProblem]]) -> list[SteadyFit]:
    """Find each optimum, with its residuals, its log-likelihood including the constants, and the variance of b."""
    diets, ends = _minimise(searches)
    value, _, information = diets.objective(diets.own)(ends.theta, ends.owner)
    if diets.are_rates:
        squares = 2 * value
        # The log ratios of one sample share their reference prey.
        shared = (np.log((diets.absent == 0).sum(axis=1) / 2) * diets.own).sum(axis=1) / 2
        each = zip(searches, squares.tolist(), shared.tolist(), strict=True)
        likelihoods = [normal_log_likelihood(rss, s.problem.design.comparisons) - less for s, rss, less in each]
    else:
        squares = diets.pearson(ends.theta)
        likelihoods = ((log_orders(diets.observed.swapaxes(0, 1)) * diets.own).sum(axis=1) - value).tolist()
    lower, upper = bounds_of(searches)
    free = lower < upper
    roots, axes = np.linalg.eigh(np.where(free[:, :, None] & free[:, None, :], information, np.eye(free.shape[1])))
    inside = ~free | ((ends.theta > lower) & (ends.theta < upper))
    variance = free[:, 0] * (axes[:, 0] ** 2 / np.maximum(roots, CLEAR_INFORMATION)).sum(axis=1)
    variance[(roots[:, 0] <= CLEAR_INFORMATION) | ~inside.all(axis=1)] = nan
    return list(map(SteadyFit, ends.optima(), squares.tolist(), likelihoods, variance.tolist()))
