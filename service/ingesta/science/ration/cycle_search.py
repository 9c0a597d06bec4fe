"""The global search of the feeding cycle's surface, which has many minima and a kink at every sampling time.

A grid picks the starts. They descend freely, across kinks; the best then settle within their cell between sampling
times, and try the neighbouring cells until none is better.
"""

from itertools import product

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index
from ingesta.science.inference.optimise import Minimum, minimise
from ingesta.science.ration.cycle import DAY, phase_durations, unwound
from ingesta.science.ration.cycle_problem import CycleLimits, CycleProblem

# By the number of feeding periods.
GRID_TIMES = {1: 24, 2: 12}
STARTS_FOR_EACH_RATE = {1: 6, 2: 24}
SETTLED = {1: 6, 2: 16}
# Pairs of E and J2.
GRID_RATES = [(0.012, 0), (0.05, 0), (0.15, 0), (0.45, 0), (1.4, 0), (0.03, 0.5), (0.15, 0.5), (0.5, 1.5), (0.1, 2)]
FREE_STEPS = 14
RESAMPLE_STARTS = 3


def search(problem: CycleProblem) -> Minimum:
    """Distinct local minima of the observed means, best first."""
    ends = _ranked(_descend(problem, problem.means[None], _grid_starts(problem)), decimals=0)
    return _ranked(_joined(refine(problem, ends.theta[: SETTLED[problem.limits.periods]]), ends), decimals=0)


def refine(problem: CycleProblem, theta: Array) -> Minimum:
    """The minima near the rows of `theta`, best first, after trying the cells beside each promising one."""
    means = problem.means[None]
    found = _ranked(_settle(problem, means, theta), decimals=2)
    tried: set[bytes] = set()
    for _ in range(len(problem.hours) + 10):
        leaders = found.theta[:4][found.value[:4] <= 1.25 * found.value[0]]
        fresh = {key: row for row in leaders if (key := _cell_key(problem, row)) not in tried}
        if not fresh:
            break
        tried |= fresh.keys()
        neighbours = _neighbours(problem, np.array(list(fresh.values())))
        if not len(neighbours):
            break
        found = _ranked(_joined(found, _settle(problem, means, neighbours)), decimals=2)
    return found


def refit(problem: CycleProblem, means: Array, known: Array) -> Array:
    """The optimum of each row of `means`, from whichever of the `known` minima fit that row best."""
    count = min(RESAMPLE_STARTS, len(known))
    starts = np.argpartition(problem.misfit(known, means), count - 1, axis=1)[:, :count]
    owner = np.repeat(np.arange(len(means)), count)
    ends = _descend(problem, means, known[starts.ravel()], owner, steps=8)
    best = ends.value.reshape(-1, count).argmin(axis=1) + count * np.arange(len(means))
    return _settle(problem, means, ends.theta[best], np.arange(len(means)), tolerance=1e-7, steps=12).theta


def _grid_starts(problem: CycleProblem) -> Array:
    limits = problem.limits
    patterns = _patterns(limits, problem.hours)
    if not len(patterns):
        raise refuse(
            f"The feeding times in `fixed` leave no room for {2 * limits.periods} phases of at least "
            f"{limits.shortest_phase:g} h, in the order start, end, start, end.",
            "fixed",
        )
    low, high = zip(limits.evacuation_rate, limits.satiation_rate, strict=True)
    rates = np.unique(np.clip(GRID_RATES, low, high), axis=0)
    keep = STARTS_FOR_EACH_RATE[limits.periods] * (2 if len(rates) <= 5 else 1)
    starts = []
    for evacuation, satiation in rates:
        theta = np.column_stack([patterns, np.tile([np.log(evacuation), satiation], (len(patterns), 1))])
        starts.append(theta[np.argsort(problem.misfit(theta, problem.means[None])[0], kind="stable")[:keep]])
    return np.concatenate(starts)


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
    patterns = unwound(patterns)
    roomy: Array = patterns[phase_durations(patterns).min(axis=1) >= shortest - 1e-9]
    return roomy


def _descend(
    problem: CycleProblem, means: Array, theta: Array, owner: Index | None = None, steps: int = FREE_STEPS
) -> Minimum:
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
    own = {_cell_key(problem, row) for row in theta}
    by_cell = {cell.tobytes(): row for row, cell in zip(rows, _cell_numbers(problem, rows), strict=True)}
    return np.array([row for key, row in by_cell.items() if key not in own])


def _cell_numbers(problem: CycleProblem, theta: Array) -> Index:
    return np.searchsorted(problem.hours, theta[..., :-2] % DAY) % len(problem.hours)


def _cell_key(problem: CycleProblem, theta: Array) -> bytes:
    return _cell_numbers(problem, theta).tobytes()


def _ranked(ends: Minimum, decimals: int) -> Minimum:
    """Best first, keeping one of those that agree to so many decimals of half an hour."""
    order = np.argsort(ends.value, kind="stable")
    order = order[np.isfinite(ends.value[order])]
    theta = ends.theta[order]
    periods = theta[:, :-2].reshape(len(theta), -1, 2) % DAY
    by_clock = np.take_along_axis(periods, periods[:, :, :1].argsort(axis=1), axis=1).reshape(len(theta), -1)
    _, first = np.unique(np.round(2 * np.column_stack([by_clock, theta[:, -2:]]), decimals), axis=0, return_index=True)
    kept = order[np.sort(first)]
    return Minimum(ends.theta[kept], ends.value[kept], ends.converged[kept])


def _joined(first: Minimum, second: Minimum) -> Minimum:
    return Minimum(
        np.concatenate([first.theta, second.theta]),
        np.concatenate([first.value, second.value]),
        np.concatenate([first.converged, second.converged]),
    )
