"""Gill area against weight, and what is left of it against the caudal fin (Jarre et al. 1991, equations 3 and 4).

ln G = a + b ln W   among the species of intermediate activity
G - exp(a + b ln W) = c + d ln A   among all species with an aspect ratio A
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Estimate, Plan, critical_value, wald_estimate


class Line(NamedTuple):
    intercept: Array
    slope: Array
    correlation: Array


@dataclass(frozen=True)
class Gills:
    """By species. `log_aspect` is 0 where `has_fin` is false."""

    log_weight: Array
    area: Array
    log_aspect: Array
    intermediate: Mask
    has_fin: Mask

    def lines(self, counts: Array) -> tuple[Line, Line, Array]:
        """Both regressions and the residuals between them, for each row of (resamples, species) counts."""
        size = line(self.log_weight, np.log(self.area), counts * self.intermediate)
        residual = self.area - np.exp(size.intercept[:, None] + size.slope[:, None] * self.log_weight)
        return size, line(self.log_aspect, residual, counts * self.has_fin), residual


def line(x: Array, y: Array, counts: Array) -> Line:
    """Least squares along the last axis. NaN where x does not vary."""
    share = counts / counts.sum(axis=-1, keepdims=True)
    mean_x, mean_y = (share * x).sum(axis=-1), (share * y).sum(axis=-1)
    dx, dy = x - mean_x[:, None], y - mean_y[:, None]
    xx, xy, yy = ((share * product).sum(axis=-1) for product in (dx * dx, dx * dy, dy * dy))
    slope = np.where(xx > 1e-20, xy / xx, np.nan)
    varies = yy > 1e-24 * mean_y**2
    return Line(mean_y - slope * mean_x, slope, np.where(varies, np.clip(slope * np.sqrt(xx / yy), -1, 1), np.nan))


def standard_errors(gills: Gills, plan: Plan) -> Array:
    """As (regression, 3): of the intercept, the slope and Fisher's z of the correlation.

    Wald's are the textbook ones, which take the residuals as exact and of equal variance. The bootstrap resamples
    species through both regressions.
    """
    size, fin, residual = gills.lines(np.ones((1, len(gills.area))))
    if plan.method != "bootstrap":
        stages = (
            (size, gills.log_weight, np.log(gills.area), gills.intermediate),
            (fin, gills.log_aspect, residual[0], gills.has_fin),
        )
        return np.array([_textbook(fitted, x[used], y[used]) for fitted, x, y, used in stages])
    rng, parts = plan.generator(), []
    for resamples in bootstrap.chunks(plan, len(gills.area)):
        lines = gills.lines(bootstrap.draw_counts(rng, resamples, len(gills.area)))[:2]
        parts.append([[each.intercept, each.slope, _fisher(each.correlation)] for each in lines])
    errors = np.full((2, 3), np.nan)
    for stage, (draws, used) in enumerate(
        zip(np.concatenate(parts, axis=2), (gills.intermediate, gills.has_fin), strict=True)
    ):
        for at, values in enumerate(draws):
            if len(values := values[np.isfinite(values)]) > 1 and used.sum() > 2:
                # Resampling loses the two degrees of freedom of the line.
                errors[stage, at] = values.std(ddof=1) * np.sqrt(used.sum() / (used.sum() - 2))
    return errors


def line_estimates(fitted: Line, errors: Array, species: int, plan: Plan) -> list[Estimate]:
    """Student limits; for the correlation on Fisher's scale."""
    values = [float(each[0]) for each in fitted]
    if plan.method == "none":
        return [Estimate(value) for value in values]
    critical, r = critical_value(plan.confidence, species - 2), values[2]
    found = [
        wald_estimate(v, se, critical, positive=False, method=plan.method)
        for v, se in zip(values[:2], errors.tolist(), strict=False)
    ]
    reach = errors[2] * (critical if plan.method == "bootstrap" else critical_value(plan.confidence))
    lower, upper = np.tanh(_fisher(np.array(r)) + np.array([-reach, reach])).tolist()
    return [*found, Estimate(r, errors[2] * (1 - r * r), min(lower, r), max(upper, r), plan.method)]


def _fisher(correlation: Array) -> Array:
    """NaN for a perfect correlation, as among two species."""
    return np.where(np.abs(correlation) < 1 - 1e-12, np.arctanh(correlation), np.nan)


def _textbook(fitted: Line, x: Array, y: Array) -> list[float]:
    if (n := len(x)) < 3:
        return [np.nan] * 3
    variance = ((y - fitted.intercept - fitted.slope * x) ** 2).sum() / (n - 2)
    slope = np.sqrt(variance / (n * x.var()))
    return [slope * np.sqrt((x * x).mean()), slope, 1 / np.sqrt(n - 3) if n > 3 else np.nan]
