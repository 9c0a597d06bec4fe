"""Gives the roles of a stomach table their columns, and lengthens a table that has a column for each prey."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ingesta.analyses.frame.reader import Warn, choosing_columns
from ingesta.analyses.inputs.stomachs.reading import amounts, ids, wide
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows
from ingesta.analyses.inputs.stomachs.reading.lengthening import lengthen
from ingesta.analyses.inputs.stomachs.request import AMOUNTS, StomachRequest
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask
from ingesta.tables.bind.matching import Wiring, match_columns
from ingesta.tables.bind.roles import Role, find_column
from ingesta.tables.bind.sample import row_list
from ingesta.tables.bind.words import header_unit
from ingesta.tables.computed import gathered_column, labelled_column, number_column
from ingesta.tables.table import Column, Labels, Table


class StomachColumns:
    """A table with a row for each fish and prey, or for each fish, and the `columns` that its roles read.

    `headers` name the user's columns behind each role, and `matched` those that a request's `columns` would name.
    The masks are by row of `table`.
    """

    def __init__(self, table: Table, request: StomachRequest, roles: Sequence[Role], wiring: Wiring, warn: Warn):
        self.table, self.request, self.wiring, self.warn = table, request, wiring, warn
        self.roles = {role.name: role for role in roles}
        # These are the units of a wide table's prey, by header.
        self.units: dict[str, str | None] = {}
        self.unusable: list[tuple[Mask, str]] = []
        # These roles and columns need no warning: the values show that they are not what their headers suggest.
        self.ruled_out: set[str] = set()
        self.explained: set[Column] = set()
        self.is_trace = np.zeros(len(table), dtype=bool)
        named = wide.named_columns(table, request)
        self.is_wide = bool(named)
        self._match({each.column for each in named})
        # This is the user's own id, whatever else it then takes to name a fish.
        self.written_id = self.columns.get("stomach")
        if named:
            self._lengthen(named)
        else:
            self.read_traces([role for role in self.columns if self.roles[role].takes_traces])

    @property
    def reads_contents(self) -> bool:
        """Whether the analysis needs only each stomach's whole content."""
        return "content" in self.roles

    @property
    def has_prey_rows(self) -> bool:
        """Whether the rows name prey, or several of them may be one fish's."""
        return "prey" in self.columns or "prey_weight" in self.columns

    def of_roles(self, *roles: str) -> list[Column]:
        return [self.columns[role] for role in roles if role in self.columns]

    def unused(self) -> list[Column]:
        used = {header for headers in self.headers.values() for header in headers}
        return [column for column in self.table.columns if column.name not in used]

    def chosen(self, *fields: str) -> list[Column]:
        return choosing_columns(self.table, self.request, *fields)

    def rows_of(self, fish: FishRows, marked: Mask) -> str:
        """List the rows of the marked fish, for a message."""
        return row_list(self.table.row_numbers[marked[fish.of_row]])

    def assign(self, role: str, column: Column) -> None:
        self.columns[role], self.headers[role], self.matched[role] = column, [column.name], column.name

    def release(self, role: str) -> None:
        del self.columns[role], self.headers[role], self.matched[role]

    def read_traces(self, roles: Sequence[str]) -> None:
        share = self.request.trace_share
        for role in roles:
            column = self.columns[role]
            if (read := amounts.read_amounts(column, share)).traces:
                self.columns[role] = number_column(column.name, read.numbers, column.missing, column)
                self.is_trace = self.is_trace | read.is_trace
                if self.roles[role].is_read or self.reads_contents:
                    cells = int(read.is_trace.sum())
                    self.warn("assumption", amounts.trace_message([column.name], read.traces, cells, share))

    def grams(self, role: str) -> Array | None:
        """Give each row's weight in a role's column, if that is in a unit of mass."""
        if not (column := self.columns.get(role)) or not (dimension := self.roles[role].dimension):
            return None
        unit = dimension.find(self.wiring.units.get(role) or header_unit(column.name, dimension) or "g")
        return column.numbers * unit.factor if unit and unit.target == "g" else None

    def refuse_if_wide(self, role: str) -> None:
        """Refuse a table that lacks a needed role, and seems to have a column for each prey."""
        if role in self.columns or role in self.wiring.constants:
            return
        if field := wide.proposal(
            [each for each in self.unused() if each not in self.explained], self.request.trace_share
        ):
            raise refuse(
                f"`{role}` is needed, but the table seems to have one column for each prey. If so, set {field}. "
                f"If not, name the column in `columns.{role}`.",
                "prey_range",
            )

    def _match(self, of_prey: set[Column]) -> None:
        request, table = self.request, self.table
        self.id_parts = {
            role: [find_column(table.columns, header, f"id_columns.{role}.{at}") for at, header in enumerate(headers)]
            for role in ("haul", "stomach")
            if (headers := getattr(request.id_columns, role))
        }
        given = {*self.id_parts, *(("prey", *AMOUNTS) if of_prey else ())}
        # A column that helps to name a fish, such as its time, may serve its own role too.
        taken = of_prey | {parts[-1] for parts in self.id_parts.values()} | {*self.id_parts.get("haul", ())}
        taken -= {column for column in taken if column.name in self.wiring.columns.values()}
        free = [column for column in table.columns if column not in taken]
        self.columns = match_columns(free, [r for r in self.roles.values() if r.name not in given], self.wiring)
        self.matched = {role: c.name for role, c in self.columns.items() if not self.roles[role].header}
        self.headers = {role: [column.name] for role, column in self.columns.items()}
        for role, parts in self.id_parts.items():
            self.columns[role], self.headers[role] = ids.joined_id(parts), [part.name for part in parts]
        self.ruled_out |= given
        constants = {role: value for role, value in self.wiring.constants.items() if role not in given}
        self.wiring = replace(self.wiring, constants=constants)

    def _lengthen(self, named: Sequence[wide.PreyColumn]) -> None:
        long = lengthen(self.table, named, self.request, self.warn)
        self.unusable.append((wide.blank_rows(self.table, named)[long.fish], "they hold no value at all"))
        gathered = {each: gathered_column(each, long.fish) for each in {*self.table.columns, *self.columns.values()}}
        self.explained |= {gathered[each.column] for each in named}
        row_numbers = self.table.row_numbers
        self.table = Table([gathered[column] for column in self.table.columns], row_numbers[long.fish])
        self.columns = {role: gathered[column] for role, column in self.columns.items()}
        self.written_id = self.columns.get("stomach")
        # The width is fixed, so that the fish sort as their rows stand.
        by_row = Labels(long.fish, [f"{row:07d}" for row in row_numbers.tolist()])
        self.columns |= {"stomach": labelled_column("row", by_row), "prey": labelled_column("prey", long.prey)}
        self.columns |= {role: number_column(role, values) for role, values in long.amounts.items()}
        for each, unit in long.used:
            self.headers.setdefault(each.role, []).append(each.column.name)
            self.units[each.column.name] = unit
        # The amounts have been converted already, and a row is a fish whatever its id.
        units = {role: unit for role, unit in self.wiring.units.items() if role not in AMOUNTS}
        constants = {role: value for role, value in self.wiring.constants.items() if role != "stomach"}
        self.wiring, self.is_trace = replace(self.wiring, units=units, constants=constants), long.is_trace
        self.ruled_out.add("stomach")
        self.unusable.append((long.faulty[long.fish], "an amount of prey is negative or no number"))
