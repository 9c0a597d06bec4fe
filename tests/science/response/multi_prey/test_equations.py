import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ingesta.science.response.multi_prey import equations
from ingesta.science.response.multi_prey.models import MODELS
from ingesta.science.response.multi_prey.time_budget import consumption
from tests.calibration.studies.multi_prey import PATH, long_rows
from tests.support import analyse, value

A, H, Q = np.array([1.2, 0.6, 0.3]), np.array([0.03, 0.06, 0.1]), 0.4
DENSITY = np.random.default_rng(1).choice([2.0, 6, 20, 60], (20, 3))


def printed_rate(model, density):
    return model.rate(density, A, H, Q) if model.has_shape else model.rate(density, A, H)


def fitted(model, replaced):
    """Fit a model to meals that follow its printed rate exactly."""

    def change(_, eaten, density):
        return printed_rate(model, density if replaced else density - eaten)

    eaten = [solve_ivp(change, (0, 1), np.zeros(3), args=(each,), rtol=1e-10, atol=1e-12).y[:, -1] for each in DENSITY]
    rows = long_rows(DENSITY, np.array(eaten))
    return analyse(PATH, rows=rows, constants={"replaced": replaced}, models=[model.name], interval="none")


def by_prey(result, name):
    return [value(result, name, term=prey) for prey in "abc"]


def test_the_rates_of_two_prey_worked_by_hand():
    density, a, h = np.array([4.0, 9.0]), np.array([0.5, 1.0]), np.array([0.5, 2.0])
    assert equations.holling2(density, a, h) == pytest.approx([2 / 20, 9 / 20])
    assert equations.real(density, a, h, 0.5) == pytest.approx([4 / 57, 27 / 57])
    assert equations.independent(density, a, h) == pytest.approx([2 / 2, 9 / 19])


@pytest.mark.parametrize("replaced", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_each_model_fits_its_printed_rate_and_reports_the_printed_quantities(name, replaced):
    model = MODELS[name]
    result, q = fitted(model, replaced), Q if model.has_shape else 0.0
    wanted = {"attack_rate": A, "handling_time": H, "max_rate": equations.max_rate(H)}
    wanted["half_saturation"] = equations.half_saturation(A, H, q)
    if model.shares_time:
        wanted["preference"] = equations.preference(A)
    for quantity, values in wanted.items():
        assert by_prey(result, quantity) == pytest.approx(values, rel=1e-4)


@pytest.mark.parametrize("model", [model for model in MODELS.values() if model.has_shape])
def test_a_model_with_a_shape_names_the_one_that_it_becomes_at_zero(model):
    assert model.rate(DENSITY[0], A, H, 0.0) == pytest.approx(model.at_zero_shape.rate(DENSITY[0], A, H))


def test_a_prey_alone_is_eaten_at_half_its_greatest_rate_at_half_saturation():
    a, h = A[:1], H[:1]
    assert equations.real(equations.half_saturation(a, h, Q), a, h, Q) == pytest.approx(equations.max_rate(h) / 2)


@pytest.mark.parametrize("q", [0.0, -0.6, 1.3])
def test_the_search_time_solves_the_printed_time_budget(q):
    density, a, h = np.reshape([[3.0, 40, 12], A, H], (3, 3, 1, 1))
    shape = np.full((1, 1, 1), q) if q else None
    solved = consumption(density, np.full((1, 1, 1), 4.0), False, a * density**q, h, shape, True)
    eaten = equations.eaten_while_searching(density, a, solved.search, q)
    assert solved.eaten == pytest.approx(eaten, rel=1e-10)
    assert equations.time_budget(solved.search, h, eaten) == pytest.approx(4.0, rel=1e-10)
