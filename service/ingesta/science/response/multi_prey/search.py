"""The best optimum of each group's response to several prey."""

from collections.abc import Sequence

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.steps import together
from ingesta.science.inference.fitting import Optimum, best_of_each
from ingesta.science.inference.multistart import followers_drop_out
from ingesta.science.inference.optimise import Minimum, minimise
from ingesta.science.response.multi_prey.problem import MultiPreyProblem, Task, in_problems

SHAPES = [-0.7, 0.0, 0.7, 2.5]
# Starts lie far out, and a step of Newton's costs as much as two of scoring for each parameter.
SCORING_STEPS = 30
# A start that comes this near a better one, in every parameter, is on its way to the same optimum.
SAME_PLACE = 0.5


@together(alike=Task.kind, cells=Task.cells)
def find_optimum(tasks: Sequence[Task]) -> list[Optimum]:
    return in_problems(tasks, _search)


def _search(problem: MultiPreyProblem) -> list[Optimum]:
    first = _descend(problem, _starts(problem))
    second = _descend(problem, _restarts(first.theta, problem.prey))
    is_second = (second.value < first.value - 1e-9) | ~first.converged
    best = (second if own else first for own in is_second.tolist())
    return [Optimum(ends.theta[i], float(ends.value[i]), bool(ends.converged[i])) for i, ends in enumerate(best)]


def _descend(problem: MultiPreyProblem, starts: Array) -> Minimum:
    """Each group's best end, from (groups, starts, parameters)."""
    count, each, size = starts.shape
    starts, groups = starts.reshape(-1, size), problem.each.repeat(each)
    ends = minimise(
        lambda theta, members: problem.objective(theta, groups[members], from_afar=True),
        starts,
        problem.lower[groups],
        problem.upper[groups],
        scoring_steps=SCORING_STEPS,
        contest=followers_drop_out(starts, groups, SAME_PLACE),
    )
    best = best_of_each(ends, groups, count)
    return Minimum(ends.theta[best], ends.value[best], ends.converged[best])


def _starts(problem: MultiPreyProblem) -> Array:
    """From hungry to saturated predators, with the handling time spread evenly or spent on one much-eaten prey."""
    k, count = problem.prey, len(problem.each)
    at_once = problem.present.sum(axis=(0, 2)) / problem.stack.is_setting.sum(axis=1) if problem.shared else 1.0
    patterns = (np.ones((k, 1, count)) / at_once).T
    if k > 1:
        patterns = np.hstack([patterns, np.eye(k)[np.argsort(problem.typical_rate)[:, -4:]]])
    clearances = np.repeat([0.0, -6.0, 1.0, 4.0], [1, 1, patterns.shape[1], patterns.shape[1]])
    shapes = SHAPES if problem.lower[0, -2] < problem.upper[0, -2] else [0.0]
    grid = np.zeros((count, len(clearances), len(shapes), 2 * k + 2))
    grid[..., :k], grid[..., -2], grid[..., -1] = clearances[:, None, None], shapes, 0.05
    grid[:, 2:, :, k:-2] = np.hstack([0.6 * patterns, patterns])[:, :, None]
    return grid.reshape(count, -1, 2 * k + 2)


def _restarts(theta: Array, k: int) -> Array:
    """Each optimum, and the places beside it where rivals lie: one prey or all found at once, or one handled so."""
    points = theta[:, None].repeat(2 * k + 2, axis=1)
    points[:, 1 : k + 2, :k] += 6 * np.vstack([np.eye(k), np.ones(k)])
    points[:, k + 2 :, k:-2] *= 1 - np.eye(k)
    return points
