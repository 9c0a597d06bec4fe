import json

from tests.processes import ingesta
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
