"""One large job on one worker and on two, and how quickly small calls are answered meanwhile."""

import statistics
import time

from benchmarks.timing import fresh_service, hardware, seconds
from ingesta.analyses.registry import ANALYSES
from tests.jobs.work import PATH, job, start
from tests.processes import Service, wait_for

GROUPS = 100


def warmed(service: Service, workers: int) -> Service:
    wait_for(lambda: f"ingesta_workers {workers}.0" in service.client.get("/metrics").text)
    service.finished(start(service, job(6, 999)))
    return service


def small_calls(service: Service) -> str:
    example = ANALYSES["qb/population"].example
    calls = {
        "/healthz": lambda: service.client.get("/healthz"),
        "a stored Q/B": lambda: service.analyse("qb/population", **example),
    }
    times = {name: [1000 * seconds(call) for _ in range(60) if not time.sleep(0.01)] for name, call in calls.items()}
    return "; ".join(
        f"{name} median {statistics.median(ms):.1f} ms, slowest {max(ms):.0f} ms" for name, ms in times.items()
    )


def main() -> None:
    taken, request = {}, job(GROUPS, 999)
    for workers in (1, 2):
        with fresh_service(workers=workers) as service:
            warmed(service, workers)
            taken[workers] = seconds(lambda service=service: service.analyse(PATH, **request))
            if workers == 2:
                idle = small_calls(service)
                start(service, job(4 * GROUPS, 999))
                busy = small_calls(service)
    print(f"{hardware()}; {GROUPS} feeding cycles with 999 resamples each")
    print(f"one worker {taken[1]:.1f} s, two {taken[2]:.1f} s: {taken[1] / taken[2]:.2f} times as fast")
    print(f"idle:           {idle}\nbeside the job: {busy}")


if __name__ == "__main__":
    main()
