"""Jobs of a known size, and a look at their parts."""

from functools import cache

import numpy as np
import psycopg
from psycopg.rows import namedtuple_row

from tests.processes import wait_for
from tests.support import analyse, as_json, rows

PATH = "daily-ration/cycle"
TABLES = ("estimates", "fits", "tests", "series", "warnings")
# Settings with which a silent worker is given up on soon.
IMPATIENT = {"stall_seconds": 3}


def job(groups=10, resamples=1999):
    hours = np.tile(np.arange(24), groups)
    content = (1.5 + np.sin(hours / 24 * 2 * np.pi)) * np.random.default_rng(1).lognormal(0, 0.1, len(hours))
    table = rows(time=hours, content=content, stratum=np.repeat(np.arange(groups), 24))
    return as_json(
        {"rows": table, "group_by": ["stratum"], "models": ["constant_1"], "resamples": resamples, "seed": 5}
    )


def long_job():
    """Minutes of work, in parts of several seconds."""
    return job(40, 20_000) | {"models": ["satiating_2"]}


@cache
def expected_tables():
    """Of `job()`, computed in one piece and without a queue."""
    result = analyse(PATH, **job())
    return [result[table] for table in TABLES]


def start(service, request, **headers):
    answer = service.client.post(f"/v1/{PATH}", json=request, headers={"Prefer": "respond-async"} | headers)
    assert answer.status_code == 202, answer.text
    return answer.json()


def assert_ends_well(service, result):
    finished = service.finished(result)
    assert finished["status"] == "successful", finished.get("error")
    assert [finished[table] for table in TABLES] == expected_tables()


def sql(url, query, *values):
    with psycopg.connect(url, autocommit=True, row_factory=namedtuple_row) as connection:
        cursor = connection.execute(query, values or None)
        return cursor.fetchall() if cursor.description else None


def busy_worker(url, other_than=()):
    """The process id of a worker, once one is in the middle of a part."""

    def find():
        parts = sql(url, "SELECT worker FROM parts WHERE claimed_at IS NOT NULL AND outcome IS NULL")
        return next((pid for part in parts if (pid := int(part.worker.split(":")[1])) not in other_than), None)

    return wait_for(find)


def count_endings(url):
    """Has the database note each time that a result is given an end."""
    sql(
        url,
        """CREATE TABLE endings (id uuid);
        CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql AS
            'BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NEW; END';
        CREATE TRIGGER note AFTER UPDATE ON results FOR EACH ROW WHEN (NEW.finished_at IS NOT NULL)
            EXECUTE FUNCTION note_ending()""",
    )
    return lambda result: len(sql(url, "SELECT id FROM endings WHERE id = %s", result["id"]))
