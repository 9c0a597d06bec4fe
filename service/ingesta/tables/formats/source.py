"""A survey's files: how they are recognised, and their columns by the format's own names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ingesta.errors import refuse
from ingesta.phrases import counted
from ingesta.tables.bind.roles import header_key, listed
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Table


@dataclass(frozen=True)
class FileLayout:
    """One kind of file. It is recognised by having all of `needs`, whatever their case and punctuation."""

    name: str
    needs: Sequence[str]
    optional: bool = False
    # These headers rule a file out, where another file of the format repeats this one's.
    lacks: Sequence[str] = ()
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # A file may lack a needed header if it has all of those that stand in for it.
    stand_ins: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # In a set of several files, this is what the file is called when it is downloaded.
    usual_name: str = ""


class SurveyFile:
    """One file. It remembers which columns were converted, so that the others can be kept beside them."""

    def __init__(self, filename: str, table: Table, layout: FileLayout) -> None:
        self.filename, self.table, self.layout = filename, table, layout
        self._by_key = {header_key(column.name): column for column in reversed(table.columns)}
        self._used: set[Column] = set()

    def column(self, name: str) -> Column | None:
        keys = map(header_key, (name, *self.layout.aliases.get(name, ())))
        return next((self._by_key[key] for key in keys if key in self._by_key), None)

    def absent(self) -> list[str]:
        lacking = [name for name in self.layout.needs if not self.column(name)]
        return [name for name in lacking if not all(map(self.column, self.layout.stand_ins.get(name, [name])))]

    def blank(self, column: Column, rows: pl.Series) -> None:
        """Make these cells of a column missing, for all that is read of it from now on."""
        blanked = Column(column.name, column.cells.set(rows, None).clone, column.style)
        self.table = replace(self.table, columns=[blanked if each is column else each for each in self.table.columns])
        self._by_key = {key: blanked if each is column else each for key, each in self._by_key.items()}

    def unused(self) -> list[Column]:
        return [column for column in self.table.columns if column not in self._used]

    def text(self, name: str, keep: bool = False) -> pl.Series:
        """Return a column's text, all null if the file lacks it. With `keep` it also stays in the table as written."""
        column = self._use(name, keep)
        return column.cells if column else pl.repeat(None, len(self.table), dtype=pl.String, eager=True)

    def key(self, name: str, keep: bool = False) -> pl.Series:
        """Return a column's text, and refuse the file if any row lacks it."""
        cells = self.text(name, keep)
        self.reject(cells.is_null(), name, "is needed to tell the records apart")
        return cells

    def number(self, name: str, keep: bool = False) -> pl.Series:
        column = self._use(name, keep)
        if column is None:
            return pl.repeat(None, len(self.table), dtype=pl.Float64, eager=True)
        self.reject(pl.Series(np.isnan(column.numbers) & ~column.missing), name, "must be a number")
        self.reject(pl.Series(np.abs(column.numbers) > 1e15), name, "is too large")
        return pl.Series(column.numbers, dtype=pl.Float64, nan_to_null=True)

    def frame(self, **columns: pl.Series) -> pl.DataFrame:
        """Make a frame of these columns, and add each row's position in this file under the layout's name."""
        return pl.DataFrame(columns).with_row_index(self.layout.name)

    def reject(self, rows: pl.Series, name: str, reason: str) -> None:
        """Refuse the file if any of `rows` is true."""
        if rows.any():
            self.refuse_row(rows.arg_true()[0], name, reason)

    def refuse_row(self, position: int, name: str, reason: str) -> None:
        column, row = self.column(name), int(self.table.row_numbers[position])
        header, cell = (column.name, column.cells[position]) if column else (name, None)
        raise refuse(
            f"Row {row} of {quoted(self.filename)}: {quoted(header)} {reason}, but is "
            f"{'blank' if cell is None else quoted(cell)}. Correct the `file`.",
            "file",
            row,
            header,
        )

    def _use(self, name: str, keep: bool) -> Column | None:
        column = self.column(name)
        if column and not keep:
            self._used.add(column)
        return column


@dataclass
class Conversion:
    """A survey as it is being converted, with one row for each stomach and prey, in g, cm and hours.

    `frame` holds those of `stomachs.COLUMNS` that the format has, the rows' positions in the sources, and `batch`: a
    name for the records that were submitted together, and so share their units.
    """

    frame: pl.DataFrame
    notes: list[str] = field(default_factory=list)
    # Every analysis of the table repeats these.
    warnings: list[str] = field(default_factory=list)
    # These columns of `frame` are text that this format alone has. They follow the standard ones.
    own_columns: list[str] = field(default_factory=list)

    def note_rows(self, rows: pl.Expr, message: str) -> None:
        """Add the note if any row qualifies. `message` takes their number in place of {}."""
        if count := self.frame.select(rows.sum()).item():
            self.notes.append(message.replace("{}", counted(count, "row"), 1))

    def note_records(self, rows: pl.Expr, message: str) -> None:
        """Add the note as `note_rows` does, but count each fish or pool once."""
        if count := self.frame.select(pl.col("stomach").filter(rows).n_unique()).item():
            self.notes.append(message.replace("{}", counted(count, "record"), 1))


@dataclass(frozen=True)
class Format:
    title: str
    layouts: Sequence[FileLayout]
    read: Callable[[Mapping[str, SurveyFile]], Conversion]

    def find(self, files: Mapping[str, Table], insist: bool) -> dict[str, SurveyFile]:
        """Match a file to each layout. If the files are not in this format, return none, or with `insist` refuse."""
        found = {}
        for layout in self.layouts:
            sources = _candidates(files, layout)
            fitting = [source for source in sources if not source.absent()]
            if len(fitting) > 1:
                names = listed((source.filename for source in fitting), "and")
                raise refuse(f"{names} each hold the {layout.name} of {self.title}. Upload one at a time.", "file")
            if fitting:
                found[layout.name] = fitting[0]
            elif insist and not layout.optional:
                lacking = min((source.absent() for source in sources), key=len, default=layout.needs)
                raise refuse(
                    f"`format` names {self.title}, but its {layout.name} cannot be found: no file has "
                    f"{listed(lacking, 'and')} beside the other headers that it needs.",
                    "format",
                )
            elif not layout.optional:
                return {}
        return found

    def parts_among(self, files: Mapping[str, Table]) -> list[FileLayout]:
        """List the files of this format's set that are present. A format of one file has no set."""
        parts = [layout for layout in self.layouts if layout.usual_name]
        return [layout for layout in parts if any(not source.absent() for source in _candidates(files, layout))]


def _candidates(files: Mapping[str, Table], layout: FileLayout) -> list[SurveyFile]:
    sources = [SurveyFile(filename, table, layout) for filename, table in files.items()]
    return [source for source in sources if not any(map(source.column, layout.lacks))]


def joined(*parts: pl.Series | pl.Expr) -> pl.Expr:
    """Join several codes into one id, in which a blank keeps its place."""
    exprs = [pl.lit(part) if isinstance(part, pl.Series) else part for part in parts]
    return pl.concat_str([expr.fill_null("") for expr in exprs], separator="/")


def hours_from_hhmm(hhmm: pl.Expr) -> pl.Expr:
    """Convert a time such as 727 (07:27) to hours. A number that is not a time, like the code 9999, becomes -1."""
    is_time = hhmm.is_between(0, 2400) & (hhmm % 100 < 60) & (hhmm % 1 == 0)
    return pl.when(is_time).then(hhmm // 100 + hhmm % 100 / 60).when(hhmm.is_not_null()).then(-1.0)
