from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from tests.jobs.work import PATH, assert_ends_well, job, long_job, sql, start
from tests.processes import INGESTA, Command, Service, wait_for
from tests.support import codes, rows

pytestmark = pytest.mark.slow

ROUTE = f"/v1/{PATH}"


def test_a_job_answers_202_and_ends_with_the_numbers_of_one_piece(service, client):
    answer = client.post(ROUTE, json=job(), headers={"Prefer": "respond-async"})
    accepted = answer.json()
    assert (answer.status_code, accepted["status"], accepted["estimates"]) == (202, "accepted", [])
    assert answer.headers["Location"] == f"/v1/results/{accepted['id']}"
    assert_ends_well(service, accepted)
    assert client.get(answer.headers["Location"]).json()["progress"] == 1


def test_a_job_gives_the_warnings_and_the_account_of_a_request_that_is_run_at_once(service):
    offered = [4, 8, 16, 32, 0] * 3
    trials = rows(site=[*"aaaaabbbbbccccc"], N0=offered, left=[1, 3, 7, 20, 0, 2, 2, 9, 18, 0, *[None] * 5])
    trials = [row | {"duration_h": 6, "PredNo": 2, "observer": "AB"} for row in trials]
    request = {
        "rows": trials,
        "constants": {"replaced": False},
        "group_by": ["site"],
        "models": ["holling2"],
        "seed": 1,
    }
    path = "functional-response/fit"
    at_once = service.client.post(f"/v1/{path}", json=request | {"store": False}).json()
    place = service.client.post(f"/v1/{path}", json=request, headers={"Prefer": "respond-async"}).headers["Location"]
    wait_for(lambda: service.client.get(place).json()["status"] == "successful")
    queued = service.client.get(place).json()
    assert at_once["reading"]["rows_used"] == 8
    assert {"unused_column", "rows_dropped", "group_failed"} <= codes(at_once)
    for name in ("reading", "warnings", "estimates"):
        assert queued[name] == at_once[name]
    assert queued["request"]["columns"] == at_once["request"]["columns"]


def test_four_workers_give_the_numbers_of_one(new_database):
    url = new_database()
    command = [*INGESTA, "worker", "--workers", "4"]
    with Service(database_url=url, workers=0) as service, Command(command, database_url=url) as workers:
        wait_for(lambda: "ingesta_workers 4.0" in service.client.get("/metrics").text)
        accepted = start(service, job())
        wait_for(lambda: len(sql(url, "SELECT DISTINCT worker FROM parts WHERE worker IS NOT NULL")) > 1)
        assert_ends_well(service, accepted)
        assert workers.stop() == 0


def test_work_that_outlasts_the_wait_shows_progress_and_can_be_dismissed(service, client):
    answer = client.post(ROUTE, json=long_job(), headers={"Prefer": "wait=1"})
    assert answer.status_code == 202
    place = answer.headers["Location"]
    first = wait_for(lambda: client.get(place).json()["progress"])
    wait_for(lambda: first < client.get(place).json()["progress"] < 1)
    assert client.get("/v1/results", params={"status": "running"}).json()["items"][0]["id"] == answer.json()["id"]
    assert client.post(ROUTE, json=job(1, 199)).status_code == 201

    assert client.delete(place).json()["status"] == "dismissed"
    # The one worker must have let go, or this would wait for minutes.
    assert service.finished(start(service, job(1, 199)), seconds=45)["status"] == "successful"
    assert client.get(place).json()["status"] == "dismissed"
    assert client.delete(place).status_code == 204


def test_a_small_job_does_not_wait_for_a_backlog(service, client):
    backlog = start(service, job(300, 1999))
    assert service.finished(start(service, job(1, 199)))["status"] == "successful"
    assert client.delete(f"/v1/results/{backlog['id']}").json()["status"] == "dismissed"


def test_a_job_that_is_refused_late_says_why(service, client):
    request = {"rows": rows(time=[1, 2, 3], content=[1, 2, 3]), "resamples": 20_000}
    failed = service.finished(start(service, request))
    assert (failed["status"], failed["error"]["status"], failed["estimates"]) == ("failed", 422, [])
    assert "`time` takes 3 distinct values" in failed["error"]["detail"]

    newest = client.get("/v1/datasets", params={"limit": 1}).json()["items"]
    waited = client.post(ROUTE, json=request | {"rows": rows(time=[1, 2, 3], content=[3, 2, 1])})
    assert (waited.status_code, waited.json()["detail"]) == (422, failed["error"]["detail"])
    assert client.get("/v1/results", params={"limit": 1}).json()["items"][0]["id"] == failed["id"]
    assert client.get("/v1/datasets", params={"limit": 1}).json()["items"] == newest


@pytest.mark.parametrize("prefer", ["wait=30", "respond-async"])
def test_retries_with_one_key_make_one_result(client, prefer):
    headers = {"Idempotency-Key": str(uuid4()), "Prefer": prefer}
    request = job(1, 199) | {"seed": None}
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: client.post(ROUTE, json=request, headers=headers).json(), range(5)))
    assert len({(answer["id"], answer["request"]["seed"]) for answer in answers}) == 1
    other = client.post(ROUTE, json=job(1, 299), headers=headers)
    assert other.status_code == 422
    assert "Idempotency-Key" in other.json()["detail"]


def test_retried_uploads_make_one_data_set(client):
    headers = {"Idempotency-Key": str(uuid4())}
    first, again, other = (
        client.post("/v1/datasets", files={"file": ("a.csv", content)}, headers=headers)
        for content in ("a,b\n1,2\n", "a,b\n1,2\n", "a,b\n1,3\n")
    )
    assert (first.json(), again.status_code, other.status_code) == (again.json(), 201, 422)


@pytest.mark.parametrize("prefer", ["wait=30", "respond-async"])
def test_a_data_set_that_inherits_a_deleted_ones_id_is_read_afresh(service, client, prefer):
    headers, means = {"Idempotency-Key": str(uuid4())}, []
    for content in (2, 5):
        table = f"time,content\n0,{content}\n8,{content}\n16,{content}\n"
        key = client.post("/v1/datasets", files={"file": ("a.csv", table)}, headers=headers).json()["id"]
        request = {"dataset_id": key, "digestion_time": 24, "seed": 1, "interval": "none"}
        answer = client.post("/v1/daily-ration/evacuation", json=request, headers={"Prefer": prefer})
        means.append(
            {row["value"] for row in service.finished(answer.json())["estimates"] if row["name"] == "mean_content"}
        )
        assert client.delete(f"/v1/datasets/{key}", params={"cascade": True}).is_success
    assert means == [{2}, {5}]
