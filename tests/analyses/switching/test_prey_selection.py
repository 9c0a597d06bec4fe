"""Mortality under switching, electivity and the optimal diet."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from ingesta.analyses.registry import ANALYSES
from tests.calibration.studies.switching import counts, long_table
from tests.support import analyse, codes, estimate, numbers, one, refusal, rows, value

MORTALITY, ELECTIVITY, DIET = (f"switching/{name}" for name in ("mortality", "electivity", "optimal-diet"))
REPLACED = {"constants": {"replaced": True}}


def test_the_regulation_limit_is_the_peak_of_mortality():
    pair = analyse(MORTALITY, switching_exponent=3, preference=0.5, other_density=80, total_intake=6)
    assert value(pair, "regulation_limit") == pytest.approx(80 * (2 / 0.5) ** (1 / 3))
    assert value(pair, "mortality") == pytest.approx(6 / 3 / 80)
    prey = rows(name="abc", density=[10, 40, 25], preference=[2, 0.5, 1])
    three = analyse(MORTALITY, switching_exponent=1.8, prey=prey, densities=np.linspace(1, 100, 397))
    peak = max(one(three["series"], term="a")["points"], key=lambda point: point["y"])
    assert value(three, "regulation_limit", term="a") == pytest.approx(peak["x"], abs=0.25)


@pytest.mark.parametrize("b", [-1, 0, 0.2, 1])
def test_without_switching_mortality_only_falls(b):
    result = analyse(MORTALITY, switching_exponent=b, switching_exponent_se=0.1, preference=2, other_density=50)
    assert (np.diff([point["y"] for point in result["series"][0]["points"]]) < 0).all()
    assert "no_regulation" in codes(result)
    assert "regulation_limit" not in {row["name"] for row in result["estimates"]}


def test_mortality_follows_from_a_stored_fit(service):
    fitted = service.analyse("switching/fit", **ANALYSES["switching/fit"].example)
    b, preference = value(fitted, "switching_exponent"), value(fitted, "preference", term="mysid")
    for interval in ("bootstrap", "profile", "wald"):
        held = [{"name": "amphipod", "density": 200}]
        result = service.analyse(MORTALITY, result_id=fitted["id"], prey=held, interval=interval)
        limit = estimate(result, "regulation_limit", term="mysid")
        assert limit["value"] == pytest.approx(200 * ((b - 1) / preference) ** (1 / b))
        assert 0 < limit["lower"] < limit["value"] < limit["upper"] < 400
    assert service.analyse(MORTALITY, **result["request"])["estimates"] == result["estimates"]
    wrong = service.client.post(f"/v1/{MORTALITY}", json={"result_id": result["id"]})
    assert wrong.status_code == 422
    assert "a result of switching/fit, not of switching/mortality" in wrong.json()["detail"]


def test_the_indices_of_one_sample():
    table = rows(prey="abc", density=[20, 30, 50], eaten=[12, 8, 0])
    result = analyse(ELECTIVITY, rows=table, **REPLACED)
    alpha = 3 / (3 + 4 / 3)
    expected = {"ivlev": 0.5, "forage_ratio": 3, "jacobs_d": 0.4 / 0.56, "strauss": 0.4, "chesson_alpha": alpha}
    for name, number in (expected | {"relativized": (alpha - 1 / 3) / (alpha + 1 / 3)}).items():
        assert value(result, name, term="a") == pytest.approx(number)
    shunned = estimate(result, "forage_ratio", term="c")
    assert (shunned["value"], shunned["upper"]) == pytest.approx((0, stats.beta.ppf(0.975, 0.5, 21) / 0.5), rel=0.2)
    manly = np.log([8 / 20, 22 / 30])
    depleted = analyse(ELECTIVITY, rows=table, constants={"replaced": False})
    assert value(depleted, "chesson_alpha", term="a") == pytest.approx(manly[0] / manly.sum())


def test_samples_of_unlike_densities_and_sizes_do_not_fake_selection():
    density = np.array([[90, 10], [10, 90], [50, 50]])
    result = analyse(ELECTIVITY, rows=long_table(density=density, eaten=density * [[10], [0.1], [1]]), **REPLACED)
    assert [value(result, name, term="a") for name in ("ivlev", "relativized")] == pytest.approx([0, 0], abs=1e-9)


def test_alpha_over_samples_is_the_constant_preference_in_any_order():
    rng = np.random.default_rng(1)
    density = rng.lognormal(3, 1, (10, 3))
    table = long_table(density=density, eaten=counts(rng, 30, density * [5, 2, 1]))
    result = analyse(ELECTIVITY, rows=table, **REPLACED)
    fitted = analyse("switching/fit", rows=table, models=["no_switching"], interval="none", **REPLACED)
    ratio = value(result, "chesson_alpha", term="a") / value(result, "chesson_alpha", term="c")
    assert ratio == pytest.approx(value(fitted, "preference", term="a"))
    assert numbers(analyse(ELECTIVITY, rows=list(rng.permutation(table)), **REPLACED)) == numbers(result)


def test_electivity_says_what_it_cannot_give():
    result = analyse(ELECTIVITY, rows=rows(prey="abcd", density=[2.5, 1, 0, 0], eaten=[0.2, 0.4, 0.1, 0]), **REPLACED)
    assert {"no_interval", "boundary", "rows_dropped"} <= codes(result)
    assert value(result, "ivlev", term="c") == 1
    assert "d" not in {row["term"] for row in result["estimates"]}
    assert "two or more" in str(refusal(ELECTIVITY, rows=rows(prey="a", density=[1], eaten=[1]), **REPLACED))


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
