"""Works out how a table of stomachs is laid out: which columns hold what, and which rows are one fish."""

from collections.abc import Sequence

import numpy as np

from ingesta.analyses.frame.reader import Warn
from ingesta.analyses.inputs.stomachs.cells import count_of
from ingesta.analyses.inputs.stomachs.reading import amounts, headers, ids
from ingesta.analyses.inputs.stomachs.reading.columns import StomachColumns
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.analyses.inputs.stomachs.reading.food import FoodRows
from ingesta.analyses.inputs.stomachs.reading.identity import Identity, identify
from ingesta.analyses.inputs.stomachs.request import AMOUNTS, StomachRequest
from ingesta.science.arrays import Array
from ingesta.tables.bind.binding import LARGEST
from ingesta.tables.bind.matching import Wiring
from ingesta.tables.bind.roles import Role, listed
from ingesta.tables.bind.sample import row_list
from ingesta.tables.bind.vocabulary import Likeness, likeness
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Table


class StomachLayout(StomachColumns):
    """The columns of a stomach table, with the `fish` that its rows belong to and the `food` that they list."""

    def __init__(self, table: Table, request: StomachRequest, roles: Sequence[Role], wiring: Wiring, warn: Warn):
        super().__init__(table, request, roles, wiring, warn)
        self.food = FoodRows(self)
        if self.is_wide:
            self.fish = FishRows(self.columns["stomach"].labels.codes)
        else:
            self._doubt_the_id()
            self._carry_ids_down()
            identity = identify(self, self.food)
            # The fish show which columns are amounts, and those may show more about the fish.
            if self._find_plain_amounts(identity.fish):
                self.food = FoodRows(self)
                identity = identify(self, self.food)
            self._adopt(identity)
        self.food.settle(self.fish)

    def count(self, role: str, otherwise: float) -> Array:
        """Give each fish, or pool, its value of a role that counts fish."""
        column, values = self.columns.get(role), np.full(self.fish.count, np.nan)
        if role in self.wiring.constants:
            values[:] = count_of(str(self.wiring.constants[role]))
        elif column and role == "regurgitated":
            values = self.fish.value(column.labels.lookup([*map(count_of, column.labels.levels)]))
        elif column:
            values = self.fish.value(column.numbers)
        return np.where((values >= 0) & (values < LARGEST), values, otherwise)

    def is_repeated(self, column: Column) -> bool:
        """Tell whether an amount is the same in all rows of each fish, although the rows name different prey."""
        prey = self.columns.get("prey")
        return prey is not None and amounts.is_repeated(column.numbers, self.fish, comparable(prey))

    def _doubt_the_id(self) -> None:
        """Release a column that only sounds like an id, where the analysis can do without ids."""
        stomach = self.columns.get("stomach")
        is_guessed = self.reads_contents and "stomach" not in {*self.wiring.columns, *self.id_parts}
        if stomach and is_guessed and headers.names_no_fish(stomach, self.has_prey_rows):
            self.release("stomach")
            self.written_id = None
            self.explained.add(stomach)

    def _carry_ids_down(self) -> None:
        """Fill in ids that are written only in the first row of each fish."""
        stomach, lists_food = self.columns.get("stomach"), self.of_roles("prey", "prey_weight")
        if not stomach or not lists_food or not stomach.missing.any():
            return
        parts = self.id_parts.get("stomach", [stomach])
        of_fish = self.of_roles("haul", "time", "predator_length", "predator_weight")
        of_fish += [column for column in self.of_roles("content") if headers.says_whole_content(column)]
        if (rows := ids.continuing_rows(parts[-1], ~lists_food[0].missing & ~self.food.is_empty, of_fish)).any():
            self.columns["stomach"] = ids.joined_id([*parts[:-1], ids.carried_down(parts[-1], rows)])
            self.warn(
                "assumption",
                f"Column {quoted(parts[-1].name)} is blank in {row_list(self.table.row_numbers[rows])}, which list "
                "prey. Each was taken to belong to the fish above it. If it does not, write in its id.",
            )

    def _adopt(self, identity: Identity) -> None:
        self.fish, parts, doubts = identity
        for message in doubts:
            self.warn("doubtful_reading", message)
        if not parts:
            return
        stomach = self.columns["stomach"]
        self.columns["stomach"] = ids.joined_id([*parts, stomach])
        self.headers["stomach"] = [*(part.name for part in parts), *self.headers["stomach"]]
        # Groups are analysed apart, so it goes without saying that each has its own ids.
        if set(parts) - set(self.chosen("group_by")):
            self.warn(
                "assumption",
                f"The ids in column {quoted(stomach.name)} restart under {listed((part.name for part in parts), 'and')}"
                ", so these columns together name a fish. To read them otherwise, set `id_columns.stomach`.",
            )

    def _find_plain_amounts(self, fish: FishRows) -> bool:
        """Give the unmatched amounts the columns such as `weight` whose values show that they describe the prey."""
        if "prey" not in self.columns:
            return False
        food, found, settled = self.food, [], {*self.columns, *self.wiring.columns, *self.wiring.constants}
        for role in (self.roles[name] for name in AMOUNTS if name not in settled):
            if not (alike := [column for column in self.unused() if likeness(role, column.name) == Likeness.LIKELY]):
                continue
            prey, is_named = comparable(self.columns["prey"]), food.is_food & (food.names.codes >= 0)
            # A row without a name may also be unidentified food, so the word for empty goes first.
            is_empty = food.is_empty if food.is_empty.any() else (food.names.codes < 0) & (fish.sizes[fish.of_row] == 1)
            verdicts = {column: amounts.is_of_prey(column, fish, prey, is_named, is_empty) for column in alike}
            self.explained |= {column for column in alike if verdicts[column] is False}
            if len(certain := [column for column in alike if verdicts[column]]) == 1:
                self.assign(role.name, certain[0])
                found.append(role.name)
        self.read_traces(found)
        return bool(found)
