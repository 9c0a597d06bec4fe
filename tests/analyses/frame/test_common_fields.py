"""The request fields that every analysis of a table shares, tried on a plain mean."""

import pytest

from tests.support import analyse, codes, numbers, one, refusal, rows, value

PATH, MEAN = "daily-ration/evacuation", {"digestion_time": 24, "constants": {"time": "12:00"}}
TABLE = rows(
    content=[1, 3, 10, 30, 5, 7],
    area=["007", "007", "46E9", "46E9", "7", "7"],
    length=[10, 19.5, 20, 30, 31, None],
    day=["2024-06-01", "2024-06-02", "2024-06-10", "2024-07-01", "2024-07-02", "2024-07-03"],
)


def means(table=TABLE, **request):
    result = analyse(PATH, rows=table, **MEAN | request)
    return {tuple(row["group"].values()): row["value"] for row in result["estimates"] if row["name"] == "mean_content"}


def test_groups_keep_their_labels_as_written():
    assert means(group_by=["AREA"]) == {("007",): 2, ("46E9",): 20, ("7",): 6}


def test_a_group_gets_the_same_numbers_alone():
    grouped = analyse(PATH, rows=TABLE, group_by=["area"], **MEAN)
    alone = analyse(PATH, rows=TABLE, group_by=["area"], filter=[{"column": "area", "values": ["46E9"]}], **MEAN)
    assert numbers(alone).items() <= numbers(grouped).items()


def test_bins_include_their_lower_limit_and_the_last_its_upper():
    request = {"bins": [{"column": "length", "breaks": [10, 20, 30]}], "group_by": ["length"]}
    assert means(**request) == {("[10, 20)",): 2, ("[20, 30]",): 20}
    assert "rows 5, 6" in one(analyse(PATH, rows=TABLE, **MEAN | request)["warnings"], code="rows_dropped")["message"]


@pytest.mark.parametrize(
    ("condition", "mean"),
    [
        ({"column": "length", "min": 19.5, "max": 20}, 6.5),
        ({"column": "length", "max": 100}, 9.8),
        ({"column": "length", "values": ["10.0", 30]}, 15.5),
        ({"column": "area", "values": "7"}, 6),
        ({"column": "day", "min": "2024-6-2", "max": "2024-06-10"}, 6.5),
    ],
)
def test_filters_compare_in_the_columns_type(condition, mean):
    assert means(filter=[condition]) == {(): pytest.approx(mean)}


def test_a_filter_value_that_nothing_has_is_reported():
    assert "filter_unmatched" in codes(
        analyse(PATH, rows=TABLE, filter=[{"column": "area", "values": ["7", "8"]}], **MEAN)
    )
    assert "'46E9'" in str(refusal(PATH, rows=TABLE, filter=[{"column": "area", "values": ["46e9"]}], **MEAN))


@pytest.mark.parametrize("header", ["content (mg)", " Content [mg] ", "content_mg", "Stomach content (mg)"])
def test_headers_give_the_role_and_its_unit(header):
    result = analyse(PATH, rows=[{header: 2500}], **MEAN)
    assert value(result, "mean_content") == 2.5
    columns = result["request"]["columns"]
    assert {role: named for role, named in columns.items() if named} == {"content": header}


def test_stated_units_and_constants_overrule_the_table():
    assert means([{"content (mg)": 2}], units={"content": "kg"}) == {(): 2000}
    assert means(constants={"time": "12:00", "content": 4}) == {(): 4}


def test_missing_values_cost_their_rows_with_a_warning():
    result = analyse(PATH, rows=rows(content=[1, None, "NA", 3]), **MEAN)
    assert value(result, "mean_content") == 2
    assert (
        "2 left out because `content` is missing (rows 2, 3)" in one(result["warnings"], code="rows_dropped")["message"]
    )


@pytest.mark.parametrize(
    ("cell", "cause"), [(-1, "negative"), ("some", "a number"), ("inf", "a number"), (1e300, "size")]
)
def test_an_impossible_value_is_refused_with_its_place_or_dropped_on_request(cell, cause):
    table = rows(food=[1, cell, 3])
    (fault,) = refusal(PATH, rows=table, columns={"content": "food"}, **MEAN).faults
    assert (fault.field, fault.row, fault.column) == ("content", 2, "food")
    assert cause in fault.message
    assert means(table, columns={"content": "food"}, on_invalid="drop") == {(): 2}


def test_one_failing_group_spares_the_rest():
    table = [{"density": d, "eaten": (d // 3) * (tank == "A"), "tank": tank} for d in (3, 6, 12, 30) for tank in "AB"]
    request = {"constants": {"replaced": True}, "group_by": ["tank"], "models": ["holling1"]}
    result = analyse("functional-response/fit", rows=table, **request)
    assert value(result, "attack_rate", group={"tank": "A"}) == pytest.approx(1 / 3)
    assert one(result["warnings"], code="group_failed")["group"] == {"tank": "B"}
    assert "No group could be analysed" in str(refusal("functional-response/fit", rows=table[1::2], **request))


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({"groupby": ["area"]}, "Did you mean `group_by`"),
        ({"columns": {"contents": "x"}}, "`columns.contents` is an unknown field. Did you mean `content`"),
        ({"columns": {"content": "lenght"}}, "Did you mean 'length'"),
        ({"units": {"content": "litres"}}, "units.content"),
        ({"constants": {"time": "noon"}}, "constants.time"),
        ({"models": ["egers"]}, "'eggers'"),
        ({"confidence": 95}, "confidence"),
        ({"resamples": True}, "resamples"),
        ({"filter": [{"column": "length", "min": "long"}]}, "filter.0"),
        ({"bins": [{"column": "length", "breaks": [3, 2]}]}, "must rise"),
        ({"covariates": [{"column": "length"}]}, "covariates"),
        ({"rows": [{"content": [1]}]}, "flat"),
        ({"rows": [{"content (ml)": 1}]}, "'ml' is no unit"),
        ({"rows": [{"content": 1, "Content (g)": 2}]}, "Choose one"),
    ],
)
def test_refusals_name_their_cause(request_, named):
    assert named in str(refusal(PATH, **{"rows": TABLE} | MEAN | request_))


def test_an_interval_that_the_analysis_lacks_is_replaced_in_the_open():
    result = analyse(PATH, rows=TABLE, interval="profile", **MEAN)
    assert result["request"]["interval"] == "bootstrap"
    assert "interval_changed" in codes(result)
