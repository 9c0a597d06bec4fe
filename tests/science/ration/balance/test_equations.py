"""Holds the printed balances to stomachs whose intake is known, and the analysis to the printed balances."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ingesta.science.ration.balance import equations
from tests.support import analyse, rows, value


@pytest.mark.parametrize("intake", [0.0, 0.6])
def test_elliott_persson_gives_back_a_steady_intake(intake):
    last = solve_ivp(lambda _, content: intake - 0.2 * content, (0, 3), [1.5], rtol=1e-11, atol=1e-13).y[0, -1]
    assert equations.elliott_persson(1.5, last, 0.2, 3.0) == pytest.approx(3 * intake, abs=1e-9)


def test_a_level_stomach_eats_what_it_evacuates():
    assert equations.eggers(0.1, 4.0) == pytest.approx(9.6)
    assert equations.pennington(0.1, 4.0**0.5) == pytest.approx(4.8)
    assert equations.bajkov(4.0, 8.0) == pytest.approx(12)
    assert equations.daily_gain(1.0, 4.0, 36.0) == pytest.approx(2)


def test_the_analysis_gives_the_printed_rations_for_evenly_spaced_samples():
    content = np.random.default_rng(0).gamma(1.5, 1, (6, 5))
    request = {"rows": rows(time=np.arange(1.0, 24, 4).repeat(5), content=content.ravel()), "interval": "none"}
    means = content.mean(axis=1)

    def ration(model, **fields):
        return value(analyse("daily-ration/evacuation", models=[model], **request, **fields), "daily_ration")

    assert ration("bajkov", digestion_time=9) == pytest.approx(equations.bajkov(content.mean(), 9))
    assert ration("eggers", evacuation={"rate": 0.2}) == pytest.approx(equations.eggers(0.2, content.mean()))
    assert ration("pennington", evacuation={"rate": 0.2, "exponent": 0.5}) == pytest.approx(
        equations.pennington(0.2, np.sqrt(content).mean())
    )
    assert ration("elliott_persson", evacuation={"rate": 0.2}) == pytest.approx(
        equations.elliott_persson(means, np.roll(means, -1), 0.2, 4.0).sum()
    )
