"""Reads the whole content of each stomach, from a row for each fish or from its rows of prey."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingesta.analyses.inputs.stomachs import cells
from ingesta.analyses.inputs.stomachs.prey_roles import STOMACH
from ingesta.analyses.inputs.stomachs.reading.amounts import repeated_content_message
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.analyses.inputs.stomachs.reading.identity import could_name_fish, speaks_of_prey
from ingesta.analyses.inputs.stomachs.reading.reader import StomachReader
from ingesta.science.arrays import Array
from ingesta.tables.bind.matching import unused_column_message
from ingesta.tables.bind.sample import Sample, row_list
from ingesta.tables.bind.selection import split_groups
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Labels, Mask, Rows


class ContentReader(StomachReader):
    """The reader of the rations from whole contents. Each group's sample has one row for each fish, or mean of fish."""

    picks_prey = True

    def match(self) -> None:
        super().match()
        layout, columns = self.layout, self.columns
        self._from_prey = (
            "content" not in columns and "content" not in self.wiring.constants and "prey_weight" in columns
        )
        if self._from_prey:
            columns["content"] = columns["prey_weight"]
            layout.ruled_out.add("content")
            if "prey_weight" in self.wiring.units:
                self.wiring = replace(
                    self.wiring, units={"content": self.wiring.units["prey_weight"], **self.wiring.units}
                )
        elif "content" not in columns:
            layout.refuse_if_wide("content")
        self._sums = "content" in columns and self._holds_prey_weights(columns["content"])

    def _holds_prey_weights(self, content: Column) -> bool:
        """Decide whether a fish's rows are summed. If they cannot be rows of prey, each stays a fish of its own."""
        layout, fish = self.layout, self.layout.fish
        is_headed_so = self._from_prey or speaks_of_prey(content)
        if layout.is_wide or not fish.has_repeats:
            return is_headed_so
        several, varies = fish.has_several(content.numbers), fish.varies(content.numbers)
        if not (layout.has_prey_rows or is_headed_so) and varies.any():
            rows, stomach = row_list(self.table.row_numbers[varies[fish.of_row]]), quoted(self.columns["stomach"].name)
            self.warn(
                "doubtful_reading",
                f"Some ids in column {stomach} stand in several rows with different contents ({rows}). Each row was "
                "taken for a fish. If they are one fish's prey, name their column in `columns.prey`; if the ids mean "
                'nothing, set `columns.stomach` to "".',
            )
            layout.fish = FishRows(np.arange(len(self.table)))
            return False
        if is_headed_so and layout.is_repeated(content):
            self.warn("doubtful_reading", repeated_content_message(content, "It was counted once for each fish."))
            return False
        sums = is_headed_so or bool(varies.any() and 2 * varies.sum() >= several.sum())
        if varies.any() and not sums:
            self.warn(
                "doubtful_reading",
                f"Column {quoted(content.name)} repeats each fish's whole content, but differs within the fish in "
                f"{row_list(self.table.row_numbers[varies[fish.of_row]])}. The first value of each was used.",
            )
        return sums

    def is_of_prey(self, column: Column) -> bool:
        # Only summed rows can be picked from, and a fish with one row is chosen by what that row says.
        self.picks_prey = self._sums
        fish = self.layout.fish
        return super().is_of_prey(column) if self._sums else bool(fish.varies(comparable(column)).any())

    def complete(self) -> None:
        super().complete()
        sample, fish, layout = self.sample, self.fish, self.layout
        numbers, rows = sample.numbers, sample.rows
        self._by_row = numbers["content"]
        if self._sums:
            self._by_row = np.where(np.isnan(self._by_row) & ~layout.is_food[rows], 0.0, self._by_row)
        if fish.has_repeats:
            numbers |= {role: self.by_fish(values) for role, values in numbers.items()}
            for role, (codes, levels) in sample.texts.items():
                sample.texts[role] = Labels(codes[fish.row_of_value(codes < 0)][fish.of_row], levels)
        whole = fish.total(self._by_row) if self._sums else fish.value(self._by_row)
        if self._sums and "energy_density" in numbers:
            weighted = fish.total(np.nan_to_num(numbers["energy_density"] * self._by_row))
            numbers["energy_density"] = (weighted / np.where(weighted > 0, whole, np.nan))[fish.of_row]
        self._lost = layout.count("regurgitated", 0.0)[layout.fish.of_row[rows]]
        self._divisor: Array | float = 1.0
        if self._from_prey and "stomachs" in sample.given:
            # A pool's weights are totals, whereas a content is a mean.
            self._divisor = numbers["stomachs"] = np.maximum(
                np.nan_to_num(numbers["stomachs"], nan=1.0) - self._lost, 1e-9
            )
        numbers["content"] = whole[fish.of_row] / self._divisor

    def unusable(self) -> list[tuple[Mask, str]]:
        layout = self.layout
        stomachs = layout.count("stomachs", 1.0)[layout.fish.of_row[self.sample.rows]]
        why = "the fish had `regurgitated`, which makes the ration a little low; daily-ration/by-prey corrects for them"
        return [*super().unusable(), ((self._lost >= stomachs) & ~self.sample.blank("content"), why)]

    def lost_with(self, rows: Mask) -> Mask:
        return self.fish.any(rows)[self.fish.of_row]

    def contradictions(self, rows: Rows) -> Iterator[str]:
        yield from super().contradictions(rows)
        columns, chosen = self.columns, self.choosing_columns("filter", "group_by", "bins")
        if "stomach" in columns or "stomach" in self.wiring.columns:
            return
        if alike := [column for column in self.unused_columns() if could_name_fish(column) and self._repeats(column)]:
            self.warn("unused_column", unused_column_message(STOMACH, alike, "Each of its rows was taken for a fish."))
        elif self._sums and "prey" in columns and columns["prey"].name not in [column.name for column in chosen]:
            yield (
                f"Column {quoted(columns['prey'].name)} names prey, but no column names the fish, so each row was "
                'taken for a whole stomach. Name the fish in `columns.stomach`, or set that to "" if each row is one.'
            )

    def _repeats(self, column: Column) -> bool:
        """Tell whether an id stands in neighbouring rows that could be one fish's: its prey, or its content again."""
        ids, sample = FishRows(column.labels.codes[self.sample.rows]), self.sample
        if not ids.goes_on.any() or ids.share_changing(sample["time"]) > 0:
            return False
        return self._sums or self.layout.has_prey_rows or ids.share_changing(sample["content"]) == 0

    def warn_of_contents(self) -> None:
        super().warn_of_contents()
        if "catch" in self.columns:
            name = quoted(self.columns["catch"].name)
            self.warn(
                "assumption", f"The fish are not weighted by the catch in {name}. daily-ration/by-prey does that."
            )

    @property
    def counts_single_fish(self) -> bool:
        """Without ids, rows are single fish only if many share a time. Otherwise they may be means."""
        times = sum(
            len(np.unique(self.sample["time"][members])) for _, members in split_groups(self.labels, len(self.sample))
        )
        are_fish = "stomach" in self.columns or len(self.sample) >= 5 * times
        return are_fish and not (self.layout.count("stomachs", 1.0) > 1).any()

    def group_sample(self, index: int) -> Sample:
        sample, members = super().group_sample(index), self.groups[index][1]
        if cells.IS_PICKED in sample.numbers:
            own = FishRows(self.fish.of_row[members])
            picked = own.total((self._by_row / self._divisor)[members] * sample[cells.IS_PICKED])
            sample = replace(sample, numbers=sample.numbers | {"content": picked[own.of_row]})
        return (
            sample.take(self.fish.first_row[self.fish.of_row[members]] == members) if self.fish.has_repeats else sample
        )

    def is_accounted(self, role: str) -> bool:
        own = ("stomach", "prey", "regurgitated", *["prey_weight"] * self._from_prey)
        return role in own or super().is_accounted(role)

    def totals(self, used: Mask) -> dict[str, float]:
        self.layout.is_present = np.bincount(self.sample.rows, self.sample["content"] > 0, len(self.table)) > 0
        return super().totals(used)

    def grams(self) -> Array | None:
        sample = self.sample
        if sample.units["content"] != "g":
            return None
        is_first = self.fish.first_row[self.fish.of_row] == np.arange(len(sample))
        grams = np.nan_to_num(sample["content"] * sample["stomachs"]) * is_first
        return np.bincount(sample.rows, grams, len(self.table)).astype(float, copy=False)
