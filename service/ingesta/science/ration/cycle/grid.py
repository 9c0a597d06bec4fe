"""The grid of feeding times and rates from which the feeding cycle's search starts."""

from functools import lru_cache
from itertools import combinations, product

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index
from ingesta.science.clock import DAY, on_the_clock
from ingesta.science.ration.cycle.model import Cycle, phase_durations
from ingesta.science.ration.cycle.problem import CycleLimits, CycleProblem

# The times of day in the grid, by the number of feeding periods.
GRID_TIMES = {1: 16, 2: 12}
# Pairs of E and J2, and the fewer that a quick search needs where there is no satiation.
GRID_RATES = [(0.012, 0), (0.05, 0), (0.15, 0), (0.45, 0), (1.4, 0), (0.03, 0.5), (0.15, 0.5), (0.5, 1.5), (0.1, 2)]
FEW_RATES = [(0.015, 0), (0.05, 0), (0.12, 0), (0.27, 0), (0.6, 0), (1.4, 0)]
# The grid's further times on either side of a held one, in shortest phases.
BESIDE_HELD = (-2, -1, 1, 2)
# Points of the grid in one working array, so that it stays in the processor's cache.
BLOCK_POINTS = 20_000
# A smaller sum of a shape's squares is lost in rounding.
LEAST_SIZE = 1e-10


def grid_starts(problem: CycleProblem, for_each_rate: int, thorough: bool = True) -> tuple[Array, Index, Array]:
    """Pick the points that fit best at each pair of rates, and give the series and the objective of each.

    Where the limits leave few distinct rates, each gives twice as many.
    """
    limits, hours = problem.limits, problem.hours
    low, high = zip(limits.evacuation_rate, limits.satiation_rate, strict=True)
    pairs = np.clip(GRID_RATES if thorough or limits.satiates else FEW_RATES, low, high)
    rates = np.array(sorted(set(map(tuple, pairs.tolist()))))
    keep = for_each_rate * (2 if len(rates) <= 5 else 1)
    times = _grid_times(limits, hours)
    kinds = [_choices(limits.phases, GRID_TIMES[limits.periods], tuple(limits.switches))]
    if not limits.switches:
        # A sample far above or below the rest is met by the shortest meal or fast, which the grid is too coarse for.
        # These are ranked apart, so that they do not crowd out the grid's.
        kinds.append(len(times) + _brief_choices(limits.periods, len(hours)))
        brief = hours[:, None] + limits.shortest_phase * np.array([[-0.9], [0.1]])
        times = np.concatenate([times, brief.reshape(2 * len(hours), -1)])
    choices, picked = np.hstack(kinds), []
    block = max(BLOCK_POINTS // (len(rates) * choices.shape[1]), 1)
    parameters = np.column_stack([np.log(rates[:, 0]), rates[:, 1]][: 1 + limits.satiates])
    for series in np.split(np.arange(hours.shape[1]), range(block, hours.shape[1], block)):
        switches, misfits = _misfits(problem, times.T[series], choices, series, rates)
        first = 0
        for kind in kinds:
            most = min(keep, kind.shape[1])
            pattern = first + misfits[..., first : first + kind.shape[1]].argpartition(most - 1)[..., :most]
            rate, own, place = np.isfinite(np.take_along_axis(misfits, pattern, 2)).nonzero()
            pattern, first = pattern[rate, own, place], first + kind.shape[1]
            theta = np.hstack([switches[:, own, pattern].T, parameters[rate]])
            picked.append((theta, series[own], misfits[rate, own, pattern]))
    theta, owner, value = map(np.concatenate, zip(*picked, strict=True))
    if not np.bincount(owner, minlength=hours.shape[1]).all():
        raise refuse(
            f"The feeding times in `fixed` leave no room for {limits.phases} phases of at least "
            f"{limits.shortest_phase:g} h, in the order start, end, start, end.",
            "fixed",
        )
    return theta, owner, value


# Patterns whose switches are out of order may overflow before they are passed over.
@np.errstate(over="ignore", invalid="ignore")
def _misfits(problem: CycleProblem, times: Array, choices: Index, series: Index, rates: Array) -> tuple[Array, Array]:
    """Give the switches, as (switches, series, patterns), and the objective, as (rates, series, patterns).

    A sum over the samples in a phase is that over all days after its start, less what is left of that after its end.
    So the samples are summed once for each of the `times`, which are (series, times), and not for each pattern.
    """
    limits, count = problem.limits, len(choices)
    switches = times.take(choices, axis=1).transpose(1, 0, 2).copy()
    for j in range(1, count):
        switches[j] = switches[j - 1] + on_the_clock(switches[j] - switches[j - 1])
    durations, shape = phase_durations(switches), (len(rates), *switches.shape[1:])
    every_rate = np.tile(switches.reshape(count, -1), len(rates))
    cycle = Cycle(every_rate, *rates.T.repeat(switches[0].size, axis=1))
    contents, left = cycle.at_switches.reshape(count, *shape), 1 - cycle.closing.reshape(count, *shape)

    samples = (problem.hours, problem.weight, problem.target)
    hours, weight, target = (each.take(series, axis=1)[:, None, :, None] for each in samples)
    later, weighted = on_the_clock(hours - times), weight * target
    # Sums that do not fade follow from the hours to each sample, which jump by a day for those within the phase.
    plain = np.stack([(each * later).sum(axis=0) for each in (weighted, weight)]) / DAY
    totals = np.stack([each.cumsum(axis=0)[-1] for each in (weighted, weight)]) / DAY
    cross, size = np.zeros(shape), np.zeros(shape)
    for feeds in (1, 0):
        if feeds or limits.satiates:
            rate = (rates[:, 0] + feeds * rates[:, 1])[:, None, None]
            fading, lost = np.exp(-rate * later), -np.expm1(-DAY * rate)
            squared = (weight * fading**2).sum(axis=0) / (lost * (2 - lost))
            tails = np.stack([(weighted * fading).sum(axis=0) / lost, squared, (weight * fading).sum(axis=0) / lost])
        for j in range(1 - feeds, count, 2):
            start, end = (tails[: 2 + feeds].take(choices[each % count], axis=3) for each in (j, j + 1))
            distance = contents[j] - feeds
            cross += distance * (start[0] - left[j] * end[0])
            size += distance**2 * (start[1] - left[j] ** 2 * end[1])
            if feeds:
                fed = plain.take(choices[j + 1], axis=3) - plain.take(choices[j], axis=3) + totals * durations[j]
                cross += fed[0]
                size += fed[1] + 2 * distance * (start[2] - left[j] * end[2])
    owner = np.broadcast_to(series[:, None], shape).ravel()
    misfits = problem.misfit(cycle, owner, cross.ravel(), np.maximum(size, LEAST_SIZE).ravel()).reshape(shape)
    return switches, np.where(durations.min(axis=0) >= limits.shortest_phase - 1e-9, misfits, np.inf)


def _grid_times(limits: CycleLimits, hours: Array) -> Array:
    """Lay out (times, series): a grid that turns with the sampling times, times beside the held ones, and those."""
    size, each = GRID_TIMES[limits.periods], np.arange(hours.shape[1])
    # Half the grid's points follow the density of the samples, so that close samples are told apart.
    knots = np.concatenate([hours, hours[:1] + DAY])
    along = (np.arange(len(knots))[:, None] / len(hours) + (knots - knots[0]) / DAY) / 2
    wanted = (np.arange(size)[:, None] + 0.37) / size
    gap = (along[1:, None] <= wanted).sum(axis=0)
    share = (wanted - along[gap, each]) / (along[gap + 1, each] - along[gap, each])
    grid = knots[gap, each] + share * (knots[gap + 1, each] - knots[gap, each])
    held = list(limits.switches.values())
    further = [time + side * limits.shortest_phase for time in held for side in BESIDE_HELD] + held
    return np.concatenate([grid, np.zeros((len(further), len(each))) + np.reshape(further, (-1, 1))])


@lru_cache
def _choices(phases: int, size: int, held: tuple[int, ...]) -> Index:
    """List the ways to choose the switches among the `_grid_times`, as (switches, patterns)."""
    if not held:
        return _as_meals_and_fasts(np.array(list(combinations(range(size), phases))))
    free = size + len(BESIDE_HELD) * len(held)
    return np.array(list(product(*([free + held.index(j)] if j in held else range(free) for j in range(phases))))).T


@lru_cache
def _brief_choices(periods: int, times: int) -> Index:
    """List the ways to choose the switches among times just before and after each sample, which stay in pairs."""
    pairs = np.arange(2 * times).reshape(times, 2)
    return _as_meals_and_fasts(np.array(list(combinations(pairs, periods))).reshape(-1, 2 * periods))


def _as_meals_and_fasts(choices: Index) -> Index:
    return np.concatenate([choices, np.roll(choices, -1, axis=1)]).T
