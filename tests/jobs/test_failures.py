"""Real processes are killed and frozen. Every accepted job must end, exactly once."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from ingesta.store.embedded import EmbeddedPostgres
from tests.jobs.work import IMPATIENT, PATH, assert_ends_well, busy_worker, count_endings, job, long_job, sql, start
from tests.processes import Service, ingesta, is_alive, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def url(new_database):
    return new_database()


@pytest.fixture(scope="module")
def service(url):
    with Service(database_url=url, workers=2, **IMPATIENT) as running:
        yield running


@pytest.fixture(scope="module")
def endings(service, url):
    return count_endings(url)


def test_a_killed_worker_is_replaced_and_its_part_is_done_again(service, url, endings):
    accepted = start(service, job())
    os.kill(busy_worker(url), signal.SIGKILL)
    assert_ends_well(service, accepted)
    assert endings(accepted) == 1
    wait_for(lambda: "is replaced" in service.output)


def test_a_frozen_worker_that_wakes_changes_nothing(service, url, endings):
    accepted = start(service, job())
    frozen = psutil.Process(busy_worker(url))
    frozen.suspend()
    try:
        assert_ends_well(service, accepted)
        before = service.client.get(f"/v1/results/{accepted['id']}").content
    finally:
        frozen.resume()
    assert_ends_well(service, start(service, job()))
    assert service.client.get(f"/v1/results/{accepted['id']}").content == before
    assert endings(accepted) == 1


def test_a_job_that_keeps_killing_its_worker_fails_with_a_reason(service, url, endings):
    accepted, killed = start(service, job(1, 20_000) | {"models": ["satiating_2"]}), []
    for _ in range(3):
        killed.append(busy_worker(url, other_than=killed))
        os.kill(killed[-1], signal.SIGKILL)
    failed = service.finished(accepted)
    assert failed["status"] == "failed"
    assert "3 workers in a row died" in failed["error"]["detail"]
    assert endings(accepted) == 1
    wait_for(lambda: not sql(url, "SELECT id FROM procrastinate_jobs"))


@pytest.mark.parametrize("fault", ["read_only", "disk_full"])
def test_a_database_that_cannot_be_written_costs_no_job(service, url, endings, fault):
    """A full disk is a trigger that raises Postgres's own error for one."""
    name = sql(url, "SELECT current_database()")[0][0]
    admin = url.replace(f"/{name}?", "/postgres?")
    accepted = start(service, job())
    busy_worker(url)
    if fault == "read_only":
        sql(admin, f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        sql(admin, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", name)
    else:
        sql(url, "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'")
        for table in ("results", "parts"):
            sql(url, f"CREATE TRIGGER no_room BEFORE INSERT OR UPDATE ON {table} EXECUTE FUNCTION no_room()")
    try:
        refused = service.client.post(f"/v1/{PATH}", json=job(1, 199))
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")
        wait_for(lambda: service.client.get(f"/v1/results/{accepted['id']}").status_code == 200)
    finally:
        sql(admin, f"ALTER DATABASE {name} RESET default_transaction_read_only")
        sql(url, "DROP FUNCTION IF EXISTS no_room CASCADE")
    assert_ends_well(service, accepted)
    assert endings(accepted) == 1
    wait_for(lambda: service.client.post(f"/v1/{PATH}", json=job(1, 199)).status_code == 201)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_job_outlives_its_service(new_database, number):
    url = new_database()
    with Service(database_url=url, **IMPATIENT) as first:
        endings, accepted = count_endings(url), start(first, job())
        worker = psutil.Process(busy_worker(url))
        first.stop(number)
        wait_for(lambda: not is_alive(worker))
    with Service(database_url=url, **IMPATIENT) as second:
        assert_ends_well(second, accepted)
    assert endings(accepted) == 1


def test_stopping_answers_those_who_wait_and_hands_back_the_part(new_database):
    url = new_database()
    with Service(database_url=url) as service, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(service.client.post, f"/v1/{PATH}", json=long_job(), headers={"Prefer": "wait=100"})
        busy_worker(url)
        assert service.stop(signal.SIGTERM) == 0
        assert waiting.result().status_code == 202
    assert not sql(url, "SELECT 1 FROM parts WHERE claimed_at IS NOT NULL AND outcome IS NULL")


def test_postgres_is_killed_in_mid_job(tmp_path):
    with Service(home=tmp_path, **IMPATIENT) as service, EmbeddedPostgres(tmp_path).running() as postgres:
        endings, accepted = count_endings(postgres.url), start(service, job())
        busy_worker(postgres.url)
        server = postgres.server()
        # Holding the launch lock keeps the database down for as long as the test needs.
        with postgres._launch_lock():
            for process in (server, *server.children()):
                # The server's children leave by themselves once it is gone.
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            for place in ("/readyz", f"/v1/results/{accepted['id']}"):
                answer = service.client.get(place)
                assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
            assert service.client.get("/healthz").status_code == 200
            assert "ingesta_database_up 0.0" in service.client.get("/metrics").text
        assert_ends_well(service, accepted)
        assert endings(accepted) == 1


def test_instances_may_migrate_at_once(new_database):
    url = new_database()
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: ingesta("migrate", database_url=url), range(3)))
    assert [run.stderr for run in runs] == [""] * 3
    assert len(sql(url, "SELECT * FROM alembic_version")) == 1


def test_connections_that_the_database_has_closed_cost_no_request(new_database):
    url, others = new_database(), "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    with Service(database_url=url, workers=0) as service:
        key = service.upload("a\n1\n")["id"]
        sql(url, f"SELECT pg_terminate_backend(pid, 5000) {others}")
        assert [service.client.get(f"/v1/datasets/{key}").status_code for _ in range(3)] == [200] * 3
