"""A million rows of 8 columns, uploaded and stored, against polars reading the same file."""

import threading
import time
from collections.abc import Callable

import numpy as np
import polars as pl
import psutil

from benchmarks.timing import fresh_service, hardware, median_seconds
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


def main() -> None:
    frame = simulated_stomachs(ROWS)
    plain, tenth = (part.write_csv().encode() for part in (frame, frame.head(ROWS // 10)))
    european = frame.write_csv(separator=";", decimal_comma=True, line_terminator="\r\n").encode()
    with fresh_service() as service:

        def upload(content: bytes, rows: int = ROWS) -> None:
            assert service.upload(content)["rows"] == rows

        upload(frame.head(10).write_csv().encode(), 10)
        memory = added_memory(service, lambda: upload(plain))
        ours, peer = median_seconds(lambda: upload(plain), 3), median_seconds(lambda: pl.read_csv(plain))
        small = median_seconds(lambda: upload(tenth, ROWS // 10))
        ours_european = median_seconds(lambda: upload(european), 1)
        peer_european = median_seconds(lambda: pl.read_csv(european, separator=";", decimal_comma=True), 3)
    print(f"{ROWS:,} simulated rows of {frame.width} columns, {len(plain) / 2**20:.0f} MB; {hardware()}")
    for name, upload_time, read_time in (("commas", ours, peer), ("decimal commas", ours_european, peer_european)):
        ratio = upload_time / read_time
        print(f"{name:15} upload {upload_time:.2f} s, polars.read_csv {read_time:.3f} s: {ratio:.1f} times (goal 15)")
    print(f"memory          {memory / 2**20:.0f} MB more: {memory / len(plain):.1f} times the file (goal 12)")
    print(f"a tenth         upload {small:.2f} s: ten times the rows cost {ours / small:.1f} times as much (goal 12)")


if __name__ == "__main__":
    main()
