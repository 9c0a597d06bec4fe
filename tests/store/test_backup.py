import json

import pytest

from ingesta.store.database import connected
from ingesta.store.keys import create_key
from tests.jobs.work import assert_ends_well, job, sql, start
from tests.processes import Service, ingesta
from tests.support import ROOT, numbers

STOMACHS = (ROOT / "examples/stomachs_simulated.csv").read_bytes()
# Each holds a backup that a release wrote, and what that release answered. Never write one again.
RELEASES = sorted((ROOT / "tests/fixtures").glob("store-*.zip"))


def test_from_the_embedded_store_to_an_outside_one(tmp_path, new_database):
    file, url = tmp_path / "store.zip", new_database()
    with Service(home=tmp_path / "home", workers=0) as first:
        dataset = first.upload(STOMACHS)
        result = first.analyse("daily-ration/evacuation", dataset_id=dataset["id"], digestion_time=5)
        unfinished = start(first, job())
        secret = ingesta("keys", "create", home=tmp_path / "home").stdout.strip()
        assert "2 datasets" in ingesta("backup", file, home=tmp_path / "home").stdout
    assert file.stat().st_mode & 0o777 == 0o600

    assert ingesta("restore", file, database_url=url).returncode == 0
    with Service(database_url=url) as second:
        second.client.headers["Authorization"] = f"Bearer {secret}"
        assert second.client.get(f"/v1/datasets/{dataset['id']}/file").content == STOMACHS
        assert second.client.get(f"/v1/results/{result['id']}").json() == result
        assert_ends_well(second, unfinished)
    assert "already holds" in ingesta("restore", file, database_url=url).stderr


def test_a_damaged_backup_restores_nothing(tmp_path, new_database):
    content, url = bytearray(RELEASES[0].read_bytes()), new_database()
    content[len(content) // 2] ^= 0xFF
    (tmp_path / "damaged.zip").write_bytes(content)
    assert ingesta("restore", tmp_path / "damaged.zip", database_url=url).returncode == 1
    assert not sql(url, "SELECT 1 FROM pg_tables WHERE schemaname = 'public'")


@pytest.mark.parametrize("backup", RELEASES, ids=lambda path: path.stem)
def test_what_an_earlier_release_stored_opens_whole(backup, new_database):
    url, answers = new_database(), json.loads(backup.with_suffix(".json").read_text())
    assert ingesta("restore", backup, database_url=url).returncode == 0
    with connected(url) as engine:
        secret = create_key(engine, "default", "write")
    with Service(database_url=url) as service:
        service.client.headers["Authorization"] = f"Bearer {secret}"
        for place, then in answers.items():
            now = service.client.get(place).json()
            if then.get("status") == "accepted":
                assert service.finished(now)["status"] == "successful"
                continue
            assert {name: now[name] for name in then} == then
            if then.get("status") == "successful":
                assert numbers(service.analyse(then["analysis"], **then["request"])).keys() >= numbers(then).keys()
