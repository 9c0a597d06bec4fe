"""Decides how the rows of a table make whole contents: whether each is a fish, a prey, or a fish's content again."""

from collections.abc import Iterator, Sequence

import numpy as np

from ingesta.analyses.inputs.stomachs.prey_roles import STOMACH
from ingesta.analyses.inputs.stomachs.reading.amounts import FEWEST_REPEATS, repeated_content_message
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.analyses.inputs.stomachs.reading.headers import could_name_fish, says_whole_content, speaks_of_food
from ingesta.analyses.inputs.stomachs.reading.layout import StomachLayout
from ingesta.science.arrays import Mask
from ingesta.tables.bind.matching import unused_column_message
from ingesta.tables.bind.sample import row_list
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column


class Summing:
    """`from_prey` says that the content is the role `prey_weight`, and `sums` that a fish's rows are added up.

    Where rows that share an id cannot be one fish's, this makes each of them a fish in `layout`.
    """

    def __init__(self, layout: StomachLayout, content: Column, from_prey: bool) -> None:
        self.layout, self.content, self.from_prey = layout, content, from_prey
        self.is_headed_as_prey = from_prey or speaks_of_food(content)
        self.sums = from_prey if layout.is_wide or not layout.fish.has_repeats else self._judge_shared_ids()

    def _judge_shared_ids(self) -> bool:
        layout, fish, content = self.layout, self.layout.fish, self.content
        several, varies = fish.has_several(content.numbers), fish.varies(content.numbers)
        if not layout.has_prey_rows and self._are_separate_fish(varies):
            layout.fish = FishRows(np.arange(len(layout.table)))
            return False
        if self.is_headed_as_prey and self._is_whole(several):
            layout.warn("doubtful_reading", repeated_content_message(content, "It was counted once for each fish."))
            return False
        sums = self.is_headed_as_prey or bool(varies.any() and 2 * varies.sum() >= several.sum())
        if not self.from_prey:
            done = "summed over them" if sums else "taken for its whole content, and counted once"
            # A whole content that differs within an id that is reused may well be of different fish.
            is_doubtful = sums and says_whole_content(content) and len(layout.headers.get("stomach", ())) > 1
            layout.warn(
                "doubtful_reading" if is_doubtful and not layout.request.id_columns.stomach else "assumption",
                f"The rows that share an id in column {self._id} were taken for one fish. Column "
                f'{quoted(content.name)} was {done}. If each row is a fish, set `columns.stomach` to "".',
            )
        if varies.any() and not sums:
            layout.warn(
                "doubtful_reading",
                f"Column {quoted(content.name)} repeats each fish's whole content, but differs within the fish in "
                f"{self._rows(varies)}. The first value of each was used.",
            )
        return sums

    def _are_separate_fish(self, varies: Mask) -> bool:
        """Tell, for a table that names no prey, whether rows with one id are different fish all the same."""
        fish = self.layout.fish
        # An empty stomach has no prey to need a second row for.
        if not (self.content.numbers[fish.sizes[fish.of_row] > 1] > 0).any():
            return True
        if self.is_headed_as_prey or not varies.any():
            return False
        self.layout.warn(
            "doubtful_reading",
            f"Some ids in column {self._id} stand in several rows with different contents ({self._rows(varies)}). "
            "Each row was taken for a fish. If they are one fish's prey, name their column in `columns.prey`; if the "
            'ids mean nothing, set `columns.stomach` to "".',
        )
        return True

    def _is_whole(self, several: Mask) -> bool:
        """Tell whether the column gives each fish's whole content: in all of its rows, or in just one."""
        layout, fish, values = self.layout, self.layout.fish, self.content.numbers
        if "prey" not in layout.columns:
            return len(np.unique(fish.value(values)[several])) >= FEWEST_REPEATS and not fish.varies(values).any()
        is_written_once = not several.any() and np.count_nonzero(fish.total(layout.food.is_food) > 1) >= FEWEST_REPEATS
        return bool(is_written_once) or layout.is_repeated(self.content)

    def missing_ids(self, unused: Sequence[Column]) -> Iterator[tuple[str, str]]:
        """Warn, with a code and a message, if rows of prey were taken for whole stomachs for lack of an id."""
        layout = self.layout
        unused = [column for column in unused if column not in layout.explained]
        if stomach := layout.columns.get("stomach"):
            blank = stomach.missing & layout.food.is_food & layout.has_prey_rows
            if not (self.is_headed_as_prey or layout.fish.has_repeats):
                blank &= self._stands_again()
            if blank.any():
                rows = row_list(layout.table.row_numbers[blank])
                yield "doubtful_reading", f"Column {self._id} is blank in {rows}. Each was taken for a whole stomach."
        elif "stomach" in layout.wiring.columns or "stomach" in layout.wiring.constants:
            return
        elif alike := [column for column in unused if could_name_fish(column) and self._could_join_rows(column)]:
            yield "unused_column", unused_column_message(STOMACH, alike, "Each of its rows was taken for a fish.")
        elif (prey := layout.columns.get("prey")) and self._lists_prey(prey):
            message = (
                f"Column {quoted(prey.name)} names prey, but no column names the fish, so each row was taken for a "
                'whole stomach. Name the fish in `columns.stomach`, or set that to "" if each row is one.'
            )
            yield "doubtful_reading", message

    def _could_join_rows(self, column: Column) -> bool:
        """Tell whether an id stands in rows that could be one fish's: its prey, or its content again."""
        ids, time = FishRows(column.labels.codes), self.layout.columns.get("time")
        if time:
            ids = ids.split_by(comparable(time))
        is_of_prey = self.is_headed_as_prey or self.layout.has_prey_rows
        if not ids.has_repeats or is_of_prey:
            return ids.has_repeats
        return bool((self.content.numbers[ids.goes_on] > 0).any() and ids.share_changing(self.content.numbers) == 0)

    def _lists_prey(self, prey: Column) -> bool:
        """Tell whether the rows are prey, rather than fish with the name of their main prey."""
        if prey.name in [column.name for column in self.layout.chosen("filter", "group_by", "bins")]:
            return False
        is_often = self._stands_again().sum() >= max(FEWEST_REPEATS, 0.2 * np.count_nonzero(self.content.numbers > 0))
        return self.is_headed_as_prey or "prey_weight" in self.layout.columns or bool(is_often)

    def _stands_again(self) -> Mask:
        """Mark the rows that name another prey than the row above, but have its content again, or none."""
        content, names = self.content.numbers, self.layout.food.names.codes
        is_again = (content[:-1] > 0) & ~(np.abs(np.diff(content)) > 0) & (np.diff(names) != 0) & (names[1:] >= 0)
        return np.append(False, is_again)

    @property
    def _id(self) -> str:
        return quoted(self.layout.headers.get("stomach", ["stomach"])[-1])

    def _rows(self, fish: Mask) -> str:
        return self.layout.rows_of(self.layout.fish, fish)
