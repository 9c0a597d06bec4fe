"""Generated and mangled input must get an answer that the spec declares, and never a 500."""

import random
import subprocess
import sys
from pathlib import Path

import orjson
import pytest

from ingesta.analyses.registry import ANALYSES
from tests.processes import Service

pytestmark = pytest.mark.slow

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
ODD_VALUES = [
    0,
    -1,
    1e-29,
    1e29,
    1e308,
    2**63,
    "",
    " ",
    "NaN",
    "1e999",
    "=1+1",
    "{0}%s",
    "\x01\U0001f41f",
    True,
    [],
    {},
    None,
]


@pytest.fixture(scope="module")
def service(new_database):
    with Service(database_url=new_database(), max_resamples=999, max_cost_seconds=5, log_level="warning") as running:
        yield running
        # Neither a failed request nor a numerical warning.
        assert not [
            line[:3000] for line in running.output.splitlines() if line.startswith("{") and "Invalid HTTP" not in line
        ]


def test_schemathesis_finds_nothing(service, tmp_path):
    options = ["--checks", CHECKS, "--phases", "examples,fuzzing", "--max-examples", "4", "--seed", "1", "--no-color"]
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json", *options]
    run = subprocess.run([*command, "--suppress-health-check", "all"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-6000:]


def places(node, way=()):
    yield way
    for key, inner in enumerate(node) if isinstance(node, list) else node.items() if isinstance(node, dict) else ():
        yield from places(inner, (*way, key))


def mangled(example, rng):
    """One odd value in one place or in a whole column, or all but a few rows gone."""
    request = orjson.loads(orjson.dumps(example)) | {"resamples": 199, "seed": 1, "store": False}
    kind, value = rng.random(), rng.choice(ODD_VALUES)
    if "rows" in request and kind < 0.15:
        request["rows"] = rng.sample(request["rows"], min(rng.randint(1, 4), len(request["rows"])))
    elif "rows" in request and kind < 0.4:
        column, factor = rng.choice(list(request["rows"][0])), rng.choice([0, 1e-20, 1e20, None])
        for row in request["rows"]:
            is_number = isinstance(row.get(column), int | float) and factor is not None
            row[column] = row[column] * factor if is_number else request["rows"][0][column]
    else:
        ways = [way for way in places(request) if way and (way[0] == "rows") == (kind < 0.7)]
        *way, last = rng.choice(ways or [way for way in places(request) if way])
        node = request
        for key in way:
            node = node[key]
        node[last] = value
    return request


@pytest.mark.parametrize("path", ANALYSES)
def test_mangled_examples(client, path):
    rng = random.Random(path)
    for _ in range(15):
        request = mangled(ANALYSES[path].example, rng)
        answer = client.post(f"/v1/{path}", json=request)
        assert answer.status_code in (200, 201, 404, 422), (request, answer.text)
        assert b"null" not in orjson.dumps([answer.json().get(table, []) for table in ("estimates", "fits", "series")])


@pytest.mark.parametrize("poison", [b"NaN", b"-Infinity", b'"\\u0000"', b'"\x00"', b'"\xff\xfe"', b'"\\udc00"'])
def test_poison_in_every_kind_of_place(client, poison):
    text = poison.strip(b'"')
    for body in (b'{"rows": [{"a": %s}]}', b'{"rows": [{"a": 1}], "name": %s}'):
        assert client.post("/v1/datasets/rows", content=body % poison).status_code == 422
    escaped = "".join(f"%{byte:02x}" for byte in text)
    for place in (
        f"/v1/results/{escaped}",
        f"/v1/results?dataset_id={escaped}&analysis={escaped}",
        f"/v1/datasets?cursor={escaped}",
    ):
        assert client.get(place).status_code in (200, 404, 422)
    for fields in ({}, {"name": text}, {"encoding": text}, {"delimiter": text}):
        for content in (b"a,b\n1,2\n", b"a," + text + b"\n1," + text + b"\n"):
            assert client.post("/v1/datasets", files={"file": ("a.csv", content)}, data=fields).status_code in (
                201,
                422,
            )
