import numpy as np
import pytest

from tests.support import analyse, refusal, rows, value

FIELD = "evacuation/field"


def night_fast(rate=0.08, **extra):
    """Roots spread evenly from 0 to 2 at 22:00, and a last sample after feeding has begun again."""
    roots = np.concatenate(
        [np.maximum(np.linspace(0, 2, 401) - rate / 2 * h, 0) for h in (0, 4, 8)] + [np.full(401, 5)]
    )
    time = np.repeat(["22:00", "02:00", "06:00", "09:00"], 401).tolist()
    prey = np.where(roots > 0, "crab", "empty").tolist()
    table = rows(stomach=range(len(roots)), time=time, prey=prey, prey_weight=roots**2, **extra)
    return {"rows": table, "prey": "Crab", "fasting": {"start": "22:00", "end": "06:00"}, "interval": "none"}


def test_both_field_methods_recover_the_rate_across_midnight():
    result = analyse(FIELD, **night_fast())
    assert [row["value"] for row in result["estimates"]] == pytest.approx([0.08, 0.08], rel=0.02)
    assert not result["warnings"]


def test_the_field_formulas():
    start, end = np.array([0, 0.1, 0.5, 1.2, 3.0]), np.array([0, 0, 0.4, 1.5])
    table = rows(stomach=range(9), time=["04:00"] * 5 + ["10:00"] * 4, prey=["crab"] * 9, prey_weight=[*start, *end])
    result = analyse(FIELD, rows=table, prey="crab", fasting={"start": 4, "end": 12})
    fall = np.sqrt(start).mean() - np.sqrt(end).mean()
    assert value(result, "rate", model="mass") == pytest.approx(2 * fall / (6 * (0.8 + 0.5) / 2))
    assert value(result, "rate", model="occurrence") == pytest.approx(2 * np.quantile(np.sqrt(start), 0.5) / 6)


def test_the_field_methods_warn_of_their_biases():
    assert "vanished" in analyse(FIELD, **night_fast(0.6))["warnings"][0]["message"]
    request = night_fast()
    fed = [row for row in request["rows"] if row["prey"] != "empty"]
    request["rows"] = fed + [row | {"prey": "sprat", "prey_weight": 3} for row in request["rows"]]
    none_empty, other_food = (warning["message"] for warning in analyse(FIELD, **request)["warnings"])
    assert "stomachs is empty" in none_empty
    assert "Other food" in other_food


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"prey": "sprat"}, "They hold 'crab'"),
        ({"fasting": {"start": "01:00", "end": "03:00"}}, "two or more"),
        ({"fasting": {"start": "12:00", "end": "13:00"}}, "No stomach was sampled"),
        ({"constants": {"stomachs": 5}}, "single fish"),
    ],
)
def test_what_the_field_methods_lack_is_named(change, named):
    assert named in str(refusal(FIELD, **night_fast() | change))


def test_the_account_leaves_out_the_stomachs_of_other_hours():
    table = {"stomach": range(6), "time": ["04:00", "16:00", "22:00"] * 2, "prey_weight": [4, 1, 9] * 2}
    request = {"prey": "crab", "fasting": {"start": "04:00", "end": "16:00"}}
    reading = analyse(FIELD, rows=rows(**table, prey=["crab"] * 6), **request)["reading"]
    assert (reading["rows_used"], reading["rows_left_out"], reading["food_grams"]) == (4, 2, 10)
