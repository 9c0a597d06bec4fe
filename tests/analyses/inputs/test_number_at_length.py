"""Where stomachs are sampled by length, each counts for its share of the fish of that length, in every analysis."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.support import SHARED, analyse, estimate, needs_shared, numbers, one, rows, value

BY_PREY, COMPOSITION, FULLNESS = "daily-ration/by-prey", "diet/composition", "diet/fullness"
RATION, CYCLE = "daily-ration/evacuation", "daily-ration/cycle"
EXPONENTIAL = {"rate": 0.1, "exponent": 1}
REQUESTS = {
    BY_PREY: {"evacuation": {"rate": 0.1, "rate_se": 0.01, "exponent": 0.5}},
    RATION: {"evacuation": EXPONENTIAL | {"rate_se": 0.01}},
    CYCLE: {"models": ["constant_1"], "resamples": 99},
    "evacuation/field": {"prey": "crab", "fasting": {"start": "12:00", "end": "21:00"}, "models": ["mass"]},
    COMPOSITION: {},
    "diet/diel": {},
    FULLNESS: {},
}


def survey():
    """Simulate 16 hauls, each with four stomachs from 20 small fish, four from 8 larger, and all 4 of the largest."""
    rng, table = np.random.default_rng(2), []
    for haul in range(16):
        hour = 3 * (haul // 2)
        for fish, (length, number) in enumerate([(10, 20), (20, 8), (40, 4)] * 4):
            own = {"haul": haul, "time": f"{hour:02d}:00", "stomach": fish, "predator_length": length}
            own |= {"number_at_length": number, "predator_weight": length**3 / 100}
            scale = length**2 / 400 * (1.5 + np.cos((hour - 12) * np.pi / 12))
            held = [prey for prey in ("crab", "krill") if rng.random() < 0.4 + length / 100]
            table += [
                own | {"prey": prey, "prey_weight": scale * rng.gamma(2), "fresh": prey == "krill"} for prey in held
            ] or [own | {"prey": "empty", "prey_weight": 0, "fresh": False}]
    return table


def copied(table):
    """List each fish as often as it stands for."""
    return [
        row | {"stomach": f"{row['stomach']}-{copy}", "number_at_length": None}
        for row in table
        for copy in range(row["number_at_length"] // 4)
    ]


@pytest.mark.parametrize("path", REQUESTS)
def test_estimates_are_those_of_the_whole_catch(path):
    request = REQUESTS[path] | {"interval": "none"}
    weighted, whole = (numbers(analyse(path, rows=table, **request)) for table in (survey(), copied(survey())))
    plain = numbers(analyse(path, rows=survey(), columns={"number_at_length": ""}, **request))
    keys = [key for key in whole if not key[2].startswith("stomachs")]
    assert [weighted[key] for key in keys] == pytest.approx([whole[key] for key in keys], rel=1e-4)
    assert [plain[key] for key in keys] != pytest.approx([whole[key] for key in keys], rel=0.05)


@pytest.mark.parametrize("path", REQUESTS)
def test_larger_catches_make_nothing_more_sure(path):
    larger = [row | {"number_at_length": 1024 * row["number_at_length"]} for row in survey()]
    first, second = (analyse(path, rows=table, **REQUESTS[path]) for table in (survey(), larger))
    assert any(key[-1] == "lower" for key in numbers(first))
    assert numbers(second) == pytest.approx(numbers(first))
    assert (second["tests"], second["fits"]) == (first["tests"], first["fits"])


def test_an_hour_counts_as_its_effective_number_of_fish():
    table = [
        {"stomach": fish, "time": time, "predator_length": fish, "number_at_length": number, "prey": prey}
        for fish, (time, number, prey) in enumerate(
            [("00:00", 3, "crab")] * 10
            + [("00:00", 1, "empty")] * 10
            + [("12:00", 100, "crab")] * 5
            + [("12:00", 100, "empty")] * 15,
            1,
        )
    ]
    result = analyse("diet/diel", rows=table, models=["periods"])
    night, day = (estimate(result, "period_occurrence", term=f"crab: {period}") for period in ("night", "day"))
    # At night the fish count as 40² / 100 = 16.
    assert (night["value"], night["se"]) == pytest.approx((0.75, (0.75 * 0.25 / 16) ** 0.5))
    assert (day["value"], day["se"]) == pytest.approx((0.25, (0.75 * 0.25 / 20) ** 0.5))


def test_the_weighted_regression_of_feeding_agrees_with_statsmodels():
    table = pd.DataFrame(survey())
    table["older"] = 100 * table.prey_weight * ~table.fresh / table.predator_weight
    fish = table.groupby(["haul", "stomach"]).agg({"older": "sum", "fresh": "any", "number_at_length": "first"})
    family = sm.families.Binomial()
    peer = sm.GLM(1.0 * fish.fresh, sm.add_constant(fish.older), family, var_weights=fish.number_at_length).fit()
    assert value(analyse(FULLNESS, rows=survey()), "feeding_effect") == pytest.approx(peer.params["older"], rel=1e-5)


def test_a_catch_is_shared_by_the_numbers_at_length():
    names = "haul", "stomach", "predator_length", "number_at_length", "catch", "prey_weight"
    fish = [(1, 1, 10, 6, 40, 1), (1, 2, 10, 6, 40, 3), (1, 3, 30, 2, 40, 20), (2, 1, 30, 0, 10, 7)]
    table = [dict(zip(names, each, strict=True)) | {"prey": "crab"} for each in fish]
    result = analyse(BY_PREY, rows=table, evacuation=EXPONENTIAL)
    assert value(result, "daily_ration") == pytest.approx(2.4 * (15 * 1 + 15 * 3 + 10 * 20 + 10 * 7) / 50)


@needs_shared
@pytest.mark.parametrize("predator", ["SILVER HAKE", "HADDOCK", "ATLANTIC COD"])
def test_nefsc_agrees_with_pandas(predator):
    path = SHARED / "data/formats/nefsc_2021_cod_haddock_silverhake.csv"
    table = pd.read_csv(path, low_memory=False).query("pdcomnam == @predator and pynam != 'PRESERVED'")
    table = table.dropna(subset="pynam").assign(lost=table.pynam == "BLOWN", fed=~table.pynam.isin(["EMPTY", "BLOWN"]))
    table["grams"] = table.pyamtw.fillna(0) * table.fed
    catch = ["cruise6", "station", "catsex"]
    by_fish = table.groupby([*catch, "pdlen", "pdid", "pdsex"], dropna=False)
    fish = by_fish.agg(
        {"grams": "sum", "lost": "any", "fed": "any", "numlen": "first", "catnum": "first"}
    ).reset_index()
    fish["u"] = np.fmax(fish.numlen / fish.groupby([*catch, "pdlen"], dropna=False).pdid.transform("size"), 1)
    fish["weight"] = fish.u / fish.groupby(catch, dropna=False).u.transform("sum") * fish.catnum

    request = {"filter": [{"column": "predator", "values": [predator]}], "interval": "none"}
    caught = fish.query("catnum > 0")
    empty = np.average(~caught.fed & ~caught.lost, weights=caught.weight)
    assert value(analyse(COMPOSITION, path, **request), "percent_empty") == pytest.approx(100 * empty)

    intact = fish[~fish.lost]
    request |= {"evacuation": EXPONENTIAL, "columns": {"time": ""}, "constants": {"time": "12:00"}}
    whole = one(analyse(RATION, path, **request, models=["eggers"])["estimates"], name="mean_content")
    assert whole["value"] == pytest.approx(np.average(intact.grams, weights=intact.u))

    # A fish that regurgitated takes the mean of the fed fish in its haul, or else of all.
    fed = caught[(caught.grams > 0) & ~caught.lost].assign(raised=lambda each: each.grams * each.weight)
    sums = fed.groupby(["cruise6", "station"])[["raised", "weight"]].sum()
    donor = caught.join((sums.raised / sums.weight).rename("donor"), on=["cruise6", "station"]).donor
    grams = caught.grams.mask(caught.lost, donor)
    grams = grams.fillna(np.average(grams[grams > 0], weights=caught.weight[grams > 0]))
    ration = value(analyse(BY_PREY, path, **request, unweighed="zero"), "daily_ration")
    assert ration == pytest.approx(2.4 * np.average(grams, weights=caught.weight))


def test_without_hauls_the_fish_of_one_time_share_their_number_at_length():
    table = rows(
        stomach=[1, 2, 3, 4],
        time=["00:00", "00:00", "12:00", "12:00"],
        predator_length=[10, 40, 10, 30],
        number_at_length=[8, 1, 8, 1],
        prey=["crab"] * 4,
        prey_weight=[1, 10, 1, 10],
    )
    result = analyse(BY_PREY, table, evacuation=EXPONENTIAL, interval="none")
    assert value(result, "daily_ration") == pytest.approx(2.4 * (8 * 1 + 10) / 9)
