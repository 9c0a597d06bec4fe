"""The settings that a row of budget/fish has for itself, and the series that name a stored table."""

import json

import numpy as np
import pytest

from ingesta.science.budget.fish.species import SPECIES
from tests.analyses.budget.test_fish import FISH, PATH, PERCH, prey, series
from tests.peers import wisconsin
from tests.support import analyse, codes, estimate, one, refusal, value

BY_NAME = FISH | {"species": "yellow_perch_adult", "parameters": {}, "interval": "none"}
BASS, TROUT = (SPECIES[name].parameters for name in ("largemouth_bass_adult", "lake_trout_adult"))
WARMING = series((1, 4), (90, 24))


def weight(**changes):
    return pytest.approx(wisconsin.run(FISH | changes)[1][-1])


def of_row(result, row):
    return value(result, "final_weight", group={"row": str(row)})


@pytest.mark.parametrize(
    ("cells", "meaning"),
    [
        ({"Species": "Largemouth bass"}, {"parameters": BASS}),
        ({"species": "lake_trout_adult"}, {"parameters": TROUT}),
        ({"Start weight (g)": 45}, {"initial_weight": 45}),
        ({"temperature": 21}, {"temperature": 21}),
        ({"Temp (°F)": 68}, {"temperature": 20}),
        ({"temperature_series": json.dumps(WARMING)}, {"temperature": WARMING}),
        ({"preferred_temperature": 12}, {"preferred_temperature": 12}),
        ({"predator_energy_density (kJ/g)": 5.1}, {"predator_energy_density": 5100}),
        ({"prey_energy_density": 5000}, {"diet": prey(1, energy=5000)}),
        ({"diet": json.dumps(prey(1, energy=2000))}, {"diet": prey(1, energy=2000)}),
        ({"spawning": 0.1, "spawning_day": 30}, {"spawning": series((30, 0.1))}),
        ({"ACT": 1.7}, {"parameters": PERCH | {"ACT": 1.7}}),
        ({"oxycal": 2 * 13560}, {"parameters": PERCH | {"RA": 2 * PERCH["RA"]}}),
        (
            {"EGEQ": 3, "indigestible (%)": 20},
            {"parameters": PERCH | {"EGEQ": 3}, "diet": [each | {"indigestible": 0.2} for each in FISH["diet"]]},
        ),
    ],
)
def test_a_rows_own_setting_counts_for_that_row_alone(cells, meaning):
    rows = [{"tag": "a"}, {"tag": "b"} | cells]
    result = analyse(PATH, **BY_NAME, rows=rows)
    assert [of_row(result, 1), of_row(result, 2)] == [weight(), weight(**meaning)]
    assert analyse(PATH, **result["request"])["estimates"] == result["estimates"]


def test_rows_need_nothing_of_the_request():
    shared = {"first_day": 10, "last_day": 70, "initial_weight": 60, "proportion_of_max": 0.5, "prey_ed": 3000}
    rows = [shared | {"species": "lake trout", "temp": 9}, shared | {"species": "lake trout"}]
    result = analyse(PATH, rows=rows)
    assert of_row(result, 1) == weight(parameters=TROUT, temperature=9, diet=prey(1))
    assert "`temperature` is needed" in one(result["warnings"], code="group_failed")["message"]
    assert (result["reading"]["rows_used"], result["reading"]["rows_left_out"]) == (1, 1)
    assert "`diet` is needed" in str(refusal(PATH, **FISH | {"diet": None}))
    assert "zip of the whole project" in str(refusal(PATH, rows=[{"T_File": "Temperature.csv"}]))


def test_a_rows_own_errors_count():
    errors = {"temperature_se": 0.5, "parameters_se": {"RA": 5e-4}}
    by_row = analyse(PATH, **FISH, rows=[{"temperature_se": 0.5, "RA_se": 5e-4}], interval="wald")
    asked = analyse(PATH, **FISH, **errors, interval="wald")
    assert estimate(by_row, "final_weight")["se"] == estimate(asked, "final_weight")["se"]


def test_a_species_that_only_labels_the_fish_changes_nothing():
    for request, name in ((BY_NAME, "Yellow perch"), (BY_NAME, "YEP"), (FISH | {"interval": "none"}, "zander")):
        result = analyse(PATH, **request, rows=[{"species": name}])
        assert of_row(result, 1) == weight()
        assert bool(result["warnings"]) == (name == "YEP")


@pytest.mark.parametrize(
    ("request_", "rows", "code", "words"),
    [
        (FISH, [{"species": "walleye"}, {"species": "herring"}], "unused_column", "'species'"),
        (BY_NAME, [{"species": "walleye_adult"}, {"species": "zander"}], "group_failed", "'zander' is unknown"),
        (BY_NAME, [{"Diet": "pellets"}], "unused_column", "'Diet'"),
        (BY_NAME, [{"Energy density (J/g)": 5000}], "unused_column", "`columns.prey_energy_density`"),
        (BY_NAME, [{"T_File": "Temperature.csv"}], "unused_column", "zip of the whole project"),
        (BY_NAME, [{"bottom_temp": 4}], "unused_column", "`columns.temperature`"),
        (BY_NAME, [{"Latin name": "Perca"}, {"Latin name": "Esox"}], "unused_column", "`columns.species`"),
        (BY_NAME, [{"p-value": 0.2}, {"p-value": 0.4}], "unused_column", "`columns.proportion_of_max`"),
        (BY_NAME, [{"spawning": "yes"}], "unused_column", "`spawning_day`"),
        (BY_NAME, [{"temperature": 12}], "assumption", "`temperature` gave way"),
        (BY_NAME, [{"ca": 0.3}], "assumption", "`CA`"),
        (BY_NAME, [{"species": "lake_trout_adult"}], "assumption", "`predator_energy_density` had no effect"),
        (BY_NAME, [{"tag": 1}, {"lethal_temperature": 15}], "group_failed", "the fish dies"),
        (BY_NAME, [{"tag": 1}, {"diet": "[{"}], "group_failed", "must hold JSON"),
        (BY_NAME, [{"tag": 1}, {"temperature_series": '{"dataset_id": "x"}'}], "group_failed", "stored table"),
    ],
)
def test_a_setting_is_never_passed_over_in_silence(request_, rows, code, words):
    warnings = analyse(PATH, **request_, rows=rows)["warnings"]
    assert any(words in each["message"] for each in warnings if each["code"] == code)


def test_a_row_continues_from_the_one_above_with_its_error():
    rows = [{"last_day": 39, "initial_weight": 60, "initial_weight_se": 2}, {"first_day": 40, "continue_weight": True}]
    result = analyse(PATH, **FISH, rows=rows, interval="wald")
    slope = (wisconsin.run(FISH | {"initial_weight": 60.001})[1][-1] - wisconsin.run(FISH)[1][-1]) * 1000
    assert of_row(result, 2) == weight()
    assert estimate(result, "final_weight", group={"row": "2"})["se"] == pytest.approx(2 * slope, rel=1e-3)


def test_the_catch_follows_the_season_of_fishing():
    cohort = {
        "abundance": 1000,
        "natural_mortality": 0.73,
        "fishing_deaths": series((1, 0), (31, 0.4), (51, 0), (90, 0)),
    }
    result = analyse(PATH, **FISH, cohort=cohort | {"abundance_se": 10}, resamples=199)
    fishing = np.where((np.arange(10, 71) >= 31) & (np.arange(10, 71) < 51), -np.log(0.6) / 20, 0)
    alive = 1000 * np.exp(-np.r_[0, np.cumsum(fishing + 0.002)])
    caught = -np.diff(alive) * fishing / (fishing + 0.002)
    assert value(result, "final_abundance") == pytest.approx(600 * np.exp(-0.122))
    assert value(result, "cohort_catch") == pytest.approx(caught @ wisconsin.run(FISH)[1])
    assert "only one" in str(refusal(PATH, **FISH, cohort=cohort | {"fishing_mortality": 0.1}))
    assert "abundance" in str(refusal(PATH, **FISH, cohort={"natural_deaths": 0.2}))


def test_every_series_may_name_a_stored_table(service):
    def stored(text, **more):
        return {"dataset_id": service.upload(text)["id"]} | more

    shares = stored("day,fry,midges\n1,0.1,0.9\n90,0.8,0.2\n")
    energy = stored("t,small,large (kJ/g)\n1,2900,3.8\n90,2900,4.4\n", day_column="t")
    request = FISH | {
        "temperature": stored("Day of year,oxygen,Temp (°F)\n90,8,53.6\n1,9,42.8\n20,9,\n40,7,66.2\n"),
        "diet": [
            {"prey": "midges", "proportion": shares, "energy_density": energy | {"column": "small"}},
            {"prey": "fry", "proportion": shares, "energy_density": energy | {"column": "large"}},
        ],
        "predator_energy_density": stored("day,ed\n1,4200\n70,4700\n"),
        "spawning": stored("day,proportion\n1,0\n45,0.15\n46,0\n"),
        "cohort": {"abundance": 100, "natural_deaths": stored("day,natural,fishing\n10,0.2,0.5\n70,0.2,0.5\n")},
    }
    result = service.analyse(PATH, **request)
    assert value(result, "final_weight") == weight(spawning=series((45, 0.15)))
    assert value(result, "final_abundance") == pytest.approx(80)
    assert "rows_dropped" in codes(result)
    assert service.analyse(PATH, **result["request"])["estimates"] == result["estimates"]
    assert service.client.delete(f"/v1/datasets/{shares['dataset_id']}").status_code == 409
    for temperature, words in (
        (energy, "Set `temperature.column`"),
        (stored("date,t\n1,5\n90,9\n"), "Set `temperature.day_column`"),
        (stored("day,t\n1,5\n40,warm\n90,9\n"), "Row 3, column 't'"),
        (stored("day,t\n1,280\n90,290\n"), "kelvin"),
        (shares | {"value": 3}, "without `day` and `value`"),
        ([shares, {"day": 1, "value": 3}], "not both"),
        ({"day": 3}, "`value` is needed"),
    ):
        assert words in service.client.post(f"/v1/{PATH}", json=FISH | {"temperature": temperature}).json()["detail"]
