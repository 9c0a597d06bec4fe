"""Short cuts for the columns of a large table. They change how long reading takes, and nothing else."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

LARGE = 20_000

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def map_in_threads(work: Callable[[Item], Outcome], items: Sequence[Item], rows: int) -> list[Outcome]:
    """Apply `work` to each item, in threads if the table is large, since polars gives a text column only one core."""
    if rows <= LARGE:
        return list(map(work, items))
    with ThreadPoolExecutor(min(pl.thread_pool_size(), 4)) as pool:
        return list(pool.map(work, items))


def spellings(cells: pl.Series) -> pl.Series:
    """Return the distinct texts of a column, or all its cells if the first ones show that few are repeated."""
    if len(cells) > LARGE and cells.head(LARGE).n_unique() < 0.8 * LARGE:
        return cells.unique(maintain_order=True)
    return cells
