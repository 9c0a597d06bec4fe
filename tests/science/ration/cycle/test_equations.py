"""Holds the printed cycle to the paper's table, and the working form to the printed cycle."""

import numpy as np
import pytest

from ingesta.science.ration.cycle import equations
from ingesta.science.ration.cycle.model import Cycle

S_INF = 2.2


@pytest.mark.parametrize(("e", "j2"), [(0.25, 0.0), (0.02, 0.0), (0.13, 0.05), (0.04, 1.5)])
@pytest.mark.parametrize("times", [(6, 16), (20, 29), (5.5, 8, 14, 18.6), (9, 10, 22, 27)])
def test_the_working_cycle_follows_the_printed_one_through_a_day(times, e, j2):
    cycle = Cycle(np.array(times, dtype=float)[:, None], np.array([e]), np.array([j2]))
    residual = equations.residual_content if len(times) == 2 else equations.residual_content_two_periods
    s_r = first = residual(*times, S_INF, e, j2)
    assert S_INF * cycle.at_switches[0, 0] == pytest.approx(first, rel=1e-12)

    eaten = 0.0
    for f_b, f_s, next_meal in zip(times[::2], times[1::2], (*times[2::2], times[0] + 24), strict=True):
        meal, fast = np.linspace(f_b, f_s, 7), np.linspace(f_s, next_meal, 7)
        feeding = equations.feeding_content(meal, f_b, s_r, S_INF, e, j2)
        fasting = equations.fasting_content(fast, f_s, feeding[-1], e)
        working = S_INF * cycle.content(np.append(meal, fast)[:, None] % 24)[:, 0]
        assert working == pytest.approx(np.append(feeding, fasting), rel=1e-10)
        if j2:
            eaten += equations.satiating_ration(f_b, f_s, s_r, S_INF, e, j2)
        else:
            eaten += equations.constant_ration(f_b, f_s, S_INF * e)
        s_r = fasting[-1]
    assert s_r == pytest.approx(first, rel=1e-12)
    assert S_INF * cycle.ration()[0] == pytest.approx(eaten, rel=1e-12)


def test_the_rations_of_cod_in_jarres_table_1():
    constant = [
        equations.constant_ration(*meal, 0.67) for meal in ((5 + 20 / 60, 8 + 5 / 60), (13 + 50 / 60, 18 + 35 / 60))
    ]
    assert sum(constant) == pytest.approx(5.02, abs=0.0051)

    first, second, rates = (5.5, 8.0), (14 + 5 / 60, 18 + 35 / 60), (2.22, 0.25, 0.14)
    s_r1 = equations.residual_content_two_periods(*first, *second, *rates)
    s_r2 = equations.fasting_content(second[0], 8.0, equations.feeding_content(8.0, 5.5, s_r1, *rates), 0.25)
    satiating = equations.satiating_ration(*first, s_r1, *rates) + equations.satiating_ration(*second, s_r2, *rates)
    # E is printed to two digits, which is 2%.
    assert satiating == pytest.approx(4.92, rel=0.02)


def test_ingestion_balances_evacuation_at_the_asymptote_and_stops_at_the_max_content():
    e, j2, s_m = 0.25, 0.14, 6.0
    s_inf = equations.asymptotic_content(j2 * s_m, e, j2)
    assert j2 * (s_m - s_inf) == pytest.approx(e * s_inf)
    assert equations.max_content(equations.ingestion_rate(s_inf, e, j2), j2) == pytest.approx(s_m)
