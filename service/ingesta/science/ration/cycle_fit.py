"""Fits one feeding-cycle model, with bootstrap intervals."""

from dataclasses import dataclass, replace

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, normal_log_likelihood
from ingesta.science.ration.cycle import DAY, Cycle, phase_durations
from ingesta.science.ration.cycle_problem import CycleLimits, CycleProblem, cycle_at
from ingesta.science.ration.cycle_search import refine, refit, search
from ingesta.science.ration.sampling import Stomachs, TimeMeans, time_of_day

# With more sampling times than this, the search and the resamples work on half-hourly means.
MOST_TIMES = 48
MOST_KNOWN_MINIMA = 60
CURVE_HOURS = np.linspace(0, DAY, 97)
CLOCK_TIMES = ("feeding_start", "feeding_end")

# A quantity's name, and its period if it has one.
Key = tuple[str, str | None]


@dataclass(frozen=True)
class CycleFit:
    estimates: dict[Key, Estimate]
    goodness: Goodness
    curve: Curve
    residuals: Curve
    at_bound: list[str]


class CycleData:
    """Stomachs by time of day, shared by the models that are fitted to them."""

    def __init__(self, stomachs: Stomachs) -> None:
        if not stomachs.content.any():
            raise refuse("`content` is 0 in every stomach, so there is no feeding cycle to fit.", "content")
        self.stomachs = replace(stomachs, hours=time_of_day(stomachs.hours))
        self.exact = TimeMeans(self.stomachs, stomachs.content[:, None])
        many = len(self.exact.hours) > MOST_TIMES
        self.pooled = TimeMeans(self.stomachs, stomachs.content[:, None], DAY / MOST_TIMES) if many else self.exact


def cycle_quantities(cycle: Cycle, level: Array) -> dict[Key, Array]:
    """What each cycle implies, given its asymptotic content. Periods are numbered in the order of the switches."""
    ingestion = level * (cycle.evacuation_rate + cycle.satiation_rate)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        capacity = ingestion / cycle.satiation_rate
    quantities: dict[Key, Array] = {
        ("daily_ration", None): level * cycle.ration(),
        ("evacuation_rate", None): cycle.evacuation_rate,
        ("ingestion_rate", None): ingestion,
        ("satiation_rate", None): cycle.satiation_rate,
        ("asymptotic_content", None): level,
        ("max_content", None): capacity,
    }
    for period in range(cycle.switches.shape[1] // 2):
        term = str(period + 1)
        quantities["feeding_start", term] = cycle.switches[:, 2 * period] % DAY
        quantities["feeding_end", term] = cycle.switches[:, 2 * period + 1] % DAY
        quantities["residual_content", term] = level * np.maximum(cycle.at_switches[:, 2 * period], 0)
    return quantities


def fit_cycle(data: CycleData, limits: CycleLimits, plan: Plan) -> CycleFit:
    """The global least-squares fit. Any interval is a bootstrap's: the kinks rule out the other methods."""
    times, free = len(data.pooled.hours), limits.free_parameters
    if times <= free:
        raise refuse(
            f"`time` takes {times} distinct value{'s' * (times > 1)}, and a model with {free} free parameters needs "
            f"at least {free + 1}. Hold some in `fixed`, or use daily-ration/evacuation.",
            "time",
        )
    pooled, exact = (CycleProblem(m.hours, m.means[:, 0], m.weight, limits) for m in (data.pooled, data.exact))
    minima = search(pooled)
    best = minima if data.pooled is data.exact else refine(exact, minima.theta[:6])
    theta = _in_clock_order(best.theta[:1])
    level = exact.level(theta, exact.means)
    values = {key: float(value[0]) for key, value in cycle_quantities(cycle_at(theta), level).items()}
    residuals = exact.means - level[0] * cycle_at(theta).content(exact.hours)[0]
    rss = float(data.exact.weight @ residuals**2 + data.exact.within_squares[0])
    rows, weight = len(data.stomachs.hours), data.stomachs.weight
    log_likelihood = normal_log_likelihood(rss, rows) + float(np.log(weight).sum()) / 2
    goodness = Goodness(rows, free + 1, log_likelihood, bool(best.converged[0]), "gaussian", rss=rss)

    hours = np.union1d(CURVE_HOURS, theta[0, :-2] % DAY)
    curve = Curve(hours, level[0] * cycle_at(theta).content(hours % DAY)[0])
    estimates = {key: Estimate(value) for key, value in values.items()}
    if plan.method != "none":
        noise = _Noise(data.pooled, level[0] * cycle_at(theta).content(pooled.hours)[0], free)
        thetas, levels = _resample(pooled, noise, minima.theta[:MOST_KNOWN_MINIMA], plan)
        cycles = cycle_at(_matched(thetas, theta))
        for key, replicates in cycle_quantities(cycles, levels).items():
            value = values[key]
            if key[0] in CLOCK_TIMES:
                replicates = value + _round_the_clock(replicates - value)
            if np.isfinite(value) and not _is_held(key[0], value, limits):
                estimates[key] = bootstrap.percentile_estimate(value, replicates, plan.confidence, noise.df)
        some = slice(1000)
        heights = levels[some, None] * cycle_at(thetas[some]).content(hours % DAY)
        curve = bootstrap.banded(hours, curve.y, heights, plan.confidence)
    return CycleFit(estimates, goodness, curve, Curve(exact.hours, residuals), _at_bound(theta, limits))


class _Noise:
    """Draws new means: units within a time where it has several, and the fit's residuals where it has one."""

    def __init__(self, sample: TimeMeans, fitted: Array, free: int) -> None:
        self.sample, self.fitted = sample, fitted
        times, several = len(fitted), sample.is_replicated
        scaled = np.sqrt(sample.weight * times / (times - free)) * (sample.means[:, 0] - fitted)
        alone = scaled[~several] if (~several).sum() >= 5 else scaled
        self._residuals = alone - alone.mean()
        within = float(sample.weight @ sample.variance[:, 0])
        # Fish caught together are alike, so means often stray from the curve by more than their stomachs explain.
        self._inflation = max(1.0, float((scaled[several] ** 2).sum()) / within) ** 0.5 if within > 0 else 1.0
        from_stomachs = several.all() and self._inflation == 1
        self.df = float(sample.units.sum() - times if from_stomachs else times - free)
        self._is_resampled = several & (within > 0)

    def draw(self, rng: np.random.Generator, resamples: int) -> Array:
        sample, means = self.sample, self.sample.means[:, 0]
        within = means + self._inflation * (sample.resample(rng, resamples)[..., 0] - means)
        residual = self.fitted + rng.choice(self._residuals, within.shape) / np.sqrt(sample.weight)
        return np.where(self._is_resampled, within, residual)


def _resample(problem: CycleProblem, noise: _Noise, known: Array, plan: Plan) -> tuple[Array, Array]:
    rng, thetas, levels = plan.generator(), [], []
    for size in bootstrap.chunks(plan, max(len(noise.sample.unit_time), 24 * len(problem.hours))):
        means = noise.draw(rng, size)
        thetas.append(refit(problem, means, known))
        levels.append(problem.level(thetas[-1], means))
    return np.concatenate(thetas), np.concatenate(levels)


def _round_the_clock(hours: Array) -> Array:
    """A difference of times of day, the short way round."""
    return (hours + DAY / 2) % DAY - DAY / 2


def _swapped(theta: Array) -> Array:
    """The same two-period cycles, with the second period named first."""
    return np.column_stack([theta[:, 2:4], theta[:, :2] + DAY, theta[:, 4:]])


def _in_clock_order(theta: Array) -> Array:
    return _swapped(theta) if theta.shape[1] == 6 and theta[0, 2] % DAY < theta[0, 0] % DAY else theta


def _matched(thetas: Array, reference: Array) -> Array:
    """Each resample with its two periods named after the nearer ones of the fit."""
    if thetas.shape[1] < 6:
        return thetas
    swapped = _swapped(thetas)
    straight, crossed = ((_round_the_clock((t - reference)[:, :4]) ** 2).sum(axis=1) for t in (thetas, swapped))
    return np.where((crossed < straight)[:, None], swapped, thetas)


def _is_held(name: str, value: float, limits: CycleLimits) -> bool:
    if name in CLOCK_TIMES:
        own = [time for j, time in limits.switches.items() if j % 2 == CLOCK_TIMES.index(name)]
        return bool((np.abs(_round_the_clock(np.array(own) - value)) < 1e-9).any())
    if name in ("evacuation_rate", "satiation_rate"):
        low, high = getattr(limits, name)
        return bool(low == high)
    return name in ("ingestion_rate", "asymptotic_content") and getattr(limits, name) is not None


def _at_bound(theta: Array, limits: CycleLimits) -> list[str]:
    rates = {"evacuation_rate": np.exp(theta[0, -2]), "satiation_rate": theta[0, -1]}
    hit = [
        name
        for name, rate in rates.items()
        if np.ptp(getattr(limits, name)) > 0 and np.isclose(rate, getattr(limits, name), rtol=1e-6, atol=1e-9).any()
    ]
    count = 2 * limits.periods
    movable = [j not in limits.switches or (j + 1) % count not in limits.switches for j in range(count)]
    squeezed = phase_durations(theta[:, :-2])[0] < limits.shortest_phase + 1e-3
    return hit + ["shortest_phase"] * bool((squeezed & movable).any())
