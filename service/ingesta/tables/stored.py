"""Loads the columns of a stored table as they are asked for."""

import polars as pl

_MOST_CELLS_AHEAD = 1_500_000


class StoredCells:
    """The cells in a stored Parquet file, whose columns are named c0, c1 and so on.

    Each read goes through the description of every column, which dominates in a wide table. So where the columns are
    asked for from left to right, the next ones are read along, as many as have gone before.
    """

    def __init__(self, content: bytes, rows: int, columns: int) -> None:
        self._content, self._columns = content, columns
        self._most = max(_MOST_CELLS_AHEAD // max(rows, 1), 1)
        self._loaded: dict[int, pl.Series] = {}

    def load(self, place: int) -> pl.Series:
        loaded = self._loaded
        if place not in loaded:
            before = 0
            while before < self._most and place - before - 1 in loaded:
                before += 1
            ahead = range(place + 1, min(place + before, self._columns))
            places = [place, *(at for at in ahead if at not in loaded)]
            frame = pl.read_parquet(self._content, columns=[f"c{at}" for at in places])
            loaded.update(zip(places, frame.get_columns(), strict=True))
        return loaded[place]
