"""Works out how a table of stomachs is laid out: which columns hold what, and which rows are one fish."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ingesta.analyses.inputs.stomachs.cells import UNIDENTIFIED, count_of
from ingesta.analyses.inputs.stomachs.reading import amounts, doubts, ids, labels, wide
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.analyses.inputs.stomachs.reading.identity import Evidence, identify
from ingesta.analyses.inputs.stomachs.reading.lengthening import lengthen
from ingesta.analyses.inputs.stomachs.request import AMOUNTS, StomachRequest
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask
from ingesta.tables.bind.matching import Wiring, match_columns
from ingesta.tables.bind.roles import Role, find_column, listed
from ingesta.tables.bind.sample import row_list
from ingesta.tables.bind.vocabulary import Likeness, likeness
from ingesta.tables.bind.words import header_unit
from ingesta.tables.cells import quoted
from ingesta.tables.computed import gathered_column, labelled_column, number_column
from ingesta.tables.table import Column, Labels, Rows, Table


class StomachLayout:
    """A table with a row for each fish and prey, or for each fish, and the `columns` that its roles read.

    `headers` name the user's columns behind each role. The masks are by row of `table`.
    """

    def __init__(
        self,
        table: Table,
        request: StomachRequest,
        roles: Sequence[Role],
        wiring: Wiring,
        warn: Callable[[str, str], None],
    ) -> None:
        self.table, self.wiring, self._request, self._warn = table, wiring, request, warn
        self._roles = {role.name: role for role in roles}
        self.units: dict[str, str | None] = {}
        self.unusable: list[tuple[Mask, str]] = []
        # These roles and columns need no warning: the values show that they are not what their headers suggest.
        self.ruled_out: set[str] = set()
        self.of_the_fish: list[Column] = []
        named = wide.named_columns(table, request)
        self.is_wide = bool(named)
        self._match({each.column for each in named})
        self.is_trace = np.zeros(len(table), dtype=bool)
        if named:
            self._lengthen(named)
        else:
            self._read_traces([role for role in self.columns if self._roles[role].takes_traces])
        self._read_names()
        if not named:
            self._identify()
            if self._find_plain_amounts():
                self._read_names()
        self._rename()

    @property
    def has_prey_rows(self) -> bool:
        """Whether the rows name prey, or several of them may be one fish's."""
        return "prey" in self.columns or "prey_weight" in self.columns

    def unused(self) -> list[Column]:
        used = {header for headers in self.headers.values() for header in headers}
        return [column for column in self.table.columns if column.name not in used]

    def _match(self, of_prey: set[Column]) -> None:
        request, table = self._request, self.table
        self._id_parts = {
            role: [find_column(table.columns, header, f"id_columns.{role}.{at}") for at, header in enumerate(headers)]
            for role in ("haul", "stomach")
            if (headers := getattr(request.id_columns, role))
        }
        given = {*self._id_parts, *(("prey", *AMOUNTS) if of_prey else ())}
        stated = set(self.wiring.columns.values())
        taken = of_prey | {part for parts in self._id_parts.values() for part in parts}
        free = [column for column in table.columns if column not in taken or column.name in stated]
        self.columns = match_columns(free, [r for r in self._roles.values() if r.name not in given], self.wiring)
        self.matched = {role: c.name for role, c in self.columns.items() if not self._roles[role].header}
        self.headers = {role: [column.name] for role, column in self.columns.items()}
        for role, parts in self._id_parts.items():
            self.columns[role], self.headers[role] = ids.joined_id(parts), [part.name for part in parts]
        self.ruled_out |= given
        constants = {role: value for role, value in self.wiring.constants.items() if role not in given}
        self.wiring = replace(self.wiring, constants=constants)

    def _lengthen(self, named: Sequence[wide.PreyColumn]) -> None:
        long = lengthen(self.table, named, self._request, self._warn)
        prey_columns = {each.column for each, _ in long.used}
        every = {*self.table.columns, *self.columns.values()}
        gathered = {column: gathered_column(column, long.fish) for column in every}
        ranged = {each.column for each in named} - prey_columns
        self.of_the_fish += [gathered[column] for column in ranged]
        row_numbers = self.table.row_numbers
        self.table = Table([gathered[column] for column in self.table.columns], row_numbers[long.fish])
        self.columns = {role: gathered[column] for role, column in self.columns.items()}
        self._wide_id = self.columns.get("stomach")
        # The width is fixed, so that the fish sort as their rows stand.
        self.columns["stomach"] = labelled_column(
            "row", Labels(long.fish, [f"{row:07d}" for row in row_numbers.tolist()])
        )
        self.columns["prey"] = labelled_column("prey", long.prey)
        self.columns |= {role: number_column(role, values) for role, values in long.amounts.items()}
        for each, unit in long.used:
            self.headers.setdefault(each.role, []).append(each.column.name)
            self.units[each.column.name] = unit
        # The amounts have been converted already.
        units = {role: unit for role, unit in self.wiring.units.items() if role not in AMOUNTS}
        self.wiring, self.fish, self.is_trace = replace(self.wiring, units=units), FishRows(long.fish), long.is_trace
        self.ruled_out.add("stomach")
        self.unusable.append((long.faulty[long.fish], "an amount of prey is negative or no number"))

    def _read_traces(self, roles: Sequence[str]) -> None:
        for role in roles:
            column = self.columns[role]
            if (read := amounts.read_amounts(column, self._request.trace_share)).traces:
                self.columns[role] = number_column(column.name, read.numbers, column.missing, column)
                self.is_trace = self.is_trace | read.is_trace
                if self._roles[role].is_read or "content" in self._roles:
                    told = [column.name], read.traces, int(read.is_trace.sum()), self._request.trace_share
                    self._warn("assumption", amounts.trace_message(*told))

    def _any_amount(self, roles: Sequence[str], test: Callable[[Array], Mask]) -> Mask:
        found = np.zeros(len(self.table), dtype=bool)
        for role in roles:
            if role in self.columns:
                found |= test(self.columns[role].numbers)
        return found

    def _read_names(self) -> None:
        """Find the rows that list food, and those that say that there was none."""
        prey = self.columns.get("prey")
        self.names = prey.labels if prey else Labels(np.full(len(self.table), -1), [])
        measures = ("prey_weight", "prey_volume", *["content"] * (prey is None))
        is_weighed = self._any_amount(measures, lambda values: values > 0) | self.is_trace
        self.has_amount = is_weighed | self._any_amount(["prey_number"], lambda values: values > 0)
        # People often write a count of 1 beside the word for empty.
        is_much = is_weighed | self._any_amount(["prey_number"], lambda values: values > 1)
        self.is_empty, self.is_unexamined, self.is_non_food = labels.meanings(self.names, is_much, self._request)
        is_named = (self.names.codes >= 0) & ~self.is_empty & ~self.is_unexamined
        self.is_food = is_named | np.where(self.is_empty, is_weighed, self.has_amount)

    def _identify(self) -> None:
        columns, stomach = self.columns, self.columns.get("stomach")
        if stomach is None:
            self.fish = FishRows(np.arange(len(self.table)))
            return
        if "prey" in columns:
            stomach = self._carry_ids_down(stomach, columns["prey"])
        fish = FishRows(stomach.labels.codes)
        if "haul" in columns and fish.has_repeats:
            if fish.varies(hauls := comparable(columns["haul"])).any():
                fish = fish.split_by(hauls)
            if columns["haul"].missing.any():
                columns["haul"] = ids.carried_down(columns["haul"], fish.goes_on)
        bodies = [columns[role] for role in ("predator_length", "predator_weight") if role in columns]
        # A survey's own counts of fed fish settle what its rows leave open.
        says_empty = self.is_empty & ~self.is_food & ("stomachs_with_food" not in columns)
        prey = comparable(columns["prey"]) if "prey" in columns else None
        is_fed = self.is_food & self.has_amount if self.has_amount.any() else self.is_food
        request = self._request
        grouping = [find_column(self.table.columns, each, f"group_by.{at}") for at, each in enumerate(request.group_by)]
        chosen = grouping + [
            find_column(self.table.columns, each.column, f"{field}.{at}.column")
            for field in ("filter", "bins")
            for at, each in enumerate(getattr(request, field))
        ]
        self.fish, parts, found = identify(
            fish,
            stomach,
            Evidence(bodies, says_empty, is_fed, prey),
            unused=self.unused() + [columns[role] for role in ("date", "stratum") if role in columns],
            time=columns.get("time"),
            chosen=chosen,
            may_split="stomach" not in self._id_parts,
            row_numbers=self.table.row_numbers,
        )
        for message in found:
            self._warn("doubtful_reading", message)
        if parts:
            columns["stomach"] = ids.joined_id([*parts, stomach])
            self.headers["stomach"] = [*(part.name for part in parts), *self.headers["stomach"]]
        # Groups are analysed apart, so it goes without saying that each has its own ids.
        if any(part not in grouping for part in parts):
            self._warn(
                "assumption",
                f"The ids in column {quoted(stomach.name)} restart under {listed((part.name for part in parts), 'and')}"
                ", so these columns together name a fish. To read them otherwise, set `id_columns.stomach`.",
            )

    def _carry_ids_down(self, stomach: Column, prey: Column) -> Column:
        parts = self._id_parts.get("stomach", [stomach])
        if (rows := ids.continuing_rows(parts[-1], prey)).any():
            self.columns["stomach"] = stomach = ids.joined_id([ids.carried_down(part, rows) for part in parts])
            self._warn(
                "assumption",
                f"Column {quoted(parts[-1].name)} is blank in {row_list(self.table.row_numbers[rows])}, which list "
                "prey. Each was taken to belong to the fish above it.",
            )
        return stomach

    def _find_plain_amounts(self) -> bool:
        """Give the unmatched amounts the columns such as `weight` whose values show that they describe the prey."""
        if "prey" not in self.columns:
            return False
        found, settled = [], {*self.columns, *self.wiring.columns, *self.wiring.constants}
        is_named = self.is_food & (self.names.codes >= 0)
        is_bare = (self.is_empty | (self.names.codes < 0)) & (self.fish.sizes[self.fish.of_row] == 1)
        for role in (self._roles[name] for name in AMOUNTS if name not in settled):
            alike = {
                column: amounts.is_of_prey(values, self.fish, is_named, is_bare)
                for column in self.unused()
                if likeness(role, column.name) == Likeness.LIKELY
                and np.isnan(values := amounts.read_amounts(column, 1.0).numbers).sum() == column.missing.sum()
                and (values > 0).any()
                and not (values < 0).any()
            }
            self.of_the_fish += [column for column, verdict in alike.items() if verdict is False]
            if len(certain := [column for column, verdict in alike.items() if verdict]) == 1:
                self.columns[role.name], self.headers[role.name] = certain[0], [certain[0].name]
                self.matched[role.name] = certain[0].name
                found.append(role.name)
        self._read_traces(found)
        return bool(found)

    def _rename(self) -> None:
        """Leave in the column of prey only the names of food, and the one word for an empty stomach."""
        names, dropped = self.names, self.is_non_food & (self._request.non_food == "drop")
        if self.is_unexamined.any():
            said = listed(labels.names_in(names, self.is_unexamined), "or")
            why = f"{said} in column {quoted(self.columns['prey'].name)} means that the food is unknown"
            self.unusable.append((self.fish.any(self.is_unexamined)[self.fish.of_row], why))
        # Weighed food without a name is told of group by group.
        is_weighed = self._any_amount(["prey_weight"], lambda values: values > 0) & self._roles["prey_weight"].is_read
        nameless = self.is_food & ((names.codes < 0) | self.is_empty) & ~is_weighed
        if "prey" in self.columns and self._roles["prey"].is_read and nameless.any():
            names = Labels(np.where(nameless, len(names.levels), names.codes), [*names.levels, UNIDENTIFIED])
            self._warn(
                "assumption",
                f"Column {quoted(self.columns['prey'].name)} names no prey in "
                f"{row_list(self.table.row_numbers[nameless])}, which have an amount. That food counts as "
                f"{quoted(UNIDENTIFIED)}.",
            )
        is_empty = self.is_empty & ~nameless
        if "prey" in self.columns and (names is not self.names or is_empty.any() or dropped.any()):
            self.columns["prey"] = labelled_column(self.columns["prey"].name, labels.as_empty(names, is_empty, dropped))
        if dropped.any():
            self._drop(dropped)
        is_nothing = self._any_amount(AMOUNTS, lambda values: values == 0) & ~self.has_amount
        self.is_present = self.is_food & (~is_nothing | getattr(self._request, "zero_is_trace", False))

    def _drop(self, rows: Mask) -> None:
        self.is_food, self.is_trace, self.has_amount = (
            x & ~rows for x in (self.is_food, self.is_trace, self.has_amount)
        )
        emptied = (self.fish.any(rows) & ~self.fish.any(self.is_food))[self.fish.of_row]
        for role, zeroed in (*((role, rows) for role in AMOUNTS), ("stomachs_with_food", emptied)):
            if column := self.columns.get(role):
                numbers = np.where(zeroed, 0.0, column.numbers)
                self.columns[role] = number_column(column.name, numbers, column.missing & ~zeroed, column)

    def count(self, role: str, otherwise: float) -> Array:
        """Give each fish, or pool, its value of a role that counts fish."""
        column, values = self.columns.get(role), np.full(self.fish.count, np.nan)
        if role in self.wiring.constants:
            values[:] = count_of(str(self.wiring.constants[role]))
        elif column:
            is_flag = role == "regurgitated"
            values = self.fish.value(
                column.labels.lookup([*map(count_of, column.labels.levels)]) if is_flag else column.numbers
            )
        return np.where(values >= 0, values, otherwise)

    def grams(self, role: str) -> Array | None:
        """Give each row's weight in a role's column, if that is in a unit of mass."""
        if not (column := self.columns.get(role)) or not (dimension := self._roles[role].dimension):
            return None
        unit = dimension.find(self.wiring.units.get(role) or header_unit(column.name, dimension) or "g")
        return column.numbers * unit.factor if unit and unit.target == "g" else None

    def is_repeated(self, column: Column | None) -> bool:
        """Tell whether an amount is the same in all rows of each fish, although the rows name different prey."""
        if column is None or "prey" not in self.columns or not self.fish.has_repeats:
            return False
        fish, values = self.fish, np.where(column.numbers > 0, column.numbers, np.nan)
        mixed = fish.has_several(values) & fish.varies(comparable(self.columns["prey"]))
        is_varied = len(np.unique(fish.value(values)[mixed][:100])) > 1
        return bool(mixed.sum() >= 3 and is_varied and not fish.varies(values).any())

    def doubled(self, rows: Rows, unused: Sequence[Column]) -> Iterator[str]:
        """Tell if most of these rows stand twice."""
        own = self._wide_id if self.is_wide else self.columns.get("stomach")
        roles = [role for role in ("prey", "content", *AMOUNTS, "time") if role in self.columns]
        if roles and (self.is_wide or own is None or self.fish.has_repeats):
            first = [comparable(own)] if own and self.is_wide else [self.fish.of_row.astype(float)] * bool(own)
            keys = first + [comparable(self.columns[role]) for role in roles]
            header = (own or self.columns[roles[0]]).name
            yield from doubts.doubled_rows(rows if own else rows[self.is_food[rows]], keys, unused, header)

    def refuse_if_wide(self, role: str) -> None:
        """Refuse a table that lacks a needed role, and seems to have a column for each prey."""
        if role in self.columns or role in self.wiring.constants:
            return
        if field := wide.proposal(self.unused(), self._request.trace_share):
            raise refuse(
                f"`{role}` is needed, but the table seems to have one column for each prey. If so, set {field}. "
                f"If not, name the column in `columns.{role}`.",
                "prey_range",
            )
