"""The feeding cycle as a least-squares problem.

A row of parameters is the switch times in rising hours, ln E and, if the model has it, J2. The level S_inf is linear,
and is solved for.
"""

from dataclasses import dataclass, field
from functools import cache
from math import inf

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index
from ingesta.science.batching.slices import sliced
from ingesta.science.clock import DAY
from ingesta.science.inference.optimise import Surface
from ingesta.science.ration.cycle.equations import asymptotic_content
from ingesta.science.ration.cycle.model import Cycle, phase_durations

# Phases are kept long enough by a spring, stiff beside a sum of squares that is scaled to at most 1.
STIFFNESS = 1e4
SLACK_HOURS = 1e-5
# Cycles times sampling times in one working array, so that it stays in the processor's cache.
BLOCK_CELLS = 12_000


@dataclass(frozen=True)
class CycleLimits:
    """The limits of the search. Equal limits hold a rate fixed, and `switches` holds times of day by position."""

    periods: int
    evacuation_rate: tuple[float, float]
    satiation_rate: tuple[float, float]
    shortest_phase: float
    switches: dict[int, float] = field(hash=False)
    ingestion_rate: float | None = None
    asymptotic_content: float | None = None

    @property
    def phases(self) -> int:
        return 2 * self.periods

    @property
    def satiates(self) -> bool:
        return self.satiation_rate[1] > 0

    @property
    def level_is_free(self) -> bool:
        return self.ingestion_rate is None and self.asymptotic_content is None

    @lazy
    def free_parameters(self) -> int:
        rates = sum(low < high for low, high in (self.evacuation_rate, self.satiation_rate))
        return self.phases - len(self.switches) + rates + self.level_is_free

    @lazy
    def rate_bounds(self) -> Array:
        """The lower and the upper bounds of the parameters after the switches."""
        return np.array([np.log(self.evacuation_rate), self.satiation_rate]).T[:, : 1 + self.satiates]

    def box(self, theta: Array) -> tuple[Array, Array]:
        """Give the bounds for each row of `theta`, whose held switch times stay where they are."""
        lower, upper = np.full(theta.shape, -inf), np.full(theta.shape, inf)
        lower[:, self.phases :], upper[:, self.phases :] = self.rate_bounds
        for j in self.switches:
            lower[:, j] = upper[:, j] = theta[:, j]
        return lower, upper

    def cycle(self, theta: Array) -> Cycle:
        columns = theta.T.copy()
        satiation = columns[-1] if self.satiates else np.zeros(len(theta))
        return Cycle(columns[: self.phases], np.exp(columns[self.phases]), satiation)


class CycleProblem:
    """Weighted squares of several series of mean contents, each in units of its own sum of squares.

    `hours`, `means` and `weight` are (times, series). A method's `owner` gives the series of each cycle.
    """

    def __init__(self, hours: Array, means: Array, weight: Array, limits: CycleLimits) -> None:
        self.hours, self.means, self.limits = hours, means, limits
        self.total_squares = over_times(weight * means**2)
        self.weight = weight / over_times(weight)
        self._unit = np.maximum(np.sqrt(over_times(self.weight * means**2)), 1e-300)
        self.target = means / self._unit
        root = np.sqrt(self.weight)
        self._rooted = np.stack([hours, root, root * self.target])

    def of_series(self, which: Index) -> "CycleProblem":
        hours, means, weight = (each.take(which, axis=1) for each in (self.hours, self.means, self.weight))
        return CycleProblem(hours, means, weight, self.limits)

    def level(self, cycle: Cycle, owner: Index) -> Array:
        """Find the best S_inf for each cycle."""
        hours, root, target = self._rooted.take(owner, axis=2)
        shape = cycle.content(hours) * root
        return self._level(cycle, owner, over_times(shape * target), over_times(shape**2)) * self._unit[owner]

    def misfit(self, cycle: Cycle, owner: Index, cross: Array, size: Array) -> Array:
        """Give the objective from two weighted sums: of each cycle's shape times `target`, and of its shape squared."""
        return _misfit(self._level(cycle, owner, cross, size), cross, size)

    def misfit_to_each(self, theta: Array) -> Array:
        """Give the objective of every row of `theta` on series that differ only in their means, as (series, rows)."""
        cycle, weight = self.limits.cycle(theta), self.weight[:, :1]
        shape = cycle.content(self.hours[:, :1])
        cross, size = (self.target * weight).T @ shape, over_times(weight * shape**2)
        return self.misfit(cycle, np.arange(len(cross))[:, None], cross, size)

    def objective(self, theta: Array, owner: Index) -> Surface:
        # A lone cycle is quicker than a few, since NumPy then runs along the times.
        block = BLOCK_CELLS // len(self.hours) if len(self.hours) < BLOCK_CELLS // 12 else 1
        return sliced(self._surface, block)(theta, owner)

    def reach(self, theta: Array, step: Array) -> Array:
        """Stop a step where a phase first becomes too short, so that the spring takes over from there."""
        count = self.limits.phases
        spare = phase_durations(theta.T[:count]) - self.limits.shortest_phase
        shrinking = DAY * (np.arange(count) == count - 1)[:, None] - phase_durations(step.T[:count])
        share: Array = np.where((spare > SLACK_HOURS) & (shrinking > spare), spare / shrinking, 1.0).min(axis=0)
        return share

    def gaps(self, theta: Array, owner: Index) -> tuple[Index, Array]:
        """Count the sampling times before each switch in its day, and find that day's midnight, as (switches, m)."""
        switches = theta.T[: self.limits.phases].copy()
        midnight = DAY * np.floor(switches / DAY)
        return (self.hours.take(owner, axis=1)[:, None] <= switches - midnight).sum(axis=0), midnight

    def cells(self, theta: Array, owner: Index) -> tuple[Array, Array]:
        """Give bounds that keep each switch between the same two sampling times, where the surface is smooth."""
        lower, upper = self.limits.box(theta)
        gap, midnight = self.gaps(theta, owner)
        kinks = np.concatenate([self.hours[-1:] - DAY, self.hours, self.hours[:1] + DAY])
        for j in range(self.limits.phases):
            if j not in self.limits.switches:
                lower[:, j] = midnight[j] + kinks[gap[j], owner] + 1e-10
                upper[:, j] = midnight[j] + kinks[gap[j] + 1, owner] - 1e-10
        return lower, upper

    def free_slopes(self, theta: Array) -> Array:
        """Give the slopes of one row's curve on the first series in each free parameter, as (times, parameters)."""
        lower, upper = self.limits.box(theta)
        free = np.append(self.limits.level_is_free, lower < upper)
        return self._shape_and_slopes(self.limits.cycle(theta), self.hours[:, :1])[free, :, 0].T

    def _surface(self, theta: Array, owner: Index) -> Surface:
        cycle, (hours, root, target) = self.limits.cycle(theta), self._rooted.take(owner, axis=2)
        table = self._shape_and_slopes(cycle, hours)
        table *= root
        rows = np.empty((len(theta), len(table) + 1, len(hours)))
        rows[:, :-1], rows[:, -1] = table.transpose(2, 0, 1), target.T
        # Sums over the times of shape and slopes, by shape, slopes and target.
        sums = (rows[:, :-1] @ rows.transpose(0, 2, 1)).transpose(1, 2, 0).copy()
        size, cross, along, curvature = sums[0, 0], sums[0, -1], sums[1:, 0], sums[1:, 1:-1]
        level = self._level(cycle, owner, cross, size)
        if self.limits.level_is_free:
            curvature = curvature - along[:, None] * along / np.maximum(size, 1e-300)
        value = np.maximum(_misfit(level, cross, size), 0)
        gradient, curvature = 2 * level * (level * along - sums[1:, -1]), 2 * level**2 * curvature
        fit = Surface(value, gradient.T.copy(), curvature.transpose(2, 0, 1).copy())
        return self._with_springs(fit, cycle.durations)

    def _shape_and_slopes(self, cycle: Cycle, hours: Array) -> Array:
        table = cycle.content_and_slopes(hours, self.limits.satiates)
        if self.limits.ingestion_rate is not None:
            # The level then falls as either rate rises.
            share = table[0] / (cycle.evacuation_rate + cycle.satiation_rate)
            table[1 + self.limits.phases] -= share * cycle.evacuation_rate
            table[2 + self.limits.phases :] -= share
        return table

    def _level(self, cycle: Cycle, owner: Index, cross: Array, size: Array) -> Array:
        """Give S_inf in the series' unit: from a held value, or else by linear least squares."""
        held: Array | float | None = self.limits.asymptotic_content
        if self.limits.ingestion_rate is not None:
            held = asymptotic_content(self.limits.ingestion_rate, cycle.evacuation_rate, cycle.satiation_rate)
        return np.maximum(cross, 0) / np.maximum(size, 1e-300) if held is None else held / self._unit[owner]

    def _with_springs(self, fit: Surface, durations: Array) -> Surface:
        least, shortest = self.limits.shortest_phase + SLACK_HOURS, durations.min(axis=0)
        pressed = (shortest < least).nonzero()[0]
        if pressed.size:
            count, squeeze = len(durations), np.maximum(least - durations.T[pressed], 0)
            lengthens, stiffens = _springs(count)
            fit.value[pressed] += np.where(shortest[pressed] <= 0, inf, STIFFNESS * (squeeze**2).sum(axis=1))
            # Each sum has two terms at most, so its rounding does not depend on the batch.
            fit.gradient[pressed, :count] -= 2 * STIFFNESS * (squeeze @ lengthens)
            fit.curvature[pressed, :count, :count] += ((squeeze > 0) @ stiffens).reshape(-1, count, count)
        return fit


def over_times(terms: Array) -> Array:
    """Sum down the columns, term by term. NumPy would sum a lone column in pairs, and so round it differently."""
    total: Array = terms.sum(axis=0) if terms.shape[1] > 1 else terms.cumsum(axis=0)[-1]
    return total


def _misfit(level: Array, cross: Array, size: Array) -> Array:
    return 1 + level * (level * size - 2 * cross)


@cache
def _springs(count: int) -> tuple[Array, Array]:
    """Give the slopes of each phase's length in each switch time, and the curvature that its spring adds."""
    lengthens = np.roll(np.eye(count), 1, axis=1) - np.eye(count)
    return lengthens, 2 * STIFFNESS * (lengthens[:, :, None] * lengthens[:, None]).reshape(count, -1)
