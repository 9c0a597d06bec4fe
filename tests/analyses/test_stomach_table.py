import numpy as np
import pytest

from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.unstored import NoStore
from ingesta.analyses.stomach_table import ROLES, read_stomachs
from ingesta.errors import InputError
from ingesta.tables.binding import Binding, Wiring
from ingesta.tables.records import table_from_records
from tests.support import analyse, rows, value


def read(needs=(), on_invalid="refuse", **columns):
    table = table_from_records(rows(**columns))
    sample = Binding(table, np.arange(len(table)), ROLES, Wiring()).sample
    run = Run(TableRequest(on_invalid=on_invalid), sample, {}, {}, NoStore(), lambda share: None)
    return read_stomachs(run, needs), run.tables["warnings"]


def test_empty_stomachs_stay_and_spellings_are_one_prey():
    table, warnings = read(
        stomach=list("aabcd"), prey=["sand eel", "Sandeel", None, "EMPTY", "crab"], prey_weight=[1, 2, None, 0, 4]
    )
    assert (table.prey, table.content.tolist(), warnings) == (["crab", "Sandeel"], [3, 0, 0, 4], [])
    assert table.with_food.tolist() == [1, 0, 0, 1]


def test_an_id_in_another_haul_is_another_fish():
    table, _ = read(stomach=[1, 1, 2], haul=list("xyy"), prey=["crab"] * 3, prey_weight=[1, 2, 3], catch=[5, 8, 8])
    assert (table.content.tolist(), table.raising().tolist()) == ([1, 2, 3], [5, 4, 4])


def test_an_unweighed_prey_does_not_empty_the_stomach():
    table, _ = read(stomach=[1, 2], prey=["crab", "crab"], prey_weight=[None, 2])
    assert table.has_food.all()
    assert np.isnan(table.content).tolist() == [True, False]


def test_weighed_food_without_a_name_is_kept():
    table, (warning,) = read(stomach=[1], prey=[None], prey_weight=[2])
    assert (table.prey, table.content.tolist(), warning["code"]) == (["unidentified"], [2], "assumption")


def test_a_value_in_one_row_serves_the_fish_and_a_fish_without_it_goes_whole():
    table, (warning,) = read(
        ["temperature"], stomach=[1, 1, 2, 2], prey=list("abac"), prey_weight=[1] * 4, temperature=[None, 7, None, None]
    )
    assert (table.content.tolist(), table.get("temperature").tolist(), table.prey) == ([2], [7], ["a", "b"])
    assert "rows 3, 4" in warning["message"]


def test_rows_of_one_fish_must_agree():
    columns = {"stomach": [1, 2, 2], "prey": list("aab"), "prey_weight": [1] * 3, "predator_length": [30, 40, 41]}
    with pytest.raises(InputError, match=r"rows 2, 3.*`predator_length` differs"):
        read(**columns)
    table, (warning,) = read(on_invalid="drop", **columns)
    assert (len(table), warning["code"]) == (1, "rows_dropped")


@pytest.mark.parametrize(
    ("counts", "role"),
    [
        ({"regurgitated": ["maybe"]}, "regurgitated"),
        ({"regurgitated": [2]}, "regurgitated"),
        ({"stomachs": [5], "stomachs_with_food": [4], "regurgitated": [2]}, "stomachs_with_food"),
        ({"stomachs": [5], "stomachs_with_food": [0]}, "stomachs_with_food"),
    ],
)
def test_impossible_counts_are_refused(counts, role):
    with pytest.raises(InputError) as caught:
        read(stomach=[1], prey=["crab"], prey_weight=[1], **counts)
    assert caught.value.faults[0].field == role


CLASSES = {"stomach": [1, 2, 3, 4], "haul": list("xxxx"), "prey": list("aabb"), "prey_weight": [1] * 4}


def test_classes_of_a_haul_with_equal_catches_each_keep_their_own():
    table, warnings = read(["catch"], **CLASSES, catch=[6, 6, 6, 8], catch_class=list("ssml"))
    assert (table.raising().tolist(), warnings) == ([3, 3, 6, 8], [])
    request = {"rows": rows(**CLASSES, catch=[6, 6, 6, 8], catch_class=list("ssml")), "interval": "none"}
    assert value(analyse("diet/composition", **request), "percent_weight", term="a") == pytest.approx(100 * 6 / 20)
    intake = analyse("daily-ration/by-prey", **request, evacuation={"rate": 0.1})
    assert value(intake, "daily_intake", term="a") == pytest.approx(2.4 * 6 / 20)


@pytest.mark.parametrize(("catch", "doubts"), [([6, 6, 6, 8], 1), ([6, 6, 6, 6], 0), ([5, 6, 7, 8], 0)])
def test_classes_that_only_their_catches_tell_apart_are_doubted(catch, doubts):
    _, warnings = read(["catch"], **CLASSES, catch=catch)
    assert sum("`catch_class`" in warning["message"] for warning in warnings) == doubts
