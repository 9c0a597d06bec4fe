"""Searches for the best optimum of each group's response to several prey."""

from functools import partial

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.inference.multistart import Ends, Optimum, descend
from ingesta.science.response.multi_prey.problem import MultiPreyProblem, batched_by_problem

SHAPES = [-0.7, 0.0, 0.7, 2.5]
# Starts lie far out, and a step of Newton's costs as much as two of scoring for each parameter.
SCORING_STEPS = 30
# A start that comes this near a better one, in every parameter, is on its way to the same optimum.
SAME_PLACE = 0.5


@batched_by_problem
def find_optimum(problem: MultiPreyProblem) -> list[Optimum]:
    first = _descend(problem, _starts(problem))
    second = _descend(problem, _restarts(first.theta, problem.prey))
    is_second = (second.value < first.value - 1e-9) | ~first.converged
    return first.joined(second).take(problem.each + len(is_second) * is_second).optima()


def _descend(problem: MultiPreyProblem, starts: Array) -> Ends:
    """Find each group's best end from (groups, starts, parameters)."""
    objective, bounds = partial(problem.objective, from_afar=True), (problem.lower, problem.upper)
    flat, groups = starts.reshape(-1, starts.shape[2]), problem.each.repeat(starts.shape[1])
    return descend(objective, flat, groups, bounds, same_place=SAME_PLACE, scoring_steps=SCORING_STEPS).best()


def _starts(problem: MultiPreyProblem) -> Array:
    """Start from hungry to saturated predators, with the handling time spread evenly or on one much-eaten prey."""
    k, count = problem.prey, len(problem.each)
    at_once = problem.present.sum(axis=(0, 2)) / problem.padded.is_setting.sum(axis=1)
    patterns = (np.ones((k, 1, count)) / (at_once if problem.model.shares_time else 1.0)).T
    if k > 1:
        patterns = np.hstack([patterns, np.eye(k)[np.argsort(problem.typical_rate)[:, -4:]]])
    clearances = np.repeat([0.0, -6.0, 1.0, 4.0], [1, 1, patterns.shape[1], patterns.shape[1]])
    shapes = SHAPES if problem.lower[0, -2] < problem.upper[0, -2] else [0.0]
    grid = np.zeros((count, len(clearances), len(shapes), 2 * k + 2))
    grid[..., :k], grid[..., -2], grid[..., -1] = clearances[:, None, None], shapes, 0.05
    grid[:, 2:, :, k:-2] = np.hstack([0.6 * patterns, patterns])[:, :, None]
    return grid.reshape(count, -1, 2 * k + 2)


def _restarts(theta: Array, k: int) -> Array:
    """Start again from each optimum, and beside it with one prey or all found at once, or one handled at once."""
    points = theta[:, None].repeat(2 * k + 2, axis=1)
    points[:, 1 : k + 2, :k] += 6 * np.vstack([np.eye(k), np.ones(k)])
    points[:, k + 2 :, k:-2] *= 1 - np.eye(k)
    return points
