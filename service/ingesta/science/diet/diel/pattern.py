"""Estimates when a prey is in the stomachs: its pattern through the day, its peak, and its overlap with another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import repeat
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.clock import DAY, round_the_clock
from ingesta.science.diet.diel.equations import harmonics, parabola_vertex, schoener_overlap, time_shares
from ingesta.science.diet.diel.fits import DielFit, PreyOccurrences, fit_prey
from ingesta.science.diet.diel.sample import DielSample, DielTerms
from ingesta.science.inference.estimate import Estimate, Plan
from ingesta.science.inference.glm.marginal import MarginalMean, typical_rows
from ingesta.science.inference.glm.single_fit import FittedShares, GlmErrors
from ingesta.science.inference.resampling import bootstrap

GRID = np.arange(96) / 4
NEIGHBOURS = np.array([[-1], [0], [1]])


@dataclass(frozen=True)
class DayGrid:
    """The points at which a pattern is evaluated, the hours that each stands for, and their columns of time."""

    hours: Array
    duration: Array
    basis: Array
    is_smooth: bool

    def peaks(self, logits: Array) -> Array:
        """Find the hour at which each row is highest."""
        top = logits.argmax(axis=1)
        hours: Array = self.hours[top]
        if not self.is_smooth:
            return hours
        before, at, after = logits[np.arange(len(logits)), (top + NEIGHBOURS) % logits.shape[1]]
        peaks: Array = hours + parabola_vertex(before, at, after) * self.duration[top]
        return peaks

    def time_shares(self, logits: Array) -> Array:
        """Find in each row the share of the day's occurrence that falls at each point."""
        return time_shares(special.expit(logits) + 1e-300, self.duration)


@cache
def harmonic_day(count: int) -> DayGrid:
    return DayGrid(GRID, np.full(len(GRID), DAY / len(GRID)), harmonics(GRID, count), is_smooth=True)


class _DayCurve(NamedTuple):
    """One prey's peak, and its logit and its share of the day's occurrence at each point of the day."""

    mean: MarginalMean
    peak: float
    logits: Array
    time_shares: Array


def _curves(day: DayGrid, terms: DielTerms, covariates: Array, weight: Array, coefficients: Array) -> list[_DayCurve]:
    """Average each prey's fit, a row of `coefficients`, over the weighted rows of `covariates`."""
    points = terms.design(day.basis, np.ones((len(day.basis), covariates.shape[1])))
    mean = MarginalMean(points, terms.design(np.ones((len(weight), day.basis.shape[1])), covariates), weight)
    logits = mean.logits(coefficients)
    peaks = np.where(np.ptp(logits, axis=1) < 1e-7, nan, day.peaks(logits).round(9) % DAY)
    return list(map(_DayCurve, repeat(mean), peaks.tolist(), logits, day.time_shares(logits)))


@dataclass(frozen=True)
class DielPattern:
    """A prey's occurrence through the day, averaged over the fish's covariates.

    `errors` is None where no intervals are wanted. `stream` keeps the draws apart from other prey's.
    """

    day: DayGrid
    fitted: _DayCurve
    errors: GlmErrors | None
    stream: int
    is_significant: bool

    def occurrence(self) -> FittedShares:
        logits = self.fitted.logits
        return self.errors.shares(logits, self._slopes) if self.errors else FittedShares(special.expit(logits))

    def peak(self) -> Estimate:
        """Estimate the peak, whose limits may pass 0 or 24. Without a significant pattern they span the day."""
        peak, day, errors = self.fitted.peak, self.day, self.errors
        if errors is None or isnan(peak):
            return Estimate(peak)
        if not self.is_significant:
            return Estimate(peak, nan, peak - DAY / 2, peak + DAY / 2, errors.method)
        estimate = errors.from_draws(peak, peak + (day.peaks(self._drawn()) - peak + DAY / 2) % DAY - DAY / 2)
        if day.is_smooth:
            return estimate
        # The peak may lie anywhere within a period.
        ends = np.array([estimate.lower, estimate.upper])
        periods = np.abs(round_the_clock(day.hours - ends[:, None])).argmin(axis=1)
        lower, upper = np.clip(ends + day.duration[periods] * [-0.5, 0.5], peak - DAY / 2, peak + DAY / 2).tolist()
        return Estimate(peak, nan, lower, upper, estimate.method)

    @lazy
    def drawn_time_shares(self) -> Array:
        return self.day.time_shares(self._drawn())

    @lazy
    def _slopes(self) -> Array:
        assert self.errors
        return self.fitted.mean.slopes(self.errors.fit.coefficients)

    def _drawn(self) -> Array:
        assert self.errors
        return self.fitted.logits + (self.errors.draws(self.stream) - self.errors.fit.coefficients) @ self._slopes.T


class PreyTiming(NamedTuple):
    """A prey's fit, the effect of each column of the covariates, and its patterns: first of all fish, then by level."""

    fit: DielFit
    effects: list[Estimate]
    patterns: list[DielPattern]


def each_prey(
    sample: DielSample, holders: Sequence[Index], day: DayGrid, levels: Sequence[Mask], plan: Plan
) -> Iterator[PreyTiming]:
    """Analyse each prey from the stomachs that hold it. Each of `levels` marks rows that get their own pattern."""
    typical = [typical_rows(sample.covariates, sample.trials)]
    typical += [typical_rows(sample.covariates[rows], sample.trials[rows]) for rows in levels]
    size = max(1, bootstrap.CHUNK_CELLS // max(sample.cells, len(day.hours) * len(typical[0][0])))
    for first in range(0, len(holders), size):
        plan.progress(first / len(holders))
        fits = fit_prey(PreyOccurrences(sample, holders[first : first + size]))
        coefficients = np.array([fit.penalised.coefficients for fit in fits])
        curves = zip(*(_curves(day, sample.terms, *each, coefficients) for each in typical), strict=True)
        for index, (fit, own) in enumerate(zip(fits, curves, strict=True), first):
            effects, penalised = list(map(Estimate, fit.effects)), None
            if plan.method != "none":
                plan.progress(index / len(holders))
                within = replace(plan, progress=partial(_advance, plan, index, len(holders)))
                errors, penalised = fit.errors(within, index)
                effects = errors.estimates(np.eye(coefficients.shape[1])[1 : 1 + len(effects)]) if effects else []
            is_significant = fit.pattern.p_value < 1 - plan.confidence
            yield PreyTiming(fit, effects, [DielPattern(day, each, penalised, index, is_significant) for each in own])


def _advance(plan: Plan, done: int, prey: int, share: float) -> None:
    plan.progress((done + share) / prey)


def overlap(first: DielPattern, second: DielPattern) -> Estimate:
    """Estimate Schoener's overlap of two patterns."""
    value = min(float(schoener_overlap(first.fitted.time_shares, second.fitted.time_shares)), 1.0)
    if first.errors is None or second.errors is None:
        return Estimate(value)
    draws = min(len(first.drawn_time_shares), len(second.drawn_time_shares))
    shared = schoener_overlap(first.drawn_time_shares[:draws], second.drawn_time_shares[:draws]).clip(max=1)
    drawn = bootstrap.percentile_estimate(value, shared, first.errors.plan.confidence)
    # Noise makes any two curves look less alike. The limits are moved up by the bias that the draws show.
    bias = max(value - float(shared.mean()), 0.0)
    method = first.errors.method if first.errors.method == second.errors.method else "wald"
    return Estimate(value, drawn.se, min(drawn.lower + bias, value), min(drawn.upper + 2 * bias, 1.0), method)
