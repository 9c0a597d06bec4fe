import numpy as np
import pytest

from ingesta.analyses.frame.validation import validate
from ingesta.analyses.inputs.stomachs.roles import PREDATOR_LENGTH, PREDATOR_WEIGHT, STOMACH_CONTENT, WATER_TEMPERATURE
from ingesta.analyses.registry import ANALYSES
from ingesta.errors import InputError
from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.matching import Wiring
from ingesta.tables.bind.plausibility import plausibility_warnings
from ingesta.tables.read.records import table_from_records
from tests.support import SHARED, analyse, codes, needs_shared, read_file, refusal, rows, value
from tests.tables.read.saving import read, records

RATION = "daily-ration/evacuation"
ROLES = [STOMACH_CONTENT, PREDATOR_LENGTH, PREDATOR_WEIGHT, WATER_TEMPERATURE]
COD = {"content": [2, 0, 5], "predator_length": [30, 41, 52], "predator_weight": [270, 690, 1400]}


def messages(table, units=None, **columns):
    binding = Binding(table, np.arange(len(table)), ROLES, Wiring(columns=columns, units=units or {}))
    return " ".join(
        text for code, text in plausibility_warnings(binding, np.ones(len(table), bool)) if code == "implausible_units"
    )


@pytest.mark.parametrize(
    ("change", "said", "units"),
    [
        ({"predator_length": [300, 410, 520]}, "rows 1, 2, 3 are far too light", {"predator_length": "mm"}),
        ({"predator_length": [0.3, 0.41, 0.52]}, "far too heavy", {"predator_length": "m"}),
        ({"predator_weight": [0.27, 0.69, 1.4]}, "in kg", {"predator_weight": "kg"}),
        ({"predator_length": [300, 410, 520], "predator_weight": [None] * 3}, "in mm", {"predator_length": "mm"}),
        ({"predator_weight": [3, 7, 9], "predator_length": [None] * 3}, "in kg", {"predator_weight": "kg"}),
        ({"content": [2000, 0, 500]}, "outweighs the fish in row 1.", {"content": "mg"}),
        ({"temperature": [41, 38, 12]}, "tenths", {"temperature": "tenths"}),
    ],
)
def test_a_wrong_unit_is_warned_of_until_it_is_stated(change, said, units):
    table = table_from_records(rows(**COD | change))
    assert said in messages(table)
    assert not messages(table, units)


def test_one_countrys_rows_are_named():
    assert "in row 2 are" in messages(table_from_records(rows(**COD | {"predator_length": [30, 410, 52]})))


def test_odd_but_real_fish_draw_no_warning():
    larva_pipefish_tuna = {"predator_length": [0.6, 40, 250], "predator_weight": [0.001, 15, 280_000]}
    assert not messages(
        table_from_records(rows(content=[1e-4, 0, 900], temperature=[8, 30, 24], **larva_pipefish_tuna))
    )


@needs_shared
def test_real_surveys():
    nefsc = read_file(SHARED / "data/stomachs/nefsc_2021_by_time_of_day.csv")
    assert not messages(nefsc, predator_length="length_cm", temperature="bottom_temp_c")
    ices = read_file(SHARED / "data/formats/ices/PredatorInformation.csv", format="table")
    assert "too light" in messages(ices, content="Number", predator_length="Length", predator_weight="IndWgt")
    cod = read_file(SHARED / "data/formats/cod_stom_1991.csv", format="table")
    found = messages(cod, content="prey_w", predator_length="pred_l", predator_weight="", temperature="temp")
    assert "in mm" in found
    assert "tenths" in found


@pytest.mark.parametrize(("temperature", "unit"), [(283.15, "kelvin"), (85, "tenths")])
def test_an_impossible_temperature_is_refused_with_its_likely_unit(temperature, unit):
    table = rows(w_inf=[900, 900], temperature=[temperature, 40], aspect_ratio=[1.3] * 2, food_type=["carnivore"] * 2)
    assert unit in str(refusal("qb/empirical", rows=table))
    assert "implausible_units" in codes(analyse("qb/empirical", rows=table, on_invalid="drop"))


def example_of(analysis):
    request = analysis.example | {"interval": "none"}
    if "evacuation" in request:
        request["evacuation"] = request["evacuation"] | {"temperature_coefficient": 0.1}
    return request


def reads_temperature(analysis):
    """Some accept the role only so that one `columns` serves them all."""
    if not any(role.name == "temperature" for role in analysis.roles):
        return False
    roles = (
        analysis.roles_for(validate(analysis.schema, example_of(analysis))) if analysis.roles_for else analysis.roles
    )
    return any(role.name == "temperature" and role.is_read for role in roles)


TAKE_TEMPERATURE = [path for path, each in ANALYSES.items() if reads_temperature(each)]


@pytest.mark.parametrize("path", TAKE_TEMPERATURE)
@pytest.mark.parametrize(("written", "unit"), [(285.15, "K"), (120, "tenths"), (440, "tenths")])
def test_temperatures_that_are_all_in_another_unit_run_with_a_warning(path, written, unit):
    request = example_of(ANALYSES[path])
    request["rows"] = [row | {"temperature": written} for row in request.get("rows", [{}])]
    constant = {"constants": request.get("constants", {}) | {"temperature": written}}
    if path == "budget/fish" or (path == "functional-response/hunger" and written > 200):
        assert f"`units.temperature` to {unit}" in str(refusal(path, **request))
        return
    for result in (analyse(path, **request), analyse(path, **request | constant)):
        assert any(f"`units.temperature` to {unit}" in each["message"] for each in result["warnings"])
        assert "implausible_units" in codes(result)
    assert "implausible units" in str(refusal(path, **request | {"units": {"temperature": "°C"}}))


@pytest.mark.parametrize(
    ("temperatures", "runs"),
    [([-12, 8, 21, 56, 70], True), ([41, 38, 52, 60], True), ([8, 9, 283], False), ([8, 9, 99, 99, 99], False)],
)
def test_the_column_as_a_whole_tells_a_unit_from_a_slip(temperatures, runs):
    request = {"rows": rows(temperature=temperatures), "constants": {"w_inf": 900, "aspect_ratio": 1.3}}
    request["constants"]["food_type"] = "carnivore"
    if runs:
        assert "implausible_units" in codes(analyse("qb/empirical", **request))
    else:
        assert "Row 3" in str(refusal("qb/empirical", **request))


def test_an_undeclared_code_draws_a_warning_and_a_declared_one_is_missing():
    request = {"rows": rows(time=[0, 6, 12, 18, 18], content=[1, 2, 3, 2, 9999]), "digestion_time": 5}
    assert "missing_code" in codes(analyse(RATION, **request))
    declared = analyse(RATION, **request, missing=9999)
    assert codes(declared) & {"missing_code", "rows_dropped"} == {"rows_dropped"}
    clean = analyse(RATION, **request | {"rows": request["rows"][:4]})
    assert value(declared, "daily_ration") == value(clean, "daily_ration")
    assert "`missing`" in str(refusal(RATION, rows=rows(time=[0], content=[-9]), digestion_time=5))


def test_codes_are_declared_for_a_file_or_for_one_column():
    text = "id;count;w\n9999;9999;-9,0\n12;3;0,5\n"
    assert "9999 in 'count', -9 in 'w'" in read(text).notes[-1]
    assert records(text, missing=["-9", "Count=9999"])[0] == {"id": 9999}
    assert records(text, missing=["-9,9999"])[0] == {}
    for code in ("-9,9", "cuont=9999"):
        with pytest.raises(InputError, match="`missing`"):
            read(text, missing=[code])


def test_labels_that_differ_only_in_case_are_warned_of():
    request = {"rows": rows(time=[0, 6, 12], content=[1, 2, 3], fish=["cod", "Cod", "ling"]), "digestion_time": 5}
    assert "similar_labels" in codes(analyse(RATION, **request, group_by="fish"))
    assert "filter_unmatched" in codes(analyse(RATION, **request, filter={"column": "fish", "values": ["cod"]}))
    assert not codes(analyse(RATION, **request)) & {"similar_labels", "filter_unmatched"}
