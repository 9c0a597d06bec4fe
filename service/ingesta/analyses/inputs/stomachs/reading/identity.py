"""Tells apart the fish that share an id, as they do where numbers restart at each station.

The rows' evidence decides. Where there is none, the headers and the order of the rows do.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ingesta.analyses.inputs.stomachs.reading import headers, ids
from ingesta.analyses.inputs.stomachs.reading.columns import StomachColumns
from ingesta.analyses.inputs.stomachs.reading.evidence import RARELY, Evidence
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.analyses.inputs.stomachs.reading.food import FoodRows
from ingesta.analyses.inputs.stomachs.request import MOST_ID_COLUMNS
from ingesta.phrases import counted
from ingesta.science.arrays import Array, Mask
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column

# A column with more values than this holds measurements, and no classes of prey.
MOST_CLASSES = 10


class Identity(NamedTuple):
    """`parts` are the further columns that it takes to name a fish. The `doubts` are messages."""

    fish: FishRows
    parts: list[Column]
    doubts: list[str]


class Split(NamedTuple):
    """The fish that there are if `column` tells apart those of one id."""

    column: Column
    fish: FishRows
    is_certain: bool


def identify(table: StomachColumns, food: FoodRows) -> Identity:
    """Find the fish: by id and haul, and by the columns that show ids to be reused."""
    stomach, rows = table.columns.get("stomach"), len(table.table)
    is_constant = "stomach" in table.wiring.constants
    fish = FishRows(stomach.labels.codes if stomach else np.zeros(rows, np.intp) if is_constant else np.arange(rows))
    if (haul := table.columns.get("haul")) and fish.has_repeats:
        if fish.varies(hauls := comparable(haul)).any():
            fish = fish.split_by(hauls)
        table.columns["haul"] = ids.filled_by_fish(haul, fish)
    if is_constant:
        # Each group is then one pool in each haul.
        of_fish = [column for column in table.chosen("group_by") if not headers.speaks_of_food(column)]
        for column in set(of_fish) - set(table.of_roles("prey")):
            fish = fish.split_by(comparable(column))
    if not stomach or not fish.has_repeats:
        return Identity(fish, [], [])
    return _Search(table, food, fish).identity()


class _Search:
    """Splits `fish` by one column after another, until no column shows an id to be reused."""

    def __init__(self, table: StomachColumns, food: FoodRows, fish: FishRows) -> None:
        self.table, self.food, self.fish, self.stomach = table, food, fish, table.columns["stomach"]
        self.evidence, self.chosen = Evidence(table, food, fish), table.chosen("group_by", "filter", "bins")
        self.time, unused = table.columns.get("time"), table.unused() + table.of_roles("date", "stratum", "catch_class")
        # Fish may be numbered within each sex or size class, which the user then groups by.
        bodies = [column for column in self.evidence.bodies if column in self.chosen]
        unused = [each for each in unused if each not in self.evidence.bodies and not headers.speaks_of_food(each)]
        self.occasions = [each for each in unused if headers.names_occasion(each)] + table.of_roles("time")
        self.others = [each for each in unused if not headers.names_occasion(each)] + bodies

    def identity(self) -> Identity:
        parts, doubts = list[Column](), list[str]()
        may_split = "stomach" not in self.table.id_parts
        while len(parts) + 1 < MOST_ID_COLUMNS and (found := self._best_split()):
            column, split, is_certain = found
            # Without a split, such a column would cut fish in two, or a content would be summed over two times.
            is_forced = column in self.chosen or (column is self.time and self.table.reads_contents)
            if not (may_split and (is_certain or is_forced)):
                return Identity(self.fish, parts, [*doubts, self._doubt_of_merging(column)])
            self.fish = split
            parts.append(column)
            doubts += [] if is_certain else [self._doubt_of_splitting(column)]
        return Identity(self.fish, parts, [*doubts, *self._contradictions()])

    def _best_split(self) -> Split | None:
        """Prefer a split that is certain, then one by a column that the user chose, and then the finest."""
        if not self.fish.has_repeats:
            return None
        found = [split for column in self.occasions if (split := self._by_occasion(column))]
        others = [column for column in self.others if column in self.chosen] if found else self.others
        clashes = int(self.evidence.clashes(self.fish).sum()) if others else 0
        if not (clashes or self.fish.recurs.any()):
            others = [column for column in others if headers.may_name_occasion(column)]
        found += [split for column in others if (split := self._by_other(column, clashes))]
        return max(found, key=lambda each: (each.is_certain, each.column in self.chosen, each.fish.count), default=None)

    def _by_occasion(self, column: Column) -> Split | None:
        """Judge a column such as `station`, whose header says that a fish has one value in it."""
        fish = self.fish
        if not (varies := fish.varies(values := comparable(column))).any():
            return None
        verdict, split = self.evidence.verdict(fish, varies), fish.split_by(values)
        # Restarting numbers show in many ids, and a slip of the pen in few.
        is_usual = bool(varies.mean() >= RARELY)
        if column is self.time and self.table.reads_contents:
            # A fish whose stomach is flushed again gives a new sample.
            return Split(column, split, is_usual or bool(verdict))
        # Two neighbouring rows of an id may be one fish's prey, sorted on two days.
        is_apart = bool(fish.recurs[varies].mean() > 0.5)
        if column is self.time and self.table.roles["time"].is_read:
            # Short of that, the analysis refuses two times in one fish.
            return Split(column, split, True) if (is_usual and is_apart if verdict is None else verdict) else None
        is_reused = is_usual and (is_apart or split.count - fish.count >= 2 * varies.sum())
        return Split(column, split, bool(is_reused) if verdict is None else verdict)

    def _by_other(self, column: Column, clashes: int) -> Split | None:
        """Judge a column whose header says little, by how it runs and by the contradictions that it would resolve."""
        fish, evidence, is_chosen = self.fish, self.evidence, column in self.chosen
        if not (varies := fish.varies(values := comparable(column))).any() or self.food.follows_prey(values):
            return None
        is_suggestive, is_blockwise = headers.may_name_occasion(column), _is_blockwise(fish, values, varies)
        if not (is_chosen or is_suggestive or (is_blockwise and not headers.holds_amounts(column))):
            return None
        verdict, split = evidence.verdict(fish, varies), fish.split_by(values)
        is_usual = bool(varies.mean() >= RARELY)
        # A few contradictions among many ids are slips, which any column might explain by chance.
        if verdict and (clashes < RARELY * varies.sum() or (column in evidence.bodies and not is_usual)):
            verdict = None
        if verdict and 2 * evidence.clashes(split).sum() <= clashes:
            return Split(column, split, True)
        if verdict is None and is_suggestive and is_blockwise and is_usual:
            return Split(column, split, True)
        # The user's own choice of a column speaks for it, if the rows of an id stand apart.
        if verdict is None and (is_suggestive or not is_chosen or fish.recurs[varies].mean() > 0.5):
            return Split(column, split, False)
        return Split(column, split, False) if verdict and is_suggestive else None

    def _doubt_of_splitting(self, column: Column) -> str:
        own, other = quoted(self.stomach.name), quoted(column.name)
        return (
            f"The same ids in column {own} recur under different values of {other}, and were taken for different fish. "
            f"To settle that, set `id_columns.stomach` to {other} and {own}; if they are the same fish, to {own} alone."
        )

    def _doubt_of_merging(self, column: Column) -> str:
        own, other, rows = (
            quoted(self.stomach.name),
            quoted(column.name),
            self._rows(self.fish.varies(comparable(column))),
        )
        return (
            f"Rows with one id in column {own} differ in column {other} ({rows}), yet were taken for one fish. If they "
            f"are different fish, set `id_columns.stomach` to {other} and {own}."
        )

    def _contradictions(self) -> Iterator[str]:
        own = quoted(self.stomach.name)
        advice = (
            "Each id was taken for one fish. If ids are reused, name all that tells fish apart in `id_columns.stomach`."
        )
        if not self.fish.has_repeats:
            return
        if clash := next((each for each in self.evidence.contradictions(self.fish) if each[0].any()), None):
            marked, what = clash
            many = counted(int(marked.sum()), "id")
            yield f"In column {own}, {many} came with {what} ({self._rows(marked)}). {advice}"
        elif self._restarts():
            yield f"The numbers in column {own} rise and start again, as if they restarted at each station. {advice}"
        elif self.evidence.fills_grid_again(self.fish) and not self._has_prey_classes():
            yield f"Most ids in column {own} list the same prey as absent more than once. {advice}"

    def _restarts(self) -> bool:
        """Tell whether ids count up in several runs that no column explains. A table sorted by prey looks so too."""
        if self.stomach.type != "number" or self.fish.recurs.mean() < 0.3:
            return False
        numbers = self.stomach.numbers[~self.fish.goes_on]
        return bool(np.mean(np.diff(numbers) == 1) >= 0.6 and not self.evidence.is_sorted_by_prey(len(numbers)))

    def _has_prey_classes(self) -> bool:
        """Tell whether some column parts a prey into classes, such as sizes or stages."""
        of_prey = [each for each in self.table.unused() if headers.speaks_of_prey(each) or headers.holds_amounts(each)]
        of_prey += [*self.chosen, *self.table.of_roles("fresh", "digestion_stage")]
        is_zero = self.evidence.is_zero
        among_zeros = (
            np.where(is_zero, comparable(column), np.nan)
            for column in of_prey
            if len(column.labels.levels) <= MOST_CLASSES
        )
        return any(self.fish.varies(each).any() and not self.food.follows_prey(each) for each in among_zeros)

    def _rows(self, marked: Mask) -> str:
        return self.table.rows_of(self.fish, marked)


def _is_blockwise(fish: FishRows, values: Array, varies: Mask) -> bool:
    """Tell whether a column parts reused ids as a station would: in long runs, and not from prey to prey."""
    written = values[~np.isnan(values)]
    is_in_runs = 2 * (np.count_nonzero(np.diff(written)) + 1) <= len(written)
    is_in_runs = is_in_runs and np.isnan(values[~fish.goes_on]).mean() < RARELY
    return bool(is_in_runs and not fish.share_changing(values) > RARELY and varies.sum() > RARELY * fish.recurs.sum())
