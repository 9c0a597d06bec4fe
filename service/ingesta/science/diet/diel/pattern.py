"""When a prey is in the stomachs: its pattern through the day, its peak, and its overlap with another's."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import repeat
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.clock import DAY
from ingesta.science.diet.diel.fits import DielFit, Occurrences, fit_prey
from ingesta.science.diet.diel.sample import DielSample, Terms
from ingesta.science.inference.estimate import Estimate, Plan
from ingesta.science.inference.glm.marginal import MarginalMean, typical_rows
from ingesta.science.inference.glm.single_fit import FittedShares, GlmErrors
from ingesta.science.inference.resampling import bootstrap

GRID = np.arange(96) / 4
NEIGHBOURS = np.array([[-1], [0], [1]])


@dataclass(frozen=True)
class Day:
    """The points at which a pattern is evaluated, the hours that each stands for, and their columns of time."""

    hours: Array
    duration: Array
    basis: Array
    is_smooth: bool

    def peaks(self, logits: Array) -> Array:
        """The hour at which each row is highest."""
        top = logits.argmax(axis=1)
        hours: Array = self.hours[top]
        if not self.is_smooth:
            return hours
        before, at, after = logits[np.arange(len(logits)), (top + NEIGHBOURS) % logits.shape[1]]
        # The top of the parabola through the highest point and its neighbours.
        peaks: Array = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-300) * self.duration[top]
        return hours + peaks

    def timetables(self, occurrence: Array) -> Array:
        """For each row, the share of the day's occurrence that falls at each point."""
        amounts = (occurrence + 1e-300) * self.duration
        shares: Array = amounts / amounts.sum(axis=1, keepdims=True)
        return shares


def harmonics(hours: Array, count: int) -> Array:
    angles = 2 * np.pi / DAY * hours[:, None] * np.arange(1, count + 1)
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=1)


@cache
def harmonic_day(count: int) -> Day:
    return Day(GRID, np.full(len(GRID), DAY / len(GRID)), harmonics(GRID, count), is_smooth=True)


def clock_mean(hours: Array) -> float:
    return float(np.angle(np.exp(2j * np.pi / DAY * hours).sum()) * DAY / (2 * np.pi) % DAY)


class _Fish(NamedTuple):
    """The kinds of fish over which the patterns of some prey are averaged. `coefficients` has a row for each prey."""

    day: Day
    terms: Terms
    kinds: Array
    weight: Array
    coefficients: Array


class _Fitted(NamedTuple):
    """One prey's `peak`, and the rest by point of the day."""

    average: MarginalMean
    peak: float
    logits: Array
    occurrence: Array
    timetable: Array


def _kind(fish: _Fish) -> Hashable:
    day = fish.day
    return fish.terms, len(fish.kinds), day.basis.shape, day.hours.tobytes(), day.duration.tobytes()


@batched(key=_kind, cells=lambda fish: len(fish.day.hours) * len(fish.kinds) * len(fish.coefficients))
def _curves(groups: Sequence[_Fish]) -> list[list[_Fitted]]:
    day, terms, prey = groups[0].day, groups[0].terms, Ragged([len(each.coefficients) for each in groups])
    covariates, weight = np.array([each.kinds for each in groups]), np.array([each.weight for each in groups])
    points = terms.design(day.basis, np.ones((len(day.basis), covariates.shape[2])))
    kinds = terms.design(np.ones((*weight.shape, day.basis.shape[1])), covariates)[prey.owner]
    weight = weight[prey.owner]
    logits = MarginalMean(points, kinds, weight).logits(np.concatenate([each.coefficients for each in groups]))
    peaks, occurrence = (
        np.where(np.ptp(logits, axis=1) < 1e-7, nan, day.peaks(logits).round(9) % DAY),
        special.expit(logits),
    )
    averages = map(MarginalMean, repeat(points), kinds, weight)
    return prey.split(list(map(_Fitted, averages, peaks.tolist(), logits, occurrence, day.timetables(occurrence))))


@dataclass(frozen=True)
class Pattern:
    """A prey's occurrence through the day, averaged over the fish's covariates.

    `errors` is None where no intervals are wanted. `stream` keeps the draws apart from other prey's.
    """

    day: Day
    fitted: _Fitted
    errors: GlmErrors | None
    stream: int
    is_significant: bool

    def occurrence(self) -> FittedShares:
        return (
            self.errors.shares(self.fitted.logits, self._slopes)
            if self.errors
            else FittedShares(self.fitted.occurrence)
        )

    def peak(self) -> Estimate:
        """Limits go round the clock, and so may pass 0 or 24. Without a significant pattern they span the day."""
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
        periods = np.abs((day.hours - ends[:, None] + DAY / 2) % DAY - DAY / 2).argmin(axis=1)
        lower, upper = np.clip(ends + day.duration[periods] * [-0.5, 0.5], peak - DAY / 2, peak + DAY / 2).tolist()
        return Estimate(peak, nan, lower, upper, estimate.method)

    @lazy
    def drawn_timetables(self) -> Array:
        return self.day.timetables(special.expit(self._drawn()))

    @lazy
    def _slopes(self) -> Array:
        assert self.errors
        return self.fitted.average.slopes(self.errors.fit.coefficients)

    def _drawn(self) -> Array:
        assert self.errors
        return self.fitted.logits + (self.errors.draws(self.stream) - self.errors.fit.coefficients) @ self._slopes.T


class Prey(NamedTuple):
    """`effects` are by column of the covariates. The first of the `patterns` is that of all fish."""

    fit: DielFit
    effects: list[Estimate]
    patterns: list[Pattern]


def each_prey(
    sample: DielSample, holders: Sequence[Index], day: Day, levels: Sequence[Mask], plan: Plan
) -> Iterator[Prey]:
    """`holders` has each prey's stomachs. Each of `levels` marks rows of the sample that get a pattern of their own."""
    typical = [typical_rows(sample.covariates, sample.trials)]
    typical += [typical_rows(sample.covariates[rows], sample.trials[rows]) for rows in levels]
    size = max(1, bootstrap.CHUNK_CELLS // max(sample.cells, len(day.hours) * len(typical[0][0])))
    for first in range(0, len(holders), size):
        plan.progress(first / len(holders))
        fits = fit_prey(Occurrences(sample, holders[first : first + size]))
        coefficients = np.array([fit.steady.coefficients for fit in fits])
        curves = zip(*(_curves(_Fish(day, sample.terms, *each, coefficients)) for each in typical), strict=True)
        for index, (fit, own) in enumerate(zip(fits, curves, strict=True), first):
            effects, steady = list(map(Estimate, fit.effects)), None
            if plan.method != "none":
                plan.progress(index / len(holders))
                within = replace(plan, progress=partial(_advance, plan, index, len(holders)))
                errors, steady = fit.errors(within, index)
                effects = errors.estimates(np.eye(coefficients.shape[1])[1 : 1 + len(effects)]) if effects else []
            is_significant = fit.pattern.p_value < 1 - plan.confidence
            yield Prey(fit, effects, [Pattern(day, each, steady, index, is_significant) for each in own])


def _advance(plan: Plan, done: int, prey: int, share: float) -> None:
    plan.progress((done + share) / prey)


def overlap(first: Pattern, second: Pattern) -> Estimate:
    """Schoener's index of two patterns: 1 if they have one shape, and 0 if they never coincide."""
    value = min(float(np.minimum(first.fitted.timetable, second.fitted.timetable).sum()), 1.0)
    if first.errors is None or second.errors is None:
        return Estimate(value)
    members = min(len(first.drawn_timetables), len(second.drawn_timetables))
    shared = np.minimum(first.drawn_timetables[:members], second.drawn_timetables[:members]).sum(axis=1).clip(max=1)
    drawn = bootstrap.percentile_estimate(value, shared, first.errors.plan.confidence)
    # Noise makes any two curves look less alike. The limits are moved up by the bias that the draws show.
    bias = max(value - float(shared.mean()), 0.0)
    method = first.errors.method if first.errors.method == second.errors.method else "wald"
    return Estimate(value, drawn.se, min(drawn.lower + bias, value), min(drawn.upper + 2 * bias, 1.0), method)
