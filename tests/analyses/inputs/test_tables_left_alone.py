"""Tables that need no repair keep their numbers: the reader must not be too clever."""

import pytest

from tests.analyses.inputs.survey import (
    BY_PREY,
    COMPOSITION,
    EVERY,
    RATION,
    WHOLE,
    assert_is_the_survey,
    fish,
    run,
    said,
    table,
)
from tests.support import ROOT, SHARED, analyse, needs_shared, rows, value

whole = pytest.mark.parametrize("path", WHOLE)


def by_fish(own, header="content"):
    return [{"time": f"{each['hour']:02d}:00", header: each["crab"] + each["krill"]} | own(each) for each in fish()]


@whole
@pytest.mark.parametrize(
    "own",
    [
        lambda each: {"stomach": 0.5 + each["number"] % 2},
        lambda each: {"stomach": "full" if each["crab"] + each["krill"] else "empty"},
        lambda each: {"fish id": each["number"]},
        lambda each: {"fish id": each["number"], "fish length": 20 + each["number"], "prey": "krill"},
        lambda each: {"fish id": None if each["number"] == 2 else each["serial"]},
        lambda each: {"prey": "crab" if each["crab"] > each["krill"] else "krill" if each["krill"] else None},
        lambda each: {"fish code": "COD", "prey": "ab"[each["number"] % 2] if each["crab"] + each["krill"] else None},
    ],
    ids=["weights", "fullness", "restarting", "flushed again", "blank ids", "main prey", "species"],
)
def test_a_row_for_each_fish_stays_so(path, own):
    table = by_fish(own)
    assert not said(assert_is_the_survey(path, table))
    assert_is_the_survey(path, sorted(table, key=lambda row: row.get("fish id") or 0))


def test_two_empty_fish_with_one_id_stay_two():
    table = rows(fish_id=[1, 2, 2, 3], time=["00:00"] * 3 + ["12:00"], content=[3, 0, 0, 1])
    assert value(run(RATION, table), "daily_ration") == pytest.approx(2.4)


@whole
def test_a_blank_content_is_unknown_and_not_empty(path):
    table = [*by_fish(lambda each: {}, "food weight"), {"time": "04:00", "food weight": None}]
    assert "row 19" in said(assert_is_the_survey(path, table, columns={"content": "food weight"}), "rows_dropped")


@whole
def test_a_blank_content_beside_a_word_for_empty_is_0(path):
    table = by_fish(
        lambda each: {"prey": "krill"} if each["crab"] + each["krill"] else {"prey": "none", "content": None}
    )
    assert_is_the_survey(path, table)


@whole
def test_a_filter_on_the_content_leaves_out_fish(path):
    table = [*by_fish(lambda each: {}, "food weight"), {"time": "04:00", "food weight": 900}]
    limit = [{"column": "food weight", "max": 100}]
    assert_is_the_survey(path, table, columns={"content": "food weight"}, filter=limit)


@pytest.mark.parametrize("path", EVERY)
def test_a_filter_on_the_fish_survives_a_slip(path):
    females = table(lambda each: {"Fish Tag": each["serial"], "Gender": "F"})
    males = [row | {"Fish Tag": f"{n}-{row['Fish Tag']}", "Gender": "M"} for n in range(2) for row in females]
    males[1]["Gender"] = "J"
    result = assert_is_the_survey(path, females + males, filter=[{"column": "Gender", "values": ["F"]}])
    assert "'Gender' was taken to describe the fish, but differs between the rows of 1 stomach" in said(result)


@pytest.mark.parametrize("header", ["sex", "predator_length", "Gruppe"])
def test_ids_that_restart_in_each_group(header):
    first = rows(stomach=[1, 1, 2, 3], prey=["crab", "krill", "crab", "empty"], prey_weight=[1, 2, 3, 0])
    second = rows(stomach=[1, 2, 2, 3], prey=["krill", "crab", "krill", "crab"], prey_weight=[4, 4, 2, 5])
    both = [row | {header: group} for group, own in ((1, first), (2, second)) for row in own]
    result = run(BY_PREY, both, group_by=[header])
    assert [value(result, "daily_ration", group={header: group}) for group in "12"] == pytest.approx([4.8, 12])


def test_a_diet_that_fish_were_fed_is_no_column_of_prey():
    table = rows(
        stomach=range(4), diet=["live", "live", "dry", "dry"], prey=["a", "b", "a", "a"], prey_weight=[1, 3, 5, 7]
    )
    assert value(run(BY_PREY, table, group_by=["diet"]), "daily_ration", group={"diet": "live"}) == pytest.approx(4.8)


@pytest.mark.parametrize("header", ["Location", "region", "Area", "species"])
def test_a_column_that_changes_from_prey_to_prey_parts_no_fish(header):
    assert_is_the_survey(BY_PREY, [row | {header: ["foregut", "hindgut"][at % 2]} for at, row in enumerate(table())])


@pytest.mark.parametrize("header", ["date", "site", "time"])
def test_neighbouring_rows_of_an_id_stay_one_fish_without_evidence(header):
    cells = ["10:00", "10:05"] if header == "time" else ["2024-01-01", "2024-01-02"]
    result = run(COMPOSITION, rows(stomach=[1, 1, 2, 2, 3, 3], prey=list("abbcab"), **{header: cells * 3}))
    assert value(result, "stomachs") == 3
    assert f"differ in column '{header}'" in said(result)


def test_a_haul_may_be_blank_in_some_rows_of_a_fish():
    table = rows(haul=[None, 1, 2, None], stomach=[1, 1, 2, 2], prey=list("abab"), prey_weight=[1, 2, 3, 4])
    assert value(run(BY_PREY, table), "daily_ration") == pytest.approx(2.4 * 10 / 2)


def test_a_forgotten_id_is_not_taken_from_the_row_above():
    result = run(BY_PREY, rows(stomach=[1, None, *range(3, 13)], prey=list("ab" * 6), prey_weight=[2, 50] + [2] * 10))
    assert value(result, "daily_ration") == pytest.approx(4.8)
    assert "`stomach` is missing (row 2)" in said(result, "rows_dropped")


def test_a_prey_s_group_picks_prey_though_no_stomach_holds_two():
    table = rows(stomach=range(5), prey=[*"abca", "empty"], kind=[*"ffif", None], prey_weight=[1, 2, 3, 4, 0])
    result = run(BY_PREY, table, filter=[{"column": "kind", "values": ["f"]}])
    assert value(result, "daily_ration") == pytest.approx(2.4 * 7 / 5)


def test_a_prey_whose_code_sounds_empty():
    table = rows(stomach=[1, 2, 3, 4], prey=["TOM", "TOM", "HER", "empty"], prey_weight=[1, 2, 1, 0])
    result = run(COMPOSITION, table)
    assert value(result, "percent_weight", term="TOM") == pytest.approx(75)
    assert not said(result)
    unweighed = run(COMPOSITION, table, columns={"prey_weight": ""})
    assert "'TOM' was taken to mean an empty stomach" in said(unweighed, "assumption")


def test_a_constant_stomach_makes_each_haul_one_pool():
    table = rows(haul=[1, 1, 2, 2], stomachs=[10, 10, 5, 5], prey=["a", "b", "a", "b"], prey_weight=[8, 2, 1, 4])
    result = run(BY_PREY, table, constants={"stomach": "pool"})
    assert value(result, "daily_ration") == pytest.approx(2.4 * 15 / 15)
    assert (result["reading"]["fish"], result["reading"]["hauls"]) == (15, 2)


def test_a_constant_prey():
    result = run(BY_PREY, rows(stomach=[1, 2, 3], prey_weight=[1, 0, 5]), constants={"prey": "krill"})
    assert value(result, "daily_intake", term="krill") == pytest.approx(4.8)
    assert (result["reading"]["fish"], result["reading"]["empty_stomachs"]) == (3, 1)


def test_a_pool_s_rows_of_prey_give_its_mean_content():
    pools = {"stomach": [1, 1, 2], "time": ["00:00", "00:00", "12:00"], "stomachs": [10, 10, 5]}
    result = run(RATION, rows(**pools, prey=["a", "b", "a"], prey_weight=[8, 2, 15]))
    assert value(result, "daily_ration") == pytest.approx(2.4 * (1 + 3) / 2)
    assert (result["reading"]["fish"], result["reading"]["food_grams"]) == (15, 25)


@whole
@pytest.mark.parametrize(("cell", "fields"), [("lost", {"on_invalid": "drop"}), (-9, {"missing": ["-9"]})])
def test_a_fish_with_a_weight_that_is_unknown_is_left_out_whole(path, cell, fields):
    rows = table()
    rows += [rows[1] | {"Fish Tag": 99}, rows[2] | {"Fish Tag": 99, "Item mass": cell}]
    assert assert_is_the_survey(path, rows, **fields)["reading"]["rows_left_out"] == 2


@pytest.mark.parametrize("path", [BY_PREY, RATION])
def test_a_table_of_one_row(path):
    result = run(path, table()[:1])
    assert value(result, "daily_ration") == pytest.approx(2.4 * 4)
    assert not said(result)


def test_the_account_of_a_table():
    rows = table(lambda each: {"Fish Tag": each["serial"], "Haul": each["hour"], "Analyst": "AB"}, weight="Prey mg")
    rows[0]["Capture time"] = None
    choice = {"filter": [{"column": "Haul", "max": 8}], "columns": {"prey_weight": "Prey mg"}}
    assert run(BY_PREY, rows, **choice)["reading"] == {
        "rows_given": 23,
        "rows_used": 10,
        "rows_left_out": 13,
        "rows_filtered_out": 12,
        "roles": [
            {"role": "stomach", "column": "Fish Tag"},
            {"role": "prey", "column": "Prey taxon"},
            {"role": "prey_weight", "column": "Prey mg", "unit": "mg"},
            {"role": "haul", "column": "Haul"},
            {"role": "time", "column": "Capture time"},
            {"role": "predator_weight", "column": "Body weight", "unit": "g"},
        ],
        "unused_columns": ["Analyst", "fresh"],
        "fish": 8,
        "hauls": 3,
        "empty_stomachs": 3,
        "food_grams": 0.014,
    }


def test_the_request_as_run_names_the_columns_that_told_fish_apart():
    result = run(COMPOSITION, table(lambda each: {"Lake": f"L{each['hour']}", "Fish Tag": each["number"]}))
    assert result["request"]["id_columns"]["stomach"] == ["Lake", "Fish Tag"]
    assert result["request"]["columns"]["haul"] == ""


RATE, RATE_BY_PREY = {"evacuation": {"rate": 0.1}}, {"evacuation": {"rate": 0.1, "exponent": 1}}


@pytest.mark.parametrize(
    ("name", "path", "fields"),
    [
        ("stomachs_simulated.csv", RATION, RATE),
        ("survey_fish_simulated.csv", RATION, RATE),
        ("survey_fish_simulated.csv", RATION, RATE | {"group_by": ["location"]}),
        ("survey_prey_simulated.csv", COMPOSITION, {}),
        ("survey_prey_simulated.csv", BY_PREY, RATE_BY_PREY),
    ],
)
def test_the_examples_raise_no_doubt(name, path, fields):
    assert not said(analyse(path, ROOT / "examples" / name, interval="none", **fields))


ICES = [
    f"formats/ices/{name}.csv"
    for name in ("File_information", "HaulInformation", "PredatorInformation", "PreyInformation")
]
KODIAK = {"columns": {"stomach": "FISHID", "prey_weight": "Prey_WW_g"}}
SOCKEYE = {"columns": {"content": "perc.BW"}}


@needs_shared
@pytest.mark.parametrize(
    ("names", "paths", "fields"),
    [
        (["stomachs/simulated_three_prey.csv"], [COMPOSITION, BY_PREY, RATION, "diet/diel"], {}),
        (["stomachs/simulated_night_feeding.csv"], [COMPOSITION, BY_PREY, RATION, "diet/diel"], {}),
        (["stomachs/kodiak_cod_prey_counts_weights.csv"], [COMPOSITION, BY_PREY], KODIAK),
        (["stomachs/nefsc_2021_by_time_of_day.csv"], [RATION], {}),
        (["stomachs/sockeye_2017_diel.csv"], [RATION], SOCKEYE),
        (["formats/afsc_reem_atka_mackerel_2024.csv"], [COMPOSITION, BY_PREY, RATION, "diet/diel"], {}),
        (["formats/nefsc_2021_cod_haddock_silverhake.csv"], [COMPOSITION, BY_PREY, RATION, "diet/diel"], {}),
        (["formats/cod_stom_1991.csv"], [COMPOSITION, BY_PREY, RATION], {}),
        (ICES, [COMPOSITION, BY_PREY, RATION], {}),
    ],
)
def test_tidy_public_files_raise_no_doubt(names, paths, fields):
    for path in paths:
        rate = {BY_PREY: RATE_BY_PREY, RATION: RATE}.get(path, {})
        assert not said(analyse(path, [SHARED / "data" / name for name in names], interval="none", **fields | rate)), (
            path
        )
