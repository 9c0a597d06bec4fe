"""Each limit, set low, refuses with its name."""

import gzip

import pytest

from ingesta.store.database import connected, migrate
from ingesta.store.keys import create_key
from tests.jobs.work import PATH, job, long_job, start
from tests.processes import Service

pytestmark = pytest.mark.slow

LOW = {
    "max_upload_mb": 0.5,
    "max_json_mb": 0.25,
    "max_rows": 2000,
    "max_columns": 20,
    "max_groups": 50,
    "max_cost_seconds": 400,
    "max_unstored_seconds": 2,
    "max_job_seconds": 1,
}
ROUTE = f"/v1/{PATH}"


@pytest.fixture(scope="module")
def service(new_database):
    with Service(database_url=new_database(), **LOW) as running:
        yield running


def upload(content):
    return {"url": "/v1/datasets", "files": {"file": ("table.csv", content)}}


@pytest.mark.parametrize(
    ("request_", "status", "limit"),
    [
        (upload(b"a,b\n" + b"1,2\n" * 200_000), 413, "UPLOAD_MB"),
        (upload(gzip.compress(b"a,b\n" + b"1,2\n" * 2_000_000)), 413, "UPLOAD_MB"),
        (upload(b"a,b\n" + b"1,2\n" * 2001), 422, "ROWS"),
        (upload("\n".join([",".join(f"c{i}" for i in range(21)), ",".join("1" * 21)])), 422, "COLUMNS"),
        ({"url": ROUTE, "content": b" " * 300_000}, 413, "JSON_MB"),
        ({"url": ROUTE, "content": iter([b" " * 100_000] * 3)}, 413, "JSON_MB"),
        ({"url": ROUTE, "content": b'{"rows":' + b"[" * 32 + b"]" * 32 + b"}"}, 422, "JSON_DEPTH"),
        ({"url": ROUTE, "json": {"rows": [{"a": 1}] * 2001}}, 422, "ROWS"),
        ({"url": "/v1/datasets/rows", "json": {"rows": [{f"c{i}": 1} for i in range(21)]}}, 422, "COLUMNS"),
        ({"url": ROUTE, "json": job(51)}, 422, "GROUPS"),
        ({"url": ROUTE, "json": job(1, 20_001)}, 422, "RESAMPLES"),
        ({"url": ROUTE, "json": long_job() | {"models": []}}, 422, "COST_SECONDS"),
        ({"url": ROUTE, "json": job(10) | {"store": False}}, 422, "UNSTORED_SECONDS"),
    ],
)
def test_past_a_limit(client, request_, status, limit):
    answer = client.post(**request_)
    assert answer.status_code == status, answer.text
    assert f"INGESTA_MAX_{limit}" in answer.json()["detail"]


def test_brackets_in_text_are_no_nesting(client):
    assert client.post("/v1/datasets/rows", json={"rows": [{"a": '\\"' + "[" * 99}]}).status_code == 201


def test_a_job_past_its_time_fails(service):
    assert "INGESTA_MAX_JOB_SECONDS" in service.finished(start(service, long_job()))["error"]["detail"]


def test_a_job_past_its_memory_fails_and_the_service_goes_on(new_database):
    with Service(database_url=new_database(), max_job_memory_mb=50) as service:
        assert "INGESTA_MAX_JOB_MEMORY_MB" in service.finished(start(service, long_job()))["error"]["detail"]
        assert service.client.post(ROUTE, json=job(1, 199)).status_code == 201


def test_one_keys_flood_leaves_the_others_alone(new_database):
    url = new_database()
    with connected(url) as engine:
        migrate(engine)
        greedy, modest = ({"Authorization": f"Bearer {create_key(engine, 'shared', 'write')}"} for _ in range(2))
    with Service(database_url=url, workers=0, max_queued_jobs=2, max_requests_per_second=0.5) as service:
        answers = [service.client.post(ROUTE, json=job(1), headers=greedy | {"Prefer": "wait=0"}) for _ in range(3)]
        assert [answer.status_code for answer in answers] == [202, 202, 429]
        assert "INGESTA_MAX_QUEUED_JOBS" in answers[-1].json()["detail"]
        last = [service.client.get("/v1/results", headers=greedy) for _ in range(12)][-1]
        assert last.status_code == 429
        assert "INGESTA_MAX_REQUESTS_PER_SECOND" in last.json()["detail"]
        assert int(last.headers["Retry-After"]) >= 1
        assert start(service, job(1), **modest)["status"] == "accepted"
        assert len(service.client.get("/v1/results", headers=modest).json()["items"]) == 3
