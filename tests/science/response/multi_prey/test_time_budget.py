import numpy as np
import pytest
from scipy import integrate

from ingesta.science.response.multi_prey.time_budget import consumption

ATTACK, HANDLING = np.array([1.5, 0.4, 0.05]), np.array([0.03, 0.0, 0.3])


@pytest.mark.parametrize("replaced", [False, True, (False,) * 3, (True,) * 3, (True, False, False)])
@pytest.mark.parametrize(("shape", "shared"), [(None, True), (None, False), (-0.6, True), (1e-9, True), (1.3, True)])
@pytest.mark.parametrize("density", [(3.0, 40.0, 12.0), (5e4, 0.0, 2.0)])
def test_prey_eaten_agrees_with_an_ode_solver(density, shape, shared, replaced):
    density, q = np.array(density), shape or 0.0

    def change(_, eaten):
        found = ATTACK * np.maximum(np.where(replaced, density, density - eaten), 0) ** (1 + q)
        return found / (1 + (found @ HANDLING if shared else found * HANDLING))

    solved = integrate.solve_ivp(change, (0, 4), np.zeros(3), rtol=1e-9, atol=1e-11).y[:, -1]
    clearance = ATTACK * np.maximum(density, 1) ** q
    marked = replaced if isinstance(replaced, bool) else np.reshape(replaced, (3, 1, 1))
    offered, *by_prey = np.reshape([density, clearance, HANDLING], (3, 3, 1, 1))
    found = consumption(offered, np.full((1, 1, 1), 4.0), marked, *by_prey, shape and np.full((1, 1, 1), shape), shared)
    assert found.eaten.ravel() == pytest.approx(solved, rel=1e-6, abs=1e-8)
