"""The independent units of several groups, such as species or hauls, for statistics that are weighted sums of them."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.inference.estimate import Plan
from ingesta.science.inference.resampling import bootstrap


class Units(NamedTuple):
    """The units of one group. Each column has a value for each unit."""

    columns: tuple[Array, ...]
    plan: Plan

    @property
    def size(self) -> int:
        return len(self.columns[0])

    @property
    def width(self) -> int:
        """The number of units after padding. A bootstrap must not draw the padding, so it gets none."""
        return self.size if self.plan.method == "bootstrap" else padded_width(self.size)

    def kind(self) -> Hashable:
        return self.width, self.plan.method


class UnitStack:
    """Groups of one `kind`. Each column is (groups, units), with the group's `own` units first and then padding.

    Units are sorted by the columns in turn, so that the order of the rows does not matter.
    """

    def __init__(self, groups: Sequence[Units]) -> None:
        self.plan, self._width = groups[0].plan, groups[0].width
        self.sizes: Index = np.array([each.size for each in groups])
        self.own: Mask = np.arange(self._width) < self.sizes[:, None]
        given = [padded(column, self._width, None) for column in zip(*(each.columns for each in groups), strict=True)]
        # Each unit's place among those that its group gave.
        self.order: Index = np.lexsort((*given[::-1], ~self.own))
        places = self.order + self._width * np.arange(len(groups))[:, None]
        self.columns: list[Array] = [column.take(places) for column in given]

    def resamples(self) -> Iterator[Array]:
        """Yield chunks of (resamples, 1, units) counts for all groups alike, by the bootstrap or the jackknife."""
        if self.plan.method == "bootstrap":
            rng = self.plan.generator()
            for size in bootstrap.chunks(self.plan, self._width):
                yield bootstrap.draw_counts(rng, size, self._width)[:, None]
        else:
            yield from (counts[:, None] for counts in bootstrap.jackknife_counts(self._width))

    def errors(self, replicates: Array, on_line: Index) -> Array:
        """Find standard errors from (..., resamples, groups) values, passing over those that are not finite.

        The bootstrap loses the two degrees of freedom of a line through `on_line` units, which are given back.
        """
        values = replicates.mT
        usable = np.isfinite(values)
        if self.plan.method == "bootstrap":
            inflation = np.where(on_line > 2, on_line / (on_line - 2), np.nan)
        else:
            # The further resamples leave out only padding.
            blocks = np.minimum(self.sizes, values.shape[-1])
            usable &= np.arange(values.shape[-1]) < blocks[:, None]
            inflation = (blocks - 1) ** 2 / blocks
        return np.sqrt(variance_among(values, usable) * inflation)


def variance_among(values: Array, used: Mask) -> Array:
    """Find the sample variance of the `used` values along the last axis, or NaN for fewer than two."""
    # In any other layout, the order of the sums would depend on the leading axes.
    count, values = used.sum(axis=-1), np.ascontiguousarray(np.where(used, values, 0.0))
    centred = np.ascontiguousarray(used * (values - (values.sum(axis=-1) / count)[..., None]))
    return np.where(count > 1, np.vecdot(centred, centred) / (count - 1), np.nan)
