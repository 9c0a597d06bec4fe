"""A new analysis needs only its definition."""

from fastapi.testclient import TestClient

from ingesta.analyses.frame.definition import Analysis, Output
from ingesta.analyses.frame.request import TableRequest
from ingesta.api.app import create_app
from ingesta.store.database import connected, migrate
from ingesta.tables.bind.roles import Role
from ingesta.tables.bind.units import MASS

TOTAL = Analysis(
    path="toy/total",
    title="Total",
    question="How much in all?",
    description="Adds weights.",
    request=TableRequest,
    run=lambda run: run.estimate("total", run.sample["weight"].sum()),
    roles=[Role("weight", "A weight.", required=True, dimension=MASS)],
    outputs=[Output("total", "The sum.", "{weight}")],
    citations=[],
    example={"rows": [{"Weight (kg)": 1}, {"Weight (kg)": 2}]},
    example_source="Invented.",
)


def test_a_toy_analysis_gets_its_route_catalogue_entry_and_export(new_database):
    with connected(new_database()) as engine:
        migrate(engine)
        client = TestClient(create_app(engine, analyses=[TOTAL]), "http://127.0.0.1")
        (entry,) = client.get("/v1/analyses").json()["items"]
        result = client.post("/v1/toy/total", json=entry["example"]).json()
        assert result["estimates"] == [{"group": {}, "name": "total", "value": 3000, "unit": "g"}]
        assert "total,,3000.0" in client.get(f"/v1/results/{result['id']}/export").text
        assert "weight" in client.get("/openapi.json").json()["components"]["schemas"]["ToyTotalColumns"]["properties"]
