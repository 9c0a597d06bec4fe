"""Fits the continuation-ratio logits of length and age distributions, for many groups at once."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Goodness, Plan
from ingesta.science.inference.glm.batch import ClusterTotals, GlmBatch
from ingesta.science.inference.glm.significance import ClusterScores, Significance, cluster_score_tests, deviance_test
from ingesta.science.inference.glm.single_fit import Glm
from ingesta.science.survey.sizes.equations import (
    at_or_above,
    class_shares,
    continuation_logits,
    smoothing_basis,
    takeuchi_criterion,
)

MOST_DEGREE = 12
# Groups with so few patterns or classes mostly have the same number, and padding would only multiply their work.
FEW = 8


@dataclass(frozen=True)
class MeasuredFish:
    """The numbers of fish in each class, as (samples, classes) `counts`, with the samples in the order of their hauls.

    A sample is the fish of one haul that have one pattern, which is a row of `covariates`.
    """

    classes: Array
    counts: Array
    covariates: Array
    pattern: Index
    haul: Index

    @property
    def terms(self) -> int:
        return int(self.covariates.shape[1])

    @lazy
    def hauls(self) -> int:
        """The number of hauls, or 0 for a single one, which shows no variation among hauls."""
        return int(self.haul[-1]) + 1 if self.haul[-1] else 0

    @lazy
    def pooled(self) -> Array:
        """The counts of all hauls together, as (patterns, classes)."""
        pooled = np.zeros((len(self.covariates), len(self.classes)))
        np.add.at(pooled, self.pattern, self.counts)
        return pooled


class SizeModel(NamedTuple):
    """A model of measured fish. `tested` names each column's covariate, and is empty if none is to be tested.

    With `smooth`, the logits are a polynomial of `degree` in the class, and each effect is one of `effect_degree`.
    """

    measured: MeasuredFish
    plan: Plan
    smooth: bool
    degree: int | None
    effect_degree: int
    tested: tuple[int, ...]

    @property
    def most_degree(self) -> int:
        return min(MOST_DEGREE, len(self.measured.classes) - 2) if self.smooth else 0

    def shape(self) -> tuple[int, int, int]:
        """Count the patterns, the logits and the rows of a fit, each with its padding."""
        pooled = self.measured.pooled
        patterns, logits = _padded_size(len(pooled)), pooled.shape[1] - 1
        if not self.smooth:
            return patterns, logits, patterns
        if patterns <= FEW:
            return patterns, _padded_size(logits), patterns * _padded_size(logits)
        return patterns, _padded_size(logits), _padded_size(int(np.count_nonzero(at_or_above(pooled)[:, :-1])))

    def batch_key(self) -> Hashable:
        sizes = self.shape(), padded_width(self.measured.hauls), self.measured.terms, self.most_degree
        return sizes, self.plan.method, self.smooth, self.degree, self.effect_degree, self.tested

    def cells(self) -> int:
        return self.measured.counts.size * (1 + self.measured.terms)


class SizeFit(NamedTuple):
    """A fitted distribution. A block is the classes that share coefficients: one class, or all of them if smoothed."""

    degree: int | None
    blocks: list[Glm]
    # These give each class's intercept and effects, and are (classes of a block, 1 + terms, coefficients).
    contrasts: Array
    # These are their values for each class but the last, with NaN for any that is infinite or inestimable.
    lines: list[list[float]]
    # The shares are (patterns, classes), and the proportions are their mean over the measured fish.
    shares: Array
    proportions: Array
    # Each covariate is tested for an effect in any class.
    tests: dict[int, Significance]
    goodness: Goodness


def fit_sizes(model: SizeModel) -> SizeFit:
    if not model.smooth:
        return _fit_sizes(model._replace(degree=0))
    degree = _best_degree(model) if model.degree is None else min(model.degree, model.most_degree)
    return _fit_sizes(model._replace(degree=degree))


@batched(key=SizeModel.batch_key, most=128, cells=SizeModel.cells)
def _best_degree(models: Sequence[SizeModel]) -> list[int]:
    """Choose the degree by Takeuchi's criterion, charging no less for the parameters than AIC does."""
    blocks, criteria = _LogitBatch(models), []
    for degree in range(models[0].most_degree + 1):
        fits = blocks.fit(degree, blocks.every_term)
        parameters = fits.rank if fits.clusters is None else np.maximum(fits.rank, fits.score_squares)
        criteria.append(takeuchi_criterion(fits.deviance, parameters))
    degrees: list[int] = np.argmin(criteria, axis=0).tolist()
    return degrees


@batched(key=SizeModel.batch_key, most=128, cells=SizeModel.cells)
def _fit_sizes(models: Sequence[SizeModel]) -> list[SizeFit]:
    first, blocks = models[0], _LogitBatch(models)
    degree, tested = first.degree or 0, np.array(first.tested)
    fits, contrasts = blocks.fit(degree, blocks.every_term), blocks.contrasts(degree)
    if first.plan.method != "none":
        # The errors are computed here, so that a fault reaches only its own group.
        _ = fits.error_root
    flat = contrasts.reshape(len(models), -1, contrasts.shape[3]).repeat(blocks.per_group, axis=0)
    by_class = *blocks.is_logit.shape, -1
    lines = fits.values(flat).reshape(by_class).tolist()
    shares = blocks.shares((flat @ fits.coefficients[:, :, None]).reshape(by_class))
    fish = blocks.pooled.sum(axis=2, keepdims=True)
    proportions = (shares * (fish / fish.sum(axis=1, keepdims=True))).sum(axis=1)
    tests = {owner: blocks.tests(fits, degree, tested == owner) for owner in sorted(set(first.tested))}

    results = []
    for at, (model, goodness) in enumerate(zip(models, blocks.goodness(fits, shares), strict=True)):
        patterns, classes = model.measured.pooled.shape
        results.append(
            SizeFit(
                degree if first.smooth else None,
                [Glm(fits, place) for place in range(at * blocks.per_group, (at + 1) * blocks.per_group)],
                contrasts[at, : classes - 1],
                lines[at][: classes - 1],
                shares[at, :patterns, :classes],
                proportions[at, :classes],
                {owner: each[at] for owner, each in tests.items()},
                goodness,
            )
        )
    return results


class _LogitBatch:
    """The binomial GLMs of several groups, with one for each block, and a row for each pattern and class.

    A logit is basis @ a + sum over terms of x (basis @ b). Unsmoothed, the basis is the number 1.
    """

    def __init__(self, models: Sequence[SizeModel]) -> None:
        first, groups = models[0], [model.measured for model in models]
        patterns, logits, height = first.shape()
        self._plan, self.per_group = first.plan, 1 if first.smooth else logits
        self.pooled = np.zeros((len(groups), patterns, logits + 1))
        for pooled, group in zip(self.pooled, groups, strict=True):
            pooled[: len(group.covariates), : len(group.classes)] = group.pooled
        self._covariates = padded([group.covariates for group in groups], patterns)
        self.every_term = np.ones(first.measured.terms, dtype=bool)
        self.is_logit = np.arange(logits) < np.array([[len(group.classes) - 1] for group in groups])
        self._basis: Array = np.ones((len(groups), 1, 1))
        if first.smooth:
            sizes = padded([group.classes[:-1] for group in groups], logits, None)
            self._basis = np.ascontiguousarray(smoothing_basis(sizes, first.most_degree))
        self._effect_basis = self._basis[:, :, : first.effect_degree + 1]

        hits = self._by_block(self.pooled[:, :, :-1])
        trials = self._by_block(at_or_above(self.pooled)[:, :, :-1] * self.is_logit[:, None])
        # A fit's rows are its cells with fish, and then padding.
        cell = (trials == 0).argsort(axis=1, kind="stable").take(np.arange(height), axis=1, mode="clip")
        is_row = np.arange(height) < np.count_nonzero(trials, axis=1)[:, None]
        self._trials = np.take_along_axis(trials, cell, axis=1) * is_row
        self._share = np.minimum(np.take_along_axis(hits, cell, axis=1) / np.where(is_row, self._trials, np.inf), 1)
        owner, (pattern, place) = np.arange(len(cell))[:, None] // self.per_group, np.divmod(cell, self._basis.shape[1])
        self._row_basis = self._basis[owner, place] * is_row[:, :, None]
        self._row_covariates = self._covariates[owner, pattern]
        self._hauls = self._by_haul(groups, (trials > 0).cumsum(axis=1) - 1) if first.measured.hauls else None

    def _by_block(self, cells: Array) -> Array:
        """Rearrange (groups, patterns, logits) as (fits, cells)."""
        groups, patterns, _ = cells.shape
        return cells.reshape(groups, patterns, self.per_group, -1).swapaxes(1, 2).reshape(groups * self.per_group, -1)

    def _by_haul(self, groups: Sequence[MeasuredFish], row_of_cell: Index) -> ClusterTotals:
        samples = Ragged([len(group.counts) for group in groups])
        counts = np.zeros((samples.total, self.pooled.shape[2]))
        for own, group in zip(samples.split(counts), groups, strict=True):
            own[:, : len(group.classes)] = group.counts
        haul, pattern = np.concatenate([g.haul for g in groups]), np.concatenate([g.pattern for g in groups])
        trials, span = at_or_above(counts), self._basis.shape[1]
        sample, logit = np.nonzero(trials[:, :-1] * self.is_logit[samples.owner])
        fit = samples.owner[sample] * self.per_group + logit // span
        row, numbers = row_of_cell[fit, pattern[sample] * span + logit % span], [group.hauls for group in groups]
        return ClusterTotals(
            fit, haul[sample], row, counts[sample, logit], trials[sample, logit], np.repeat(numbers, self.per_group)
        )

    def _effect_columns(self, terms: Mask) -> Array:
        columns = self._row_covariates[:, :, terms, None] * self._row_basis[:, :, None, : self._effect_basis.shape[2]]
        return np.ascontiguousarray(columns).reshape(*self._trials.shape, -1)

    def fit(self, degree: int, terms: Mask) -> GlmBatch:
        self._plan.progress(0.0)
        design = np.concatenate([self._row_basis[:, :, : degree + 1], self._effect_columns(terms)], axis=2)
        return GlmBatch(design, self._share, self._trials, "binomial", self._hauls)

    def contrasts(self, degree: int) -> Array:
        """Build `SizeFit.contrasts` for each group."""
        terms, own, (groups, classes, shared) = len(self.every_term), degree + 1, self._effect_basis.shape
        contrasts = np.zeros((groups, classes, 1 + terms, own + terms * shared))
        contrasts[:, :, 0, :own] = self._basis[:, :, :own]
        for term in range(terms):
            contrasts[:, :, 1 + term, own + term * shared : own + (term + 1) * shared] = self._effect_basis
        return contrasts

    def shares(self, lines: Array) -> Array:
        """Compute the (groups, patterns, classes) shares from (groups, logits, 1 + terms) intercepts and effects."""
        logits = continuation_logits(self._covariates, lines[:, :, 0], lines[:, :, 1:])
        # All fish that reach a group's last class stop there, and none reach its padding.
        return class_shares(np.where(self.is_logit[:, None], logits, np.inf))

    def tests(self, full: GlmBatch, degree: int, terms: Mask) -> list[Significance]:
        """Test whether the columns of the covariates marked in `terms` have an effect in any class."""
        reduced = self.fit(degree, ~terms)
        if self._hauls is not None:
            scores = reduced.scores_for(self._effect_columns(terms))
            return cluster_score_tests(
                [ClusterScores._make(part[at :: self.per_group] for part in scores) for at in range(self.per_group)]
            )
        gain, df = self._totals(reduced.deviance - full.deviance), self._totals(full.rank - reduced.rank)
        return list(map(deviance_test, gain.tolist(), df.tolist()))

    def goodness(self, fits: GlmBatch, shares: Array) -> list[Goodness]:
        """Summarise each group by the likelihood of each fish's class, which is comparable among covariates."""
        fish, log_likelihood = self._totals(self.pooled), self._totals(self.pooled * np.log(np.maximum(shares, 1e-300)))
        dispersion = np.full(len(fish), nan)
        if self._hauls is not None:
            dispersion = self._totals(fits.score_squares) / np.maximum(self._totals(fits.is_informed), 1)
        columns = fish, self._totals(fits.rank), log_likelihood, self._totals(~fits.converged) == 0, dispersion
        return [
            Goodness(round(n), parameters, likelihood, converged, "multinomial", dispersion=factor)
            for n, parameters, likelihood, converged, factor in zip(*(each.tolist() for each in columns), strict=True)
        ]

    def _totals(self, values: Array | Index | Mask) -> Array:
        """Sum by group, for values whose first axis is that of the groups or of their fits."""
        totals: Array = values.reshape(len(self.pooled), -1).sum(axis=1)
        return totals


def _padded_size(size: int) -> int:
    return size if size <= FEW else padded_width(size)
