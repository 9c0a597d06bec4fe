"""Finds the rows that list food, and those that say that there was none."""

from collections.abc import Callable, Sequence

import numpy as np

from ingesta.analyses.inputs.stomachs.cells import EMPTY, UNIDENTIFIED
from ingesta.analyses.inputs.stomachs.reading import labels
from ingesta.analyses.inputs.stomachs.reading.columns import StomachColumns
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows
from ingesta.analyses.inputs.stomachs.request import AMOUNTS
from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Mask
from ingesta.tables.bind.roles import listed
from ingesta.tables.bind.sample import row_list
from ingesta.tables.cells import quoted
from ingesta.tables.computed import labelled_column, number_column
from ingesta.tables.table import Labels


class FoodRows:
    """What each row says about food. `names` are the prey as the user wrote them."""

    def __init__(self, table: StomachColumns) -> None:
        self._table, prey = table, table.columns.get("prey")
        self.names = prey.labels if prey else Labels(np.full(len(table.table), -1), [])
        self.is_trace = table.is_trace
        is_weighed = self._any(["prey_weight", "prey_volume", "content"], lambda values: values > 0) | self.is_trace
        self.has_amount = is_weighed | self._any(["prey_number"], lambda values: values > 0)
        # People often write a count of 1 beside the word for empty.
        is_much = is_weighed | self._any(["prey_number"], lambda values: values > 1)
        meanings = labels.meanings(self.names, is_much, table.request)
        self.is_empty, self.is_unexamined, self.is_non_food, self.sounds_empty = meanings
        is_named = (self.names.codes >= 0) & ~self.is_empty & ~self.is_unexamined
        if "prey" in table.wiring.constants and not any(role in table.columns for role in AMOUNTS):
            is_named[:] = True
        self.is_food = is_named | np.where(self.is_empty, is_weighed, self.has_amount)

    @property
    def is_zero(self) -> Mask:
        """The rows whose amount is written as 0."""
        return self._any(AMOUNTS, lambda values: values == 0) & ~self.has_amount

    @property
    def is_present(self) -> Mask:
        """The rows that show a stomach to have held food. A prey that is listed with 0 does not."""
        return self.is_food & (~self.is_zero | getattr(self._table.request, "zero_is_trace", False))

    @lazy
    def _prey(self) -> FishRows:
        """The rows of each prey."""
        return FishRows(self.names.codes)

    def follows_prey(self, values: Array) -> bool:
        """Tell whether the prey's name settles the value, as it does a prey's group."""
        values = np.where(self.is_food, values, np.nan)
        return bool(self._prey.has_several(values).any() and not self._prey.varies(values).any())

    def settle(self, fish: FishRows) -> None:
        """Rewrite the table's columns, so that the analyses find only names of food, and the one word for empty."""
        table = self._table
        if "prey" not in table.columns:
            return
        header, names = table.columns["prey"].name, self.names
        if self.is_unexamined.any():
            said = listed(labels.names_in(names, self.is_unexamined), "or")
            why = f"{said} in column {quoted(header)} means that the food is unknown"
            table.unusable.append((fish.any(self.is_unexamined)[fish.of_row], why))
        if words := labels.could_be_codes(labels.names_in(names, self.is_empty), table.request):
            table.warn(
                "assumption",
                f"In column {quoted(header)}, {listed(words, 'and')} was taken to mean an empty stomach. If it is the "
                "name of a prey, give it its amount, or spell it out.",
            )
        # Weighed food without a name is told of group by group.
        is_weighed = self._any(["prey_weight"], lambda values: values > 0) & table.roles["prey_weight"].is_read
        nameless = self.is_food & ((names.codes < 0) | self.is_empty) & ~is_weighed
        if table.roles["prey"].is_read and nameless.any():
            names = labels.renamed(names, nameless, UNIDENTIFIED)
            table.warn(
                "assumption",
                f"Column {quoted(header)} names no prey in {row_list(table.table.row_numbers[nameless])}, which have "
                f"an amount. That food counts as {quoted(UNIDENTIFIED)}.",
            )
        names = labels.renamed(names, self.is_empty & ~nameless, EMPTY)
        if table.request.non_food == "drop" and self.is_non_food.any():
            names = labels.renamed(names, self.is_non_food, None)
            self._drop(self.is_non_food, fish)
        if names is not self.names:
            table.columns["prey"] = labelled_column(header, names)

    def _drop(self, rows: Mask, fish: FishRows) -> None:
        self.is_food, self.is_trace = self.is_food & ~rows, self.is_trace & ~rows
        self.has_amount = self.has_amount & ~rows
        emptied = (fish.any(rows) & ~fish.any(self.is_food))[fish.of_row]
        for role, zeroed in (*((role, rows) for role in AMOUNTS), ("stomachs_with_food", emptied)):
            if column := self._table.columns.get(role):
                numbers = np.where(zeroed, 0.0, column.numbers)
                self._table.columns[role] = number_column(column.name, numbers, column.missing & ~zeroed, column)

    def _any(self, roles: Sequence[str], test: Callable[[Array], Mask]) -> Mask:
        """Mark the rows in which the column of any of these roles passes the test."""
        found = np.zeros(len(self.names.codes), dtype=bool)
        for column in self._table.of_roles(*roles):
            found |= test(column.numbers)
        return found
