import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import wrightomega

from ingesta.science.response.single_prey.depletion import real_depleted

trials = st.tuples(
    st.floats(1, 500), st.floats(0.1, 20), st.floats(0.005, 1), st.just(0.0) | st.floats(0.001, 1), st.floats(-0.8, 2)
)


def depleted(density, exposure, attack, handling, shape):
    arrays = (np.array([x]) for x in (density, exposure, np.log(attack) + shape * np.log(density), handling, shape))
    return real_depleted(*arrays)


@given(trials)
def test_depletion_equals_numerical_integration(trial):
    density, exposure, attack, handling, shape = trial

    def change(_, left):
        encounters = attack * np.maximum(left, 0) ** (1 + shape)
        return -encounters / (1 + handling * encounters)

    left = solve_ivp(change, (0, exposure), [density], "LSODA", rtol=1e-11, atol=1e-11).y[0, -1]
    assert depleted(*trial).mean[0] == pytest.approx(density - left, rel=1e-6)


@given(st.floats(1, 60_000), st.floats(0.1, 20), st.floats(1e-4, 1), st.floats(0.001, 1))
def test_type_two_is_rogers_equation(density, exposure, attack, handling):
    load = attack * handling * density
    left = wrightomega(np.log(load) + load - attack * exposure) / (attack * handling)
    assert depleted(density, exposure, attack, handling, 0.0).left[0] == pytest.approx(left, rel=1e-9)


@given(trials)
def test_slopes_equal_differences(trial):
    density, exposure, attack, handling, shape = trial
    point = np.array([np.log(attack), handling + 1e-3, shape])

    def eaten(at):
        return real_depleted(np.array([density]), np.array([exposure]), *at[:, None])

    differences = [(eaten(point + step).mean - eaten(point - step).mean)[0] / 2e-6 for step in 1e-6 * np.eye(3)]
    assert np.ravel(eaten(point)[2:]) == pytest.approx(differences, rel=1e-4, abs=1e-5)
