"""1,000 groups in one request against one group, without intervals, over HTTP and stored, with two workers.

The groups are simulated studies that differ in values and size. `--in-process` gives processor time without a server.
"""

import argparse
import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable

from benchmarks.timing import fresh_service, hardware, median_seconds, seconds
from ingesta.jobs.memory import tune_memory
from ingesta.tables.read.records import table_from_records
from tests.calibration.many_groups import grouped
from tests.calibration.studies import all_studies
from tests.calibration.study import Study
from tests.processes import Service, wait_for
from tests.support import analyse_table

ROUNDS, ENOUGH_SECONDS = 7, 4.0


def posting(service: Service, study: Study, groups: int) -> Callable[[], None]:
    rows, request = grouped(study, groups)
    request |= {"dataset_id": service.client.post("/v1/datasets/rows", json={"rows": rows}).json()["id"]}
    request["interval"] = "none"
    del rows

    def post() -> None:
        answer = service.client.post(f"/v1/{study.path}", json=request, headers={"Prefer": "wait=110"})
        assert answer.status_code == 201, answer.text[:300]
        assert answer.content.count(b"group_failed") < groups / 50

    return post


def over_http(service: Service, study: Study) -> list[float]:
    """The median seconds of 1, 100 and 1,000 groups. They take turns, since a machine's speed drifts."""
    one, hundred, thousand = (posting(service, study, groups) for groups in (1, 100, 1000))
    rounds: list[tuple[float, float, float]] = []
    while len(rounds) < ROUNDS and sum(map(sum, rounds)) < ENOUGH_SECONDS:
        rounds.append((median_seconds(one, 11), seconds(hundred), seconds(thousand)))
    return [statistics.median(each) for each in zip(*rounds, strict=True)]


def in_process(study: Study, groups: int, traced: bool = False) -> float:
    """Processor seconds, or else the peak of Python's and NumPy's allocations."""
    rows, request = grouped(study, groups)
    table = table_from_records(rows)
    del rows
    # The first run fills caches, which would count against few groups.
    analyse_table(study.path, table, **request, interval="none")
    gc.collect()
    tune_memory()
    if traced:
        tracemalloc.start()
        analyse_table(study.path, table, **request, interval="none")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak
    times = []
    for _ in range(21 if groups == 1 else 2):
        start = time.process_time()
        analyse_table(study.path, table, **request, interval="none")
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="any study whose path or design holds one of these")
    parser.add_argument("--in-process", action="store_true")
    options = parser.parse_args()
    studies = sorted((study for study in all_studies() if grouped(study, 1)[0]), key=lambda study: study.path)
    studies = [each for each in studies if any(word in f"{each.path} {each.design}" for word in options.words or [""])]
    print(hardware())
    if options.in_process:
        for study in studies:
            one, many = in_process(study, 1), in_process(study, 500) / 500
            print(f"{study.path}, {study.design}: {1000 * one:.2f} ms alone, {1000 * many:.3f} ms among 500")
        return
    print("| study | one group | 1,000 groups | over one | over 100 | memory, 30 over 3 |\n" + "| --- " * 6 + "|")
    with fresh_service(workers=2, max_json_mb=500) as service:
        wait_for(lambda: "ingesta_workers 2.0" in service.client.get("/metrics").text)
        for study in studies:
            one, hundred, thousand = over_http(service, study)
            few, many = (in_process(study, groups, traced=True) for groups in (3, 30))
            ratios = f"{thousand / one:.0f} | {thousand / hundred:.1f} | {many / few:.1f}"
            times = f"{1000 * one:.1f} ms | {thousand:.2f} s"
            print(f"| `{study.path}`: {study.design} | {times} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
