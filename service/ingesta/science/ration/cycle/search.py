"""The global search of the feeding cycle's surface, which has many minima and a kink at every sampling time.

A grid picks the starts. They descend freely, across kinks; the best then settle within their cell between sampling
times, and try the neighbouring cells until none is better. On the way, a start is dropped once it has met a better
one, or lags far behind the best of its series. Many series are searched at once, and none affects another.
Ends are called ranked if they are sorted by series, and then best first.
"""

from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.clock import DAY, on_the_clock, round_the_clock
from ingesta.science.inference.multistart import Ends, descend
from ingesta.science.inference.optimise import Contest
from ingesta.science.ration.cycle.grid import grid_starts
from ingesta.science.ration.cycle.model import phase_durations
from ingesta.science.ration.cycle.noise import LEAST_ERROR
from ingesta.science.ration.cycle.problem import CycleProblem

# Fits whose sums of squares differ by less than this share are equally good.
TIE = 1e-3
# On the grid, a start may lag behind the best of its series by this multiple of that fit, besides its `leeway`.
LAG = 2.0
# A damped step promises less than is to be had, so a start is credited with this multiple.
PROMISE_FACTOR = 2.0
# A start may lag as far as after this many steps when it is admitted to a cell, and when it begins to settle there.
ADMITTED, SETTLING = 2, 4
# In a cell, a start that is not among the best ends after so many steps, or when it promises less than this share of
# the best fit. The best may take more.
ROUGH_STEPS, ROUGHLY, MOST_STEPS = 10, 1e-4, 60
# The cells beside the few best minima are tried, if those fit within this factor of the best. Only a thorough search
# goes on from cell to cell at that distance.
LEADERS, CLOSE, CLOSER = 4, 1.15, 1.01
# A fit lies on a ridge if its curvature in some direction is less than this share of its value.
FLAT = 3 * TIE
# A series that leaves this share of its squares unexplained has many minima that fit about as well.
POOR_FIT = 0.15
# Points count as one if they agree when multiplied by these and rounded.
COARSE, FINE = 2, 20
# The free steps of a thorough search, by the number of feeding periods.
THOROUGH_STEPS = {1: 6, 2: 12}
# This many minima of the pooled means are refined on the exact ones.
REFINED = 6
# A resample starts from the best few of the known minima, and of the points kept from the grid.
KNOWN_STARTS, MOST_KNOWN_MINIMA, GRID_STARTS, GRID_POINTS_FOR_EACH_RATE = 2, 60, 2, 80


class SearchEffort(NamedTuple):
    starts_for_each_rate: int
    free_steps: int
    settled: int
    # How far a start on the grid may lag, as a share of the series' squares, and what a step leaves of any allowance.
    leeway: float
    patience: float


# The key is the number of parameters. More of them make longer valleys, in which the best start can lag for longer.
EFFORTS = {
    3: SearchEffort(6, 3, 6, 0.02, 0.45),
    4: SearchEffort(6, 5, 6, 0.08, 0.65),
    5: SearchEffort(24, 8, 16, 0.08, 0.6),
    6: SearchEffort(24, 8, 16, 0.08, 0.6),
}


def leading(ranked: Ends, most: int, factor: float = np.inf) -> Ends:
    """Keep the first few ranked ends of each series, as far as they fit within `factor` of its best."""
    first = ranked.owner.searchsorted(ranked.owner)
    return ranked.take((np.arange(len(first)) - first < most) & (ranked.value / factor <= ranked.value[first] + 1e-11))


class _Pruning:
    """The rule that drops starts which lag behind the best fit of their series. A `thorough` search keeps them."""

    def __init__(self, problem: CycleProblem, thorough: bool) -> None:
        self._problem, self._least, self._thorough = problem, np.full(problem.hours.shape[1], np.inf), thorough
        self.effort = EFFORTS[problem.limits.phases + 1 + problem.limits.satiates]

    def keeps_up(self, owner: Index, value: Array, step: int, promise: Array | float = 0.0) -> Mask:
        np.minimum.at(self._least, owner, value)
        best, share = self._least[owner], self.effort.patience**step
        allowed = best * (1 + TIE + LAG * share) + (self.effort.leeway * share + LEAST_ERROR**2)
        near: Mask = value - PROMISE_FACTOR * promise <= allowed
        return near | self._thorough

    def across_cells(self, owner: Index) -> Contest:
        steps = count(1)

        def goes_on(members: Index, theta: Array, value: Array, promise: Array) -> Mask:
            series, step = owner[members], next(steps)
            going = self.keeps_up(series, value, step, promise)
            if step > 1:
                going &= np.bincount(_distinct(self._problem, theta, series, value, COARSE), minlength=len(going)) > 0
            return going

        return goes_on

    def within_cells(self, owner: Index) -> Contest:
        steps = count()

        def goes_on(members: Index, theta: Array, value: Array, promise: Array) -> Mask:
            series, step = owner[members], next(steps)
            going, best = self.keeps_up(series, value, SETTLING + step, promise), self._least[series]
            going &= (promise > ROUGHLY * best) & (step < ROUGH_STEPS)
            going |= value <= best * (1 + TIE)
            return going

        return goes_on


def search(problem: CycleProblem) -> Ends:
    """Find the distinct local minima of each series, ranked."""
    minima = _search(problem, thorough=False)
    # On a ridge, the starts that lag show how far it runs, and may lead off it to a better fit.
    again = _is_unresolved(problem, minima).nonzero()[0]
    if not again.size:
        return minima
    more = _search(problem.of_series(again), thorough=True)
    return _ranked(problem, more._replace(owner=again[more.owner]).joined(minima), COARSE)


def search_near(problem: CycleProblem, minima: Ends) -> Ends:
    """Find the ranked minima that lie near the ranked `minima` of the same series in coarser means."""
    pruning, starts = _Pruning(problem, thorough=False), leading(minima, REFINED)
    ends = _descend(problem, starts.theta, starts.owner, THOROUGH_STEPS[2], pruning.across_cells(starts.owner))
    return _refine(problem, _ranked(problem, ends, FINE), thorough=False)


def _search(problem: CycleProblem, thorough: bool) -> Ends:
    pruning = _Pruning(problem, thorough)
    theta, owner, value = grid_starts(problem, pruning.effort.starts_for_each_rate, thorough)
    near = pruning.keeps_up(owner, value, 0)
    theta, owner = theta[near], owner[near]
    steps = THOROUGH_STEPS[problem.limits.periods] if thorough else pruning.effort.free_steps
    ends = _descend(problem, theta, owner, steps, pruning.across_cells(owner))
    ends = _ranked(problem, ends.take(pruning.keeps_up(owner, ends.value, ADMITTED)), COARSE)
    if not np.bincount(ends.owner, minlength=problem.hours.shape[1]).all():
        raise OverflowError("Every start of a series overflowed.")
    return _ranked(problem, _refine(problem, leading(ends, pruning.effort.settled), thorough).joined(ends), COARSE)


def _is_unresolved(problem: CycleProblem, minima: Ends) -> Mask:
    """Tell whether each fit lies on a ridge, has a phase as short as is allowed, has not converged, or is poor."""
    limits, best = problem.limits, leading(minima, 1)
    free = np.less(*limits.box(best.theta[:1]))[0]
    curvature = problem.objective(best.theta, best.owner).curvature[:, free][:, :, free]
    flattest = np.linalg.eigvalsh(curvature).min(axis=1, initial=np.inf)
    shortest = phase_durations(best.theta.T[: limits.phases]).min(axis=0)
    unresolved: Mask = (flattest < FLAT * best.value + LEAST_ERROR**2) | (shortest < limits.shortest_phase + 1e-3)
    # Where a ridge ends at a kink, the curvature may be that of the other side. Ties at other times show it.
    ties = leading(minima, len(minima.owner), 1 + TIE)
    marks = [np.sort(each[:, : limits.phases] % DAY) for each in (ties.theta, best.theta[ties.owner])]
    unresolved[ties.owner[np.abs(round_the_clock(marks[0] - marks[1])).max(axis=1) > 0.5 / COARSE]] = True
    return unresolved | ~best.converged | (best.value > POOR_FIT)


def _refine(problem: CycleProblem, starts: Ends, thorough: bool) -> Ends:
    """Find the minima near ranked `starts`, and try the cells beside each promising one."""
    pruning, leaders = _Pruning(problem, thorough), leading(starts, LEADERS, CLOSE)
    minima = no_ends = starts.take(starts.owner[:0])
    tried: set[bytes] = set()
    for _ in range(len(problem.hours) + 10):
        cells = _cell_keys(problem, leaders.theta, leaders.owner).tolist()
        fresh = {cell: place for place, cell in reversed(list(enumerate(cells))) if cell not in tried}
        if not fresh:
            break
        tried |= fresh.keys()
        beside, whose = _neighbours(problem, leaders.take(np.array(sorted(fresh.values()))))
        theta, owner = np.concatenate([starts.theta, beside]), np.concatenate([starts.owner, whose])
        ends = _descend(problem, theta, owner, MOST_STEPS, pruning.within_cells(owner), in_cell=True, tolerance=1e-11)
        minima = _ranked(problem, minima.joined(ends), FINE)
        starts, leaders = no_ends, leading(minima, LEADERS, CLOSE if thorough else CLOSER)
    return minima


def refit_starts(problem: CycleProblem, ties: Array) -> tuple[Array, Array]:
    """List one series' minima, poor ones too, and the points of the grid that could lead to a resample's optimum."""
    theta = np.concatenate([ties, grid_starts(problem, EFFORTS[ties.shape[1]].starts_for_each_rate)[0]])
    ends = _descend(problem, theta, np.zeros(len(theta), dtype=np.intp), THOROUGH_STEPS[problem.limits.periods])
    return _ranked(problem, ends, COARSE).theta[:MOST_KNOWN_MINIMA], grid_starts(problem, GRID_POINTS_FOR_EACH_RATE)[0]


def refit(resamples: CycleProblem, known: Array, grid: Array) -> Array:
    """Find the optimum of each resample, starting from the `known` minima and points of `grid` that fit it best."""
    picks = []
    for points, wanted in ((known, KNOWN_STARTS), (grid, GRID_STARTS)):
        most = min(wanted, len(points))
        picks.append(points[resamples.misfit_to_each(points).argpartition(most - 1)[:, :most]])
    starts = np.concatenate(picks, axis=1)
    each = np.arange(len(starts))
    ends = _descend(resamples, starts.reshape(-1, known.shape[1]), each.repeat(starts.shape[1]), 7)
    best = ends.value.reshape(len(starts), -1).argmin(axis=1) + starts.shape[1] * each
    return _descend(resamples, ends.theta[best], each, 12, in_cell=True).theta


def _descend(
    problem: CycleProblem,
    theta: Array,
    owner: Index,
    steps: int,
    contest: Contest | None = None,
    *,
    in_cell: bool = False,
    tolerance: float = 1e-7,
) -> Ends:
    bounds = problem.cells(theta, owner) if in_cell else problem.limits.box(theta)
    settings: dict[str, Any] = {"tolerance": tolerance, "iterations": steps, "reach": problem.reach, "contest": contest}
    return descend(problem.objective, theta, owner, bounds, bounds_by_start=True, smooth=False, **settings)


def _neighbours(problem: CycleProblem, ends: Ends) -> tuple[Array, Index]:
    """Move one switch of each end, or both switches of one phase, just into the next cell. No cell comes twice."""
    limits, theta = problem.limits, ends.theta
    lower, upper = problem.cells(theta, ends.owner)
    leads, moves = _moves(limits.phases, tuple(limits.switches), theta.shape[1])
    shifts = (np.stack([lower - 0.02, upper + 0.02]) - theta).take(leads, axis=2)
    rows = (theta[:, None] + shifts[..., None] * moves).reshape(-1, theta.shape[1])
    owner = np.concatenate([ends.owner.repeat(len(leads))] * 2)
    roomy = phase_durations(rows.T[: limits.phases]).min(axis=0) > limits.shortest_phase - 1e-3
    rows, owner = np.concatenate([theta, rows[roomy]]), np.concatenate([ends.owner, owner[roomy]])
    first = np.unique(_cell_keys(problem, rows, owner), return_index=True)[1]
    new = first[first >= len(theta)]
    return rows[new], owner[new]


@cache
def _moves(phases: int, held: tuple[int, ...], parameters: int) -> tuple[Index, Array]:
    """List the ways to a neighbouring cell: the switch that crosses a sampling time, and the parameters that move."""
    free = [j for j in range(phases) if j not in held]
    pairs = [(j, other) for j in free for other in free if (j - other) % phases in (1, phases - 1)]
    # Where two ways lead to one cell, the first is taken, and moving one switch spoils the fit least.
    pairs = [(j, j) for j in free] + pairs
    moves = [[k in pair for k in range(parameters)] for pair in pairs]
    return np.array([j for j, _ in pairs], dtype=np.intp), np.array(moves, dtype=float).reshape(-1, parameters)


def _cell_keys(problem: CycleProblem, theta: Array, owner: Index) -> NDArray[np.void]:
    """Encode the series and the cell of each row as one string of bytes."""
    cells = np.vstack([owner, problem.gaps(theta, owner)[0] % len(problem.hours)]).T.copy()
    return cells.view(f"V{cells.itemsize * cells.shape[1]}")[:, 0]


def _ranked(problem: CycleProblem, ends: Ends, fineness: float) -> Ends:
    kept = _distinct(problem, ends.theta, ends.owner, ends.value, fineness)
    kept = kept[np.isfinite(ends.value[kept])]
    return ends.take(kept[np.lexsort((kept, ends.value[kept], ends.owner[kept]))])


def _distinct(problem: CycleProblem, theta: Array, owner: Index, value: Array, fineness: float) -> Index:
    """Find the places of the best among points that agree when multiplied by `fineness` and rounded."""
    phases, columns = problem.limits.phases, theta.T.copy()
    columns[:phases] = on_the_clock(columns[:phases])
    marks = np.rint(fineness * columns).astype(np.int64)
    periods = marks[:phases:2] * 2**13 + marks[1:phases:2]
    # Either period may come first.
    times = (owner * 2**26 + periods.min(axis=0)) * 2**26 + periods.max(axis=0)
    rates = marks[phases] * 2**13 + marks[-1]
    order = np.lexsort((value, rates, times))
    times, rates, is_new = times[order], rates[order], np.ones(len(order), dtype=bool)
    is_new[1:] = (times[1:] != times[:-1]) | (rates[1:] != rates[:-1])
    return order[is_new]
