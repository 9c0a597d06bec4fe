"""Holds the evacuation fit's working form to the printed differential equation."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from ingesta.science.ration.evacuation.equations import evacuation
from ingesta.science.ration.evacuation.problem import log_share_left
from tests.support import analyse, rows, value

RATE = 0.1


def remaining(meal, hours, exponent):
    def change(_, content):
        return -evacuation(np.maximum(content, 0), RATE, exponent)

    return solve_ivp(change, (0, hours[-1]), [meal], t_eval=hours, rtol=1e-11, atol=1e-12).y[0]


@pytest.mark.parametrize("exponent", [0, 0.5, 1 - 1e-12, 1, 1.5])
def test_the_share_left_is_the_integral_of_the_evacuation_also_past_an_empty_stomach(exponent):
    meal, hours = 4.0, np.array([0.0, 3, 10, 25, 39, 60])
    shares = np.exp(log_share_left(RATE * hours * meal ** (exponent - 1), np.array(exponent)))
    assert meal * shares == pytest.approx(remaining(meal, hours, exponent), abs=1e-8)


@pytest.mark.parametrize("exponent", [0.3, 0.7, 1.4])
def test_the_fit_reports_the_rate_exponent_and_times_of_the_printed_equation(exponent):
    meals, hours = np.array([2.0, 5, 10]), np.array([1.0, 4, 9, 15])
    left = np.concatenate([remaining(meal, hours, exponent) for meal in meals])
    table = rows(meal=meals.repeat(4), hours=np.tile(hours, 3), remaining=left)
    result = analyse("evacuation/fit", rows=table, models=["power"], reference_meal=6, interval="none")

    def hours_until(content):
        return quad(lambda s: 1 / evacuation(s, RATE, exponent), content, 6)[0]

    assert (value(result, "rate"), value(result, "exponent")) == pytest.approx((RATE, exponent), rel=1e-5)
    assert value(result, "time_to_half") == pytest.approx(hours_until(3), rel=1e-5)
    if exponent < 1:
        assert value(result, "time_to_empty") == pytest.approx(hours_until(0), rel=1e-5)
