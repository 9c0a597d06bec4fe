import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ingesta.science.response.hunger import equations
from ingesta.science.response.hunger.equations import digestion_rate
from ingesta.science.response.hunger.integration import share_eaten
from tests.peers.hunger import by_solver

A, B, VOLUME, WEIGHT, R = 0.32, 0.29, 1.1, 0.1, 0.17
CAPACITY = B * VOLUME
EXACTLY = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-12}


def eaten_by_the_printed_model(density, predators, hours, replaced):
    def change(_, state):
        feeding = equations.feeding_rate(state[0], state[1], VOLUME, A, B)
        in_prey, in_content = equations.rates_of_change(feeding, state[1], WEIGHT, R, predators)
        return [0 if replaced else in_prey, in_content, -in_prey]

    return solve_ivp(change, (0, hours), [density, 0, 0], **EXACTLY).y[2, -1]


@pytest.mark.parametrize("replaced", [False, True])
@pytest.mark.parametrize("density", [5.0, 30.0, 200.0])
def test_the_integration_solves_the_printed_model(density, replaced):
    printed = eaten_by_the_printed_model(density, 2, 24, replaced)
    assert printed == pytest.approx(by_solver(A, CAPACITY, WEIGHT, R, density, replaced=replaced), rel=1e-7)
    rates = equations.dimensionless_rates(density, CAPACITY, WEIGHT, R, A, 2, 24)
    assert density * share_eaten(*rates, np.array(replaced)).eaten == pytest.approx(printed, rel=1e-4)


@pytest.mark.parametrize("density", [5.0, 30.0, 200.0])
def test_the_single_equation_is_the_printed_pair(density):
    rates = equations.dimensionless_rates(density, CAPACITY, WEIGHT, R, A, 2, 24)
    x = solve_ivp(lambda t, x: equations.depletion_rate(x, t, *rates), (0, 1), [0.0], **EXACTLY).y[0, -1]
    assert density * (1 - np.exp(-x)) == pytest.approx(eaten_by_the_printed_model(density, 2, 24, False), rel=1e-7)


def test_the_rations_are_what_a_fish_eats_among_endless_prey():
    first, both = (WEIGHT * by_solver(A, CAPACITY, WEIGHT, R, 1e6, 1, hours, replaced=True) for hours in (24, 48))
    assert equations.max_first_day_ration(CAPACITY, R) == pytest.approx(first, rel=1e-4)
    assert equations.max_daily_ration(CAPACITY, R) == pytest.approx(both - first, rel=1e-4)


@pytest.mark.parametrize("density", [0.5, 50.0])
def test_the_steady_parameters_give_the_late_feeding_rate(density):
    a, h = equations.steady_attack_rate(CAPACITY, A), equations.steady_handling_time(CAPACITY, WEIGHT, R)
    later, earlier = (by_solver(A, CAPACITY, WEIGHT, R, density, 1, hours, replaced=True) for hours in (201, 200))
    assert a * density / (1 + a * h * density) == pytest.approx(later - earlier, rel=1e-5)


def test_the_changes_in_the_sum_of_squares_are_those_of_table_one():
    assert [round(equations.rss_change(ssd / 3714)) for ssd in (4236, 4396, 7110)] == [14, 18, 91]


def test_digestion_rates_are_joined_log_linearly():
    found = digestion_rate(np.array([5, 10, 12.5, 17.5, 25]), np.array([15.0, 10, 20]), np.array([0.2, 0.1, 0.25]))
    assert found == pytest.approx([0.05, 0.1, 0.02**0.5, 0.05**0.5, 0.3125])
