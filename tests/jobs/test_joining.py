"""A job's parts are joined without parsing their series."""

import json

import orjson
import pytest

from ingesta.analyses.frame.runner import PartOutcome
from ingesta.jobs.worker import read_part


@pytest.mark.parametrize("label", ["series", "warnings", '"series":[', '],"warnings":[', 'ø\\"series":[\\'])
@pytest.mark.parametrize("drawn", [0, 2])
def test_no_label_can_pass_for_the_start_or_the_end_of_the_series(label, drawn):
    group = {label: label, "next": label}
    tables = {
        "estimates": [{"group": group, "name": "series", "term": label, "value": 0.1}],
        "fits": [],
        "tests": [],
        "series": [{"group": group, "points": [{"x": 1.0, "y": 1e-300}], "term": label}] * drawn,
        "warnings": [{"group": group, "code": "assumption", "message": label}],
    }
    outcome = orjson.dumps(PartOutcome(tables, 1, ["holling2"], {"series": [label]})).decode()
    whole = PartOutcome()
    for _ in range(2):
        whole.add(read_part(outcome))
    assert json.loads(orjson.dumps(whole.tables)) == {name: 2 * rows for name, rows in tables.items()}
    assert (whole.analysed, whole.settled) == (2, {"series": [label]})
