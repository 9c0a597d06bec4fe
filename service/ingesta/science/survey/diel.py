"""When a prey is in the stomachs: binomial GLMs on the time of day."""

from dataclasses import dataclass, replace
from math import nan

import numpy as np
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask, distinct_rows
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Estimate, Plan, critical_value
from ingesta.science.inference.problem import Scatter
from ingesta.science.ration.cycle import DAY
from ingesta.science.survey.identified import independent_columns
from ingesta.science.survey.regression import (
    Errors,
    Hauls,
    Regression,
    Test,
    deviance_test,
    mean_share,
    typical_rows,
)

GRID = np.arange(96) / 4
ENOUGH_REPLICATES = 4


@dataclass(frozen=True)
class Day:
    """The points at which a pattern is evaluated, the hours that each stands for, and their columns of time."""

    hours: Array
    duration: Array
    basis: Array
    is_smooth: bool


def harmonics(hours: Array, count: int) -> Array:
    angles = 2 * np.pi / DAY * hours[:, None] * np.arange(1, count + 1)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def harmonic_day(count: int) -> Day:
    return Day(GRID, np.full(len(GRID), DAY / len(GRID)), harmonics(GRID, count), is_smooth=True)


def clock_mean(hours: Array) -> float:
    return float(np.angle(np.exp(2j * np.pi / DAY * hours).sum()) * DAY / (2 * np.pi) % DAY)


class DielSample:
    """Stomachs pooled into rows of equal time and covariates. `timing` marks the covariates that interact with time."""

    def __init__(self, hours: Array, basis: Array, covariates: Array, timing: Mask, haul: Index | None) -> None:
        rows, self._row = distinct_rows(*basis.T, *covariates.T)
        self.basis, self.covariates, self.timing = rows[:, : basis.shape[1]], rows[:, basis.shape[1] :], timing
        self.trials = np.bincount(self._row).astype(float)
        self.design = self.columns(self.basis, self.covariates, timing)
        self.is_time = np.ones(self.design.shape[1], dtype=bool)
        self.is_time[: 1 + len(timing)] = False
        self.haul = haul
        if haul is not None:
            self.haul_trials = self.by_haul(np.arange(len(haul)))
            self.haul_sizes, first = np.bincount(haul), np.unique(haul, return_index=True)[1]
            of_haul = (self.design[self._row] == self.design[self._row[first]][haul]).all(axis=0)
            self.spare_hauls = len(first) - int(independent_columns(self.design[:, of_haul]).sum())
            # Hauls are replicates if they share the hour and, where enough do, the levels of whole hauls' factors.
            hour, of_haul_terms = np.floor(hours[first] + 0.5) % DAY, of_haul[1 : 1 + len(timing)]
            factors = of_haul_terms & np.isin(covariates, (0, 1)).all(axis=0)
            self.slot = distinct_rows(hour, *covariates[first][:, factors].T)[1]
            if len(first) - self.slot.max() - 1 < ENOUGH_REPLICATES:
                self.slot, factors = distinct_rows(hour)[1], np.zeros_like(factors)
            # The coefficients that were fitted to differences among the replicates.
            self.used_df = int((1 + timing * basis.shape[1])[of_haul_terms & ~factors].sum())

    @staticmethod
    def columns(basis: Array, covariates: Array, timing: Mask) -> Array:
        """The intercept, covariates, time, and the products of time with the covariates in `timing`."""
        products = (covariates[:, timing, None] * basis[:, None, :]).reshape(len(basis), -1)
        return np.column_stack([np.ones(len(basis)), covariates, basis, products])

    def hits(self, stomachs: Index) -> Array:
        return np.bincount(self._row[stomachs], minlength=len(self.trials)).astype(float)

    def hauls(self, stomachs: Index) -> Hauls:
        assert self.haul is not None
        holds = np.bincount(stomachs, minlength=len(self.haul)).astype(float)
        return Hauls(self.haul, self._row, holds, np.ones(len(holds)), len(self.haul_sizes))

    def by_haul(self, stomachs: Index) -> sparse.csr_array:
        assert self.haul is not None
        places, shape = (self.haul[stomachs], self._row[stomachs]), (int(self.haul.max()) + 1, len(self.trials))
        return sparse.csr_array((np.ones(len(stomachs)), places), shape=shape)

    def day_designs(self, day: Day, rows: Mask | None = None) -> tuple[Array, Array]:
        """For `mean_share`: the design at each point of the day for each kind of fish, and the kinds' weights."""
        chosen = slice(None) if rows is None else rows
        kinds, weight = typical_rows(self.covariates[chosen], self.trials[chosen])
        designs = self.columns(np.repeat(day.basis, len(kinds), 0), np.tile(kinds, (len(day.basis), 1)), self.timing)
        return designs.reshape(len(day.basis), len(kinds), -1), weight


class DielFit:
    """For the prey that `stomachs` hold. `stream` keeps its draws apart from other prey's."""

    def __init__(self, sample: DielSample, stomachs: Index, plan: Plan, stream: int) -> None:
        self.sample, self.stomachs, self.plan, self._stream = sample, stomachs, plan, stream
        self._hits = sample.hits(stomachs)
        self.fit = self._regression(sample.design)
        self.among_replicates = Scatter(nan, 0) if sample.haul is None else self._dispersion_within_hours()
        # The larger of the errors that the hauls show and those of independent fish.
        factor, df, confidence = self.among_replicates.factor, self.among_replicates.df, plan.confidence
        is_wider = df >= 1 and factor**0.5 * critical_value(confidence, df) > critical_value(confidence)
        self._scatter = self.among_replicates if is_wider else Scatter()
        self._constant = self._regression(sample.design[:, ~sample.is_time])
        self.pattern = _cautious_test(self.fit, self._constant, self.among_replicates)

    def _regression(self, design: Array) -> Regression:
        return Regression(design, self._hits / self.sample.trials, self.sample.trials, "binomial")

    @lazy
    def _by_haul(self) -> tuple[Index, Array, Array]:
        """The stomachs with the prey, their fitted share, and the variance of their number."""
        sample, fitted = self.sample, self.fit.stack.fitted[self.fit.at, : len(self._hits)]
        assert sample.haul is not None
        found = np.bincount(sample.haul[self.stomachs], minlength=len(sample.haul_sizes))
        share = np.clip(sample.haul_trials @ fitted / sample.haul_sizes, 1e-12, 1 - 1e-12)
        return found, share, sample.haul_trials @ (fitted * (1 - fitted))

    def _dispersion_within_hours(self) -> Scatter:
        """Each hour has its own level, so that a curve of the wrong shape does not pass for dispersion."""
        (found, share, variance), fish, slot = self._by_haul, self.sample.haul_sizes, self.sample.slot
        seen, expected = (np.bincount(slot, each) / np.bincount(slot, fish) for each in (found, fish * share))
        hauls = np.bincount(slot)
        telling = (seen > 0) & (seen < 1) & (hauls > 1)
        spare, used = int((hauls[telling] - 1).sum()), telling[slot]
        if (df := spare - self.sample.used_df) < 1:
            return Scatter(nan, 0)
        slot, share = slot[used], share[used]
        level = special.expit(special.logit(share) + special.logit(seen[slot]) - special.logit(expected[slot]))
        variance = variance[used] / (share * (1 - share)) * level * (1 - level) + 1e-300
        residual, part = found[used] - fish[used] * level, variance / np.bincount(slot, variance)[slot]
        return _scatter(residual - part * np.bincount(slot, residual)[slot], variance * (1 - part) * df / spare, df)

    def pattern_among_hauls(self) -> Test:
        """The test of the pattern if all scatter of the hauls about the curve were chance, and none of it misfit."""
        (found, share, variance), fish, df = self._by_haul, self.sample.haul_sizes, self.sample.spare_hauls
        scatter = _scatter(found - fish * share, variance * df / len(fish), df)
        return _cautious_test(self.fit, self._constant, scatter) if scatter.df else Test(nan, nan, nan)

    def test(self, reduced: Array, full: Array) -> Test:
        """Between two designs."""
        return _cautious_test(self._regression(full), self._regression(reduced), self.among_replicates)

    @lazy
    def is_abrupt(self) -> bool:
        """Whether all stomachs or none hold the prey at some times, so that a coefficient of time is infinite."""
        times = np.eye(len(self.sample.is_time))[self.sample.is_time & self.fit.stack.kept[self.fit.at]]
        return self.fit.is_separated and bool(np.isnan(self.fit.values(times)).any())

    @lazy
    def errors(self) -> Errors:
        sample, fit, replicates = self.sample, self.fit, None
        if self.plan.method == "bootstrap" and not fit.is_separated:
            hauls = sample.hauls(self.stomachs)
            replicates = Regression(sample.design, fit.stack.response[0], sample.trials, "binomial", hauls).resampled(
                self.plan
            )
        return Errors(fit, self.plan, fit.root * self._scatter.factor**0.5, self._scatter.df, None, replicates)

    @lazy
    def _steady(self) -> Errors:
        """An abrupt pattern is kept finite much as by Firth's penalty: a few more stomachs, half with the prey."""
        if not self.is_abrupt:
            return self.errors
        sample = self.sample
        axes = np.linalg.qr(sample.design[:, self.fit.stack.kept[self.fit.at]] * np.sqrt(sample.trials)[:, None])[0]
        added = (axes**2).sum(axis=1) * (1 + sample.is_time.sum()) / self.fit.rank
        hits = self._hits + added / 2
        fit = Regression(sample.design, hits / (sample.trials + added), sample.trials + added, "binomial")
        return replace(self.errors, fit=fit, spread=fit.root * self._scatter.factor**0.5)

    def pattern_over(self, day: Day, designs: tuple[Array, Array]) -> "Pattern":
        logits, slopes = mean_share(self._steady.fit, *designs)
        return Pattern(day, logits, slopes, self._steady, self._stream, self.pattern.p_value < 1 - self.plan.confidence)


def _scatter(residual: Array, variance: Array, df: int) -> Scatter:
    """Hauls count by their information, as they do in the fit. Unequal ones leave fewer degrees of freedom."""
    if df < 1 or variance.sum() < 1e-6:
        return Scatter(nan, 0)
    evenness = float(variance.sum() ** 2 / (len(variance) * (variance**2).sum()))
    return Scatter(float((residual**2).sum() / variance.sum()), max(df * evenness, 1.0))


def _cautious_test(full: Regression, reduced: Regression, scatter: Scatter) -> Test:
    """Over the dispersion, unless independent fish would give a larger p-value."""
    gain, df = reduced.deviance - full.deviance, full.rank - reduced.rank
    plain, scaled = deviance_test(gain, df), deviance_test(gain, df, scatter.factor, scatter.df)
    return scaled if scaled.p_value > plain.p_value else plain


@dataclass(frozen=True)
class Pattern:
    """The logit of a prey's occurrence through the day, averaged over the fish's covariates."""

    day: Day
    logits: Array
    slopes: Array
    errors: Errors
    stream: int
    is_significant: bool

    def occurrence(self) -> list[Estimate]:
        return self.errors.shares(self.logits, self.slopes)

    def _drawn(self) -> Array:
        return self.logits + (self.errors.draws(self.stream) - self.errors.fit.coefficients) @ self.slopes.T

    def peak(self) -> Estimate:
        """Limits go round the clock, and so may pass 0 or 24. Without a significant pattern they span the day."""
        if np.ptp(self.logits) < 1e-7:
            return Estimate(nan)
        peak, plan = float(np.round(self._peaks(self.logits[None])[0], 9) % DAY), self.errors.plan
        if plan.method == "none":
            return Estimate(peak)
        if not self.is_significant:
            return Estimate(peak, nan, peak - DAY / 2, peak + DAY / 2, self.errors.method)
        peaks = peak + (self._peaks(self._drawn()) - peak + DAY / 2) % DAY - DAY / 2
        estimate = replace(bootstrap.percentile_estimate(peak, peaks, plan.confidence), method=self.errors.method)
        if self.day.is_smooth:
            return estimate
        # The peak may lie anywhere within a period.
        ends = np.array([estimate.lower, estimate.upper])
        periods = np.abs((self.day.hours - ends[:, None] + DAY / 2) % DAY - DAY / 2).argmin(axis=1)
        lower, upper = np.clip(ends + self.day.duration[periods] * [-0.5, 0.5], peak - DAY / 2, peak + DAY / 2).tolist()
        return Estimate(peak, nan, lower, upper, estimate.method)

    def _peaks(self, logits: Array) -> Array:
        top, member = logits.argmax(axis=1), np.arange(len(logits))
        hours: Array = self.day.hours[top]
        if not self.day.is_smooth:
            return hours
        before, at, after = (logits[member, (top + step) % logits.shape[1]] for step in (-1, 0, 1))
        # The top of the parabola through the highest point and its neighbours.
        peaks: Array = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-300) * self.day.duration[top]
        return hours + peaks

    @lazy
    def timetable(self) -> Array:
        """The share of the day's occurrence that falls at each point: as fitted, and then in each draw."""
        logits = self.logits[None] if self.errors.plan.method == "none" else np.vstack([self.logits, self._drawn()])
        amounts = (special.expit(logits) + 1e-300) * self.day.duration
        shares: Array = amounts / amounts.sum(axis=1, keepdims=True)
        return shares


def overlap(first: Pattern, second: Pattern) -> Estimate:
    """Schoener's index of two patterns: 1 if they have one shape, and 0 if they never coincide."""
    members = min(len(first.timetable), len(second.timetable))
    shared = np.minimum(np.minimum(first.timetable[:members], second.timetable[:members]).sum(axis=1), 1)
    value, errors = float(shared[0]), first.errors
    if members == 1:
        return Estimate(value)
    drawn = bootstrap.percentile_estimate(value, shared[1:], errors.plan.confidence)
    # Noise makes any two curves look less alike. The limits are moved up by the bias that the draws show.
    bias = max(value - float(shared[1:].mean()), 0.0)
    method = errors.method if errors.method == second.errors.method else "wald"
    return Estimate(value, drawn.se, min(drawn.lower + bias, value), min(drawn.upper + 2 * bias, 1.0), method)
