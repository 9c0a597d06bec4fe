"""The arrays of several groups laid end to end, for steps that count and sort rather than fit."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ingesta.lazy import lazy
from ingesta.science.arrays import Index, Mask, numbered


class Ragged:
    """Where each group's elements lie in a joined array."""

    def __init__(self, sizes: Sequence[int] | Index) -> None:
        self.sizes: Index = np.asarray(sizes, dtype=np.intp)
        self.ends: Index = self.sizes.cumsum()
        self.starts: Index = self.ends - self.sizes
        self.total = int(self.ends[-1])

    def __len__(self) -> int:
        return len(self.sizes)

    @lazy
    def owner(self) -> Index:
        """Each element's group."""
        return self.spread(np.arange(len(self)))

    @lazy
    def within(self) -> Index:
        """Each element's place in its own group."""
        places: Index = np.arange(self.total) - self.spread(self.starts)
        return places

    def chosen(self, groups: Index) -> tuple[Self, Index]:
        """For a choice of the groups, with the places of their elements here. A group may be chosen several times."""
        own = type(self)(self.sizes[groups])
        return own, np.arange(own.total) + own.spread(self.starts[groups] - own.starts)

    def spread(self, by_group: NDArray[Any]) -> NDArray[Any]:
        """Each group's value, for each of its elements."""
        return by_group.repeat(self.sizes)

    def among(self, places: Index) -> Self:
        """For a choice of the elements, by their places in rising order."""
        return type(self)(places.searchsorted(self.ends) - places.searchsorted(self.starts))

    def count(self, marked: Mask) -> list[int]:
        """How many of each group's elements are marked."""
        places = marked.nonzero()[0]
        counts: list[int] = (places.searchsorted(self.ends) - places.searchsorted(self.starts)).tolist()
        return counts

    def sums(self, joined: NDArray[Any], axis: int = -1) -> NDArray[Any]:
        """Over each group's elements. No group may be empty."""
        return np.add.reduceat(joined, self.starts, axis=axis)

    def padded_places(self, width: int) -> Index:
        """(groups, width): the places of each group's elements, and then that of its last one again."""
        places: Index = np.minimum(np.arange(width), self.sizes[:, None] - 1) + self.starts[:, None]
        return places

    def is_own(self, width: int) -> Mask:
        """Which of the `padded_places` are no padding."""
        return np.arange(width) < self.sizes[:, None]

    @lazy
    def slices(self) -> list[slice]:
        return list(map(slice, self.starts.tolist(), self.ends.tolist()))

    def split(self, joined: Any) -> list[Any]:
        """Each group's slice of an array or a list."""
        return [joined[own] for own in self.slices]


def numbered_below(codes: Index, bound: int) -> tuple[Index, Index]:
    """As `numbered`, for codes from 0 up to `bound`. Where that is small, ticking them off is quicker than sorting."""
    if bound > 8 * len(codes):
        return numbered(codes)
    is_present, place = np.zeros(bound, dtype=bool), np.empty(bound, dtype=np.intp)
    is_present[codes] = True
    present = is_present.nonzero()[0]
    place[present] = np.arange(len(present))
    return present, place[codes]
