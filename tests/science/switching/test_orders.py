"""The sum over the orders of eating."""

import numpy as np
import pytest

from ingesta.science.switching.orders import EatingOrders, race_log_likelihood
from tests.calibration.studies.switching import eat_down


@pytest.mark.parametrize("b", [0.0, 0.5, 1.0, 2.0])
def test_the_approximation_for_large_counts_is_near_the_exact_sum(b):
    offered = np.array([[300, 100], [150, 250]])
    eaten = eat_down(np.random.default_rng(3), offered, np.array([120, 150]), np.array([2, 1]), b)
    arguments = np.full((1, 2), b), np.log([2, 1] * offered**b).T[:, None]
    exact = EatingOrders(offered.T, eaten.T).log_likelihood(*arguments)
    assert race_log_likelihood(offered.T, eaten.T, offered.T > 0, *arguments) == pytest.approx(exact, abs=0.03)
