"""Processor time of diet/composition and diet/diel on a simulated survey of 300 prey, against reading its file."""

import io
import time
from functools import partial

import numpy as np
import polars as pl

from benchmarks.timing import hardware
from ingesta.settings import Limits
from ingesta.tables.read.files import ReadOptions, read_table
from tests.support import analyse_table

PREY, ROWS_A_FISH, FISH_A_HAUL = 300, 3, 50
REQUESTS = {
    "composition, no interval": ("diet/composition", {"interval": "none"}),
    "composition, 999 resamples of hauls": ("diet/composition", {}),
    "diel, every prey": ("diet/diel", {}),
}


def survey(size: int) -> bytes:
    rng = np.random.default_rng(0)
    fish = np.arange(size) // ROWS_A_FISH
    haul, commonness = fish // FISH_A_HAUL, 1 / np.arange(1, PREY + 1)
    columns = {
        "stomach": fish,
        "haul": haul,
        "time": pl.Series([f"{at // 60}:{at % 60:02d}" for at in range(1440)]).gather(haul * 67 % 1440),
        "prey": rng.choice(PREY, size, p=commonness / commonness.sum()),
        "prey_number": 1 + rng.poisson(2, size),
        "prey_weight": 0.001 + rng.lognormal(0, 1, size).round(3),
    }
    return pl.DataFrame(columns).write_csv().encode()


def processor_seconds(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    print(f"{hardware()}\n\n| rows | request | seconds | times polars.read_csv |\n" + "| --- " * 4 + "|")
    for size in (100_000, 1_000_000):
        content = survey(size)
        reading = min(processor_seconds(partial(pl.read_csv, io.BytesIO(content))) for _ in range(3))
        for name, (path, fields) in REQUESTS.items():
            table = read_table(content, "survey.csv", ReadOptions(), Limits())
            taken = processor_seconds(partial(analyse_table, path, table, **fields))
            print(f"| {size:,} | {name} | {taken:.2f} | {taken / reading:.0f} |", flush=True)


if __name__ == "__main__":
    main()
