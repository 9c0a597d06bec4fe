"""A million rows of 8 columns, uploaded and stored, against polars reading the same file."""

import threading
import time
from collections.abc import Callable

import numpy as np
import polars as pl
import psutil

from benchmarks.timing import fresh_service, hardware, seconds
from tests.processes import Service

ROWS = 1_000_000


def simulated_stomachs(rows: int) -> pl.DataFrame:
    draw = np.random.default_rng(1)
    length = draw.uniform(15, 90, rows).round(1)
    clocks = pl.Series([f"{minute // 60:02d}:{minute % 60:02d}" for minute in range(1440)])
    return pl.DataFrame(
        {
            "stomach": np.arange(rows),
            "haul": draw.integers(1, 500, rows),
            "time": clocks.gather(draw.integers(0, 1440, rows)),
            "prey": pl.Series(["herring", "sprat", "krill", "shrimp", "sandeel"]).gather(draw.integers(0, 5, rows)),
            "content": draw.lognormal(0, 1, rows).round(3),
            "predator_length": length,
            "predator_weight": (0.01 * length**3).round(1),
            "temperature": draw.normal(8, 2, rows).round(2),
        }
    )


def added_memory(service: Service, work: Callable[[], object]) -> int:
    """The most that the service's own processes grow by during the work, sampled every 5 ms."""
    family = [psutil.Process(service.process.pid), *service.children()]
    processes = [each for each in family if "postgres" not in each.name()]

    def resident() -> int:
        return sum(each.memory_info().rss for each in processes)

    before = peak = resident()
    worker = threading.Thread(target=work)
    worker.start()
    while worker.is_alive():
        peak = max(peak, resident())
        time.sleep(0.005)
    return peak - before


def cost(work: Callable[[], object], cpu_seconds: Callable[[], float], repeats: int) -> np.ndarray:
    """The median seconds on the clock, and the mean seconds of CPU, which other work on the machine disturbs less."""
    before = cpu_seconds()
    elapsed = np.median([seconds(work) for _ in range(repeats)])
    return np.array([elapsed, (cpu_seconds() - before) / repeats])


def main() -> None:
    frame = simulated_stomachs(ROWS)
    plain, tenth = (part.write_csv().encode() for part in (frame, frame.head(ROWS // 10)))
    european = frame.write_csv(separator=";", decimal_comma=True, line_terminator="\r\n").encode()
    with fresh_service() as service:

        def upload(content: bytes, rows: int = ROWS) -> None:
            assert service.upload(content)["rows"] == rows

        def service_seconds() -> float:
            return sum(sum(each.cpu_times()[:4]) for each in (psutil.Process(service.process.pid), *service.children()))

        upload(frame.head(10).write_csv().encode(), 10)
        memory = added_memory(service, lambda: upload(plain))
        ours = cost(lambda: upload(plain), service_seconds, 3)
        small = cost(lambda: upload(tenth, ROWS // 10), service_seconds, 5)
        ours_european = cost(lambda: upload(european), service_seconds, 1)
    pl.read_csv(plain)
    peer = cost(lambda: pl.read_csv(plain), time.process_time, 5)
    peer_european = cost(lambda: pl.read_csv(european, separator=";", decimal_comma=True), time.process_time, 3)
    print(f"{ROWS:,} simulated rows of {frame.width} columns, {len(plain) / 2**20:.0f} MB; {hardware()}")
    for name, mine, other, goal in (
        ("upload against polars.read_csv", ours, peer, 15),
        ("the same with decimal commas", ours_european, peer_european, 15),
        ("upload against a tenth of the rows", ours, small, 12),
    ):
        clock, cpu = mine / other
        print(f"{name:35} {mine[0]:.2f} s, {other[0]:.3f} s: {clock:.1f} times (goal {goal}); in CPU {cpu:.1f} times")
    print(f"{'memory':35} {memory / 2**20:.0f} MB more: {memory / len(plain):.1f} times the file (goal 12)")


if __name__ == "__main__":
    main()
