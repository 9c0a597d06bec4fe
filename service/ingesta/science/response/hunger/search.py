"""Finds the least-squares optimum of the hunger model, for many groups at once.

The surface can have several minima, and plateaus where every tank is emptied or every stomach full. So four starts
descend on a rough integration, and only those that end apart go on to the fine one.
"""

from collections.abc import Sequence

import numpy as np

from ingesta.science.arrays import Array, Index, Mask, run_starts
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.slices import sliced
from ingesta.science.inference.multistart import Ends, descend
from ingesta.science.inference.optimise import Contest, Objective, Surface
from ingesta.science.response.hunger.integration import BLOCK, FINE, ROUGH, TimeStep
from ingesta.science.response.hunger.problem import Designs, HungerProblem, HungerScales

STARTS = 4
ROUGH_TOLERANCE = 1e-6
# At these values of the first parameter, feeding begins to level off and has almost done so.
LEVELLING, ALMOST_LEVEL = 3.0, 7.0
# This value of the second parameter gives a million times the room that the meals need.
VAST = 1e-6
# Two starts count as one once their clearances, and their capacities, differ by no more than these shares.
SAME_CLEARANCE, SAME_CAPACITY = 0.2, 0.04


class PooledTanks:
    """Problems that hold the same parameters, with their designs laid end to end. Tanks of one design are pooled."""

    def __init__(self, problems: Sequence[HungerProblem]) -> None:
        self.attack_is_held = problems[0].scales.attack_is_held
        self.lower, self.upper = np.array([(each.lower, each.upper) for each in problems]).swapaxes(0, 1)
        self._scales = np.array([each.scales[1:] for each in problems]).T
        self.tanks = Ragged([each.units for each in problems])
        self._groups = groups = Ragged([each.designs.shape[1] for each in problems])
        self.design = np.concatenate([each.design for each in problems]) + self.tanks.spread(groups.starts)
        count = np.bincount(self.design)
        mean = np.add.reduceat(np.concatenate([each.eaten for each in problems]), run_starts(self.design)) / count
        weight = count / groups.spread(np.array([each.scale for each in problems]) ** 2)
        self._cells = np.array([*np.concatenate([each.designs for each in problems], axis=1), mean, weight])

    def scales(self, groups: Index) -> HungerScales:
        return HungerScales(self.attack_is_held, *self._scales[:, groups])

    def emptying_smallness(self) -> Array:
        """Find the second parameter below which fish that fill at once can empty all of a group's tanks."""
        designs = Designs(*self._cells[:-2])
        return np.minimum.reduceat(designs.search * (1 + designs.turnover) / designs.filling, self._groups.starts)

    def objective(self, steps: Sequence[TimeStep]) -> Objective:
        points = max(BLOCK * len(self._groups) // self._groups.total, 1)
        return sliced(lambda theta, groups: self.solve(theta, groups, steps)[1], points)

    def solve(self, theta: Array, groups: Index, steps: Sequence[TimeStep]) -> tuple[Array, Surface]:
        """Solve each row of `theta` in its group. Return prey eaten and its slopes as (3, designs), and the surface."""
        own, places = self._groups.chosen(groups)
        *designs, mean, weight = self._cells.take(places, axis=1)
        solved = Designs(*designs).solve(theta.T.repeat(own.sizes, axis=1), self.attack_is_held, steps)
        factors = np.concatenate([solved[:1] - mean, solved[1:]])
        sums = own.sums((factors * weight)[:, None] * factors).transpose(2, 0, 1)
        return solved, Surface(sums[:, 0, 0] / 2, sums[:, 0, 1:].copy(), sums[:, 1:, 1:].copy())


def search(pooled: PooledTanks) -> Ends:
    """Find each group's best end."""
    starts, owners = _rough_minima(pooled)
    ends = _descend(pooled, starts, owners, _DistinctStarts(owners))
    places = ends.best_places()
    best = ends.take(places)
    # Of ends that all but tie, the first is taken, though another may lie lower by more than rounding.
    leads = ends.value < best.value[owners] - 1e-13
    leads[places] = True
    on_plateau = ends.theta[:, 1] < VAST if pooled.attack_is_held else ends.theta[:, 0] >= LEVELLING
    if len(groups := np.unique(owners[leads & on_plateau])):
        _try_plateau(pooled, best, groups)
    return best


def _try_plateau(pooled: PooledTanks, best: Ends, groups: Index) -> None:
    """Try one place that stands for a whole plateau, where a descent stops anywhere. If as good, it replaces `best`.

    That is an endless attack rate or, if the rate is held, a vast capacity: its bound would pass for an estimate.
    """
    starts, to_beat = best.theta[groups], best.value[groups] + 1e-9
    if pooled.attack_is_held:
        starts[:, 1] = VAST
    else:
        starts[:, 0] = pooled.upper[groups, 0]
    # A start that stays behind would only creep back to the best end.
    ends = _descend(pooled, starts, groups, lambda live, theta, value, promise: value - 10 * promise <= to_beat[live])
    wins = ends.value <= to_beat
    won = groups[wins]
    best.theta[won], best.value[won], best.converged[won] = ends.theta[wins], ends.value[wins], ends.converged[wins]


def _rough_minima(pooled: PooledTanks) -> tuple[Array, Index]:
    """Find the distinct minima of the rough surface, and the group of each."""
    starts = _starts(pooled)
    owners = np.arange(len(starts)) // STARTS
    rivals, bounds = _DistinctStarts(owners), (pooled.lower, pooled.upper)
    objective = pooled.objective(ROUGH)
    ends = descend(objective, starts, owners, bounds, tolerance=ROUGH_TOLERANCE, smooth=False, contest=rivals)
    # Farther out, the fine surface would be too level to lead back to a minimum that the rough one lacks.
    ends.theta[:, 0] = np.minimum(ends.theta[:, 0], ALMOST_LEVEL)
    apart = np.flatnonzero(rivals.remain)
    apart = apart[rivals(apart, ends.theta[apart], ends.value[apart])]
    return ends.theta[apart], owners[apart]


def _starts(pooled: PooledTanks) -> Array:
    """Start from slow fish that never fill, to quick ones that just fail to empty a tank. Bounds set what is held."""
    levels, smallness = [0, 1.5, 3.5, ALMOST_LEVEL], np.tile([0, 0.3, 0.6, 0], (len(pooled.lower), 1))
    smallness[:, -1] = 1.1 * pooled.emptying_smallness()
    if pooled.attack_is_held:
        # The second parameter then sets the clearance too.
        smallness[:, :2] = np.exp(pooled.lower[:, :1] - levels[:2])
    return np.column_stack([np.resize(levels, smallness.size), smallness.ravel()])


def _descend(pooled: PooledTanks, starts: Array, owners: Index, contest: Contest) -> Ends:
    return descend(pooled.objective(FINE), starts, owners, (pooled.lower, pooled.upper), contest=contest)


class _DistinctStarts:
    """A Contest among the starts of each group: one that comes where a better one is, or ended, drops out."""

    def __init__(self, owners: Index) -> None:
        first, end = owners.searchsorted(owners), owners.searchsorted(owners, "right")
        self._rivals = np.minimum(first + np.arange(STARTS)[:, None], end - 1)
        self._state = np.full((3, len(owners)), np.inf)
        self.remain = np.ones(len(owners), dtype=bool)

    def __call__(self, live: Index, theta: Array, value: Array, promise: Array | None = None) -> Mask:
        self._state[:2, live], self._state[2, live] = theta.T, value
        rivals = self._rivals[:, live]
        level, smallness, reached = self._state[:, rivals]
        is_better = np.where(reached == value, rivals < live, reached < value) & self.remain[rivals]
        is_near = np.abs(level - theta[:, 0]) <= SAME_CLEARANCE
        is_near &= np.abs(smallness - theta[:, 1]) <= SAME_CAPACITY * smallness
        goes_on: Mask = ~(is_better & is_near).any(axis=0)
        self.remain[live] = goes_on
        return goes_on
