"""The optimal diet."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from tests.support import analyse, codes, estimate, refusal, rows, value

DIET = "switching/optimal-diet"


def test_the_optimal_diet_beats_every_other():
    energy, handling, rate = np.random.default_rng(2).lognormal([[1], [0], [-1]], 0.8, (3, 7))
    table = rows(prey="abcdefg", energy=energy, handling_time=handling, encounter_rate=rate, eaten=range(1, 8))
    result = analyse(DIET, rows=table)
    diets = np.array(list(product([0, 1], repeat=7)))
    gains = diets @ (rate * energy) / (1 + diets @ (rate * handling))
    best = diets[gains.argmax()]
    assert value(result, "intake_rate") == pytest.approx(gains.max())
    assert [value(result, "included", term=name) for name in "abcdefg"] == best.tolist()
    assert value(result, "excluded_share") == pytest.approx((1 - best) @ np.arange(1, 8) / 28)


def test_the_poorer_prey_drops_out_at_the_classical_threshold_in_any_unit():
    table = rows(prey=["big", "small"], energy=[10, 2], handling_time=[2, 1], encounter_rate=[0.1, 5])
    threshold = 2 / (10 * 1 - 2 * 2)
    assert value(analyse(DIET, rows=table), "threshold_encounter_rate", term="small") == pytest.approx(threshold)
    hourly = [row | {"encounter_rate": 60 * row["encounter_rate"]} for row in table]
    for unit in ("per hour", "1/h", "h-1"):
        result = analyse(DIET, rows=hourly, units={"handling_time": "min", "encounter_rate": unit})
        assert value(result, "threshold_encounter_rate", term="small") == pytest.approx(60 * threshold)
    assert "assumption" in codes(analyse(DIET, rows=hourly, units={"handling_time": "min"}))
    assert "Row 3" in str(refusal(DIET, rows=table * 2))


def test_the_excluded_share_spans_both_cases_of_a_doubtful_prey():
    def excluded(rate, se, eaten=(30, 70)):
        """The small prey drops out at a rate of 1/3."""
        measures = {"energy": [10, 2], "handling_time": [2, 1], "encounter_rate": [rate, 5]}
        result = analyse(DIET, rows=rows(prey=["big", "small"], **measures, encounter_rate_se=[se, 0], eaten=eaten))
        row = estimate(result, "excluded_share")
        return [row.get(field) for field in ("value", "lower", "upper")], codes(result)

    lower, upper = stats.beta.interval(0.95, 70.5, 30.5)
    assert excluded(1, 0.1)[0] == pytest.approx([0.7, lower, upper])
    assert excluded(0.35, 0.1)[0] == pytest.approx([0.7, 0, upper])
    assert excluded(0.3, 0.1)[0] == pytest.approx([0, 0, upper])
    assert excluded(0.1, 0.01) == ([0, None, None], set())
    assert excluded(1, 0.1, eaten=(0.5, 1.5)) == ([0.75, None, None], {"no_interval"})


def test_units_of_time_are_read_outside_brackets():
    prey = [{"prey": "a", "energy": 10, "handling_time_sec": 30, "encounter_rate_per_min": 2}]
    prey += [{"prey": "b", "energy": 0.1, "handling_time_sec": 60, "encounter_rate_per_min": 1}]
    # One is met in 30 s and handled in 30 more.
    assert value(analyse("switching/optimal-diet", prey), "intake_rate") == pytest.approx(10 / 60)
