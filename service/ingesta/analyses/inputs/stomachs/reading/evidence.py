"""What the rows of a table say for or against the fish that their ids name.

One id with two lengths or weights, or both empty and fed, is evidence of two fish. One id with the same measurements
in every row is evidence of one.
"""

from weakref import WeakKeyDictionary

import numpy as np

from ingesta.analyses.inputs.stomachs.reading import headers
from ingesta.analyses.inputs.stomachs.reading.columns import StomachColumns
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.analyses.inputs.stomachs.reading.food import FoodRows
from ingesta.lazy import lazy
from ingesta.science.arrays import Mask
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column

# What happens in less than this share of the fish is a slip of the pen, and no feature of the table.
RARELY = 0.1


class Evidence:
    """`bodies` are the columns that measure the fish. `is_empty` and `is_fed` mark the rows that say so."""

    def __init__(self, table: StomachColumns, food: FoodRows, fish: FishRows) -> None:
        self._food, self._found = food, WeakKeyDictionary[FishRows, list[tuple[Mask, str]]]()
        self.is_fed = food.is_food & food.has_amount if food.has_amount.any() else food.is_food
        self.is_empty = (food.is_empty & ~food.is_food) | self._blank_for_empty(table, fish)
        # A survey's own counts of fed fish settle what its rows leave open.
        self.is_empty &= "stomachs_with_food" not in table.columns
        alike = [column for column in table.unused() if headers.may_describe_body(column)]
        self.bodies = table.of_roles("predator_length", "predator_weight")
        self.bodies += [column for column in alike if self._describes_body(column, fish)]

    def _blank_for_empty(self, table: StomachColumns, fish: FishRows) -> Mask:
        """Find the rows without a prey, unless they are strays, or each begins the rows of its fish."""
        blank: Mask = (self._food.names.codes < 0) & ~self._food.is_food & ("prey" in table.columns)
        if not blank.any():
            return blank
        is_heading = ~fish.goes_on & np.append(fish.goes_on[1:], False)
        with_food = fish.any(blank & ~is_heading) & fish.any(self.is_fed)
        return blank & bool(with_food.mean() >= RARELY)

    def _describes_body(self, column: Column, fish: FishRows) -> bool:
        """Tell a fish's `length` from a prey's: an empty stomach has one too, or it stays the same down the rows."""
        values = comparable(column)
        has_value = values > 0 if column.type == "number" else ~column.missing
        if self.is_empty.any():
            return bool(has_value[self.is_empty].mean() > 0.5)
        return bool(has_value[~column.missing].all() and fish.share_changing(values) < RARELY)

    @lazy
    def is_zero(self) -> Mask:
        """The rows that list a prey with the amount 0."""
        return self._food.is_zero & self._food.is_food

    def contradictions(self, fish: FishRows) -> list[tuple[Mask, str]]:
        """Mark, for each kind of contradiction, the fish that show it."""
        if fish not in self._found:
            found = [(fish.varies(comparable(body)), f"several values in {quoted(body.name)}") for body in self.bodies]
            self._found[fish] = [
                *found,
                (fish.any(self.is_empty) & fish.any(self.is_fed), "both an empty stomach and food"),
            ]
        return self._found[fish]

    def clashes(self, fish: FishRows) -> Mask:
        """Mark the fish whose rows cannot all be of one fish."""
        clash: Mask = np.any([marked for marked, _ in self.contradictions(fish)], axis=0)
        return clash

    def verdict(self, fish: FishRows, among: Mask) -> bool | None:
        """Tell whether these ids mostly name several fish, or give None if nothing shows."""
        clash = self.clashes(fish) & among
        # One nominal length or weight for all fish shows nothing.
        sizes = [body.numbers for body in self.bodies if body.type == "number"]
        measured = [fish.has_several(each) for each in sizes if np.fmax.reduce(each) > np.fmin.reduce(each)]
        judged = (np.any(measured, axis=0) & among) | clash if measured else clash
        return bool(2 * clash.sum() > judged.sum()) if judged.any() else None

    def is_sorted_by_prey(self, runs: int) -> bool:
        """Tell whether the prey's name changes far less often than the id, which stands in so many runs."""
        return bool(self._food.names.levels) and 2 * int(np.count_nonzero(np.diff(self._food.names.codes))) < runs - 1

    def fills_grid_again(self, fish: FishRows) -> bool:
        """Tell whether most ids list a prey twice with the amount 0, which one fish needs only once."""
        rows = self.is_zero
        if not rows.any():
            return False
        pairs = FishRows(fish.of_row[rows] * len(self._food.names.levels) + self._food.names.codes[rows])
        return bool(2 * len(np.unique(fish.of_row[rows][pairs.sizes[pairs.of_row] > 1])) > fish.count)
