import json

import pytest

from tests.processes import ingesta
from tests.support import value
from tests.tables.formats.ices_files import saved_in
from tests.tables.read.saving import xlsx


def test_run_takes_the_reading_options_and_tells_what_it_left_out(tmp_path):
    cells = [["time", "content"], ["0:00", 1], ["8:00", -9], ["12:00", 3], ["Total", -5]]
    (path := tmp_path / "trip.xlsx").write_bytes(xlsx(hauls=[["a", "b"], [1, 2]], stomachs=cells))
    options = ["--sheet", "stomachs", "--format", "xlsx", "--missing", "-9", "--set", "digestion_time=24", "--json"]
    ended = ingesta("run", "daily-ration/evacuation", path, *options)
    assert ended.returncode == 0, ended.stderr
    assert "row 5 ('Total')" in ended.stderr
    result = json.loads(ended.stdout)
    assert "(row 3)" in result["warnings"][0]["message"]
    assert next(row["value"] for row in result["estimates"] if row["name"] == "mean_content") == pytest.approx(2)


def test_run_takes_several_files_and_says_when_one_is_part_of_a_set(tmp_path):
    paths = saved_in(tmp_path)
    ended = ingesta("run", "diet/composition", *paths, "--filter", "predator=cod", "--interval", "none", "--json")
    assert ended.returncode == 0, ended.stderr
    assert value(json.loads(ended.stdout), "stomachs") == 2
    assert "together with PredatorInformation.csv" in ingesta("run", "diet/composition", paths[1]).stderr
