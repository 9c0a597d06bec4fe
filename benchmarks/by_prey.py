"""A million prey rows in 1,000 groups through daily-ration/by-prey, against polars.read_csv on the same file.

The table is simulated. Ours runs from the stored form of the data set to the result's JSON, as a request does.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import orjson
import polars as pl

from benchmarks.timing import hardware, median_seconds
from ingesta.analyses.frame.preparation import prepare
from ingesta.analyses.frame.unstored import NoStore, unstored_result
from ingesta.analyses.frame.validation import validate
from ingesta.analyses.ration.by_prey.route import ANALYSIS
from ingesta.tables.table import Table
from tests.support import read_file

ROWS_IN_GROUP, TARGET = 1000, 30
PREY = np.array(["sandeel", "herring", "sprat", "norway pout", "crab", "shrimp", "krill", "polychaete"])
REQUEST = {"evacuation": {"preset": "andersen_cod"}, "constants": {"energy_density": 4.5}, "seed": 1}


def write_survey(path: Path, rows: int) -> None:
    """Three prey in a stomach, 14 stomachs in a haul, and 24 hauls at 8 times in a group."""
    rng, row = np.random.default_rng(1), np.arange(rows)
    group, place = np.divmod(row, ROWS_IN_GROUP)
    stomach, haul = group * 334 + place // 3, group * 24 + place // 42
    length = rng.integers(20, 90, stomach[-1] + 1)[stomach]
    columns = {
        "area": group,
        "haul": haul,
        "time": np.array([f"{hour:02d}:00" for hour in range(0, 24, 3)])[haul % 8],
        "temperature": rng.uniform(4, 12, haul[-1] + 1).round(1)[haul],
        "stomach": stomach,
        "predator_length": length,
        "predator_weight": (0.01 * length**3).round(),
        "prey": PREY[(rng.integers(8, size=stomach[-1] + 1)[stomach] + place % 3) % 8],
        "prey_weight": rng.gamma(0.7, 3, rows).round(3),
    }
    pl.DataFrame(columns).write_csv(path)


def run(stored: bytes, **fields: object) -> bytes:
    request = validate(ANALYSIS.schema, REQUEST | fields)
    return orjson.dumps(unstored_result(prepare(ANALYSIS, request, Table.from_parquet(stored)), NoStore(), None))


def peak_megabytes(stored: bytes, resamples: int) -> float:
    tracemalloc.start()
    run(stored, resamples=resamples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.csv"
        for rows in (250_000, 1_000_000):
            write_survey(path, rows)
            start = time.perf_counter()
            stored = read_file(path).to_parquet()
            upload = time.perf_counter() - start
            peer = median_seconds(lambda: pl.read_csv(path))
            start = time.process_time()
            ours = median_seconds(lambda data=stored: run(data, group_by=["area"], interval="none"), 3)
            print(
                f"{rows:>9,} rows in {rows // ROWS_IN_GROUP:,} groups: {ours:.2f} s "
                f"({(time.process_time() - start) / 4:.2f} s of CPU), {1e6 * ours / rows:.2f} µs a row; "
                f"read_csv {peer:.3f} s: {ours / peer:.1f} times (target {TARGET}). "
                f"Reading and packing the upload, once, took {upload:.2f} s more"
            )
        write_survey(path, 50_000)
        stored = read_file(path).to_parquet()
    for resamples in (199, 999, 4999):
        print(f"50,000 rows in one group, {resamples:>5,} resamples: peak {peak_megabytes(stored, resamples):.1f} MB")


if __name__ == "__main__":
    main()
