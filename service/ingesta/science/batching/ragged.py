"""The arrays of several groups laid end to end, for steps that count and sort rather than fit."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ingesta.lazy import lazy
from ingesta.science.arrays import Index, Mask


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
        """The group of each element."""
        return self.spread(np.arange(len(self)))

    @lazy
    def within(self) -> Index:
        """The place of each element in its own group."""
        places: Index = np.arange(self.total) - self.spread(self.starts)
        return places

    def chosen(self, groups: Index) -> tuple[Self, Index]:
        """Lay out some of the groups, which may repeat, and give the places of their elements here."""
        own = type(self)(self.sizes[groups])
        return own, np.arange(own.total) + own.spread(self.starts[groups] - own.starts)

    def spread(self, by_group: NDArray[Any]) -> NDArray[Any]:
        """Repeat each group's value for each of its elements."""
        return by_group.repeat(self.sizes)

    def among(self, places: Index) -> Self:
        """Lay out some of the elements, which are named by their places in rising order."""
        return type(self)(places.searchsorted(self.ends) - places.searchsorted(self.starts))

    def count(self, marked: Mask) -> list[int]:
        """Count the marked elements of each group."""
        counts: list[int] = self.among(marked.nonzero()[0]).sizes.tolist()
        return counts

    def sums(self, joined: NDArray[Any], axis: int = -1) -> NDArray[Any]:
        """Sum over each group's elements. No group may be empty."""
        return np.add.reduceat(joined, self.starts, axis=axis)

    def padded_places(self, width: int) -> Index:
        """Give the (groups, width) places of each group's elements, padded with the place of its last one."""
        places: Index = np.minimum(np.arange(width), self.sizes[:, None] - 1) + self.starts[:, None]
        return places

    def is_own(self, width: int) -> Mask:
        """Mark the `padded_places` that are no padding."""
        return np.arange(width) < self.sizes[:, None]

    @lazy
    def slices(self) -> list[slice]:
        return list(map(slice, self.starts.tolist(), self.ends.tolist()))

    def split(self, joined: Any) -> list[Any]:
        """Cut an array or a list into each group's part."""
        return [joined[own] for own in self.slices]
