"""What is made of a further column beside an analysis's example: it is used, warned of, or passed over."""

from itertools import cycle

import pytest

from ingesta.analyses.registry import ANALYSES
from tests.support import analyse, numbers, refusal

FIT, HUNGER, STOCK = "functional-response/fit", "functional-response/hunger", "stock/consumption"
HAULS = [{"catch": catch} for catch in (0, 3, 8, 1, 0, 12, 5, 2, 7, 4, 0, 9)]
BASES = {
    FIT: {"rows": ANALYSES[FIT].example["rows"], "constants": {"replaced": False}, "models": ["holling2"]},
    "survey/density": {"rows": HAULS, "models": ["sample_mean"]},
    "survey/size-distribution": {"rows": [{"length": 10 + at % 3} for at in range(12)]},
    STOCK: {"rows": [{"abundance": 1e6, "ration": 2, "days": 90}, {"abundance": 3e6, "ration": 5, "days": 90}]},
    "qb/empirical": {"rows": [{"w_inf": 2400, "temperature": 12, "food_type": "carnivore", "apex_or_pelagic": 0}]},
    "qb/population": {"rows": [{"w_inf": 2400, "k": 0.25, "z": 0.6, "beta": 0.1}]},
    HUNGER: {
        "rows": [{"density": n, "eaten": e} for n, e in ((5, 4), (10, 7), (20, 11), (40, 15), (80, 17), (160, 19))],
        "constants": {"prey_weight": 0.1, "stomach_volume": 1},
        "digestion_rates": [{"temperature": 10, "rate": 0.1}],
    },
}


def beside(path, header, values, **fields):
    base = BASES.get(path, ANALYSES[path].example)
    rows = [row | {header: value} for row, value in zip(base["rows"], cycle(values))]
    return analyse(path, **base | {"rows": rows, "interval": "none"} | fields)


def doubts(result):
    return [each["message"] for each in result["warnings"] if each["code"] in ("unused_column", "doubtful_reading")]


@pytest.mark.parametrize(
    ("path", "role", "values", "headers"),
    [
        (FIT, "duration", [6], ["duration_h", "Trial duration (h)", "exposure_time_min", "hours of trial duration"]),
        (FIT, "predators", [2], ["Npredator", "n_preds", "Number of predators", "No. predators", "predator_count"]),
        (FIT, "eaten_se", [0.5, 2], ["SE eaten", "consumed.sem", "EatenSE", "killed (standard error)"]),
        (HUNGER, "replaced", [True], ["prey replaced", "replenished"]),
        ("survey/size-distribution", "number", [1, 4], ["n", "number of fish", "N at length"]),
        ("qb/empirical", "aspect_ratio", [1.3], ["Caudal fin aspect ratio"]),
        ("qb/population", "length_weight_exponent", [2.9], ["lw_b", "LWR exponent"]),
        (STOCK, "z", [0.5], ["Z per year"]),
        (STOCK, "predator", ["cod", "saithe"], ["Predator species"]),
    ],
)
def test_a_certain_header_gives_what_the_role_s_own_name_gives(path, role, values, headers):
    expected = numbers(beside(path, role, values))
    for header in headers:
        result = beside(path, header, values)
        assert (result["request"]["columns"][role], doubts(result)) == (header, [])
        assert numbers(result) == expected


@pytest.mark.parametrize(
    ("path", "role", "values", "headers"),
    [
        (
            FIT,
            "duration",
            [6],
            ["hours", "Time", "T", "ElapsedHrs", "days", "feeding time (min)", "exposure_h", "duration_s", "time_d"],
        ),
        (FIT, "duration", ["0:30", "1:15"], ["time"]),
        (
            FIT,
            "predators",
            [1, 2],
            ["PredNo", "P", "predator", "Predator number", "pred_density", "n_fish", "predators.per.tank"],
        ),
        (FIT, "eaten_se", [0.5, 2], ["SE", "sem"]),
        (HUNGER, "duration", [6], ["hours"]),
        (HUNGER, "replaced", ["yes"], ["replacement"]),
        (HUNGER, "offered_weight", [3, 9], ["initial weight", "offered_g"]),
        ("survey/density", "effort", [15, 30], ["minutes", "Tow duration (min)", "swept_area_km2", "HaulDur"]),
        ("survey/density", "stratum", ["a", "b"], ["stratum_no", "Stratum code"]),
        ("survey/density", "haul", [1, 2, 3], ["HaulNo", "tow"]),
        ("survey/size-distribution", "number", [1, 4], ["freq", "HLNoAtLngt", "Fish number"]),
        ("qb/empirical", "aspect_ratio", [1.3], ["AR", "A"]),
        ("qb/empirical", "z", [0.6], ["mortality"]),
        ("qb/population", "k_se", [0.02], ["k_sd"]),
        (STOCK, "z", [0.5], ["total mortality"]),
        (STOCK, "diet_share", [0.2], ["%W", "prop_in_diet", "share", "diet (%)"]),
        (STOCK, "abundance_se", [1e5], ["abundance_sd"]),
        (STOCK, "prey_biomass", [100], ["prey SSB"]),
        ("budget/plankton", "oxygen", [2], ["DO"]),
    ],
)
def test_a_likely_header_is_warned_of_and_changes_no_number(path, role, values, headers):
    expected = numbers(beside(path, "comment", values))
    for header in headers:
        result = beside(path, header, values)
        (message,) = doubts(result)
        assert f"'{header}'" in message
        assert f"`columns.{role}`" in message
        assert numbers(result) == expected
        assert doubts(beside(path, header, values, columns={role: ""})) == []


@pytest.mark.parametrize(
    ("path", "values", "headers"),
    [
        (
            FIT,
            [1, 2, 3],
            ["Trial", "Experiment", "Day", "Reps", "n", "S", "predator length", "number per predator"],
        ),
        (FIT, [1], ["PredNo", "hours"]),
        (FIT, range(1, 21), ["Predator", "Predator number", "PredNo"]),
        (FIT, ["09:15", "13:40"], ["Time"]),
        (FIT, ["cod", "saithe"], ["predator"]),
        (FIT, [1, 2], ["alive", "prey left"]),
        (HUNGER, [8, 12], ["water temp", "bottom temperature", "total prey weight", "weight remaining"]),
        (HUNGER, ["no"], ["replacement"]),
        ("survey/density", range(12), ["HaulNo"]),
        ("survey/size-distribution", range(1, 13), ["N", "Fish number"]),
        ("qb/empirical", [2.9], ["Loo", "a", "lw_b", "caudal fin area"]),
        ("qb/population", [0.2], ["to", "body weight", "consumption"]),
        (STOCK, [300], ["stock weight", "prey weight", "mass", "SSB", "z_se"]),
    ],
)
def test_a_column_that_would_change_nothing_is_passed_over(path, values, headers):
    expected = numbers(beside(path, "comment", values))
    for header in headers:
        result = beside(path, header, values)
        assert (doubts(result), numbers(result)) == ([], expected), header


def test_a_trait_that_the_chosen_equation_lacks_is_no_concern():
    assert doubts(beside("qb/empirical", "AR", [1.3], models=["pauly_1990"])) == []


def test_the_age_at_zero_size_matters_with_an_entry_age():
    assert "'to'" in doubts(beside("qb/population", "to", [-0.5], entry_age=1))[0]


def test_fish_that_were_fed_to_satiation_more_than_once_are_missed():
    def fitted(ids):
        meals = [{"Fish no": fish, "length": 10 + at, "meal": 1 + at**2 / 9} for at, fish in enumerate(ids)]
        fields = {"constants": {"prey_weight": 0.1, "predator_length": 12}, "stomach_volume": {"rows": meals}}
        return doubts(beside(HUNGER, "comment", ["x"], **fields))

    assert "`stomach_volume.columns.fish` to 'Fish no'" in fitted([1, 1, 2, 2, 3, 3])[0]
    assert fitted(range(6)) == []


def test_a_catch_for_each_hour_needs_no_effort():
    rows = [{"catch (kg/h)": row["catch"], "minutes": 20 + at} for at, row in enumerate(HAULS)]
    assert doubts(analyse("survey/density", rows, interval="none")) == []


@pytest.mark.parametrize(
    ("header", "suggested"),
    [("Clam_Consumed", True), ("proportion_eaten", False), ("treatment", False), ("Dead", False)],
)
def test_a_suggestion_makes_sense(header, suggested):
    rows = [{"density": 8, header: 1}, {"density": 16, header: 0}]
    message = str(refusal(FIT, rows, constants={"replaced": False}))
    assert ("Did you mean" in message, f"'{header}'" in message) == (suggested, True)
