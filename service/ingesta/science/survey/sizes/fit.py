"""Length and age distributions by continuation-ratio logits (Rindorf & Lewy 2001)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Goodness, Plan
from ingesta.science.inference.glm.batch import ClusterTotals, GlmBatch
from ingesta.science.inference.glm.significance import ClusterScores, Significance, cluster_score_tests, deviance_test
from ingesta.science.inference.glm.single_fit import Glm

MOST_DEGREE = 12
# Groups with so few patterns or classes mostly have the same number, and padding would only multiply their work.
FEW = 8


@dataclass(frozen=True)
class Measured:
    """`counts` is (samples, classes). A sample is the fish of one haul that have one pattern: a row of `covariates`.

    Samples stand in the order of their hauls.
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
        """0 for a single haul, which shows no variation among hauls."""
        return int(self.haul[-1]) + 1 if self.haul[-1] else 0

    @lazy
    def pooled(self) -> Array:
        """(patterns, classes)."""
        pooled = np.zeros((len(self.covariates), len(self.classes)))
        np.add.at(pooled, self.pattern, self.counts)
        return pooled


class SizeModel(NamedTuple):
    """With `smooth`, the logits are a polynomial in the class of `degree`, and each effect one of `effect_degree`.

    `tested` names each column's covariate, and is empty if none is to be tested.
    """

    measured: Measured
    plan: Plan
    smooth: bool
    degree: int | None
    effect_degree: int
    tested: tuple[int, ...]

    @property
    def most_degree(self) -> int:
        return min(MOST_DEGREE, len(self.measured.classes) - 2) if self.smooth else 0

    def shape(self) -> tuple[int, int, int]:
        """The numbers of patterns, of logits and of rows in a fit, each with its padding."""
        pooled = self.measured.pooled
        patterns, logits = _roomy(len(pooled)), pooled.shape[1] - 1
        if not self.smooth:
            return patterns, logits, patterns
        if patterns <= FEW:
            return patterns, _roomy(logits), patterns * _roomy(logits)
        return patterns, _roomy(logits), _roomy(int(np.count_nonzero(_at_least(pooled)[:, :-1])))

    def kind(self) -> Hashable:
        sizes = self.shape(), padded_width(self.measured.hauls), self.measured.terms, self.most_degree
        return sizes, self.plan.method, self.smooth, self.degree, self.effect_degree, self.tested

    def cells(self) -> int:
        return self.measured.counts.size * (1 + self.measured.terms)


class SizeFit(NamedTuple):
    """A block is the classes whose logits share coefficients: one class, or all of them when smoothed."""

    degree: int | None
    blocks: list[Glm]
    # (classes of a block, 1 + terms, coefficients), which give each class's intercept and effects.
    contrasts: Array
    # Their values, by class but the last. NaN for one that the data leave infinite or open.
    lines: list[list[float]]
    # (patterns, classes), and their mean over the measured fish.
    shares: Array
    proportions: Array
    # By covariate, that it has no effect in any class.
    tests: dict[int, Significance]
    goodness: Goodness


def fit_sizes(model: SizeModel) -> SizeFit:
    if not model.smooth:
        return _fit_sizes(model._replace(degree=0))
    degree = _best_degree(model) if model.degree is None else min(model.degree, model.most_degree)
    return _fit_sizes(model._replace(degree=degree))


def class_shares(logits: Array) -> Array:
    """Along the last axis: the chance of each class, from the logits of stopping in each but the last."""
    ones = np.ones((*logits.shape[:-1], 1))
    reach = np.concatenate([ones, np.cumprod(special.expit(-logits), axis=-1)], axis=-1)
    shares: Array = reach * np.concatenate([special.expit(logits), ones], axis=-1)
    return shares


@batched(key=SizeModel.kind, most=128, cells=SizeModel.cells)
def _best_degree(models: Sequence[SizeModel]) -> list[int]:
    """By Takeuchi's criterion: AIC, with each parameter charged by its dispersion among hauls."""
    blocks, criteria = _Blocks(models), []
    for degree in range(models[0].most_degree + 1):
        fits = blocks.fit(degree, blocks.every_term)
        charge = fits.rank if fits.clusters is None else np.maximum(fits.rank, fits.score_squares)
        criteria.append(fits.deviance + 2 * charge)
    degrees: list[int] = np.argmin(criteria, axis=0).tolist()
    return degrees


@batched(key=SizeModel.kind, most=128, cells=SizeModel.cells)
def _fit_sizes(models: Sequence[SizeModel]) -> list[SizeFit]:
    first, blocks = models[0], _Blocks(models)
    degree, tested = first.degree or 0, np.array(first.tested)
    fits, contrasts = blocks.fit(degree, blocks.every_term), blocks.contrasts(degree)
    if first.plan.method != "none":
        # Found here, so that a fault reaches only its own group.
        _ = fits.error_root
    flat = contrasts.reshape(len(models), -1, contrasts.shape[3]).repeat(blocks.each, axis=0)
    by_class = *blocks.is_logit.shape, -1
    lines = fits.values(flat).reshape(by_class).tolist()
    shares = blocks.shares((flat @ fits.coefficients[:, :, None]).reshape(by_class))
    fish = blocks.pooled.sum(axis=2, keepdims=True)
    proportions = (shares * (fish / fish.sum(axis=1, keepdims=True))).sum(axis=1)
    tests = {owner: blocks.tests(fits, degree, tested == owner) for owner in sorted(set(first.tested))}

    found = []
    for at, (model, goodness) in enumerate(zip(models, blocks.goodness(fits, shares), strict=True)):
        patterns, classes = model.measured.pooled.shape
        found.append(
            SizeFit(
                degree if first.smooth else None,
                [Glm(fits, place) for place in range(at * blocks.each, (at + 1) * blocks.each)],
                contrasts[at, : classes - 1],
                lines[at][: classes - 1],
                shares[at, :patterns, :classes],
                proportions[at, :classes],
                {owner: each[at] for owner, each in tests.items()},
                goodness,
            )
        )
    return found


class _Blocks:
    """The binomial regressions of several groups: `each` of them for each group, with a row for a pattern and class.

    A logit is basis @ a + sum over terms of x (basis @ b). Unsmoothed, the basis is the number 1.
    """

    def __init__(self, models: Sequence[SizeModel]) -> None:
        first, groups = models[0], [model.measured for model in models]
        patterns, logits, height = first.shape()
        self._plan, self.each = first.plan, 1 if first.smooth else logits
        self.pooled = np.zeros((len(groups), patterns, logits + 1))
        for pooled, group in zip(self.pooled, groups, strict=True):
            pooled[: len(group.covariates), : len(group.classes)] = group.pooled
        self._covariates = padded([group.covariates for group in groups], patterns)
        self.every_term = np.ones(first.measured.terms, dtype=bool)
        self.is_logit = np.arange(logits) < np.array([[len(group.classes) - 1] for group in groups])
        self._basis = _polynomials(groups, logits, first.most_degree) if first.smooth else np.ones((len(groups), 1, 1))
        self._effect_basis = self._basis[:, :, : first.effect_degree + 1]

        hits = self._by_block(self.pooled[:, :, :-1])
        trials = self._by_block(_at_least(self.pooled)[:, :, :-1] * self.is_logit[:, None])
        # A fit's rows are its cells with fish, and then padding.
        cell = (trials == 0).argsort(axis=1, kind="stable").take(np.arange(height), axis=1, mode="clip")
        is_row = np.arange(height) < np.count_nonzero(trials, axis=1)[:, None]
        self._trials = np.take_along_axis(trials, cell, axis=1) * is_row
        self._share = np.minimum(np.take_along_axis(hits, cell, axis=1) / np.where(is_row, self._trials, np.inf), 1)
        owner, (pattern, place) = np.arange(len(cell))[:, None] // self.each, np.divmod(cell, self._basis.shape[1])
        self._row_basis = self._basis[owner, place] * is_row[:, :, None]
        self._row_covariates = self._covariates[owner, pattern]
        self._hauls = self._by_haul(groups, (trials > 0).cumsum(axis=1) - 1) if first.measured.hauls else None

    def _by_block(self, cells: Array) -> Array:
        """From (groups, patterns, logits) to (fits, cells)."""
        groups, patterns, _ = cells.shape
        return cells.reshape(groups, patterns, self.each, -1).swapaxes(1, 2).reshape(groups * self.each, -1)

    def _by_haul(self, groups: Sequence[Measured], row_of_cell: Index) -> ClusterTotals:
        samples = Ragged([len(group.counts) for group in groups])
        counts = np.zeros((samples.total, self.pooled.shape[2]))
        for own, group in zip(samples.split(counts), groups, strict=True):
            own[:, : len(group.classes)] = group.counts
        haul, pattern = np.concatenate([g.haul for g in groups]), np.concatenate([g.pattern for g in groups])
        trials, span = _at_least(counts), self._basis.shape[1]
        sample, logit = np.nonzero(trials[:, :-1] * self.is_logit[samples.owner])
        fit = samples.owner[sample] * self.each + logit // span
        row, numbers = row_of_cell[fit, pattern[sample] * span + logit % span], [group.hauls for group in groups]
        return ClusterTotals(
            fit, haul[sample], row, counts[sample, logit], trials[sample, logit], np.repeat(numbers, self.each)
        )

    def _effect_columns(self, terms: Mask) -> Array:
        columns = self._row_covariates[:, :, terms, None] * self._row_basis[:, :, None, : self._effect_basis.shape[2]]
        return np.ascontiguousarray(columns).reshape(*self._trials.shape, -1)

    def fit(self, degree: int, terms: Mask) -> GlmBatch:
        self._plan.progress(0.0)
        design = np.concatenate([self._row_basis[:, :, : degree + 1], self._effect_columns(terms)], axis=2)
        return GlmBatch(design, self._share, self._trials, "binomial", self._hauls)

    def contrasts(self, degree: int) -> Array:
        """(groups, classes of a block, 1 + terms, coefficients)."""
        terms, own, (groups, classes, shared) = len(self.every_term), degree + 1, self._effect_basis.shape
        contrasts = np.zeros((groups, classes, 1 + terms, own + terms * shared))
        contrasts[:, :, 0, :own] = self._basis[:, :, :own]
        for term in range(terms):
            contrasts[:, :, 1 + term, own + term * shared : own + (term + 1) * shared] = self._effect_basis
        return contrasts

    def shares(self, lines: Array) -> Array:
        """(groups, patterns, classes), from (groups, logits, 1 + terms) intercepts and effects."""
        logits = lines[:, None, :, 0] + self._covariates @ lines[:, :, 1:].mT
        # All fish that reach a group's last class stop there, and none reach its padding.
        return class_shares(np.where(self.is_logit[:, None], logits, np.inf))

    def tests(self, full: GlmBatch, degree: int, terms: Mask) -> list[Significance]:
        """That these columns of the covariates have no effect in any class."""
        reduced = self.fit(degree, ~terms)
        if self._hauls is not None:
            evidence = reduced.scores_for(self._effect_columns(terms))
            return cluster_score_tests(
                [ClusterScores._make(part[at :: self.each] for part in evidence) for at in range(self.each)]
            )
        gain, df = self._totals(reduced.deviance - full.deviance), self._totals(full.rank - reduced.rank)
        return list(map(deviance_test, gain.tolist(), df.tolist()))

    def goodness(self, fits: GlmBatch, shares: Array) -> list[Goodness]:
        """The likelihood is that of each fish's class, so that models with other covariates can be compared."""
        fish, log_likelihood = self._totals(self.pooled), self._totals(self.pooled * np.log(np.maximum(shares, 1e-300)))
        dispersion = np.full(len(fish), nan)
        if self._hauls is not None:
            dispersion = self._totals(fits.score_squares) / np.maximum(self._totals(fits.is_informed), 1)
        columns = fish, self._totals(fits.rank), log_likelihood, self._totals(~fits.converged) == 0, dispersion
        return [
            Goodness(round(n), parameters, likelihood, converged, "multinomial", dispersion=spread)
            for n, parameters, likelihood, converged, spread in zip(*(each.tolist() for each in columns), strict=True)
        ]

    def _totals(self, values: Array | Index | Mask) -> Array:
        """By group, of values whose first axis is that of the groups or of their fits."""
        totals: Array = values.reshape(len(self.pooled), -1).sum(axis=1)
        return totals


def _roomy(size: int) -> int:
    return size if size <= FEW else padded_width(size)


def _at_least(counts: Array) -> Array:
    """Along the last axis: the fish in each class or above it."""
    return counts[..., ::-1].cumsum(axis=-1)[..., ::-1]


def _polynomials(groups: Sequence[Measured], logits: int, degree: int) -> Array:
    """(groups, logits, 1 + degree): Legendre's, over each group's classes but the last."""
    sizes = padded([group.classes[:-1] for group in groups], logits, None)
    sizes = sizes - sizes[:, :1]
    basis: Array = legendre.legvander(2 * sizes / np.where(sizes[:, -1:] > 0, sizes[:, -1:], 1.0) - 1, degree)
    return np.ascontiguousarray(basis)
