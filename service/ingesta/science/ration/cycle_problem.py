"""The feeding cycle as a least-squares problem.

A row of parameters is the switch times in rising hours, ln E and J2. The level S_inf is linear, and is solved for.
"""

from dataclasses import dataclass

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.ration.cycle import DAY, Cycle, phase_durations

# Phases are kept long enough by a spring, stiff beside a sum of squares that is scaled to at most 1.
STIFFNESS = 1e4
SLACK_HOURS = 1e-5


@dataclass(frozen=True)
class CycleLimits:
    """Where to search. Equal limits hold a rate fixed; `switches` holds times of day by their position."""

    periods: int
    evacuation_rate: tuple[float, float]
    satiation_rate: tuple[float, float]
    shortest_phase: float
    switches: dict[int, float]
    ingestion_rate: float | None = None
    asymptotic_content: float | None = None

    @property
    def level_is_free(self) -> bool:
        return self.ingestion_rate is None and self.asymptotic_content is None

    @property
    def free_parameters(self) -> int:
        rates = sum(low < high for low, high in (self.evacuation_rate, self.satiation_rate))
        return 2 * self.periods - len(self.switches) + rates + self.level_is_free

    def box(self, theta: Array) -> tuple[Array, Array]:
        """Bounds for each row of `theta`, whose fixed switch times stay where they are."""
        held = [j in self.switches for j in range(2 * self.periods)]
        lower, upper = theta.copy(), theta.copy()
        lower[:, :-2] -= np.where(held, 0, np.inf)
        upper[:, :-2] += np.where(held, 0, np.inf)
        lower[:, -2], upper[:, -2] = np.log(self.evacuation_rate)
        lower[:, -1], upper[:, -1] = self.satiation_rate
        return lower, upper


def cycle_at(theta: Array) -> Cycle:
    return Cycle(theta[:, :-2], np.exp(theta[:, -2]), theta[:, -1])


class CycleProblem:
    """Weighted squares of mean contents at `hours`, in units of the observed sum of squares."""

    def __init__(self, hours: Array, means: Array, weight: Array, limits: CycleLimits) -> None:
        self.hours, self.means, self.limits = hours, means, limits
        self.total_squares = float(weight @ means**2)
        self.weight = weight / weight.sum()
        self._unit = float(np.sqrt(self.weight @ means**2))
        count = 2 * limits.periods
        # How each phase's length changes with each switch time.
        self._lengthens = np.roll(np.eye(count), 1, axis=1) - np.eye(count)

    def level(self, theta: Array, means: Array) -> Array:
        """S_inf for each row of `theta` and of `means`."""
        if not self.limits.level_is_free:
            return self._held_level(theta) * self._unit
        shape = cycle_at(theta).content(self.hours)
        level: Array = np.maximum((shape * means) @ self.weight, 0) / np.maximum(shape**2 @ self.weight, 1e-300)
        return level

    def misfit(self, theta: Array, means: Array) -> Array:
        """The objective of every row of `theta` on every row of `means`, as (means, theta)."""
        shape, target = cycle_at(theta).content(self.hours), means / self._unit
        cross, size = (target * self.weight) @ shape.T, np.maximum(shape**2 @ self.weight, 1e-300)
        level = np.maximum(cross, 0) / size if self.limits.level_is_free else self._held_level(theta)
        misfit: Array = (target**2 @ self.weight)[:, None] + level * (level * size - 2 * cross)
        return misfit

    def objective(self, means: Array, owner: Index) -> Objective:
        """Batch member i is fitted to the row `owner[i]` of `means`."""
        targets = means / self._unit

        def surface(theta: Array, members: Index) -> Surface:
            cycle = cycle_at(theta)
            table = self._shape_and_slopes(cycle)
            target, shape = targets[owner[members]], table[..., 0]
            weighted = (table * self.weight[:, None]).transpose(0, 2, 1)
            gram = weighted @ table
            curvature = gram[:, 1:, 1:]
            if self.limits.level_is_free:
                size = np.maximum(gram[:, 0, 0], 1e-300)
                level = np.maximum(np.einsum("mt,mt->m", weighted[:, 0], target), 0) / size
                curvature = curvature - gram[:, 1:, :1] * gram[:, :1, 1:] / size[:, None, None]
            else:
                level = self._held_level(theta)
            residual = level[:, None] * shape - target
            gradient = 2 * level[:, None] * (weighted[:, 1:] @ residual[..., None])[..., 0]
            fit = Surface(residual**2 @ self.weight, gradient, 2 * (level**2)[:, None, None] * curvature)
            return self._with_springs(fit, cycle.durations)

        return surface

    def reach(self, theta: Array, step: Array) -> Array:
        """Stops a step where a phase first becomes too short, so that the spring takes over from there."""
        spare = phase_durations(theta[:, :-2]) - self.limits.shortest_phase
        shrinking = -step[:, :-2] @ self._lengthens.T
        crosses = (spare > SLACK_HOURS) & (shrinking > spare)
        share: Array = np.where(crosses, spare / np.where(crosses, shrinking, 1), 1.0).min(axis=1)
        return share

    def cells(self, theta: Array) -> tuple[Array, Array]:
        """Bounds that keep each switch between the same two sampling times, where the surface is smooth."""
        lower, upper = self.limits.box(theta)
        switches = theta[:, :-2]
        kinks = np.concatenate([self.hours[-1:] - DAY, self.hours, self.hours[:1] + DAY])
        midnight = DAY * np.floor(switches / DAY)
        cell = np.minimum(np.searchsorted(kinks, switches - midnight, side="right"), len(kinks) - 1)
        free = lower[:, :-2] < upper[:, :-2]
        lower[:, :-2] = np.where(free, midnight + kinks[cell - 1] + 1e-10, switches)
        upper[:, :-2] = np.where(free, midnight + kinks[cell] - 1e-10, switches)
        return lower, upper

    def free_slopes(self, theta: Array) -> Array:
        """How the curve of one row changes with each free parameter, up to a factor, as (times, parameters)."""
        lower, upper = self.limits.box(theta)
        free = np.append(self.limits.level_is_free, lower < upper)
        slopes: Array = self._shape_and_slopes(cycle_at(theta))[0][:, free]
        return slopes

    def _shape_and_slopes(self, cycle: Cycle) -> Array:
        table = cycle.content_and_slopes(self.hours)
        if self.limits.ingestion_rate is not None:
            total_rate = (cycle.evacuation_rate + cycle.satiation_rate)[:, None]
            table[..., -2] -= table[..., 0] * cycle.evacuation_rate[:, None] / total_rate
            table[..., -1] -= table[..., 0] / total_rate
        return table

    def _held_level(self, theta: Array) -> Array:
        if self.limits.ingestion_rate is not None:
            level: Array = self.limits.ingestion_rate / (np.exp(theta[:, -2]) + theta[:, -1]) / self._unit
            return level
        return np.full(len(theta), (self.limits.asymptotic_content or 0.0) / self._unit)

    def _with_springs(self, fit: Surface, durations: Array) -> Surface:
        shortfall = self.limits.shortest_phase + SLACK_HOURS - durations
        pressed = np.flatnonzero(shortfall.max(axis=1) > 0)
        if pressed.size:
            squeeze = np.maximum(shortfall[pressed], 0)
            out_of_order = durations[pressed].min(axis=1) <= 0
            fit.value[pressed] += np.where(out_of_order, np.inf, STIFFNESS * (squeeze**2).sum(axis=1))
            fit.gradient[pressed, :-2] -= 2 * STIFFNESS * squeeze @ self._lengthens
            active = (squeeze > 0)[:, :, None] * self._lengthens
            fit.curvature[pressed, :-2, :-2] += 2 * STIFFNESS * self._lengthens.T @ active
        return fit
