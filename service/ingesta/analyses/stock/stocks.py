"""The rows of several groups as one sample, so that they are checked and added up in one pass."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ingesta.errors import InputError
from ingesta.science.arrays import Index, Mask, run_starts
from ingesta.tables.bind.sample import Sample, joined_samples, row_list


class Stocks:
    """Each group's rows stand together, and `group` says whose they are. Groups are warned and refused one by one."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.sample = joined_samples(samples)
        self.count = len(samples)
        self.group: Index = np.arange(self.count).repeat([len(each) for each in samples])
        self.warnings: list[list[tuple[str, str]]] = [[] for _ in samples]
        self.refusals: dict[int, InputError] = {}

    def anywhere(self, rows: Mask) -> Mask:
        """By row, whether its group has any of these rows."""
        found: Mask = (np.bincount(self.group[rows], minlength=self.count) > 0)[self.group]
        return found

    def holds(self, role: str) -> Mask:
        """By row, whether its group has any value of the role."""
        return self.anywhere(~self.sample.blank(role))

    def keep(self, places: Index) -> None:
        """These rows in this order, less those of groups that were refused."""
        places = places[~np.isin(self.group[places], list(self.refusals))] if self.refusals else places
        self.sample, self.group = self.sample.take(places), self.group[places]

    def warn(self, rows: Mask, code: str, message: Callable[[Index], str]) -> None:
        """Each group that has any of these rows. `message` gets their places."""
        for group, places in self._by_group(rows):
            self.warnings[group].append((code, message(places)))

    def refuse(self, rows: Mask, error: Callable[[Index], InputError]) -> None:
        """As `warn`. A group's first refusal stands."""
        for group, places in self._by_group(rows):
            self.refusals[group] = error(places)

    def named(self, places: Index) -> str:
        return row_list(np.sort(self.sample.row_numbers[places]))

    def _by_group(self, rows: Mask) -> Iterator[tuple[int, Index]]:
        if len(flagged := rows.nonzero()[0]):
            for places in np.split(flagged, run_starts(self.group[flagged])[1:]):
                if (group := int(self.group[places[0]])) not in self.refusals:
                    yield group, places
