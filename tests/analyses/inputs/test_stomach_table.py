import numpy as np
import pytest

from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.unstored import NoStore
from ingesta.analyses.inputs.stomachs.prey_roles import ROLES
from ingesta.analyses.inputs.stomachs.table import read_stomachs
from ingesta.analyses.registry import ANALYSES
from ingesta.errors import InputError
from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.matching import Wiring
from ingesta.tables.read.records import table_from_records
from tests.support import analyse, codes, numbers, refusal, rows, value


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


FISH = rows(stomach=[1, 2], prey=["crab", "Crab"], prey_weight=[1, 4], content=[1, 4], time=[6, 18])
RATIONS = ["daily-ration/by-prey", "daily-ration/evacuation"]


@pytest.mark.parametrize("path", RATIONS)
def test_energy_in_joules_is_refused_unless_stated(path):
    request = {"rows": FISH, "evacuation": {"rate": 0.1, "energy_exponent": -1}, "constants": {"energy_density": 4000}}
    assert "energy_density" in str(refusal(path, **request))
    result = analyse(path, **request, units={"energy_density": "J/g"})
    assert result["estimates"][0]["value"] == pytest.approx(24 * 0.1 / 4 * 2.5)


def test_a_preys_energy_in_joules_is_refused():
    prey = [{"name": "crab", "energy_density": 4000}]
    assert "kJ" in str(refusal(RATIONS[0], rows=FISH, evacuation={"rate": 0.1}, prey=prey))


@pytest.mark.parametrize("path", RATIONS)
@pytest.mark.parametrize(("rate", "is_doubted"), [(0.2, False), (4.8, True)])
def test_a_rate_per_day_is_doubted(path, rate, is_doubted):
    assert ("implausible_units" in codes(analyse(path, rows=FISH, evacuation={"rate": rate}))) == is_doubted


@pytest.mark.parametrize(("other", "types"), [("Crab sp", 1), ("crab sp.", 2)])
def test_only_prey_that_were_kept_apart_are_said_to_be(other, types):
    result = analyse("diet/composition", rows=rows(stomach=[1, 2], prey=["crab sp", other]))
    assert (value(result, "prey_types"), "similar_labels" in codes(result)) == (types, types == 2)


@pytest.mark.parametrize("path", ["diet/composition", "diet/diel", "diet/fullness"])
def test_a_role_that_the_analysis_does_not_use_is_accepted_and_not_read(path):
    example = ANALYSES[path].example
    table = [row | {"L": "unmeasured"} for row in example["rows"]]
    mapped = analyse(path, rows=table, columns={"predator_length": "L"}, constants={"temperature": 8})
    assert numbers(mapped) == numbers(analyse(path, **example))


def test_energy_that_the_model_does_not_use_is_not_read():
    result = analyse(RATIONS[0], rows=[row | {"energy_density": 4000} for row in FISH], evacuation={"rate": 0.1})
    assert value(result, "daily_ration") == pytest.approx(24 * 0.1 * 2.5)


def test_a_fault_in_one_groups_rows_is_reported_for_that_group_alone():
    table = rows(
        area=list("aabbbcc"),
        stomach=[1, 2, 1, 1, 2, 1, 2],
        prey=["crab", "worm", "crab", "worm", "krill", None, "worm"],
        prey_weight=[1, 3, 1, 1, 5, 2, 6],
        stomachs=[1, 1, 1, 2, 1, 1, 1],
    )
    result = analyse("diet/composition", rows=table, group_by=["area"], interval="none", on_invalid="drop")
    shares = {(r["group"]["area"], r["term"]): r["value"] for r in result["estimates"] if r["name"] == "percent_weight"}
    expected = {("a", "crab"): 25, ("a", "worm"): 75, ("b", "krill"): 100, ("c", "unidentified"): 25, ("c", "worm"): 75}
    assert shares == pytest.approx(expected)
    dropped, nameless = result["warnings"]
    assert (dropped["group"], nameless["group"]) == ({"area": "b"}, {"area": "c"})
    assert "rows 3, 4" in dropped["message"]
    assert "row 6" in nameless["message"]
