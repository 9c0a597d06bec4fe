"""32 clients for 60 seconds, on loopback: uploads, every analysis's example, jobs, lists, exports and figures.

It fails on any error or lost result. It also measures what one part of a job asks of Postgres. An argument sets the
seconds.
"""

import random
import statistics
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from benchmarks.timing import fresh_service, hardware
from ingesta.analyses.registry import ANALYSES
from tests.jobs.work import PATH, job, start
from tests.processes import Service, wait_for
from tests.support import ROOT

CLIENTS, SECONDS, LOOK_SECONDS = 32, 60, 10
STOMACHS = (ROOT / "examples/stomachs_simulated.csv").read_bytes()


def client(url: str, seed: int, end: float) -> tuple[list[str], dict[str, list[float]]]:
    rng, results, finished, times = random.Random(seed), [], [], defaultdict(list)
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        while time.monotonic() < end:
            path = rng.choice(list(ANALYSES))
            calls = {
                "analysis": (40, "POST", f"/v1/{path}", {"json": ANALYSES[path].example | {"resamples": 199}}),
                "job": (2, "POST", f"/v1/{PATH}", {"json": job(2, 199), "headers": {"Prefer": "respond-async"}}),
                "upload": (10, "POST", "/v1/datasets", {"files": {"file": ("stomachs.csv", STOMACHS)}}),
                "list": (15, "GET", "/v1/results", {}),
                "health": (15, "GET", "/healthz", {}),
            }
            if finished:
                place = f"/v1/results/{rng.choice(finished)}"
                calls |= {"export": (15, "GET", f"{place}/export", {}), "figure": (1, "GET", f"{place}/plot", {})}
            (kind,) = rng.choices(list(calls), [call[0] for call in calls.values()])
            _, method, place, options = calls[kind]
            answer = http.request(method, place, **options).raise_for_status()
            times[kind].append(answer.elapsed.total_seconds())
            if kind in ("analysis", "job"):
                results.append(answer.json()["id"])
                finished += results[-1:] * (answer.status_code == 201)
    return results, times


def processes(service: Service, database: bool) -> list[psutil.Process]:
    everyone = [psutil.Process(service.process.pid), *service.children()]
    return [process for process in everyone if (process.name() == "postgres") == database]


def cpu_seconds(group: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:4]) for process in group)


def main(seconds: int = SECONDS) -> None:
    with fresh_service(workers=2) as service, ThreadPoolExecutor(CLIENTS) as pool:
        wait_for(lambda: "ingesta_workers 2.0" in service.client.get("/metrics").text)
        before, started = cpu_seconds(processes(service, True)), time.monotonic()
        service.finished(start(service, job(100, 999)))
        elapsed, database = time.monotonic() - started, cpu_seconds(processes(service, True)) - before
        parts = service.output.count("Finished a part")

        end = time.monotonic() + seconds
        runs, memory = [pool.submit(client, service.url, seed, end) for seed in range(CLIENTS)], []
        while time.monotonic() < end:
            time.sleep(LOOK_SECONDS)
            memory.append(sum(process.memory_info().rss for process in processes(service, False)) >> 20)
        outcomes = [run.result() for run in runs]
        results = [key for keys, _ in outcomes for key in keys]
        assert all(service.finished({"id": key, "status": "accepted"})["status"] == "successful" for key in results)
        assert '"level":"error"' not in service.output

    print(f"{hardware()}; {CLIENTS} clients for {seconds} s: no error, and all {len(results)} results were kept")
    print(f"memory of the API and two workers, every {LOOK_SECONDS} s: {memory} MB")
    for kind in sorted({kind for _, times in outcomes for kind in times}):
        ms = [1000 * each for _, times in outcomes for each in times[kind]]
        print(f"{kind:9} {len(ms):5} calls, median {statistics.median(ms):6.0f} ms, slowest {max(ms):6.0f} ms")
    print(f"a job of {parts} parts kept two workers busy for {elapsed:.1f} s, and Postgres for {database:.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
