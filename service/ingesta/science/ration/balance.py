"""Daily ration from the stomach's mass balance: what is eaten is what is evacuated, plus any gain in content."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ingesta.science.arrays import Array, run_starts
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Estimate, Plan, critical_value, wald_estimate
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.ration.cycle import DAY
from ingesta.science.ration.evacuation import Rates
from ingesta.science.ration.sampling import BIN_HOURS, MOST_CLOCK_TIMES, Stomachs, TimeMeans, fewest_times, time_of_day

# The columns that are averaged within each sampling time.
CONTENT, EVACUATED, RATE = range(3)

# Takes (m, times, columns) means and (m,) factors on the evacuation rate, and gives (m,).
Statistic = Callable[[Array, Array], Array]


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
        self.is_binned = closed and len(np.unique(stomachs.hours)) > MOST_CLOCK_TIMES
        times = len(np.unique(stomachs.hours // BIN_HOURS if self.is_binned else stomachs.hours))
        self._compares_times = times >= fewest_times(closed)
        self.sample = TimeMeans(stomachs, values, BIN_HOURS if self.is_binned else None, self._compares_times)
        self.splits_hauls = self.sample.splits_hauls
        hours = self.sample.hours
        self.intervals: Array = np.diff(hours, append=hours[0] + DAY) if closed else np.diff(hours)
        self.span = float(self.intervals.sum())

    def ends(self, by_time: Array) -> tuple[Array, Array]:
        """The values at the start and at the end of each interval."""
        return (by_time, np.roll(by_time, -1, axis=-1)) if self.closed else (by_time[..., :-1], by_time[..., 1:])

    def average(self, by_time: Array) -> Array:
        """Over time by the trapezoid rule, so that hours with more samples do not count for more."""
        first, last = self.ends(by_time)
        average: Array = (first + last) @ self.intervals / (2 * self.span)
        return average

    def daily_gain(self, by_time: Array) -> Array:
        gain: Array = (by_time[..., -1] - by_time[..., 0]) * (0.0 if self.closed else DAY / self.span)
        return gain

    @property
    def has_sampling_error(self) -> bool:
        """Whether the data say anything about the error of every mean."""
        return bool(self.sample.is_replicated.all() or self._strays.size)

    def estimates(self, statistics: dict[str, Statistic], rate_error: RateError, plan: Plan) -> dict[str, Estimate]:
        """BCa or Wald intervals, at Student's quantile for the effective degrees of freedom.

        Contents scatter in proportion to their mean, so a low sample also resamples too narrowly. The Wald limits, on
        the log scale, allow for that, and the upper limit is never put below theirs.
        """
        means, one = self.sample.means[None], np.ones(1)
        values = {name: float(statistic(means, one)[0]) for name, statistic in statistics.items()}
        if plan.method == "none" or not self.has_sampling_error:
            return {name: Estimate(value) for name, value in values.items()}
        replicates = self._replicates(statistics, rate_error, plan) if plan.method == "bootstrap" else None
        estimates = {}
        for name, value in values.items():
            se, df, skew = self._linear_error(statistics[name], rate_error)
            estimates[name] = wald = wald_estimate(value, se, critical_value(plan.confidence, df), positive=True)
            if replicates is not None:
                drawn = bootstrap.bca_estimate(value, replicates[name], skew, plan.confidence, df)
                estimates[name] = drawn.widened(drawn.lower, wald.upper) if drawn.method else drawn
        return estimates

    @cached_property
    def _strays(self) -> Array:
        """How far each mean lies from the line between its neighbours, as the error of one stomach.

        This stands in for replicates at a time that has none (Gasser et al. 1986), and errs on the wide side.
        """
        means, weight = self.sample.means, self.sample.weight
        if not self._compares_times:
            return np.empty((0, means.shape[1]))
        gaps = self.intervals if self.closed else np.append(self.intervals, 1.0)
        near = gaps / (gaps + np.roll(gaps, 1))
        line = near[:, None] * np.roll(means, 1, axis=0) + (1 - near[:, None]) * np.roll(means, -1, axis=0)
        variance = 1 / weight + near**2 / np.roll(weight, 1) + (1 - near) ** 2 / np.roll(weight, -1)
        strays: Array = (means - line) / np.sqrt(variance)[:, None]
        return strays if self.closed else strays[1:-1]

    def _replicates(self, statistics: dict[str, Statistic], rate_error: RateError, plan: Plan) -> dict[str, Array]:
        rng, sample = plan.generator(), self.sample
        alone = ~sample.is_replicated
        parts: dict[str, list[Array]] = {name: [] for name in statistics}
        for size in bootstrap.chunks(plan, len(sample.unit_time) * sample.means.shape[1]):
            means = sample.resample(rng, size)
            if alone.any():
                strays = np.concatenate([self._strays, -self._strays])
                means[:, alone] += rng.choice(strays, (size, int(alone.sum()))) / np.sqrt(sample.weight[alone, None])
            factor = np.exp(rate_error.relative_se * rng.standard_normal(size))
            for name, statistic in statistics.items():
                parts[name].append(statistic(means, factor))
        return {name: np.concatenate(part) for name, part in parts.items()}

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
        """In each mean and in ln R, by complex steps, which are exact for these smooth formulas."""
        means, step = self.sample.means, 1e-30
        flat = np.empty(means.size)
        for block in np.array_split(np.arange(means.size), 1 + means.size**2 // bootstrap.CHUNK_CELLS):
            moved = np.tile(means.ravel().astype(complex), (len(block), 1))
            moved[np.arange(len(block)), block] += step * 1j
            flat[block] = statistic(moved.reshape(-1, *means.shape), np.ones(len(block))).imag / step
        by_rate = statistic(means[None], np.array([1 + step * 1j])).imag[0] / step
        return flat.reshape(means.shape), float(by_rate)


def averaged_columns(content: Array, coefficient: Array, exponent: float) -> Array:
    """Content, the rate at which it leaves, and R, for each stomach. An empty stomach evacuates nothing."""
    return np.column_stack([content, coefficient * np.where(content > 0, content**exponent, 0.0), coefficient])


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
    slopes = series.average(
        np.array([np.bincount(time[order], each[order], len(series.sample.hours)) for each in terms.T])
    )
    return RateError(float(np.linalg.norm(slopes / slopes[0] @ rates.error.root)), rates.error.df)


def mean_content(series: DielSeries) -> Statistic:
    return lambda means, factor: series.average(means[..., CONTENT])


def bajkov(series: DielSeries, digestion_time: float) -> Statistic:
    """24 mean(S) / digestion time (Bajkov 1935)."""
    return lambda means, factor: (
        DAY * series.average(means[..., CONTENT]) / digestion_time + series.daily_gain(means[..., CONTENT])
    )


def mean_evacuation(series: DielSeries) -> Statistic:
    """24 mean(R S^exponent): Pennington (1985), which at exponent 1 is Eggers (1979)."""
    return lambda means, factor: (
        DAY * factor * series.average(means[..., EVACUATED]) + series.daily_gain(means[..., CONTENT])
    )


def elliott_persson(series: DielSeries) -> Statistic:
    """The sum of (S_t - S_0 e^(-R t)) R t / (1 - e^(-R t)), negative intervals included (Elliott & Persson 1978)."""

    def ration(means: Array, factor: Array) -> Array:
        first, last = series.ends(means[..., CONTENT])
        decay = factor[:, None] * np.add(*series.ends(means[..., RATE])) / 2 * series.intervals
        eaten: Array = (last - first * np.exp(-decay)) * decay / -np.expm1(-decay)
        daily: Array = eaten.sum(axis=-1) * DAY / series.span
        return daily

    return ration
