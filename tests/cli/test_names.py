"""`ingesta names` against a mock of WoRMS's AphiaRecordsByAphiaIDs on loopback. No test may leave out `--url`."""

import csv
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from ingesta.tables.formats import worms
from tests.processes import ingesta
from tests.support import analyse, value
from tests.tables.formats.ices_files import saved_in

HERRING = {"AphiaID": 126417, "scientificname": "Clupea harengus", "status": "accepted", "rank": "Species"}
HERRING |= {"kingdom": "Animalia", "phylum": "Chordata", "class": "Teleostei", "order": "Clupeiformes"}
HERRING |= {"family": "Clupeidae", "genus": "Clupea"}
CRUSTACEA = dict.fromkeys(HERRING) | {"AphiaID": 1066, "scientificname": "Crustacea", "phylum": "Arthropoda"}
RECORDS = {record["AphiaID"]: record for record in (HERRING, CRUSTACEA)}


class Worms(BaseHTTPRequestHandler):
    """It takes at most 50 ids, gives null for one that is unknown, and answers 204 if all are."""

    def do_GET(self):
        address = urlsplit(self.path)
        ids = [int(each) for each in parse_qs(address.query)["aphiaids[]"]]
        self.server.asked.append(ids)
        found = [RECORDS.get(each) for each in ids]
        if self.server.faults:
            status, body = self.server.faults.pop(0)
        elif address.path != "/rest/AphiaRecordsByAphiaIDs" or len(ids) > 50:
            status, body = 400, ""
        else:
            status, body = (200, json.dumps(found)) if any(found) else (204, "")
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *arguments):
        """Keep the tests' output clean."""


@pytest.fixture
def mock(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(worms, "RETRY_SECONDS", (0, 0))
    with HTTPServer(("127.0.0.1", 0), Worms) as server:
        server.asked, server.faults, server.url = [], [], f"http://127.0.0.1:{server.server_port}/rest"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(mock, ids):
    return worms.fetch_names(ids, mock.url, lambda share: None)["scientific_name"].to_list()


def test_the_table_that_it_makes_names_the_prey_of_an_upload(mock, tmp_path):
    paths, out = saved_in(tmp_path), tmp_path / "names.csv"
    ended = ingesta("names", *paths, "--out", out, "--url", mock.url)
    assert ended.returncode == 0, ended.stderr
    assert mock.asked == [[77, 88, 1066, 126417, 126425, 126436, 126438]]
    assert "Named 2 of 7 AphiaIDs. WoRMS has no name for '77', '88'" in ended.stderr
    assert list(csv.reader(out.read_text().splitlines())) == [
        ["aphia_id", "scientific_name", "rank", "phylum", "class", "order", "family", "genus"],
        ["1066", "Crustacea", "", "Arthropoda", "", "", "", ""],
        ["126417", "Clupea harengus", "Species", "Chordata", "Teleostei", "Clupeiformes", "Clupeidae", "Clupea"],
    ]
    diet = analyse("diet/composition", [*paths, out], columns={"prey": "prey_phylum"}, interval="none")
    assert value(diet, "percent_weight", term="Arthropoda") == pytest.approx(100 * 6 / 15)


def test_a_file_without_ids_sends_nothing(mock, tmp_path):
    ended = ingesta("names", saved_in(tmp_path)[2], "--url", mock.url)
    assert (ended.returncode, "has no AphiaID" in ended.stderr, mock.asked) == (1, True, [])


def test_many_ids_go_in_fifties_and_a_passing_failure_is_tried_again(mock):
    mock.faults = [(503, "")]
    assert fetch(mock, [*range(1, 101), 1066]) == ["Crustacea"]
    assert [len(ids) for ids in mock.asked] == [50, 50, 50, 1]


@pytest.mark.parametrize(
    ("faults", "words"),
    [([(503, "")] * 3, "it answered 503"), ([(404, "")], "it answered 404"), ([(200, "<html>")], "Aphia records")],
)
def test_a_lasting_failure_is_an_error(mock, faults, words):
    mock.faults = list(faults)
    with pytest.raises(worms.WormsError, match=words):
        fetch(mock, [1066])
    assert len(mock.asked) == len(faults)
