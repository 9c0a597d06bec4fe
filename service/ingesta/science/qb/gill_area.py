"""Gill area against weight, and what is left of it against the caudal fin (Jarre et al. 1991, equations 3 and 4).

ln G = a + b ln W   among the species of intermediate activity
G - exp(a + b ln W) = c + d ln A   among all species with an aspect ratio A
"""

from collections.abc import Sequence
from math import atanh, nan, tanh
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.batching.unit_stack import Units, UnitStack
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_value, wald_estimate

FEWEST_SPECIES = 3
# A correlation beyond this is perfect, as among two species, and has no place on Fisher's scale.
PERFECT = 1 - 1e-12


class Line(NamedTuple):
    """`values` are the intercept, the slope and the correlation, whose entry in `errors` is that of Fisher's z."""

    species: int
    # Whether it has enough species, and they differ in x.
    is_carried: bool
    values: list[float]
    errors: list[float]
    observed: Curve
    fitted: Curve

    def estimates(self, plan: Plan) -> Sequence[Estimate | float]:
        """Student limits; for the correlation on Fisher's scale."""
        if plan.method == "none":
            return self.values
        critical, r, error = critical_value(plan.confidence, self.species - 2), self.values[2], self.errors[2]
        found = [
            wald_estimate(value, se, critical, positive=False, method=plan.method)
            for value, se in zip(self.values[:2], self.errors, strict=False)
        ]
        reach = error * (critical if plan.method == "bootstrap" else critical_value(plan.confidence))
        z = atanh(r) if abs(r) < PERFECT else nan
        return [*found, Estimate(r, error * (1 - r * r), min(tanh(z - reach), r), max(tanh(z + reach), r), plan.method)]


class GillFit(NamedTuple):
    size: Line
    fin: Line
    # The species that are not intermediate, on the axes of `size`.
    others: Curve
    # In order of weight: each species' place among those given, and its residual.
    order: Index
    residuals: Array
    median_area: float


def fit_gills(weight: Array, area: Array, aspect_ratio: Array, intermediate: Mask, plan: Plan) -> GillFit:
    """By species. `aspect_ratio` is 0 where it is not known.

    Wald's errors are the textbook ones, which take the residuals as exact and of equal variance. The bootstrap
    resamples species through both regressions.
    """
    return _fit_gills(Units((weight, area, aspect_ratio, intermediate.astype(float)), plan))


@batched(key=Units.kind, cells=lambda species: species.size)
def _fit_gills(groups: Sequence[Units]) -> list[GillFit]:
    stack = UnitStack(groups)
    weight, area, aspect_ratio, activity = stack.columns
    intermediate, has_fin = stack.own & (activity > 0), stack.own & (aspect_ratio > 0)
    log_weight, log_area, log_aspect = np.log([weight, area, np.where(has_fin, aspect_ratio, 1.0)])

    def regressions(counts: Array | float) -> tuple[_Regression, _Regression]:
        size = _Regression(log_weight, log_area, counts * intermediate)
        residual = area - np.exp(size.at(log_weight))
        # What rounding leaves of a species on the line would pass for a trend with the fin.
        residual[np.abs(residual) < 1e-12 * area] = 0.0
        return size, _Regression(log_aspect, residual, counts * has_fin)

    with np.errstate(all="ignore"):
        size, fin = regressions(1.0)
        if stack.plan.method == "bootstrap":
            draws = [[each.on_fishers_scale() for each in regressions(counts)] for counts in stack.resamples()]
            errors = stack.errors(np.concatenate(draws, axis=2), np.array([[size.species], [fin.species]]))
        else:
            errors = np.array([size.textbook_errors(), fin.textbook_errors()])
        lines = size.lines(errors[0], stack.own), fin.lines(errors[1], has_fin)
    species, others = Ragged(stack.sizes), size.points(stack.own & ~intermediate)
    orders, residuals = species.split(stack.order[stack.own]), species.split(fin.y[stack.own])
    return list(map(GillFit, *lines, others, orders, residuals, _medians(area, stack).tolist()))


class _Regression:
    """Least squares on (groups, species), each taken `counts` times; NaN where x does not vary.

    `y` and `counts` may have a leading axis of resamples. Use it with NumPy's warnings off.
    """

    def __init__(self, x: Array, y: Array, counts: Array) -> None:
        n = self.species = counts.sum(axis=-1)
        self.x, self.y, self._counts = x, y, counts
        self._mean_x, mean_y = np.vecdot(counts, x) / n, np.vecdot(counts, y) / n
        dx, dy = x - self._mean_x[..., None], y - mean_y[..., None]
        weighted = counts * dx
        self._xx, xy, yy = np.vecdot(weighted, dx) / n, np.vecdot(weighted, dy) / n, np.vecdot(counts * dy, dy) / n
        self.slope = np.where(self._xx > 1e-20, xy / self._xx, nan)
        self.intercept = mean_y - self.slope * self._mean_x
        self.correlation = np.where(yy > 1e-24 * mean_y**2, (self.slope * np.sqrt(self._xx / yy)).clip(-1, 1), nan)

    def at(self, x: Array) -> Array:
        height: Array = self.intercept[..., None] + self.slope[..., None] * x
        return height

    def on_fishers_scale(self) -> list[Array]:
        z = np.where(np.abs(self.correlation) < PERFECT, np.arctanh(self.correlation), nan)
        return [self.intercept, self.slope, z]

    def textbook_errors(self) -> list[Array]:
        n, misses = self.species, np.where(self._counts, self.y - self.at(self.x), 0.0)
        slope = np.sqrt(np.vecdot(misses, misses) / ((n - 2) * n * self._xx))
        return [slope * np.sqrt(self._xx + self._mean_x**2), slope, np.where(n > 3, 1 / np.sqrt(n - 3), nan)]

    def lines(self, errors: Array, spanned: Mask) -> list[Line]:
        """Each group's, drawn across its `spanned` species."""
        is_carried = (self.species >= FEWEST_SPECIES) & (self._xx > 1e-18)
        values = np.array([self.intercept, self.slope, self.correlation])
        ends = np.array([self.x.min(1, initial=np.inf, where=spanned), self.x.max(1, initial=-np.inf, where=spanned)]).T
        plain = (each.tolist() for each in (self.species.astype(int), is_carried, values.T, errors.T))
        return list(map(Line, *plain, self.points(self._counts > 0), map(Curve, ends, self.at(ends))))

    def points(self, shown: Mask) -> list[Curve]:
        groups = Ragged(shown.sum(axis=1))
        return list(map(Curve, groups.split(self.x[shown]), groups.split(self.y[shown])))


def _medians(values: Array, stack: UnitStack) -> Array:
    ordered, groups = np.sort(np.where(stack.own, values, np.inf)), np.arange(len(values))
    medians: Array = (ordered[groups, (stack.sizes - 1) // 2] + ordered[groups, stack.sizes // 2]) / 2
    return medians
