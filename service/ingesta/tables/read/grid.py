"""The cells of a sheet or a text file as they stand, before the table among them is found."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ingesta.tables.bulk import side_by_side
from ingesta.tables.table import Mask, Rows


@dataclass(frozen=True)
class Grid:
    """Cells by column. For a text file, `widths` holds the number of cells that each row was written with."""

    columns: list[pl.Series]
    row_numbers: Rows
    notes: list[str] = field(default_factory=list)
    widths: Rows | None = None
    delimiter: str = ""
    # This is set if rows begin with a quoted cell, as R writes its row names.
    starts_quoted: bool = False
    # These columns hold true numbers, whose decimal mark is the point whatever the user's language.
    typed: frozenset[int] = frozenset()

    def __len__(self) -> int:
        return len(self.row_numbers)

    def rows(self, places: Sequence[int]) -> list[list[str]]:
        """Return the trimmed cells of these rows, with "" for an empty cell."""
        rows = side_by_side(self.columns)[list(places)].rows() if len(places) else []
        return [[(cell or "").strip() for cell in row] for row in rows]

    def part(self, start: int, stop: int) -> "Grid":
        return self._with([cells[start:stop] for cells in self.columns], slice(start, stop))

    def without(self, unwanted: Mask) -> "Grid":
        kept = np.flatnonzero(~unwanted)
        if not len(kept):
            return self.part(0, 0)
        if kept[-1] - kept[0] == len(kept) - 1:
            return self.part(int(kept[0]), int(kept[-1]) + 1)
        mask = pl.Series(~unwanted)
        return self._with([cells.filter(mask) for cells in self.columns], kept)

    def blank_rows(self) -> Mask:
        blank = np.ones(len(self), dtype=bool)
        for cells in self.columns:
            if not blank.any():
                break
            blank[blank] = ~is_filled(cells if blank.all() else cells.filter(pl.Series(blank)))
        return blank

    def _with(self, columns: list[pl.Series], which: slice | Rows) -> "Grid":
        widths = None if self.widths is None else self.widths[which]
        return replace(self, columns=columns, row_numbers=self.row_numbers[which], widths=widths)


def is_filled(cells: pl.Series) -> Mask:
    if cells.null_count() == len(cells):
        return np.zeros(len(cells), dtype=bool)
    # Text that begins with a visible ASCII character needs no trimming to tell.
    if ((cells > "!") & (cells < "~")).all():
        return cells.is_not_null().to_numpy()
    return (cells.str.strip_chars() != "").fill_null(False).to_numpy()
