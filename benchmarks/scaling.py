"""How cost grows with a group's rows, for one analysis of each family, on copies of its example, without intervals.

Times are over HTTP and stored, on one worker. Memory is the peak of Python's and NumPy's allocations, in process.
"""

import sys
import tracemalloc

from benchmarks.timing import fresh_service, hardware, median_seconds, seconds
from ingesta.analyses.registry import ANALYSES
from ingesta.tables.read.records import table_from_records
from tests.processes import Service
from tests.support import analyse_table

# Each with the fields that narrow it to one model.
FAMILIES = {
    "functional-response/fit": {"models": ["holling2"]},
    "switching/fit": {},
    "daily-ration/cycle": {"models": ["constant_1"]},
    "daily-ration/evacuation": {"models": ["eggers"]},
    "evacuation/fit": {"models": ["square_root"]},
    "qb/population": {},
    "diet/composition": {},
    "survey/density": {"models": ["delta_lognormal"]},
    "stock/consumption": {},
    "budget/plankton": {},
}
# Columns that name a thing, which must differ from copy to copy.
NAMES = {"stomach", "haul", "sample", "food", "predator"}
ROWS = 5000
# A row of these is a food or a size class, of which no group has thousands.
ROWS_OF = {"budget/plankton": 20, "stock/consumption": 100}


def copied(path: str, copies: int) -> tuple[list[dict], dict]:
    request = ANALYSES[path].example | FAMILIES[path] | {"interval": "none"}
    example = request.pop("rows")
    rows = [row | {n: f"{row[n]} {copy}" for n in NAMES & row.keys()} for copy in range(copies) for row in example]
    return rows, request


def time_taken(service: Service, path: str, rows: list[dict], request: dict) -> float:
    dataset = service.client.post("/v1/datasets/rows", json={"rows": rows}).json()["id"]

    def post() -> None:
        answer = service.client.post(
            f"/v1/{path}", json=request | {"dataset_id": dataset}, headers={"Prefer": "wait=110"}
        )
        assert answer.status_code == 201, answer.text[:300]

    first = seconds(post)
    return first if first > 1 else median_seconds(post, 3)


def peak_memory(path: str, rows: list[dict], request: dict) -> int:
    table = table_from_records(rows)
    tracemalloc.start()
    analyse_table(path, table, **request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(*words: str) -> None:
    print(hardware())
    print("| analysis | rows | ten times as many: time | memory |\n" + "| --- " * 4 + "|")
    with fresh_service(workers=1) as service:
        for path in (path for path in FAMILIES if not words or any(word in path for word in words)):
            copies = ROWS_OF.get(path, ROWS) // len(ANALYSES[path].example["rows"])
            tables = [copied(path, n) for n in (copies, 10 * copies)]
            short, long = (time_taken(service, path, *table) for table in tables)
            small, large = (peak_memory(path, *table) for table in tables)
            print(f"| `{path}` | {len(tables[0][0]):,} | {long / short:.1f} | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
