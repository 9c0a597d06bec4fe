"""The fitted lines of a response to several prey."""

from statistics import median

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.batching.slices import in_slices, slice_size
from ingesta.science.response.multi_prey.problem import MultiPreyProblem

POINTS = 30


class Lines:
    """Each prey's rate against its `density` (prey, groups, points), with the others at their mean in its trials."""

    def __init__(self, problem: MultiPreyProblem) -> None:
        self._problem, stack = problem, problem.stack
        most = np.maximum.reduceat(stack.density * stack.seen, stack.samples.starts, axis=1)
        least = np.minimum.reduceat(np.where(stack.seen, stack.density, np.inf), stack.samples.starts, axis=1)
        first = np.sqrt(np.minimum(least / most, 0.01))[..., None]
        self.density: Array = most[..., None] * (1 - (1 - first) * np.linspace(1, 0, POINTS)) ** 2

    def log_rates(self, prey: int, theta: Array, groups: Index) -> Array:
        """As (members, points)."""
        problem, stack = self._problem, self._problem.stack
        seen = stack.seen[prey].astype(float)
        trials = stack.group_sums(seen[None])
        density, replaced = (
            (stack.group_sums(seen * x) / trials).T[..., None] for x in (stack.density, stack.replaced)
        )
        density = density.repeat(POINTS, axis=2)
        density[prey] = self.density[prey]
        exposure = np.array([median(each.exposure[each.seen[prey]].tolist()) for each in stack.groups])
        along = problem.setting(density, exposure[None, :, None], replaced > 0.5)

        def log_rate(theta: Array, groups: Index) -> Array:
            at = along.take(groups)
            logs: Array = np.log(problem.predict(theta, groups, at).eaten[prey] / at.exposure[0])
            return logs

        return np.concatenate(in_slices(log_rate, theta, groups, slice_size(problem.prey * POINTS)))
