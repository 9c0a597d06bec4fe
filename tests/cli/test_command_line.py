import json
import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import openpyxl
import pandas
import polars
import pytest
from typer.testing import CliRunner

from ingesta import InputError, analyse
from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.registry import ANALYSES
from ingesta.cli.main import app
from tests.processes import INGESTA, environment, ingesta
from tests.support import ROOT, estimate

STOMACHS = ROOT / "examples/stomachs_simulated.csv"


def test_run_gives_the_services_numbers_without_a_database(service, tmp_path):
    options = ("--model", "constant_1", "--fixed", "evacuation_rate=0.2", "--seed", 4, "--json")
    local = ingesta("run", "daily-ration/cycle", STOMACHS, *options, home=tmp_path / "unused")
    result = json.loads(local.stdout)
    remote = service.analyse(
        "daily-ration/cycle", dataset_id=service.upload(STOMACHS.read_bytes())["id"], **result["request"]
    )
    assert remote["estimates"] == result["estimates"]
    assert remote["provenance"] == result["provenance"]
    assert not (tmp_path / "unused").exists()
    # The fish were simulated to eat 4.5 g a day.
    assert estimate(result, "daily_ration")["lower"] < 4.5 < estimate(result, "daily_ration")["upper"]


def test_the_table_shows_labels_as_text():
    table = "time,content,area\n6:00,1,[red]\x1b[2J\n18:00,3,[red]\x1b[2J\n"
    shown = ingesta(
        "run", "daily-ration/evacuation", "-", "--set", "digestion_time=6", "--group-by", "area", stdin=table
    )
    assert "area = [red] [2J" in shown.stdout
    assert ["daily_ration", "8", "g/day"] in [line.split() for line in shown.stdout.splitlines()]


def test_a_refusal_is_one_line_and_a_failing_status():
    failed = ingesta("run", "daily-ration/cycle", STOMACHS, "--column", "content=mass")
    assert failed.returncode == 1
    assert failed.stderr.startswith("Error: `columns.content`: there is no column 'mass'.")


def test_out_and_plot_write_their_files(tmp_path):
    files = ("--out", tmp_path / "ration.xlsx", "--plot", tmp_path / "ration.pdf")
    assert ingesta("run", "daily-ration/cycle/predict", "--example", *files).returncode == 0
    assert (tmp_path / "ration.pdf").read_bytes().startswith(b"%PDF")
    first = next(openpyxl.load_workbook(tmp_path / "ration.xlsx").active.iter_rows(min_row=2, values_only=True))
    assert first[1:4] == ("daily_ration", None, pytest.approx(7.5 * 0.67))


def test_long_work_shows_a_bar_in_a_terminal():
    reader, terminal = pty.openpty()
    command = [*INGESTA, "run", "daily-ration/cycle", "--example", "--resamples", "20000", "--json"]
    with subprocess.Popen(command, env=environment() | {"TERM": "xterm"}, stdout=subprocess.DEVNULL, stderr=terminal):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while block := os.read(reader, 4096):
                shown += block
    os.close(reader)
    assert b"Working" in shown


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_each_analysis_has_its_own_help(analysis):
    text = CliRunner().invoke(app, ["run", analysis.path, "--help"]).stdout
    own = analysis.request.model_fields.keys() - TableRequest.model_fields.keys()
    for name in (*(role.name for role in analysis.roles), *analysis.models, *analysis.output_units, *own):
        assert f"\n  {name}" in text


def test_python_takes_a_file_rows_or_a_data_frame():
    request = {"evacuation": {"rate": np.float64(0.2)}, "models": ["eggers"], "seed": 1}
    frame = pandas.read_csv(STOMACHS)
    tables = STOMACHS, frame, frame.to_dict("records"), polars.read_csv(STOMACHS)
    first, *others = (analyse("daily-ration/evacuation", table, **request)["estimates"] for table in tables)
    assert first[0]["value"] == pytest.approx(24 * 0.2 * frame["content (g)"].mean())
    assert others == [first] * 3
    with pytest.raises(InputError, match="Row 1, column 'content'"):
        analyse("daily-ration/evacuation", [{"time": 6, "content": np.inf}], **request)
