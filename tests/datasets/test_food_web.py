"""Q/B and diets in the layouts of Ecopath with Ecosim and Rpath."""

import csv
import io
import zipfile

import pytest

from ingesta.datasets.food_web_files import IMPORT, KINDS, WebGroup, web_files
from tests.support import SHARED, needs_shared, rows, value

ROUTE = "/v1/exports/food-web"
STOCKS = rows(species=["Cod", "Sprat"], w_inf=[9000, 25], k=[0.2, 0.7], z=[0.6, 1.2], beta=[0.1, 0.12])
STOMACHS = rows(
    species=["cod"] * 4 + ["sprat"] * 2,
    stomach=[1, 1, 2, 2, 3, 4],
    prey=["sprat", "krill", "shrimp", "sprat", "krill", "diatoms"],
    prey_weight=[4, 1, 3, 2, 0.3, 0.1],
)
GROUPS = [
    {"name": "Phytoplankton", "type": "producer", "members": ["diatoms"], "biomass": 8, "pb": 200},
    {"name": "Crustaceans", "members": ["Krill", "shrimp"], "qb": 20, "ee": 0.9},
]


def cells(content):
    return list(csv.reader(content.decode().splitlines()))


def unzipped(answer):
    assert answer.status_code == 200, answer.text
    with zipfile.ZipFile(io.BytesIO(answer.content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def numeric(table):
    def read(cell):
        try:
            return pytest.approx(float(cell))
        except ValueError:
            return cell

    return [[read(cell) for cell in row] for row in table]


@pytest.fixture(scope="module")
def results(service):
    return (
        service.analyse("qb/population", rows=STOCKS, group_by=["species"]),
        service.analyse("diet/composition", rows=STOMACHS, group_by=["species"], interval="none"),
    )


def export(client, results, **request):
    return client.post(ROUTE, json={"format": "rpath", "sources": [{"result_id": r["id"]} for r in results]} | request)


def test_results_meet_in_one_web(client, results):
    files = unzipped(export(client, results, groups=GROUPS))
    cod, sprat = (value(results[0], "qb", group={"species": name}) for name in ("Cod", "Sprat"))
    assert numeric(cells(files["base.csv"]))[1:] == [
        ["Crustaceans", 0, "", "", 20, 0.9, "", 0, 0.2, "", 1, 0, 0],
        ["Cod", 0, "", "", cod, "", "", 0, 0.2, "", 1, 0, 0],
        ["Sprat", 0, "", "", sprat, "", "", 0, 0.2, "", 1, 0, 0],
        ["Phytoplankton", 1, 8, 200, "", "", "", 0, 0, "", 1, 0, 0],
        ["Detritus", 2, "", "", "", "", "", 0, 0, 0, 0, 0, 0],
        ["Fleet", 3, "", "", "", "", "", "", "", "", 1, "", ""],
    ]
    assert numeric(cells(files["diet.csv"])) == [
        ["Group", "Crustaceans", "Cod", "Sprat", "Phytoplankton"],
        ["Crustaceans", "", 0.4, 0.75, ""],
        ["Cod", "", "", "", ""],
        ["Sprat", "", 0.6, "", ""],
        ["Phytoplankton", "", "", 0.25, ""],
        ["Detritus", "", "", "", ""],
        ["Import", 0, 0, 0, 0],
    ]
    notes = files["notes.txt"].decode()
    assert all(words in notes for words in (results[1]["id"], "no_interval", "No diet is known for", "Crustaceans"))


def test_other_prey_may_count_as_import(client, results):
    files = unzipped(export(client, results, format="ecopath", other_prey="import"))
    assert numeric(cells(files["Diet_composition.csv"]))[2:] == [
        [2, "Sprat", 0.6, 0, ""],
        ["", "Import", 0.4, 1, ""],
        ["", "Sum", 1, 1, ""],
        ["", "(1 - Sum)", 0, 0, ""],
    ]


def test_one_result_is_exported_by_its_own_route(service, client):
    fish = {"w_inf": 2400, "temperature": 12, "aspect_ratio": 1.3, "food_type": "carnivore", "name": "=1+1"}
    result = service.analyse("qb/empirical", rows=[fish], group_by=["name"])
    url = f"/v1/results/{result['id']}/export"
    assert "palomares_pauly_1998" in client.get(url, params={"format": "ecopath"}).json()["detail"]
    files = unzipped(client.get(url, params={"format": "ecopath", "model": "palomares_pauly_1989"}))
    header, row = cells(files["Basic_input.csv"])
    assert row[1] == "'=1+1"
    assert float(row[header.index("Consumption / biomass (/year)")]) == value(
        result, "qb", model="palomares_pauly_1989"
    )
    for query in ({"model": "pauly_1990"}, {"format": "rpath", "table": "fits"}):
        assert client.get(url, params=query).status_code == 422


def test_what_would_make_a_wrong_web_is_refused(service, client, results):
    qb, diet = ({"result_id": result["id"]} for result in results)
    lone = {"result_id": service.analyse("qb/population", rows=STOCKS[:1])["id"]}
    for request, words in (
        ({"sources": [qb, qb]}, "two Q/B"),
        ({"groups": [{"name": "Fish", "members": ["cod", "sprat"]}]}, "two Q/B"),
        ({"groups": [{"name": "Cod", "type": "producer"}]}, "must be consumer"),
        ({"groups": [{"name": "A", "members": ["krill"]}, {"name": "Krill"}]}, "two groups"),
        ({"groups": [{"name": "import"}]}, "from outside"),
        ({"sources": [lone]}, "`sources.0.predator` is needed"),
        ({"sources": [qb | {"predator": "Cod"}]}, "has 2 groups"),
        ({"sources": [qb | {"take": "diet"}]}, "nothing to take"),
        ({"sources": [qb | {"model": "other"}]}, "left out"),
        ({"sources": [diet | {"diet_estimate": "stomachs"}]}, "percent_weight"),
    ):
        answer = export(client, results, **request)
        assert (answer.status_code, words in answer.json()["detail"]) == (422, True), answer.text
    assert export(client, [{"id": "no such"}]).status_code == 404


def number(cell):
    return float(cell) if cell else None


@needs_shared
def test_the_north_sea_model_is_written_as_ecopath_wrote_it():
    folder = SHARED / "data/formats/ecopath"
    basic, diet = (
        cells((folder / f"North_Sea-{name}.csv").read_bytes()) for name in ("Basic_input", "Diet_composition")
    )
    # Unnumbered rows head the stanzas of one species, which we do not write.
    basic, groups = [row for at, row in enumerate(basic) if row[0] or not at], []
    for at, row in enumerate(basic[1:]):
        kind = "detritus" if row[11] else "consumer" if row[10] else "producer"
        eaten = {prey[1]: float(prey[at + 2]) for prey in diet[1:-2]} if kind == "consumer" else {}
        groups.append(WebGroup(row[1], kind, *(number(row[i]) for i in (3, 5, 6, 7, 10)), eaten))
    ours = web_files(groups, "ecopath")
    assert numeric(cells(ours["Diet_composition.csv"]))[:-2] == [
        [float(cell) if cell[:1].isdigit() and at != 1 else cell for at, cell in enumerate(row)] for row in diet[:-2]
    ]
    assert [row[:2] for row in cells(ours["Diet_composition.csv"])] == [row[:2] for row in diet]
    written = cells(ours["Basic_input.csv"])
    assert written[0] == basic[0]
    for mine, theirs in zip(written[1:], basic[1:], strict=True):
        assert (len(mine), mine[:2]) == (len(theirs), theirs[:2])
        assert [number(mine[i]) for i in (3, 5, 6, 7, 10)] == [number(theirs[i]) for i in (3, 5, 6, 7, 10)]


@needs_shared
def test_the_bering_sea_model_is_written_as_rpath_has_it():
    base, diet = (cells((SHARED / f"data/formats/rpath/Ecosense_EBS_{n}.csv").read_bytes()) for n in ("base", "diet"))
    groups = []
    for at, row in enumerate(base[1:-1], 1):
        eaten = {prey[0]: float(prey[at]) for prey in diet[1:] if prey[at]} if row[1] != "2" else {}
        groups.append(WebGroup(row[0], KINDS[int(row[1])], *(number(row[i]) for i in (2, 3, 4, 5, 8)), eaten))
    ours = {name: cells(content) for name, content in web_files(groups, "rpath").items()}
    assert ours["base.csv"][0][:10] == base[0][:10]
    for mine, theirs in zip(ours["base.csv"][1:], base[1:], strict=True):
        assert len(mine) == len(theirs)
        assert [number(cell) for cell in mine[1:10]] == [number(cell) for cell in theirs[1:10]]
    assert ours["diet.csv"][0][1:] == diet[0][1:]
    assert diet[-1][0] == IMPORT
    for mine, theirs in zip(ours["diet.csv"][1:], diet[1:], strict=True):
        assert [mine[0], *map(number, mine[1:])] == [theirs[0], *map(number, theirs[1:])]
