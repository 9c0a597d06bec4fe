"""A wide table of 500 prey and 20,000 fish against its long form, from the file to the diet without intervals.

The survey is simulated. The long form has a row only for each prey that a fish holds.
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.timing import hardware, median_seconds
from ingesta.tables.table import Table
from tests.support import analyse_table, numbers, read_file

FISH, PREY, TARGET = 20_000, 500, 2


def write_survey(folder: Path, prey_in_stomach: int) -> dict[Path, dict]:
    """Write both forms, and give each file with the fields that read it."""
    rng, names = np.random.default_rng(1), [f"taxon {number:03d}" for number in range(PREY)]
    grams = (0.01 + rng.gamma(0.7, 3, (FISH, PREY))).round(2) * (rng.random((FISH, PREY)) < prey_in_stomach / PREY)
    fish = pl.DataFrame({"stomach": np.arange(FISH), "haul": np.arange(FISH) // 20})
    fish.hstack(pl.DataFrame(grams, schema=names).with_columns(pl.all().replace(0, None))).write_csv(
        folder / "wide.csv"
    )
    row, prey = np.nonzero(np.column_stack([grams, ~grams.any(axis=1)]))
    held = {"prey": np.array([*names, "empty"])[prey], "prey_weight": np.pad(grams, ((0, 0), (0, 1)))[row, prey]}
    fish[row].hstack(pl.DataFrame(held)).write_csv(folder / "long.csv")
    span = {"first": names[0], "last": names[-1], "role": "prey_weight"}
    return {folder / "long.csv": {}, folder / "wide.csv": {"prey_range": span}}


def main() -> None:
    print(hardware())
    print(
        "| prey in a stomach | long rows | upload, wide over long | analysis | both | with a bootstrap |\n"
        + "| --- " * 6
        + "|"
    )
    for prey_in_stomach in (5, 25, 100):
        with tempfile.TemporaryDirectory() as folder:
            times, diets = [], []
            for path, fields in write_survey(Path(folder), prey_in_stomach).items():
                stored = read_file(path).to_parquet()

                def diet(interval: str, stored: bytes = stored, fields: dict = fields) -> dict:
                    return analyse_table("diet/composition", Table.from_parquet(stored), interval=interval, **fields)

                upload = median_seconds(lambda path=path: read_file(path).to_parquet(), 3)
                times.append(
                    [upload, median_seconds(lambda: diet("none"), 3), median_seconds(lambda: diet("bootstrap"), 1)]
                )
                diets.append(diet("none"))
            assert np.allclose(*(list(numbers(each).values()) for each in diets))
            long, wide = np.array(times)
            ratios = *(wide / long)[:2], wide[:2].sum() / long[:2].sum(), wide[::2].sum() / long[::2].sum()
            rows = diets[0]["reading"]["rows_given"]
            print(f"| {prey_in_stomach} | {rows:,} | {' | '.join(f'{ratio:.1f}' for ratio in ratios)} |")
    print(f"The target is {TARGET}.")


if __name__ == "__main__":
    main()
