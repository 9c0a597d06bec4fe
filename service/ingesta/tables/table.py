"""A table whose cells are kept as they were written, and converted only when a role asks."""

import io
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import orjson
import polars as pl
from numpy.typing import NDArray

from ingesta.lazy import lazy
from ingesta.tables.bulk import spellings
from ingesta.tables.cells import FLAGS, ColumnType, NumberStyle, column_type, parse_numbers
from ingesta.tables.runs import Runs, numbered_texts
from ingesta.tables.stored import StoredCells

Numbers = NDArray[np.floating[Any]]
Rows = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

PLAIN = NumberStyle()
# Stored Parquet files hold a table's warnings under this key, so it must not change.
_WARNINGS_KEY = "doubts"


class Labels(NamedTuple):
    """A text column as indexes into its distinct values, in order of first appearance. A missing cell is -1."""

    codes: Rows
    levels: list[str]

    def lookup(self, by_level: list[float]) -> Numbers:
        """Give each row the number of its level, or NaN where the text is missing."""
        return np.array([*by_level, np.nan], dtype=float)[self.codes]

    def recoded(self, by_level: Sequence[int]) -> Rows:
        """Give each row the new code of its level. A missing cell stays -1."""
        return np.array([*by_level, -1])[self.codes]

    def where(self, by_level: Sequence[bool]) -> Mask:
        """Select the rows whose level is marked."""
        return np.array([*by_level, False])[self.codes]


class Column:
    """A named column. `load` returns its trimmed text, null where missing, and is called only if the column is used."""

    def __init__(
        self, name: str, load: Callable[[], pl.Series], style: NumberStyle = PLAIN, kind: ColumnType | None = None
    ) -> None:
        self.name, self.style, self._load, self._kind = name, style, load, kind

    @lazy
    def cells(self) -> pl.Series:
        return self._load()

    @lazy
    def spellings(self) -> pl.Series:
        """The column's texts, each at least once, which are enough to judge its type and number style."""
        return spellings(self.cells)

    @lazy
    def spelt_numbers(self) -> pl.Series:
        """The spellings as numbers, with null for a text that is not a number."""
        return parse_numbers(self.spellings, self.style)

    @lazy
    def type(self) -> ColumnType:
        return self._kind or column_type(self.spellings, self.spelt_numbers)

    @lazy
    def missing(self) -> Mask:
        return self.cells.is_null().to_numpy()

    @property
    def has_values(self) -> bool:
        return not self.missing.all()

    @property
    def has_repeats(self) -> bool:
        return len(self.labels.levels) < int(np.count_nonzero(~self.missing))

    @property
    def has_numbers(self) -> bool:
        """Whether `numbers` are at hand, without parsing the cells."""
        return "numbers" in vars(self)

    @lazy
    def numbers(self) -> Numbers:
        """The cells as numbers, with NaN for one that is missing or is not a number."""
        runs = Runs(self.cells)
        return runs.spread(parse_numbers(runs.firsts, self.style).to_numpy())

    @lazy
    def labels(self) -> Labels:
        runs = Runs(self.cells)
        codes, levels = numbered_texts(runs.firsts)
        return Labels(runs.spread(codes), levels.to_list())

    def values(self, start: int, stop: int) -> list[Any]:
        """Return a range of cells in the column's type, with None where missing."""
        cells = self.cells[start:stop]
        if self.type == "number":
            numbers = parse_numbers(cells, self.style).to_list()
            return [int(x) if x is not None and abs(x) < 1e15 and x == int(x) else x for x in numbers]
        if self.type == "flag":
            return [None if cell is None else FLAGS[cell.lower()] for cell in cells]
        return cells.to_list()


@dataclass(frozen=True)
class Table:
    """Columns of equal length, with the `row_numbers` that the user sees in the file.

    `warnings` are the notes that could change a number, so every analysis of the table repeats them.
    """

    columns: list[Column]
    row_numbers: Rows
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def describe(self) -> list[dict[str, Any]]:
        return [{"name": c.name, "type": c.type, "missing": c.cells.null_count()} for c in self.columns]

    def records(self, start: int, stop: int) -> list[dict[str, Any]]:
        names = [column.name for column in self.columns]
        rows = zip(*(column.values(start, stop) for column in self.columns), strict=True)
        return [{name: value for name, value in zip(names, row, strict=True) if value is not None} for row in rows]

    def to_parquet(self) -> bytes:
        """Write the stored form. Columns are named by position, so no header can clash with another or a pattern."""
        layout = [{"name": c.name, "type": c.type, "style": asdict(c.style)} for c in self.columns]
        frame = pl.DataFrame({"row": self.row_numbers} | {f"c{i}": c.cells for i, c in enumerate(self.columns)})
        buffer = io.BytesIO()
        metadata = {"ingesta": orjson.dumps(layout).decode(), _WARNINGS_KEY: orjson.dumps(self.warnings).decode()}
        frame.write_parquet(buffer, compression="lz4", statistics=False, metadata=metadata)
        return buffer.getvalue()

    @staticmethod
    def from_parquet(content: bytes) -> "Table":
        metadata = pl.read_parquet_metadata(io.BytesIO(content))
        layout = orjson.loads(metadata["ingesta"])
        rows = pl.read_parquet(content, columns=["row"]).to_series().to_numpy()
        stored = StoredCells(content, len(rows), len(layout))
        columns = [
            Column(each["name"], partial(stored.load, i), NumberStyle(**each["style"]), each["type"])
            for i, each in enumerate(layout)
        ]
        return Table(columns, rows, warnings=orjson.loads(metadata.get(_WARNINGS_KEY, "[]")))
