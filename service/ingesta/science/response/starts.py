"""Where the search for a functional response begins: a grid over everything plausible."""

from itertools import product

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.inference.bootstrap import CHUNK_CELLS
from ingesta.science.inference.problem import whole_sample
from ingesta.science.response.models import HANDLING, MORTALITY, SHAPE
from ingesta.science.response.problem import ResponseProblem

CLEARANCES = np.array([-9, -6, -4, -3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4.5, 6, 9])
HANDLING_TIMES = [0, 0.03, 0.3, 0.6, 0.9, 1.3]
SHAPES, POWERS, RIDGE_SHARES = [-0.7, -0.3, 0, 0.5, 1, 2, 5], [0, 0.5, 1, 2], [0, 0.3, 0.7, 0.97]
MOST_CORNERS, MOST_NUDGED, FEW_CONTROLS = 40, 6, 10
# A plain curve of two parameters has few optima, and its poorer starts only take longer to reach the same one.
PLAIN_STARTS, LEAST_STARTS = 3, 4


def starting_points(problem: ResponseProblem) -> Array:
    """The best clearance for each combination of the other parameters, with every covariate's effect at 0."""
    scales = problem.scales
    others = np.array(list(product(*(_axis(problem, index) for index in range(1, len(scales.names))))))
    grid = np.zeros((len(others), len(CLEARANCES), len(problem.lower)))
    grid[..., 0], grid[..., 1 : len(scales.names)] = CLEARANCES, others[:, None, :]
    grid[..., scales.size :] = 0.1
    has_corner = problem.response.model.law == "rectilinear"
    if has_corner:
        grid = np.concatenate([grid, _corner_grid(problem, grid[0])])
    grid = np.clip(grid, problem.lower, problem.upper)

    objective, points = whole_sample(problem), grid.reshape(-1, grid.shape[-1])
    size = max(1, CHUNK_CELLS // problem.cells)
    with np.errstate(all="ignore"):
        parts = (points[first : first + size] for first in range(0, len(points), size))
        value = np.concatenate([objective(part, np.arange(len(part))).value for part in parts])
    value = np.where(np.isnan(value), np.inf, value).reshape(grid.shape[:2])
    best = grid[np.arange(len(grid)), value.argmin(axis=1)]
    most = PLAIN_STARTS if len(problem.lower) <= 2 and not has_corner else max(LEAST_STARTS, 4 * size)
    # The grid's order stays, so that of equal optima the one with parameters at 0 wins.
    chosen: Array = best[np.sort(np.argsort(value.min(axis=1), kind="stable")[:most])]
    return chosen


def nudged(problem: ResponseProblem, theta: Array) -> Array:
    """An optimum with each effect moved both ways, since the grid tried no effect but 0."""
    scales = problem.scales
    moves = np.eye(len(theta))[len(scales.names) : scales.size][:MOST_NUDGED]
    points: Array = theta + np.concatenate([size * moves for size in (-1.2, -0.4, 0.4, 1.2)])
    return points


def _axis(problem: ResponseProblem, index: int) -> list[float]:
    scales, name = problem.scales, problem.scales.names[index]
    if name in scales.fixed:
        return [float(problem.lower[index])]
    if name == MORTALITY:
        trials = problem.trials
        controls = trials.design[trials.at.predators[trials.design] == 0]
        lost = trials.eaten[trials.at.predators[trials.design] == 0].sum()
        rate = min(lost / (trials.at.density * trials.at.duration)[controls].sum() / scales.unit[name], 5.0) + 1e-3
        # A few unlucky controls would leave nothing for the predators to explain.
        axis = [rate, rate / 30] if len(controls) < FEW_CONTROLS else [rate]
    elif name == SHAPE:
        return SHAPES
    elif name == HANDLING:
        axis = HANDLING_TIMES
    elif problem.response.model.by_power:
        axis = POWERS
    else:
        return RIDGE_SHARES if name == scales.ridge else [-3.0, 0.0, 3.0]
    return np.unique(np.log(np.maximum(axis, 0.05))).tolist() if name in scales.logged else axis


def _corner_grid(problem: ResponseProblem, template: Array) -> Array:
    """The rectilinear likelihood can have an optimum for the corner between any two neighbouring densities."""
    at, trials = problem.at, problem.trials
    levels = np.unique(at.density)
    corners = np.append(np.sqrt(levels[1:] * levels[:-1]), levels[0] / 2)
    corners = corners[np.unique(np.linspace(0, len(corners) - 1, MOST_CORNERS).astype(int))]
    exposure = np.bincount(trials.design) * at.exposure
    # The handling time at which this corner would account for all that was eaten, were prey replaced.
    handling = np.minimum(at.density / corners[:, None], 1) @ exposure / exposure.sum()
    grid = np.tile(template, (len(corners), 1, 1))
    grid[..., 0] = np.log(problem.scales.typical_density / (corners * handling))[:, None] + CLEARANCES / 4
    handling = handling[:, None] * np.exp(-CLEARANCES / 4)
    grid[..., 1] = np.log(handling) if HANDLING in problem.scales.logged else handling
    return grid
