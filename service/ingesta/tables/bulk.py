"""Short cuts for the columns of a large table. They change how long reading takes, and nothing else."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

LARGE = 20_000

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def side_by_side(work: Callable[[Item], Outcome], items: Sequence[Item], rows: int) -> list[Outcome]:
    """polars works through one column of text on one core, and lets other threads run meanwhile."""
    if rows <= LARGE:
        return list(map(work, items))
    with ThreadPoolExecutor(min(pl.thread_pool_size(), 4)) as pool:
        return list(pool.map(work, items))


def spellings(cells: pl.Series) -> pl.Series:
    """Every text of the column at least once: only once, if its first cells show that this saves work."""
    if len(cells) > LARGE and cells.head(LARGE).n_unique() < 0.8 * LARGE:
        return cells.unique(maintain_order=True)
    return cells
