"""Converts a long column run by run, since the rows of one fish or haul stand together and repeat its cells."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

# The first so many cells show whether a short cut pays. Shorter columns need none.
_HEAD = 20_000
# In the first cells of a column, fewer texts than this show that they name a few kinds, such as prey.
_FEW_TEXTS = 1000


class Runs:
    """The `firsts` of each run of equal cells. In a short column, or one with few repeats, they are all its cells."""

    def __init__(self, cells: pl.Series) -> None:
        self.firsts, self._is_first = cells, None
        if len(cells) > _HEAD and _is_first(cells.slice(0, _HEAD)).sum() < 0.6 * _HEAD:
            is_first = _is_first(cells)
            self.firsts, self._is_first = cells.filter(is_first), is_first.to_numpy()

    def spread(self, by_run: NDArray[Any]) -> NDArray[Any]:
        """Give each cell the value of its run."""
        if self._is_first is None:
            return by_run
        return by_run.repeat(np.diff(np.flatnonzero(self._is_first), append=len(self._is_first)))


def _is_first(cells: pl.Series) -> pl.Series:
    return pl.concat([pl.Series([True]), cells[1:].ne_missing(cells[:-1])])


def numbered_texts(cells: pl.Series) -> tuple[NDArray[np.int64], pl.Series]:
    """Give each cell's place among the distinct texts, or -1 if it is missing, and those texts as they first appear."""
    if len(cells) > _HEAD and len(texts := _distinct(cells.slice(0, _HEAD))) < _FEW_TEXTS:
        # Nearly all texts are known by then, which saves a pass over the column.
        places = _places(cells, texts)
        if places.null_count() > cells.null_count():
            later = places.is_null().arg_true()
            rest = cells.gather(later)
            texts = pl.concat([texts, _distinct(rest)])
            places = places.scatter(later, _places(rest, texts))
    elif len(texts := _distinct(cells)) == len(cells):
        return np.arange(len(cells)), texts
    else:
        places = _places(cells, texts)
    return places.fill_null(-1).to_numpy(), texts


def _distinct(cells: pl.Series) -> pl.Series:
    return cells.drop_nulls().unique(maintain_order=True)


def _places(cells: pl.Series, texts: pl.Series) -> pl.Series:
    return cells.cast(pl.Enum(texts), strict=False).to_physical().cast(pl.Int64)
