"""Stomach surveys that are groups of one table lend each other nothing."""

import numpy as np
import pytest

from tests.grouping import assert_same_among_others
from tests.support import analyse, rows, value

BY_PREY, FIELD = "daily-ration/by-prey", "evacuation/field"
FISH = 60
FASTING = {"prey": "crab", "fasting": {"start": "04:00", "end": "16:00"}, "interval": "none"}


def survey(seed, **changes):
    """Two prey in each fish, and two hauls at each of five times."""
    rng, fish = np.random.default_rng(seed), np.arange(FISH).repeat(2)
    columns = {
        "stomach": fish,
        "haul": fish % 10,
        "time": 4.0 + 4 * (fish % 5),
        "prey": ["crab", "sprat"] * FISH,
        "prey_weight": rng.gamma(1, 2, 2 * FISH) * (rng.random(2 * FISH) < 0.7),
        "regurgitated": 0 * fish,
        "stomachs": 1 + 0 * fish,
        "catch": rng.uniform(20, 60, 10)[fish % 10],
        "predator_weight": rng.uniform(200, 400, FISH)[fish],
        "rate_factor": rng.uniform(0.5, 2, 2 * FISH),
    }
    return rows(**columns | changes)


def unlike_surveys():
    fish, blank = np.arange(FISH).repeat(2), [None] * 2 * FISH
    return [
        survey(0),
        survey(1, time=4 + 0.19 * fish),
        survey(2, haul=fish % 2, time=4.0 + 6 * (fish % 2)),
        survey(3, regurgitated=1 * ((fish % 5 == 1) | (fish % 7 == 0))),
        survey(4, prey=["crab"] * 2 * FISH),
        survey(5, prey=["crab" if row % 11 == 0 else f"prey {row % 11}" for row in range(2 * FISH)]),
        survey(6, predator_weight=blank, rate_factor=blank),
        survey(7, prey_weight=[None if row % 9 == 0 else 1.0 + row for row in range(2 * FISH)]),
        survey(8, prey_weight=0.0 * fish),
        survey(9, stomachs=1 + 3 * (fish % 3 == 0)),
        survey(10, time=20.0 + 0 * fish),
        survey(11, time=8.0 + 0 * fish),
        survey(12, catch=blank),
    ]


@pytest.mark.parametrize("failing", [[], [survey(13, regurgitated=[1] * 2 * FISH)]])
def test_unlike_surveys_of_intake_get_what_they_get_alone(failing):
    assert_same_among_others(
        BY_PREY,
        unlike_surveys() + failing,
        evacuation={"rate": 0.3, "exponent": 0.5, "energy_exponent": -0.85},
        prey=[{"name": "crab", "energy_density": 3, "individual_weight": 2}],
        constants={"energy_density": 6},
        pooling={"from_single_stomachs": True},
        models=["individual", "pooled", "ignoring_other_food"],
        units={"time": "hours"},
        interval="none",
    )


def test_unlike_fasts_get_what_they_get_alone():
    assert_same_among_others(FIELD, unlike_surveys(), units={"time": "hours"}, **FASTING)


def test_a_time_without_usable_fish_borrows_from_its_own_group():
    table = rows(
        area=list("aaabb"),
        stomach=range(5),
        time=["00:00", "00:00", "12:00", "00:00", "12:00"],
        prey=["crab", "crab", None, "crab", "crab"],
        prey_weight=[1, 9, 0, 100, 400],
        regurgitated=[0, 0, 1, 0, 0],
    )
    result = analyse(BY_PREY, rows=table, group_by=["area"], evacuation={"rate": 0.1, "exponent": 0.5}, interval="none")
    assert [value(result, "daily_ration", group={"area": area}) for area in "ab"] == pytest.approx([2.4 * 2, 2.4 * 15])
    assert [point["y"] for point in result["series"][0]["points"]] == pytest.approx([0.2, 0.2])


def test_first_samples_of_unequal_size_give_their_own_quantile_and_curve():
    first = {"a": np.array([3.0, 0.1, 0.5, 0, 1.2]), "b": np.array([4.0, 1, 9])}
    last = {"a": [0, 0, 0.4, 1.5], "b": [0, 0, 0, 0, 0.2, 5]}
    table = [
        {"area": area, "stomach": f"{time} {fish}", "time": time, "prey": "crab", "prey_weight": float(weight)}
        for area in "ab"
        for time, weights in (("04:00", first[area]), ("10:00", last[area]))
        for fish, weight in enumerate(weights)
    ]
    result = analyse(FIELD, rows=table, group_by=["area"], models=["occurrence"], **FASTING)
    curves = [row["points"] for row in result["series"] if row["kind"] == "fitted"]
    for area, gone, curve in zip("ab", (1 / 2, 2 / 3), curves, strict=True):
        roots = np.sqrt(first[area])
        assert value(result, "rate", group={"area": area}) == pytest.approx(2 * np.quantile(roots, gone) / 6)
        assert curve[-1] == pytest.approx({"x": 6, "y": np.maximum(roots - np.quantile(roots, gone), 0).mean()})
