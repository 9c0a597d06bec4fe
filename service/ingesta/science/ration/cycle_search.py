"""The global search of the feeding cycle's surface, which has many minima and a kink at every sampling time.

A grid picks the starts. They descend freely, across kinks; the best then settle within their cell between sampling
times, and try the neighbouring cells until none is better.
"""

from itertools import combinations, product

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index
from ingesta.science.inference.optimise import Minimum, minimise
from ingesta.science.ration.cycle import DAY, phase_durations, unwound
from ingesta.science.ration.cycle_problem import CycleLimits, CycleProblem

# By the number of feeding periods.
GRID_TIMES = {1: 16, 2: 12}
STARTS_FOR_EACH_RATE = {1: 6, 2: 24}
SETTLED = {1: 6, 2: 16}
# Pairs of E and J2.
GRID_RATES = [(0.012, 0), (0.05, 0), (0.15, 0), (0.45, 0), (1.4, 0), (0.03, 0.5), (0.15, 0.5), (0.5, 1.5), (0.1, 2)]
FREE_STEPS = {1: 6, 2: 12}
# While cells are compared, a start ends after so many steps, or when it promises less than this share of the best fit.
CELL_STEPS, ROUGHLY = {1: 6, 2: 10}, 1e-4
# The cells beside a minimum are tried if it fits within this factor of the best.
CLOSE = 1.15
KNOWN_STARTS, GRID_STARTS, RIVALS_FOR_EACH_RATE = 2, 2, 80


def search(problem: CycleProblem) -> Minimum:
    """Distinct local minima of the observed means, best first."""
    periods = problem.limits.periods
    starts = _grid_starts(problem, STARTS_FOR_EACH_RATE[periods])
    ends = _ranked(_descend(problem, problem.means[None], starts, steps=FREE_STEPS[periods]), decimals=0)
    found = refine(problem, ends.theta[: SETTLED[periods]], float(ends.value[0]))
    return _ranked(_joined(found, ends), decimals=0)


def refine(problem: CycleProblem, theta: Array, least: float = 0.0) -> Minimum:
    """The minima near the rows of `theta`, best first, after trying the cells beside each promising one.

    `least` is the best fit so far. A step costs much the same for one start as for fifty, so starts go together.
    """
    means, steps = problem.means[None], CELL_STEPS[problem.limits.periods]
    found = Minimum(theta[:0], np.empty(0), np.empty(0, dtype=bool))
    starts, leaders = theta, theta[:4]
    tried: set[bytes] = set()
    for _ in range(len(problem.hours) + 10):
        fresh = {key: row for key, row in zip(_cell_keys(problem, leaders), leaders, strict=True) if key not in tried}
        if not fresh:
            break
        tried |= fresh.keys()
        starts = np.concatenate([starts, _neighbours(problem, np.array(list(fresh.values())))])
        ends = _settle(problem, means, starts, tolerance=max(ROUGHLY * least, 1e-11), steps=steps)
        found = _ranked(_joined(found, ends), decimals=1)
        least = float(found.value[0])
        starts = leaders = found.theta[:4][found.value[:4] <= CLOSE * least]
    return _ranked(_joined(_settle(problem, means, leaders), found), decimals=2)


def rivals(problem: CycleProblem) -> Array:
    """Points of the grid that could lead to a resample's optimum, whether or not the data have a minimum there."""
    return _grid_starts(problem, RIVALS_FOR_EACH_RATE)


def refit(problem: CycleProblem, means: Array, known: Array, grid: Array) -> Array:
    """The optimum of each row of `means`, from the `known` minima and the points of `grid` that fit that row best."""
    picks = []
    for points, wanted in ((known, KNOWN_STARTS), (grid, GRID_STARTS)):
        count = min(wanted, len(points))
        picks.append(points[np.argpartition(problem.misfit(points, means), count - 1, axis=1)[:, :count]])
    starts, each = np.concatenate(picks, axis=1), np.arange(len(means))
    ends = _descend(problem, means, np.concatenate(starts), np.repeat(each, starts.shape[1]), steps=7)
    best = ends.value.reshape(len(means), -1).argmin(axis=1) + starts.shape[1] * each
    return _settle(problem, means, ends.theta[best], each, tolerance=1e-7, steps=12).theta


def _grid_starts(problem: CycleProblem, for_each_rate: int) -> Array:
    limits = problem.limits
    patterns = _patterns(limits, problem.hours)
    if not len(patterns):
        raise refuse(
            f"The feeding times in `fixed` leave no room for {2 * limits.periods} phases of at least "
            f"{limits.shortest_phase:g} h, in the order start, end, start, end.",
            "fixed",
        )
    low, high = zip(limits.evacuation_rate, limits.satiation_rate, strict=True)
    rates = np.array(sorted({(np.log(rate), satiation) for rate, satiation in np.clip(GRID_RATES, low, high)}))
    keep = for_each_rate * (2 if len(rates) <= 5 else 1)
    starts = _best_at_each_rate(problem, patterns, rates, keep)
    # These are ranked apart, so that they do not crowd out the grid's.
    if not limits.switches and len(brief := _brief_patterns(limits, problem.hours)):
        return np.concatenate([starts, _best_at_each_rate(problem, brief, rates, keep)])
    return starts


def _best_at_each_rate(problem: CycleProblem, patterns: Array, rates: Array, keep: int) -> Array:
    theta = np.column_stack([np.tile(patterns, (len(rates), 1)), np.repeat(rates, len(patterns), axis=0)])
    best = problem.misfit(theta, problem.means[None]).reshape(len(rates), -1).argsort(axis=1, kind="stable")[:, :keep]
    starts: Array = theta[(best + len(patterns) * np.arange(len(rates))[:, None]).ravel()]
    return starts


def _patterns(limits: CycleLimits, hours: Array) -> Array:
    """Every ordered choice of switch times from a grid that turns with the sampling times."""
    count, size = 2 * limits.periods, GRID_TIMES[limits.periods]
    # Half the grid's points follow the density of the samples, so that close samples are told apart.
    knots = np.append(hours, hours[0] + DAY)
    along = (np.arange(len(knots)) / len(hours) + (knots - knots[0]) / DAY) / 2
    grid = np.interp((np.arange(size) + 0.37) / size, along, knots)
    shortest = limits.shortest_phase
    beside_fixed = [time + side * shortest for time in limits.switches.values() for side in (-2, -1, 1, 2)]
    anywhere = np.append(grid, beside_fixed)
    axes = [np.array([limits.switches[j]]) if j in limits.switches else anywhere for j in range(count)]
    patterns = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, count)
    if limits.periods == 2 and not limits.switches:
        patterns = patterns[patterns[:, 0] < patterns[:, 2]]
    return _roomy(patterns, shortest)


def _brief_patterns(limits: CycleLimits, hours: Array) -> Array:
    """A sample far above or below the rest is met by the shortest meal or fast, which the grid is too coarse for."""
    brief = hours[:, None] + limits.shortest_phase * np.array([-0.9, 0.1])
    meals = np.array(list(combinations(brief, limits.periods))).reshape(-1, 2 * limits.periods)
    return _roomy(np.concatenate([meals, np.roll(meals, -1, axis=1)]), limits.shortest_phase)


def _roomy(patterns: Array, shortest: float) -> Array:
    patterns = unwound(patterns)
    roomy: Array = patterns[phase_durations(patterns).min(axis=1) >= shortest - 1e-9]
    return roomy


def _descend(problem: CycleProblem, means: Array, theta: Array, owner: Index | None = None, *, steps: int) -> Minimum:
    objective = problem.objective(means, np.zeros(len(theta), dtype=np.intp) if owner is None else owner)
    bounds = problem.limits.box(theta)
    return minimise(objective, theta, *bounds, tolerance=1e-7, iterations=steps, reach=problem.reach, smooth=False)


def _settle(
    problem: CycleProblem,
    means: Array,
    theta: Array,
    owner: Index | None = None,
    tolerance: float = 1e-11,
    steps: int = 40,
) -> Minimum:
    objective = problem.objective(means, np.zeros(len(theta), dtype=np.intp) if owner is None else owner)
    bounds = problem.cells(theta)
    return minimise(objective, theta, *bounds, tolerance=tolerance, iterations=steps, reach=problem.reach, smooth=False)


def _neighbours(problem: CycleProblem, theta: Array) -> Array:
    """Each row with one switch, or both ends of one phase, moved just into the next cell."""
    count = theta.shape[1] - 2
    lower, upper = problem.cells(theta)
    free = lower < upper
    targets = {-1: np.where(free, lower - 0.02, theta), 1: np.where(free, upper + 0.02, theta)}
    moved = []
    for j, side in product(range(count), (-1, 1)):
        alone = theta.copy()
        alone[:, j] = targets[side][:, j]
        following, preceding = (j + 1) % count, (j - 1) % count
        for other in (following, preceding):
            together = alone.copy()
            together[:, other] += (alone[:, j] - theta[:, j]) * free[:, other]
            moved.append(together)
        moved.append(alone)
    rows = np.concatenate(moved)
    rows = rows[phase_durations(rows[:, :-2]).min(axis=1) > problem.limits.shortest_phase - 1e-3]
    own, by_cell = set(_cell_keys(problem, theta)), {key: i for i, key in enumerate(_cell_keys(problem, rows))}
    distinct: Array = rows[[i for key, i in by_cell.items() if key not in own]]
    return distinct


def _cell_keys(problem: CycleProblem, theta: Array) -> list[bytes]:
    return [cells.tobytes() for cells in np.searchsorted(problem.hours, theta[:, :-2] % DAY) % len(problem.hours)]


def _ranked(ends: Minimum, decimals: int) -> Minimum:
    """Best first, keeping one of those that agree to so many decimals of half an hour."""
    order = np.argsort(ends.value, kind="stable")
    order = order[np.isfinite(ends.value[order])]
    theta = ends.theta[order]
    periods = theta[:, :-2].reshape(len(theta), -1, 2) % DAY
    by_clock = np.take_along_axis(periods, periods[:, :, :1].argsort(axis=1), axis=1).reshape(len(theta), -1)
    first: dict[tuple[float, ...], int] = {}
    for place, row in enumerate(np.round(2 * np.column_stack([by_clock, theta[:, -2:]]), decimals).tolist()):
        first.setdefault(tuple(row), place)
    kept = order[list(first.values())]
    return Minimum(ends.theta[kept], ends.value[kept], ends.converged[kept])


def _joined(first: Minimum, second: Minimum) -> Minimum:
    return Minimum(
        np.concatenate([first.theta, second.theta]),
        np.concatenate([first.value, second.value]),
        np.concatenate([first.converged, second.converged]),
    )
