import csv
import io

import pytest

from tests.support import rows

PATH = "daily-ration/evacuation"
REQUEST = {
    "rows": rows(time=[6, 18, 6, 18], content=[1 / 3, 2, 3, 4], name=["=1+1", "=1+1", "-2", "-2"]),
    "group_by": ["name"],
    "digestion_time": 7,
}


def newest(client):
    return [client.get(f"/v1/{kind}", params={"limit": 1}).json()["items"] for kind in ("datasets", "results")]


def test_export_spreads_groups_keeps_precision_and_holds_no_formula(service, client):
    result = service.analyse(PATH, **REQUEST)
    table = list(csv.DictReader(io.StringIO(client.get(f"/v1/results/{result['id']}/export").text)))
    assert [row["group_name"] for row in table] == ["-2", "-2", "'=1+1", "'=1+1"]
    assert [float(row["value"]) for row in table] == [row["value"] for row in result["estimates"]]
    points = client.get(f"/v1/results/{result['id']}/export", params={"table": "series"}).text.splitlines()
    assert len(points) == 1 + sum(len(series["points"]) for series in result["series"])


def test_lists_filter(service, client):
    result = service.analyse(PATH, **REQUEST | {"rows": [{"time": 1, "content": 9.87, "name": "x"}]})

    def listed(**query):
        return result["id"] in [item["id"] for item in client.get("/v1/results", params=query).json()["items"]]

    assert listed(
        analysis=PATH, dataset_id=result["dataset_id"], status="successful", created_after=result["created_at"]
    )
    assert listed(created_after="2020-01-01")
    assert not listed(analysis="qb/empirical")
    assert not listed(dataset_id="other")
    assert not listed(status="failed")
    assert not listed(created_before=result["created_at"])


def test_a_deleted_result_is_gone_and_its_data_set_stays(service, client):
    result = service.analyse(PATH, **REQUEST)
    assert client.delete(f"/v1/results/{result['id']}").status_code == 204
    assert client.get(f"/v1/results/{result['id']}").status_code == 404
    assert client.get(f"/v1/datasets/{result['dataset_id']}").status_code == 200


def test_store_false_saves_nothing_and_still_replays(client):
    before = newest(client)
    answer = client.post(
        f"/v1/{PATH}", json=REQUEST | {"store": False, "rows": [{"time": 1, "content": 5.4, "name": "y"}]}
    )
    assert answer.status_code == 200
    assert "id" not in answer.json()
    assert client.post(f"/v1/{PATH}", json=answer.json()["request"]).json()["estimates"] == answer.json()["estimates"]
    assert newest(client) == before


def test_a_refusal_is_a_problem_and_stores_nothing(client):
    before = newest(client)
    answer = client.post("/v1/daily-ration/cycle", json={"rows": rows(time=[1, 2], content=[1, -7])})
    assert (answer.status_code, answer.headers["content-type"]) == (422, "application/problem+json")
    message = "Row 2, column 'content': `content` must not be negative, but is '-7'."
    assert answer.json()["detail"] == message
    assert answer.json()["errors"] == [{"field": "content", "row": 2, "column": "content", "message": message}]
    assert client.post("/v1/daily-ration/cycle", json={"rows": rows(time=[1, 2], content=[1, 7])}).status_code == 422
    assert newest(client) == before


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"[]",
        b"{}",
        b'{"rows": [{"a": NaN}]}',
        b'{"rows": [{"a": "\\u0000"}]}',
        b'{"rows": [{"a": "\\ud800"}]}',
        b'{"\xff": 1}',
    ],
)
def test_bodies_that_are_no_request_get_422(client, body):
    assert client.post("/v1/qb/empirical", content=body).status_code == 422


def test_unknown_places_get_a_problem(client):
    for address in ("/v1/results/none", "/v1/datasets/%00/rows", "/v1/nothing"):
        assert client.get(address).json()["status"] == 404
