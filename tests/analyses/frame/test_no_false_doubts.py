"""Tidy tables must raise neither `unused_column` nor `doubtful_reading`, or people would stop reading them."""

import json

import pytest

from ingesta.analyses.registry import ANALYSES
from ingesta.errors import InputError
from tests.support import ROOT, SHARED, analyse, needs_shared

FAMILIES = ("functional-response", "switching", "qb", "survey", "stock", "evacuation/fit", "budget/plankton")
PATHS = [path for path, analysis in ANALYSES.items() if path.startswith(FAMILIES) and analysis.takes_table]
REPLACED = {"constants": {"replaced": True}}


def doubts(path, table=None, **request):
    result = analyse(path, table, **request | {"interval": "none"})
    return [each["message"] for each in result["warnings"] if each["code"] in ("unused_column", "doubtful_reading")]


@pytest.mark.parametrize("path", PATHS)
def test_an_example_with_notes_beside_it_raises_none(path):
    example = ANALYSES[path].example
    notes = [
        {"observer": "AB"[at % 2], "comment": f"note {at}", "Day": at % 3 + 2, "Rep": at % 5 + 1, "No.": at + 1}
        for at in range(len(example["rows"]))
    ]
    assert doubts(path, **example) == []
    assert (
        doubts(path, **example | {"rows": [row | note for row, note in zip(example["rows"], notes, strict=True)]}) == []
    )


@pytest.mark.parametrize(
    ("path", "name", "fields"),
    [
        ("functional-response/fit", "feeding_trials", {"models": ["holling2"]}),
        ("functional-response/multi-prey", "prey_choice", {}),
        ("switching/fit", "prey_choice", {}),
        ("switching/electivity", "prey_choice", {}),
        ("qb/population", "stock_rations", {}),
        ("evacuation/fit", "survey_tank", {}),
        ("survey/density", "survey_trawl", {"group_by": ["location", "prey"]}),
    ],
)
def test_the_example_files_raise_none(path, name, fields):
    assert doubts(path, ROOT / f"examples/{name}_simulated.csv", **fields) == []


@needs_shared
def test_the_published_trials_raise_none():
    files = sorted((SHARED / "data/feeding-trials").glob("*.csv"))
    found = {file.name: doubts("functional-response/fit", file, models=["holling1"], **REPLACED) for file in files}
    assert len(found) > 20
    assert {name: messages for name, messages in found.items() if messages} == {}


@needs_shared
def test_the_reference_cases_raise_only_true_ones():
    found, count = {}, 0
    for file in sorted((SHARED / "acceptance/cases").glob("*.json")):
        for case in json.loads(file.read_text()):
            if case.get("analysis") in PATHS and "data" in case and "result_id" not in case["request"]:
                try:
                    messages = doubts(case["analysis"], SHARED / "data" / case["data"], **case["request"])
                except InputError:
                    continue
                count += 1
                for message in messages:
                    found.setdefault(case["data"], set()).add(message.split("'")[1])
    assert count > 30
    # These cases follow peers that ignore the length of the hauls, and the errors of the means.
    assert found == {
        "trawl/ibts2009q1_hauls.csv": {"minutes"},
        "two-prey/elliot_2006_i5.csv": {"eaten_1_se", "eaten_2_se"},
    }


@needs_shared
def test_the_published_choices_and_catches_raise_none():
    for file in sorted((SHARED / "data/two-prey").glob("*.csv")):
        headers = file.read_text().partition("\n")[0].split(",")
        if "eaten_1" in headers:
            prey = [{"name": n, "density": f"density_{n}", "eaten": f"eaten_{n}"} for n in "12"]
            prey = [each | {"eaten_se": se} if (se := f"{each['eaten']}_se") in headers else each for each in prey]
            assert doubts("switching/fit", file, prey_columns=prey, models=["no_switching"], **REPLACED) == []
            assert doubts("switching/electivity", file, prey_columns=prey, **REPLACED) == []
            assert doubts("functional-response/multi-prey", file, prey_columns=prey, **REPLACED) == []
    trawl = SHARED / "data/trawl"
    assert doubts("survey/density", trawl / "ma_cod_catch.csv") == []
    assert doubts("survey/size-distribution", trawl / "ibts2009q1_cod_length_by_haul.csv") == []
    catches = {"prey_catch": "whiting", "predator_catch": "cod"}
    assert doubts("functional-response/aggregation", trawl / "ibts2009q1_hauls.csv", columns=catches) == []
