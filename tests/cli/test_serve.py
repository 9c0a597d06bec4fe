"""`ingesta serve` with its embedded database."""

import json
import re
import shlex
import signal
import socket

import psutil
import pytest

from ingesta.analyses.registry import ANALYSES
from ingesta.store.embedded import EmbeddedPostgres
from tests.processes import Service, ingesta, is_alive, wait_for

pytestmark = pytest.mark.slow

PATH = "functional-response/fit"


def test_results_survive_ctrl_c_and_kill_and_nothing_is_left_running(tmp_path):
    home = tmp_path / "closed folder" / "home"
    home.parent.mkdir(0o700)
    with Service(home=home) as first:
        _, url, *_, body = shlex.split(re.search(r"curl .*", first.output)[0])
        assert first.client.post(url, json=json.loads(body)).status_code == 201
        result = first.analyse(PATH, **ANALYSES[PATH].example)
        started = first.children()
        assert any(process.name() == "postgres" for process in started)
        assert first.stop() == 0
        assert not [process for process in started if is_alive(process)]
        assert "Traceback" not in first.output
    assert home.parent.stat().st_mode & 0o777 == 0o700

    with Service(home=home) as second:
        orphan = EmbeddedPostgres(home).server()
        second.stop(signal.SIGKILL)
    assert is_alive(orphan)

    with Service(home=home) as third:
        assert EmbeddedPostgres(home).server().pid == orphan.pid
        assert third.client.get(f"/v1/results/{result['id']}").json() == result
        assert third.analyse(PATH, **result["request"])["estimates"] == result["estimates"]
        # Another command shares the server, and must leave it running.
        assert ingesta("migrate", home=home).returncode == 0
        assert third.client.get("/readyz").status_code == 200
        assert third.stop(signal.SIGTERM) == 0
    assert not is_alive(orphan)


def test_a_killed_database_starts_again(tmp_path):
    with EmbeddedPostgres(tmp_path).running() as postgres:
        server = postgres.server()
        helpers = server.children()
        server.kill()
        wait_for(lambda: not any(map(is_alive, [server, *helpers])))
        postgres.ensure_running()
        assert postgres.server().status() != psutil.STATUS_ZOMBIE
        assert postgres.server().pid != server.pid


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        attempt = ingesta("serve", "--port", taken.getsockname()[1], home=tmp_path)
    assert attempt.returncode == 1
    assert "--port" in attempt.stderr


def test_an_unreachable_database_is_named_without_its_password(tmp_path):
    attempt = ingesta("migrate", database_url=f"postgresql://me:secret@/none?host={tmp_path}")
    assert attempt.returncode == 1
    assert "database cannot be used" in attempt.stderr
    assert "secret" not in attempt.stderr
