import hashlib
import io
import zipfile

import pytest

from tests.support import analyse, value
from tests.tables.formats.ices_files import FILES, saved_in
from tests.tables.read.saving import xlsx, zipped

FILE = "time;content;area\r\n06:00;0,5;007\r\n12:00;;007\r\n18:00;1,5;46E9\r\n".encode("utf-8-sig")
RATION = "/v1/daily-ration/evacuation"


def test_an_upload_is_described_and_kept_byte_for_byte(service, client):
    dataset = service.upload(FILE, "stomachs.csv")
    assert (dataset["name"], dataset["rows"], dataset["sha256"]) == (
        "stomachs.csv",
        3,
        hashlib.sha256(FILE).hexdigest(),
    )
    assert dataset["columns"] == [
        {"name": "time", "type": "time", "missing": 0},
        {"name": "content", "type": "number", "missing": 1},
        {"name": "area", "type": "text", "missing": 0},
    ]
    assert client.get(f"/v1/datasets/{dataset['id']}").json() == dataset
    assert client.get(f"/v1/datasets/{dataset['id']}/file").content == FILE


def test_several_files_make_one_data_set_and_come_back_as_they_were_sent(service, client, tmp_path):
    parts = [("file", each) for each in FILES.items()]
    dataset = client.post("/v1/datasets", files=parts).json()
    assert dataset["name"] == "fish.csv, prey.csv, hauls.csv, uploads.csv"
    assert value(service.analyse("diet/composition", dataset_id=dataset["id"], interval="none"), "stomachs") == 4
    content = client.get(f"/v1/datasets/{dataset['id']}/file").content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == FILES
    assert {
        dataset["sha256"],
        client.post("/v1/datasets", files=parts[::-1]).json()["sha256"],
        analyse("diet/composition", saved_in(tmp_path), interval="none")["provenance"]["dataset_sha256"],
    } == {hashlib.sha256(content).hexdigest()}
    assert service.upload(content)["columns"] == dataset["columns"]


def test_no_part_of_an_upload_is_passed_over(client):
    answer = client.post("/v1/datasets", files=[("file", ("a.csv", FILE)), ("file", ("b.csv", FILE))])
    assert (answer.status_code, "'a.csv' or 'b.csv'" in answer.text) == (422, True)
    answer = client.post("/v1/datasets", data={"file": "a.csv"}, files={"file": ("b.csv", FILE)})
    assert (answer.status_code, "must be a file" in answer.text) == (422, True)


def test_rows_come_in_pages(service, client):
    address = f"/v1/datasets/{service.upload(FILE)['id']}/rows"
    first = client.get(address, params={"limit": 2}).json()
    assert first["items"] == [{"time": "06:00", "content": 0.5, "area": "007"}, {"time": "12:00", "area": "007"}]
    assert client.get(address, params={"cursor": first["next_cursor"]}).json() == {
        "items": [{"time": "18:00", "content": 1.5, "area": "46E9"}]
    }


def test_json_rows_read_back_as_given(client):
    table = [{"x": 0.1 + 0.2, "n": 3, "ok": True, "^.*$": "'; DROP TABLE datasets; --"}, {"x": 1e-9, "ok": False}]
    dataset = client.post("/v1/datasets/rows", json={"name": "mine", "rows": table}).json()
    assert client.get(f"/v1/datasets/{dataset['id']}/rows").json()["items"] == table


def test_the_list_pages_newest_first(service, client):
    ids = [service.upload(FILE)["id"] for _ in range(5)]
    first = client.get("/v1/datasets", params={"limit": 3}).json()
    service.upload(FILE)
    second = client.get("/v1/datasets", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [item["id"] for item in first["items"] + second["items"]] == ids[::-1]


def test_equal_inline_rows_are_stored_once(client):
    tables = [{"time": "6:00", "content": 0.123}], [{"content": 0.123, "time": "6:00"}]
    first, second = (client.post(RATION, json={"rows": table, "digestion_time": 5}).json() for table in tables)
    assert first["dataset_id"] == second["dataset_id"]


def test_a_data_set_in_use_goes_only_with_its_results(service, client):
    dataset = service.upload(FILE)["id"]
    result = client.post(RATION, json={"dataset_id": dataset, "digestion_time": 5}).json()["id"]
    assert client.delete(f"/v1/datasets/{dataset}").status_code == 409
    assert client.delete(f"/v1/datasets/{dataset}", params={"cascade": True}).status_code == 204
    assert client.get(f"/v1/results/{result}").status_code == 404
    assert client.post(RATION, json={"dataset_id": dataset, "digestion_time": 5}).status_code == 404


@pytest.mark.parametrize("spelling", [str, str.upper])
def test_a_data_set_that_gives_only_parameters_is_in_use_too(service, client, spelling):
    table = (
        b"Species,CEQ,CA,CB,CQ,REQ,RA,RB,RQ,RTO,RTM,ACT,SDA,EGEQ,FA,EXEQ,UA,PREDEDEQ\n"
        b"Invented,1,0.1,-0.3,0.07,2,0.01,-0.2,2,28,33,1,0.15,1,0.15,1,0.08,1\n"
    )
    dataset, unused = (service.upload(table)["id"] for _ in range(2))
    request = client.get("/v1/analyses").json()["items"]
    request = next(each["example"] for each in request if each["path"] == "budget/fish")
    request |= {"species": "Invented", "parameter_dataset_id": spelling(dataset), "feeding": {"ration": 1}}
    request["diet"][0]["prey"] = unused
    result = service.analyse("budget/fish", **request, interval="none")["id"]
    assert client.delete(f"/v1/datasets/{unused}").status_code == 204
    assert client.delete(f"/v1/datasets/{dataset}").status_code == 409
    assert client.delete(f"/v1/datasets/{dataset}", params={"cascade": True}).status_code == 204
    assert client.get(f"/v1/results/{result}").status_code == 404


def test_a_file_name_cannot_break_a_header(service, client):
    dataset = service.upload(FILE, '../ø"; x=\r\nSet-Cookie: a.csv')
    answer = client.get(f"/v1/datasets/{dataset['id']}/file")
    assert "set-cookie" not in answer.headers
    assert answer.headers["content-disposition"].count('"') == 2


@pytest.mark.parametrize("query", [{"cursor": "x"}, {"limit": 0}, {"limt": 3}])
def test_a_bad_query_is_named(client, query):
    answer = client.get("/v1/datasets", params=query)
    assert answer.status_code == 422
    assert next(iter(query)) in answer.json()["detail"]


def test_the_forms_options_reach_the_reader(service, client):
    cells = [["Cruise", "one"], ["day", "content"], ["01/06/2024", -9], ["02/06/2024", 9999], ["03/06/2024", 2]]
    content = xlsx(first=[["a", "b"], [1, 2]], second=cells)
    options = {"sheet": "2", "format": "xlsx", "missing": ["-9", "content=9999"], "date_order": "day_first"}
    dataset = service.upload(content, "trip.xlsx", header_row=2, last_row=4, **options)
    rows = client.get(f"/v1/datasets/{dataset['id']}/rows").json()["items"]
    assert rows == [{"day": "2024-06-01"}, {"day": "2024-06-02"}]
    assert "2 in 'content'" in " ".join(dataset["notes"])


def test_json_rows_may_declare_missing_codes(client):
    dataset = client.post("/v1/datasets/rows", json={"rows": [{"n": -9}, {"n": 2}], "missing": -9}).json()
    assert dataset["columns"] == [{"name": "n", "type": "number", "missing": 1}]


def test_a_zip_that_unpacks_hugely_is_refused_and_harms_nothing(client):
    content = bytearray(zipped({"a.csv": "a\n1\n"}))
    size_at = content.index(b"PK\x01\x02") + 24
    content[size_at : size_at + 4] = (2**31).to_bytes(4, "little")
    answer = client.post("/v1/datasets", files={"file": ("a.zip", bytes(content))})
    assert (answer.status_code, client.get("/readyz").status_code) == (413, 200)
