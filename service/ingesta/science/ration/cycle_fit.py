"""Fits one feeding-cycle model, with bootstrap intervals."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, normal_log_likelihood
from ingesta.science.inference.optimise import Minimum
from ingesta.science.ration.cycle import DAY, Cycle, phase_durations
from ingesta.science.ration.cycle_noise import LEAST_ERROR, Noise
from ingesta.science.ration.cycle_problem import CycleLimits, CycleProblem, cycle_at
from ingesta.science.ration.cycle_search import refine, refit, rivals, search
from ingesta.science.ration.sampling import Stomachs, TimeMeans, time_of_day

# With more sampling times than this, the search and the resamples work on half-hourly means.
MOST_TIMES = 48
MOST_KNOWN_MINIMA = 60
# Fits whose sums of squares differ by less than this share are equally good.
TIE = 1e-3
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
    # The least and the greatest ration among the cycles found to fit as well as the best.
    tied_rations: tuple[float, float]
    # Whether the curve passes through every row, which leaves nothing to judge the error by.
    is_exact: bool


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
    # `limits` counts the periods as the request does, and the result counts them from midnight.
    found = best.theta[:1]
    theta = _named_like(found, found, limits)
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
    tied = _tied_quantities(exact, best)
    if plan.method != "none":
        fitted = level[0] * cycle_at(theta).content(pooled.hours)[0]
        noise = Noise(data.pooled, fitted, pooled.free_slopes(found))
        thetas, levels = _resample(pooled, noise, len(data.pooled.unit_time), minima.theta[:MOST_KNOWN_MINIMA], plan)
        for key, replicates in cycle_quantities(cycle_at(_named_like(thetas, found, limits)), levels).items():
            interval = _clock_interval if key[0] in CLOCK_TIMES else _interval
            estimates[key] = interval(values[key], replicates, tied[key], plan.confidence)
        some = slice(1000)
        heights = levels[some, None] * cycle_at(thetas[some]).content(hours % DAY)
        curve = bootstrap.banded(hours, curve.y, heights, plan.confidence)
    rations = tied["daily_ration", None]
    return CycleFit(
        estimates,
        goodness,
        curve,
        Curve(exact.hours, residuals),
        _at_bound(found, limits),
        (float(rations.min()), float(rations.max())),
        rss <= LEAST_ERROR**2 * exact.total_squares,
    )


def _tied_quantities(problem: CycleProblem, minima: Minimum) -> dict[Key, Array]:
    """Of every cycle found that fits as well as the best."""
    limits, worst = problem.limits, minima.value[0] * (1 + TIE) + LEAST_ERROR**2
    ties = minima.theta[minima.value <= worst]
    tied = cycle_quantities(cycle_at(_named_like(ties, ties[:1], limits)), problem.level(ties, problem.means))
    mean = problem.weight @ problem.means
    if limits.level_is_free and not limits.switches and 1 - mean**2 / (problem.weight @ problem.means**2) <= worst:
        # A level line does as well. That is feeding round the clock, which any rate of evacuation can balance.
        for name, factor in (("evacuation_rate", 1), ("ingestion_rate", mean), ("daily_ration", DAY * mean)):
            tied[name, None] = np.append(tied[name, None], factor * np.array(limits.evacuation_rate))
    return tied


def _interval(value: float, replicates: Array, tied: Array, confidence: float) -> Estimate:
    """Percentile limits that take in the `tied` values: along a flat ridge, resamples would stay where they start.

    What no resample moves, as when it follows from held values alone, has no interval.
    """
    if not np.isfinite(value) or np.allclose(np.append(replicates, tied), value, rtol=1e-9, atol=0):
        return Estimate(value)
    return bootstrap.percentile_estimate(value, replicates, confidence).widened(tied.min(), tied.max())


def _clock_interval(value: float, replicates: Array, tied: Array, confidence: float) -> Estimate:
    """The arc about `value` that holds enough replicates. Percentile limits would double the bias of a late start."""
    strays, ties = (np.abs(_round_the_clock(times - value)) for times in (replicates, tied))
    if max(strays.max(), ties.max()) < 1e-9:
        return Estimate(value)
    rank = min(ceil(confidence * (len(strays) + 1) - 1e-6), len(strays))
    reach = float(max(np.sort(strays)[rank - 1], ties.max()))
    se = float(_round_the_clock(replicates - value).std(ddof=1))
    return Estimate(value, se, value - reach, value + reach, "bootstrap")


def _resample(problem: CycleProblem, noise: Noise, cells: int, known: Array, plan: Plan) -> tuple[Array, Array]:
    rng, grid, thetas, levels = plan.generator(), rivals(problem), [], []
    for size in bootstrap.chunks(plan, max(cells, 32 * len(problem.hours), len(grid) // 2)):
        means = noise.draw(rng, size)
        thetas.append(refit(problem, means, known, grid))
        levels.append(problem.level(thetas[-1], means))
    return np.concatenate(thetas), np.concatenate(levels)


def _round_the_clock(hours: Array) -> Array:
    """A difference of times of day, the short way round."""
    return (hours + DAY / 2) % DAY - DAY / 2


def _swapped(theta: Array) -> Array:
    """The same two-period cycles, with the second period named first."""
    return np.column_stack([theta[:, 2:4], theta[:, :2] + DAY, theta[:, 4:]])


def _named_like(thetas: Array, found: Array, limits: CycleLimits) -> Array:
    """Each row with its periods in the clock order of the fit's. Held times tell them apart; else the nearer counts."""
    if limits.periods == 1:
        return thetas
    if not limits.switches:
        swapped = _swapped(thetas)
        straight, crossed = ((_round_the_clock((t - found)[:, :4]) ** 2).sum(axis=1) for t in (thetas, swapped))
        thetas = np.where((crossed < straight)[:, None], swapped, thetas)
    return _swapped(thetas) if found[0, 2] % DAY < found[0, 0] % DAY else thetas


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
