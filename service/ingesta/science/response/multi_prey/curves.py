"""The fitted curves of a response to several prey."""

from statistics import median

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.batching.slices import in_slices, slice_size
from ingesta.science.response.multi_prey.problem import MultiPreyProblem

POINTS = 30


class RateCurves:
    """Curves of each prey's rate on its `density` (prey, groups, points), with others at their mean in its trials."""

    def __init__(self, problem: MultiPreyProblem) -> None:
        self._problem, padded = problem, problem.padded
        most = np.maximum.reduceat(padded.density * padded.seen, padded.samples.starts, axis=1)
        least = np.minimum.reduceat(np.where(padded.seen, padded.density, np.inf), padded.samples.starts, axis=1)
        first = np.sqrt(np.minimum(least / most, 0.01))[..., None]
        self.density: Array = most[..., None] * (1 - (1 - first) * np.linspace(1, 0, POINTS)) ** 2

    def log_rates(self, prey: int, theta: Array, groups: Index | None = None) -> Array:
        """Compute one prey's log rate along its curve, as (members, points). One group needs no `groups`."""
        problem, padded = self._problem, self._problem.padded
        seen = padded.seen[prey].astype(float)
        trials = padded.group_sums(seen[None])
        density, replaced = (
            (padded.group_sums(seen * x) / trials).T[..., None] for x in (padded.density, padded.replaced)
        )
        density = density.repeat(POINTS, axis=2)
        density[prey] = self.density[prey]
        exposure = np.array([median(each.exposure[each.seen[prey]].tolist()) for each in padded.groups])
        along = problem.setting(density, exposure[None, :, None], replaced > 0.5)

        def log_rate(theta: Array, groups: Index) -> Array:
            at = along.take(groups)
            logs: Array = np.log(problem.predict(theta, groups, at).eaten[prey] / at.exposure[0])
            return logs

        groups = np.zeros(len(theta), dtype=np.intp) if groups is None else groups
        return np.concatenate(in_slices(log_rate, theta, groups, slice_size(problem.prey * POINTS)))
