import numpy as np
import pytest

from ingesta.science.ration.cycle.grid import grid_starts
from ingesta.science.ration.cycle.problem import CycleLimits, CycleProblem
from tests.peers.cycle import Fish


@pytest.mark.parametrize("held", [{}, {1: 6.0}])
@pytest.mark.parametrize("periods", [1, 2])
def test_the_grids_sums_equal_those_over_the_samples(periods, held):
    rng = np.random.default_rng(periods)
    hours, (means, weight) = np.sort(rng.uniform(0, 24, (9, 2)), axis=0), rng.uniform(0.1, 2, (2, 9, 2))
    hours[2] = np.clip(6.0, hours[1] + 0.01, hours[3] - 0.01)
    problem = CycleProblem(hours, means, weight, CycleLimits(periods, (0.01, 2), (0, 2), 0.5, held))
    for theta, series, misfit in zip(*grid_starts(problem, 1), strict=True):
        phases = list(np.diff(theta[:-2], append=theta[0] + 24))
        shape = Fish(theta[0], phases, np.exp(theta[-2]), theta[-1]).content(hours[:, series])
        y, w = means[:, series], weight[:, series]
        assert misfit == pytest.approx(1 - (w @ (shape * y)) ** 2 / (w @ shape**2) / (w @ y**2), abs=1e-8)
