"""Holds the printed optimal diet model to values worked by hand, and the ranking to the printed model."""

import numpy as np
import pytest

from ingesta.science.switching.optimal_diet import equations
from ingesta.science.switching.optimal_diet.ranking import optimal_diet


def test_two_prey_worked_by_hand():
    measures = np.array([[10, 2], [2, 1], [0.1, 5]])
    assert equations.intake_rate(*measures) == pytest.approx([1 / 1.2, 11 / 6.2])
    assert equations.is_included(*measures).tolist() == [True, True]
    assert equations.threshold_encounter_rate(*measures) == pytest.approx(1 / 3)
    assert equations.threshold_factor(*measures) == pytest.approx(10 / 3)


@pytest.mark.parametrize("seed", range(5))
def test_the_ranking_gives_the_printed_diet_and_thresholds(seed):
    measures = np.random.default_rng(seed).lognormal([[1], [0], [-1]], 0.8, (3, 7))
    diet, order = optimal_diet(measures, 1.0), np.argsort(measures[1] / measures[0])
    ranked = measures[:, order]
    assert diet.included[order].tolist() == equations.is_included(*ranked).tolist()
    for place, prey in enumerate(order[1:], 2):
        own = ranked[:, :place]
        assert diet.threshold_factor[prey] == pytest.approx(equations.threshold_factor(*own), rel=1e-10)
        assert diet.threshold_encounter_rate[prey] == pytest.approx(equations.threshold_encounter_rate(*own), rel=1e-10)
