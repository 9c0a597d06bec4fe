"""Fits the binomial GLM of each prey on the time of day, with its dispersion among hauls and its tests."""

from collections.abc import Hashable, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.diet.diel.sample import DielSample, DielTerms
from ingesta.science.inference.estimate import Goodness, Plan, critical_value
from ingesta.science.inference.glm.batch import ClusterTotals, GlmBatch
from ingesta.science.inference.glm.estimability import independent_columns, orthonormal_basis
from ingesta.science.inference.glm.significance import UNTESTED, Significance, deviance_test
from ingesta.science.inference.glm.single_fit import Glm, GlmErrors
from ingesta.science.inference.problem import Scatter

UNKNOWN_SCATTER = Scatter(nan, 0)
# A dispersion below this is the rounding of an exact fit, and counts as 0.
NO_SCATTER = 1e-9


class PreyOccurrences(NamedTuple):
    """A sample, and for each prey the stomachs that hold it."""

    sample: DielSample
    holders: Sequence[Index]


class DielFit(NamedTuple):
    """One prey's GLM on the time of day, with its dispersion among hauls and its tests."""

    fit: Glm
    # This fit gives the curves. It differs from `fit` only if all stomachs, or none, hold the prey at some times.
    penalised: Glm
    goodness: Goodness
    among_replicates: Scatter
    pattern: Significance
    # Where no hauls are replicates, this test takes all scatter about the curve as chance, and none as misfit.
    pattern_among_hauls: Significance | None
    # There is an effect for each column of the covariates.
    effects: list[float]
    # Each covariate has a test of its level, with its own interaction left out, and a test of that interaction.
    covariate_tests: dict[int, tuple[Significance, Significance]]

    @property
    def is_penalised(self) -> bool:
        return self.penalised is not self.fit

    def errors(self, plan: Plan, stream: int) -> tuple[GlmErrors, GlmErrors]:
        """Find the errors of `fit` and of `penalised`: the larger of the hauls' and those of independent fish."""
        scatter, confidence = self.among_replicates, plan.confidence
        if scatter.df < 1 or scatter.factor**0.5 * critical_value(confidence, scatter.df) <= critical_value(confidence):
            scatter = Scatter()
        replicates = None
        if plan.method == "bootstrap" and self.fit.can_be_resampled:
            replicates = self.fit.with_lone_clusters(self.fit.resampled(plan), scatter.factor, stream)
        own, penalised = (
            GlmErrors(fit, plan, fit.root * scatter.factor**0.5, scatter.df, None, replicates)
            for fit in (self.fit, self.penalised)
        )
        return own, penalised


def _shape(group: PreyOccurrences) -> Hashable:
    sample = group.sample
    return sample.terms, sample.basis.shape[1], padded_width(len(sample.trials)), padded_width(sample.hauls)


@batched(key=_shape, cells=lambda group: group.sample.cells * len(group.holders))
def fit_prey(groups: Sequence[PreyOccurrences]) -> list[list[DielFit]]:
    batch = _PreyBatch(groups)
    fits, terms, by_haul = batch.fits, batch.terms, _HaulResiduals(batch.fits, batch.samples)
    scatters, first_time = by_haul.among_replicates(), 1 + len(terms.owners)
    constant = batch.fitted(fits.design[:, :, :first_time])
    among_hauls: list[Significance | None] = [None] * len(fits)
    if not all(scatter.df for scatter in scatters):
        about_curve = by_haul.about_curve()
        for at, test in enumerate(_cautious_tests(fits, constant, about_curve)):
            among_hauls[at] = None if scatters[at].df else test if about_curve[at].df else UNTESTED
    values, each_fit = fits.values(np.eye(fits.design.shape[2])[1:]), Glm.each(fits)
    penalised = dict(enumerate(each_fit))
    is_penalised = fits.is_separated & (np.isnan(values) & fits.kept[:, 1:])[:, first_time - 1 :].any(axis=1)
    if chosen := np.flatnonzero(is_penalised).tolist():
        penalised.update(zip(chosen, Glm.each(_penalised(fits, is_penalised, first_time)), strict=True))
    tests = {owner: batch.covariate_tests(owner, scatters) for owner in dict.fromkeys(terms.owners)}
    fields = (
        fits.goodness([scatter.factor for scatter in scatters]),
        scatters,
        _cautious_tests(fits, constant, scatters),
        among_hauls,
        values[:, : first_time - 1].tolist(),
        [{owner: each[at] for owner, each in tests.items()} for at in range(len(fits))],
    )
    return batch.prey.split(list(map(DielFit, each_fit, penalised.values(), *fields)))


class _PreyBatch:
    """The GLMs of several groups, with one fit for each prey of each group."""

    def __init__(self, groups: Sequence[PreyOccurrences]) -> None:
        self.prey, self.terms = Ragged([len(group.holders) for group in groups]), groups[0].sample.terms
        self.samples = samples = [sample for sample, holders in groups for _ in holders]
        height = padded_width(len(samples[0].trials))
        self._basis, self._covariates, self._trials = (
            padded(each, height)[self.prey.owner]
            for each in zip(*((sample.basis, sample.covariates, sample.trials) for sample, _ in groups), strict=True)
        )
        lots = Ragged([len(sample.lot_size) for sample in samples])
        with_prey = np.concatenate([sample.by_lot(stomachs) for sample, holders in groups for stomachs in holders])
        haul, row, size = map(np.concatenate, zip(*((s.lot_haul, s.lot_row, s.lot_size) for s in samples), strict=True))
        hits = np.bincount(lots.owner * height + row, with_prey, self._trials.size).reshape(-1, height)
        self._share = hits / np.where(self._trials > 0, self._trials, 1.0)
        hauls = ClusterTotals(lots.owner, haul, row, with_prey, size, np.array([sample.hauls for sample in samples]))
        self.fits = self.fitted(self._design(self.terms, self._covariates), hauls)

    def _design(self, terms: DielTerms, covariates: Array) -> Array:
        design: Array = terms.design(self._basis, covariates) * (self._trials > 0)[:, :, None]
        return design

    def fitted(self, design: Array, hauls: ClusterTotals | None = None) -> GlmBatch:
        return GlmBatch(design, self._share, self._trials, "binomial", hauls)

    def covariate_tests(self, owner: int, scatters: list[Scatter]) -> list[tuple[Significance, Significance]]:
        """Test in each fit the level of the covariate `owner`, and its interaction with time."""
        owners, timing = map(np.array, self.terms)

        def fitted(kept: Mask, crossed: Mask) -> GlmBatch:
            terms = DielTerms(tuple(owners[kept].tolist()), tuple(crossed[kept].tolist()))
            if terms == self.terms:
                return self.fits
            return self.fitted(self._design(terms, self._covariates.compress(kept, axis=2)))

        own, every = owners == owner, np.ones(len(owners), dtype=bool)
        absent, added, crossed = fitted(~own, timing), fitted(every, timing & ~own), fitted(every, timing | own)
        return list(
            zip(_cautious_tests(added, absent, scatters), _cautious_tests(crossed, added, scatters), strict=True)
        )


def _penalised(fits: GlmBatch, chosen: Mask, first_time: int) -> GlmBatch:
    """Refit with a few more stomachs, half with the prey. Much like Firth's penalty, this keeps a pattern finite."""
    design, trials = fits.design[chosen], fits.weight[chosen]
    axes = orthonormal_basis(design * fits.kept[chosen, None, :] * np.sqrt(trials)[:, :, None])
    added = (axes**2).sum(axis=1) * (1 + design.shape[2] - first_time) / fits.rank[chosen, None]
    hits = fits.response[chosen] * trials + added / 2
    return GlmBatch(design, hits / np.where(trials > 0, trials + added, 1.0), trials + added, "binomial")


class _HaulResiduals:
    """The hauls of all fits end to end: their fish, those with the prey, their fitted share, and its variance."""

    def __init__(self, fits: GlmBatch, samples: Sequence[DielSample]) -> None:
        hauls = fits.clusters
        assert hauls is not None
        self._fits, self._samples, self._hauls = fits, samples, Ragged(hauls.counts)
        fitted = fits.fitted[hauls.owner, hauls.row]
        self._fish, self._with_prey = hauls.sums(hauls.weight), hauls.sums(hauls.total)
        self._share = np.clip(hauls.sums(hauls.weight * fitted) / self._fish, 1e-12, 1 - 1e-12)
        self._variance = hauls.sums(hauls.weight * fitted * (1 - fitted))

    def among_replicates(self) -> list[Scatter]:
        """Estimate the dispersion among replicates. Each set has its own level, so misfit does not pass for it."""
        hauls, fish, with_prey, share = self._hauls, self._fish, self._with_prey, self._share
        sets = np.concatenate([sample.replicate_set for sample in self._samples]) + hauls.spread(hauls.starts)

        def set_totals(values: Array) -> Array:
            totals: Array = np.bincount(sets, values).astype(float, copy=False)[sets]
            return totals

        seen, expected = (set_totals(each) / set_totals(fish) for each in (with_prey, fish * share))
        replicates = np.bincount(sets)[sets]
        informative = (seen > 0) & (seen < 1) & (replicates > 1)
        spare = np.rint(self._hauls.sums(informative * (1 - 1 / replicates)))
        df = spare - [sample.used_df for sample in self._samples]
        level = special.expit(special.logit(share) + special.logit(seen) - special.logit(expected))
        variance = self._variance / (share * (1 - share)) * level * (1 - level) + 1e-300
        residual, part = with_prey - fish * level, variance / set_totals(variance)
        left = variance * (1 - part) * hauls.spread(df / np.maximum(spare, 1))
        return self._scatters(residual - part * set_totals(residual), left, informative, df)

    def about_curve(self) -> list[Scatter]:
        """Estimate the dispersion of the hauls about the fitted curve."""
        hauls, is_haul_level = self._hauls, np.array([sample.is_haul_level for sample in self._samples])
        df = hauls.sizes - independent_columns(self._fits.design * is_haul_level[:, None, :]).sum(axis=1)
        residual, variance = self._with_prey - self._fish * self._share, self._variance * hauls.spread(df / hauls.sizes)
        return self._scatters(residual, variance, np.ones(hauls.total, dtype=bool), df)

    def _scatters(self, residual: Array, variance: Array, used: Mask, df: Array) -> list[Scatter]:
        """Divide the sum of squared residuals by the sum of their variances, among each fit's `used` hauls.

        Hauls thus count by their information, as they do in the fit. Unequal ones leave fewer degrees of freedom.
        """
        sums = (
            self._hauls.sums(each * used).tolist() for each in (np.ones(len(used)), residual**2, variance, variance**2)
        )
        return [
            Scatter(squares / total * (squares > NO_SCATTER * total), max(spare * total**2 / (hauls * uneven), 1.0))
            if spare >= 1 and total >= 1e-6
            else UNKNOWN_SCATTER
            for spare, hauls, squares, total, uneven in zip(df.tolist(), *sums, strict=True)
        ]


def _cautious_tests(full: GlmBatch, reduced: GlmBatch, scatters: Sequence[Scatter]) -> list[Significance]:
    """Test the fall in deviance against the dispersion, unless independent fish give a larger p-value."""
    tests, gains, dfs = [], (reduced.deviance - full.deviance).tolist(), (full.rank - reduced.rank).tolist()
    for gain, df, scatter in zip(gains, dfs, scatters, strict=True):
        plain, scaled = deviance_test(gain, df), deviance_test(gain, df, scatter.factor, scatter.df)
        tests.append(scaled if scaled.p_value > plain.p_value else plain)
    return tests
