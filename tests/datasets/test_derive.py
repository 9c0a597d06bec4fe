"""POST /v1/datasets/derive"""

import hashlib
from uuid import uuid4

import pytest

from ingesta.datasets.derive import derive
from ingesta.datasets.derive_request import Derivation
from ingesta.errors import NotFoundError
from ingesta.settings import Limits
from ingesta.store.database import connected, migrate
from ingesta.store.datasets import NewDataset, add_dataset
from ingesta.store.results import WorkspaceLookup
from ingesta.store.workspace import Workspace
from tests.support import estimate, rows

DERIVE = "/v1/datasets/derive"
CATCHES = {("north", "krill"): [2, 4, 9], ("north", "sprat"): [0, 1, 5], ("south", "krill"): [10, 20, 60]}


def derived(client, **request):
    answer = client.post(DERIVE, json=request)
    assert answer.status_code == 201, answer.text
    dataset = answer.json()
    return dataset, client.get(f"{answer.headers['Location']}/rows").json()["items"]


def refused(client, status=422, **request):
    answer = client.post(DERIVE, json=request)
    assert answer.status_code == status, answer.text
    return answer.json()["detail"]


@pytest.fixture(scope="module")
def trawl(service):
    lines = [f"{place},{prey},{catch}" for (place, prey), catches in CATCHES.items() for catch in catches]
    return service.upload("\n".join(["place,species,catch", *lines]).encode(), "trawl.csv")


@pytest.fixture(scope="module")
def density(service, trawl):
    request = {"group_by": ["place", "species"], "models": ["sample_mean", "delta_lognormal"], "interval": "wald"}
    return service.analyse("survey/density", dataset_id=trawl["id"], **request)


def density_source(density, **more):
    taken = [{"name": "mean_catch", "column": "density"}]
    return {
        "result_id": density["id"],
        "estimates": taken,
        "model": "sample_mean",
        "rename": {"species": "prey"},
    } | more


def named(row, start):
    (value,) = [value for header, value in row.items() if header.split(" (")[0] == start]
    return value


def test_estimates_arrive_with_their_standard_errors_and_unmatched_keys_are_reported(service, client, density):
    eaten = service.upload(b"place;prey;eaten\nsouth;krill;1,5\nnorth;krill;0,5\nwest;krill;2,5\n")
    sources = [{"dataset_id": eaten["id"]}, density_source(density)]
    dataset, table = derived(client, sources=sources, keys=["place", "prey"])
    assert [row["eaten"] for row in table] == [1.5, 0.5, 2.5]
    assert [named(row, "density") for row in table[:2]] == pytest.approx([30, 5])
    assert [named(row, "density_se") for row in table[:2]] == pytest.approx([(700 / 3) ** 0.5, (13 / 3) ** 0.5])
    assert table[2] == {"place": "west", "prey": "krill", "eaten": 2.5}
    assert dataset["parents"][1].items() >= {"unmatched_rows": 1, "unused_rows": 1, "duplicate_keys": 0}.items()
    assert all(key in " ".join(dataset["notes"]) for key in ("'west' / 'krill'", "'north' / 'sprat'"))

    assert client.get(f"/v1/datasets/{dataset['id']}").json() == dataset
    assert hashlib.sha256(client.get(f"/v1/datasets/{dataset['id']}/file").content).hexdigest() == dataset["sha256"]
    assert derived(client, **dataset["derivation"])[0]["sha256"] == dataset["sha256"]


def test_a_prey_that_was_never_eaten_can_be_filled_in(service, client, density):
    eaten = service.upload(b"place,prey,eaten\nsouth,Krill,3\nnorth,krill,1\n")
    sources = [density_source(density), {"dataset_id": eaten["id"], "ignore_case": True}]
    _, table = derived(client, sources=sources, keys=["place", "prey"], fill={"eaten": 0})
    assert [row["eaten"] for row in table] == [1, 0, 3]


def test_units_travel_in_the_header_and_terms_become_a_column(service, client):
    stock = {"w_inf": 2400, "k": 0.25, "k_se": 0.02, "z": 0.6, "beta": 0.05}
    result = service.analyse("qb/population", rows=[stock])
    source = {"result_id": result["id"], "estimates": ["qb", "elasticity"], "term_column": "role"}
    dataset, table = derived(client, sources=[source])
    qb = estimate(result, "qb")
    assert len(table) > 2
    for row in table:
        assert (row["qb (1/year)"], row["qb_se (1/year)"]) == (qb["value"], qb["se"])
        assert row["elasticity"] == estimate(result, "elasticity", term=row["role"])["value"]
    assert "'elasticity' have no standard error" in " ".join(dataset["notes"])


def test_intake_and_density_become_a_functional_response_and_the_best_model_can_be_taken(service, client):
    densities, spread = (2, 5, 10, 20, 40, 80), (0.9, 1.0, 1.1)
    eaten = {n: 0.5 * n / (1 + 0.5 * 0.2 * n) for n in densities}
    hauls = [{"location": n, "species": "krill", "catch": n * k} for n in densities for k in spread]
    # At an exponential rate of 1/24 an hour, the daily intake is the mean content.
    fish = [{"location": n, "stomach": k, "prey": "krill", "prey_weight": eaten[n] * k} for n in eaten for k in spread]
    common = {"interval": "wald", "group_by": ["location"]}
    intake = service.analyse("daily-ration/by-prey", rows=fish, evacuation={"rate": 1 / 24, "exponent": 1}, **common)
    common["group_by"].append("species")
    density = service.analyse("survey/density", rows=hauls, models=["sample_mean"], **common)
    taken = {"result_id": intake["id"], "estimates": [{"name": "daily_intake", "column": "eaten"}]}
    dataset, _ = derived(
        client, keys=["location", "prey"], sources=[density_source(density), taken | {"term_column": "prey"}]
    )
    request = {"constants": {"replaced": True}, "models": ["holling1", "holling2"], "interval": "wald"}
    fit = service.analyse("functional-response/fit", dataset_id=dataset["id"], **request)
    _, (best,) = derived(client, sources=[{"result_id": fit["id"], "estimates": ["attack_rate"], "model": "best"}])
    assert named(best, "attack_rate") == estimate(fit, "attack_rate", model="holling2")["value"]
    assert named(best, "attack_rate") == pytest.approx(0.5, rel=0.02)


def test_a_result_is_traced_to_its_uploads_through_every_step_even_after_deletion(service, client, trawl, density):
    places = service.upload(b"place,region\nnorth,A\nsouth,A\n", "places.csv")
    first, _ = derived(client, sources=[{"dataset_id": trawl["id"]}, {"dataset_id": places["id"]}], keys="place")
    result = service.analyse("survey/density", dataset_id=first["id"], models=["sample_mean"], interval="wald")
    assert client.delete(f"/v1/datasets/{places['id']}").status_code == 204
    second, _ = derived(client, sources=[{"result_id": result["id"], "estimates": ["mean_catch"]}])
    assert second["uploads"] == [
        {"dataset_id": each["id"], "name": each["name"], "sha256": each["sha256"]} for each in (trawl, places)
    ]
    assert (second["parents"][0]["dataset_id"], second["parents"][0]["request"]) == (first["id"], result["request"])


def test_the_file_keeps_formulas_inert_and_the_rows_keep_them_as_text(service, client):
    upload = service.upload(b"=a,b\n=1+1,-2.5\n")
    dataset, table = derived(client, sources=[{"dataset_id": upload["id"], "constants": {"year": 1991}}])
    assert table == [{"=a": "=1+1", "b": -2.5, "year": 1991}]
    assert client.get(f"/v1/datasets/{dataset['id']}/file").text == "'=a,b,year\n'=1+1,-2.5,1991\n"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": None}, "several models"),
        ({"model": "gamma"}, "'sample_mean'"),
        ({"estimates": ["mean_cach"]}, "'mean_catch'"),
        ({"rename": {"specie": "prey"}}, "Did you mean 'species'"),
        ({"rename": {"species": "place"}}, "2 columns called 'place'"),
        ({"filter": [{"column": "place", "values": ["east"]}]}, "`sources.0`: No row passes"),
        ({"dataset_id": "x"}, "either"),
        ({"how": "inner"}, "not joined onto anything"),
        ({"keyz": []}, "Did you mean `keys`"),
    ],
)
def test_a_faulty_source_is_refused_and_nothing_is_stored(client, density, change, words):
    newest = client.get("/v1/datasets", params={"limit": 1}).json()["items"]
    assert words in refused(client, sources=[density_source(density, **change)])
    assert client.get("/v1/datasets", params={"limit": 1}).json()["items"] == newest


def test_a_filter_can_exclude_rows(client, trawl):
    conditions = [
        {"column": "place", "values": ["south"], "exclude": True},
        {"column": "catch", "max": 2, "exclude": True},
    ]
    _, table = derived(client, sources=[{"dataset_id": trawl["id"], "filter": conditions}])
    assert [row["catch"] for row in table] == [4, 9, 5]


def test_an_unknown_id_and_missing_keys_are_named(client, trawl):
    assert "`sources.0.result_id`" in refused(client, 404, sources=[{"result_id": str(uuid4())}])
    assert "`keys` is needed" in refused(client, sources=[{"dataset_id": trawl["id"]}] * 2)


def test_another_workspace_s_data_set_cannot_be_a_source(new_database):
    with connected(new_database()) as engine:
        migrate(engine)
        ours, theirs = Workspace(engine, "ours"), Workspace(engine, "theirs")
        stored = add_dataset(ours, NewDataset.from_rows(rows(a=[1, 2]), "ours", "rows", Limits()))
        request = Derivation.model_validate({"sources": [{"dataset_id": stored["id"]}]})
        assert len(derive(WorkspaceLookup(ours), request, Limits()).table) == 2
        with pytest.raises(NotFoundError):
            derive(WorkspaceLookup(theirs), request, Limits())
