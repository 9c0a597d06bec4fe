"""Fits the two lines of `equations` by least squares, with one point for each species."""

from collections.abc import Sequence
from math import atanh, nan, tanh
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded_width
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_value, wald_estimate
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.qb.gill_area.equations import gill_area_residual

FEWEST_SPECIES = 3
# A correlation beyond this is perfect, as among two species, and has no place on Fisher's scale.
PERFECT = 1 - 1e-12


class GillLine(NamedTuple):
    """A fitted line. `values` are its intercept, slope and correlation. The last of `errors` is that of Fisher's z."""

    species: int
    # A line needs enough species, and they must differ in x.
    is_estimable: bool
    values: list[float]
    errors: list[float]
    observed: Curve
    fitted: Curve

    def estimates(self, plan: Plan) -> Sequence[Estimate | float]:
        """Add Student limits to the values. Those of the correlation are found on Fisher's scale."""
        if plan.method == "none":
            return self.values
        critical, r, error = critical_value(plan.confidence, self.species - 2), self.values[2], self.errors[2]
        line = [
            wald_estimate(value, se, critical, positive=False, method=plan.method)
            for value, se in zip(self.values[:2], self.errors, strict=False)
        ]
        reach = error * (critical if plan.method == "bootstrap" else critical_value(plan.confidence))
        z = atanh(r) if abs(r) < PERFECT else nan
        return [*line, Estimate(r, error * (1 - r * r), min(tanh(z - reach), r), max(tanh(z + reach), r), plan.method)]


class GillFit(NamedTuple):
    size: GillLine
    fin: GillLine
    # These are the species that are not intermediate, on the axes of `size`.
    others: Curve
    # The residuals are in order of weight, and `order` has each one's place among the species given.
    order: Index
    residuals: Array


@np.errstate(all="ignore")
def fit_gills(weight: Array, area: Array, aspect_ratio: Array, intermediate: Mask, plan: Plan) -> GillFit:
    """Fit both lines. `aspect_ratio` is 0 where it is not known.

    Wald's errors are the textbook ones, which take the residuals as exact and of equal variance. The bootstrap
    resamples species through both regressions.
    """
    # Sorting keeps the order of the rows from affecting the draws and the rounding.
    order = np.lexsort((intermediate, aspect_ratio, area, weight))
    # Padding counts 0 times. It fixes the order of addition, whose rounding shows in small residuals of stored results.
    places = np.arange(len(order) if plan.method == "bootstrap" else padded_width(len(order)))
    is_real, rows = places < len(order), order.take(places, mode="clip")
    weight, area, aspect_ratio = weight[rows], area[rows], aspect_ratio[rows]
    intermediate, has_fin = is_real & intermediate[rows], is_real & (aspect_ratio > 0)
    log_weight, log_area, log_aspect = np.log([weight, area, np.where(has_fin, aspect_ratio, 1.0)])

    def regressions(counts: Array | float) -> tuple[_LineFit, _LineFit]:
        size = _LineFit(log_weight, log_area, counts * intermediate)
        residual = gill_area_residual(area, weight, size.intercept[..., None], size.slope[..., None])
        # What rounding leaves of a species on the line would pass for a trend with the fin.
        residual[np.abs(residual) < 1e-12 * area] = 0.0
        return size, _LineFit(log_aspect, residual, counts * has_fin)

    size, fin = regressions(1.0)
    if plan.method == "bootstrap":
        rng = plan.generator()
        resamples = (bootstrap.draw_counts(rng, count, len(area)) for count in bootstrap.chunks(plan, len(area)))
        draws = np.concatenate([[line.on_fishers_scale() for line in regressions(each)] for each in resamples], axis=2)
        errors = size.bootstrap_errors(draws[0]), fin.bootstrap_errors(draws[1])
    else:
        errors = size.textbook_errors(), fin.textbook_errors()
    lines, other = (size.line(errors[0], log_weight), fin.line(errors[1], log_aspect[has_fin])), is_real & ~intermediate
    return GillFit(*lines, Curve(log_weight[other], log_area[other]), order, fin.y[is_real])


class _LineFit:
    """A line through species that are each taken `counts` times. It is NaN where x does not vary.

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

    def on_fishers_scale(self) -> list[Array]:
        z = np.where(np.abs(self.correlation) < PERFECT, np.arctanh(self.correlation), nan)
        return [self.intercept, self.slope, z]

    def textbook_errors(self) -> Array:
        n, residuals = self.species, np.where(self._counts, self.y - (self.intercept + self.slope * self.x), 0.0)
        slope = np.sqrt(np.vecdot(residuals, residuals) / ((n - 2) * n * self._xx))
        return np.array(
            [slope * np.sqrt(self._xx + np.square(self._mean_x)), slope, 1 / np.sqrt(n - 3) if n > 3 else nan]
        )

    def bootstrap_errors(self, draws: Array) -> Array:
        """Find the SD of each row's finite draws, and restore the two degrees of freedom that the bootstrap loses."""
        n, finite = self.species, np.isfinite(draws)
        count, draws = finite.sum(axis=1), np.where(finite, draws, 0.0)
        centred = finite * (draws - (draws.sum(axis=1) / count)[:, None])
        return np.where((count > 1) & (n > 2), np.sqrt(np.vecdot(centred, centred) / (count - 1) * (n / (n - 2))), nan)

    def line(self, errors: Array, spanned: Array) -> GillLine:
        """Report the fit, with a line that is drawn across the `spanned` values of x."""
        is_estimable, used = bool(self.species >= FEWEST_SPECIES and self._xx > 1e-18), self._counts > 0
        values = [float(each) for each in (self.intercept, self.slope, self.correlation)]
        ends = np.array([spanned.min(initial=np.inf), spanned.max(initial=-np.inf)])
        observed, fitted = Curve(self.x[used], self.y[used]), Curve(ends, self.intercept + self.slope * ends)
        return GillLine(int(self.species), is_estimable, values, errors.tolist(), observed, fitted)
