"""Daily ration from the stomach's mass balance: what is eaten is what is evacuated, plus any gain in content."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, run_starts
from ingesta.science.batching.steps import batched
from ingesta.science.clock import DAY, time_of_day
from ingesta.science.inference.derivatives import complex_step_slopes
from ingesta.science.inference.estimate import Estimate, Plan, critical_value, wald_estimate
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.ration.evacuation.rates import Rates
from ingesta.science.ration.sampling import BIN_HOURS, MOST_CLOCK_TIMES, Stomachs, TimeMeans, fewest_times, strays

# The columns that are averaged within each sampling time.
CONTENT, EVACUATED, RATE = range(3)


class Spacing:
    """The hours from each sampling time to the next, as (m, intervals), or with m = 1 for all members."""

    def __init__(self, hours: Array, closed: bool) -> None:
        self.closed = closed
        following = np.concatenate([hours[:, 1:], hours[:, :1] + DAY], axis=1) if closed else hours[:, 1:]
        self.intervals: Array = following - (hours if closed else hours[:, :-1])
        self.span: Array = self.intervals.sum(axis=1)

    def ends(self, by_time: Array) -> tuple[Array, Array]:
        """The values at the start and at the end of each interval."""
        if self.closed:
            return by_time, np.concatenate([by_time[:, 1:], by_time[:, :1]], axis=1)
        return by_time[:, :-1], by_time[:, 1:]

    def average(self, by_time: Array) -> Array:
        """Over time by the trapezoid rule, so that hours with more samples do not count for more."""
        average: Array = (np.add(*self.ends(by_time)) * self.intervals).sum(axis=1) / (2 * self.span)
        return average

    def daily_gain(self, by_time: Array) -> Array:
        gain: Array = (by_time[:, -1] - by_time[:, 0]) * (0.0 if self.closed else DAY / self.span)
        return gain


# Takes (m, times, columns) means and (m,) factors on the evacuation rate, and gives (m,).
Statistic = Callable[[Spacing, Array, Array], Array]


@dataclass(frozen=True)
class RateError:
    """The standard error of ln R, which all stomachs share, and the degrees of freedom behind it."""

    relative_se: float = 0.0
    df: float = np.inf


class DielSeries:
    """Means by sampling time: a closed cycle of times of day, or an open series of hours."""

    def __init__(self, stomachs: Stomachs, values: Array, closed: bool) -> None:
        self.closed = closed
        if closed:
            stomachs = Stomachs(time_of_day(stomachs.hours), stomachs.content, stomachs.weight, stomachs.haul)
        self.sample = TimeMeans(stomachs, values, BIN_HOURS if closed else None, MOST_CLOCK_TIMES, fewest_times(closed))
        self.span = DAY if closed else float(self.sample.hours[-1] - self.sample.hours[0])

    @lazy
    def spacing(self) -> Spacing:
        return Spacing(self.sample.hours[None], self.closed)

    @property
    def has_sampling_error(self) -> bool:
        """Whether the data say anything about the error of every mean."""
        return bool(self.sample.is_replicated.all() or self._strays.size)

    def estimates(self, statistics: tuple[Statistic, ...], rate_error: RateError, plan: Plan) -> list[Estimate]:
        """BCa or Wald intervals, at Student's quantile for the effective degrees of freedom.

        Contents scatter in proportion to their mean, so a low sample also resamples too narrowly. The Wald limits, on
        the log scale, allow for that, and the upper limit is never put below theirs.
        """
        values = _observed((self, statistics))
        if plan.method == "none" or not self.has_sampling_error:
            return [Estimate(value) for value in values]
        replicates = self._replicates(statistics, rate_error, plan) if plan.method == "bootstrap" else None
        estimates = []
        for place, value in enumerate(values):
            se, df, skew = self._linear_error(statistics[place], rate_error)
            estimate = wald = wald_estimate(value, se, critical_value(plan.confidence, df), positive=True)
            if replicates is not None:
                drawn = bootstrap.bca_estimate(value, replicates[place], skew, plan.confidence, df)
                estimate = drawn.widened(drawn.lower, wald.upper) if drawn.method else drawn
            estimates.append(estimate)
        return estimates

    @lazy
    def _strays(self) -> Array:
        """As errors of one stomach, for the times that have two neighbours."""
        means = self.sample.means
        if not self.sample.compares_times:
            return np.empty((0, means.shape[1]))
        gaps = self.spacing.intervals[0] if self.closed else np.append(self.spacing.intervals, 0.0)
        return strays(means, self.sample.weight, gaps, self.closed)[slice(None) if self.closed else slice(1, -1)]

    def _replicates(self, statistics: Sequence[Statistic], rate_error: RateError, plan: Plan) -> Array:
        """(statistics, resamples)"""
        rng, sample = plan.generator(), self.sample
        alone = ~sample.is_replicated
        parts = []
        for size in bootstrap.chunks(plan, len(sample.unit_time) * sample.means.shape[1]):
            means = sample.resample(rng, size)
            if alone.any():
                errors = np.concatenate([self._strays, -self._strays])
                means[:, alone] += rng.choice(errors, (size, int(alone.sum()))) / np.sqrt(sample.weight[alone, None])
            factor = np.exp(rate_error.relative_se * rng.standard_normal(size))
            parts.append([statistic(self.spacing, means, factor) for statistic in statistics])
        return np.concatenate(parts, axis=1)

    def _linear_error(self, statistic: Statistic, rate_error: RateError) -> tuple[float, float, float]:
        """The standard error, its degrees of freedom, and the acceleration."""
        sample, alone = self.sample, ~self.sample.is_replicated
        gradient, by_rate = self._gradient(statistic)
        pull = np.einsum("uk,uk->u", sample.influence, gradient[sample.unit_time])
        within = np.add.reduceat(pull**2, run_starts(sample.unit_time))[~alone]
        between = ((self._strays @ gradient[alone].T) ** 2 / sample.weight[alone]).sum() / max(len(self._strays), 1)
        variances = np.append(within, [between, (by_rate * rate_error.relative_se) ** 2])
        # Neighbouring strays share means, which costs about half of their degrees of freedom.
        df = np.append(sample.units[~alone] - 1.0, [max(len(self._strays) / 2, 1), rate_error.df])
        total = float(variances.sum())
        skew = bootstrap.acceleration(pull) * (float(within.sum()) / total) ** 1.5 if total > 0 else 0.0
        return total**0.5, satterthwaite(variances, df), skew

    def _gradient(self, statistic: Statistic) -> tuple[Array, float]:
        """Differentiate a statistic in each mean and in ln R."""
        means = self.sample.means

        def of_means(flat: Array) -> Array:
            return statistic(self.spacing, flat.reshape(-1, *means.shape), np.ones(len(flat)))

        blocks = np.array_split(np.arange(means.size), 1 + means.size**2 // bootstrap.CHUNK_CELLS)
        by_means = np.concatenate([complex_step_slopes(of_means, means.ravel(), block) for block in blocks])
        by_rate = complex_step_slopes(lambda r: statistic(self.spacing, means[None], r[:, 0]), np.ones(1), np.arange(1))
        return by_means.reshape(means.shape), float(by_rate[0])


def _shape(item: tuple[DielSeries, tuple[Statistic, ...]]) -> Hashable:
    return item[0].closed, len(item[0].sample.hours), item[1]


@batched(key=_shape)
def _observed(items: Sequence[tuple[DielSeries, tuple[Statistic, ...]]]) -> list[list[float]]:
    """The value of each statistic."""
    (first, statistics), samples = items[0], [series.sample for series, _ in items]
    spacing = Spacing(np.array([sample.hours for sample in samples]), first.closed)
    means, factor = np.array([sample.means for sample in samples]), np.ones(len(samples))
    values: list[list[float]] = np.array([statistic(spacing, means, factor) for statistic in statistics]).T.tolist()
    return values


def averaged_columns(content: Array, rates: Rates) -> Array:
    """Content, the rate at which it leaves, and R, for each stomach."""
    return np.array([content, rates.leaving(content), rates.coefficient]).T


def rate_error(series: DielSeries, stomachs: Stomachs, rates: Rates) -> RateError:
    """The error that the model's parameters give the logarithm of the mean evacuation, by its slopes in them."""
    fed = np.flatnonzero(stomachs.content > 0)
    if not fed.size or not rates.error.covariance.any():
        return RateError()
    content, time = stomachs.content[fed], series.sample.row_time[fed]
    leaving = stomachs.weight[fed] * rates.coefficient[fed] * content**rates.exponent / series.sample.weight[time]
    terms = leaving[:, None] * rates.log_slopes(fed, content)
    # Summed in a canonical order, so that the order of the rows changes no digit.
    order = np.lexsort(terms.T)
    slopes = series.spacing.average(
        np.array([np.bincount(time[order], each[order], len(series.sample.hours)) for each in terms.T])
    )
    return RateError(float(np.linalg.norm(slopes / slopes[0] @ rates.error.root)), rates.error.df)


def mean_content(spacing: Spacing, means: Array, factor: Array) -> Array:
    return spacing.average(means[..., CONTENT])


@dataclass(frozen=True)
class Bajkov:
    """24 mean(S) / digestion time (Bajkov 1935)."""

    digestion_time: float

    def __call__(self, spacing: Spacing, means: Array, factor: Array) -> Array:
        content = means[..., CONTENT]
        return DAY * spacing.average(content) / self.digestion_time + spacing.daily_gain(content)


def mean_evacuation(spacing: Spacing, means: Array, factor: Array) -> Array:
    """24 mean(R S^exponent): Pennington (1985), which at exponent 1 is Eggers (1979)."""
    return DAY * factor * spacing.average(means[..., EVACUATED]) + spacing.daily_gain(means[..., CONTENT])


def elliott_persson(spacing: Spacing, means: Array, factor: Array) -> Array:
    """The sum of (S_t - S_0 e^(-R t)) R t / (1 - e^(-R t)), negative intervals included (Elliott & Persson 1978)."""
    first, last = spacing.ends(means[..., CONTENT])
    decay = factor[:, None] * np.add(*spacing.ends(means[..., RATE])) / 2 * spacing.intervals
    eaten = (last - first * np.exp(-decay)) * decay / -np.expm1(-decay)
    daily: Array = eaten.sum(axis=1) * DAY / spacing.span
    return daily
