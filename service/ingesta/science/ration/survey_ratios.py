"""Ratios of a survey's means, with the errors of sampling and of the evacuation model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ingesta.science.arrays import Array, Index
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Estimate, Plan, critical_value, wald_estimate
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.ration.design import SamplingDesign, SurveyMean, ratio
from ingesta.science.ration.evacuation import ModelError

# The column that always holds 1, for an estimate that is no ratio.
ONE = 0


@dataclass(frozen=True)
class Block:
    """Entries whose weighted mean over fish and times adds to their columns.

    `slopes` gives the (entries, parameters) slopes of the values' logarithms in the evacuation model's parameters.
    """

    mean: SurveyMean
    time_weights: Array
    record: Index
    column: Index
    value: Array
    slopes: Callable[[], Array] | None = None

    @cached_property
    def boosted(self) -> Array:
        return self.value * self.mean.boost[self.record]

    @cached_property
    def contributions(self) -> Array:
        design = self.mean.design
        factors = self.mean.coefficients(np.ones((1, len(design.unit_time))), self.time_weights)[0]
        contributions: Array = self.boosted * factors[design.unit[self.record]]
        return contributions


class SurveyRatios:
    """Estimates column `top` over column `bottom`, for each pair."""

    def __init__(self, design: SamplingDesign, blocks: Sequence[Block], columns: int, error: ModelError) -> None:
        self.design, self.blocks, self.columns, self.error = design, blocks, columns, error
        self._parts = [np.bincount(block.column, block.contributions, columns).astype(float) for block in blocks]
        self.totals: Array = np.sum(self._parts, axis=0)
        self.totals[ONE] = 1.0

    def estimates(self, top: Index, bottom: Index, plan: Plan) -> list[Estimate]:
        """A ratio without a positive divisor is NaN, and one that nothing can move has no interval."""
        values = self.totals[top] / np.where(self.totals[bottom] > 0, self.totals[bottom], np.nan)
        estimates = [Estimate(value) for value in values.tolist()]
        if plan.method == "none" or not self.design.has_sampling_error:
            return estimates
        replicates = self._replicates(plan) if plan.method == "bootstrap" else None
        wanted = np.flatnonzero(np.isfinite(values))
        for some in np.array_split(wanted, 1 + len(wanted) * len(self.design.unit_time) // bootstrap.CHUNK_CELLS):
            plan.progress(1.0)
            errors = self._linear_errors(top[some], bottom[some], values[some])
            for at, (se, df, skew) in zip(some.tolist(), errors, strict=True):
                value = estimates[at].value
                if se <= 1e-12 * abs(value):
                    continue
                critical = critical_value(plan.confidence, df)
                estimates[at] = wald_estimate(value, se, critical, positive=self.design.closed)
                if replicates is not None:
                    divisor = replicates[bottom[at]]
                    drawn = replicates[top[at]] / np.where(divisor > 0, divisor, np.nan)
                    estimates[at] = _resampled(estimates[at], drawn, skew, df, plan.confidence, self.design.closed)
        return estimates

    @cached_property
    def _matrices(self) -> list[sparse.csr_array]:
        """Each block's (units, columns) totals."""
        shape = len(self.design.unit_time), self.columns
        return [sparse.csr_array((b.boosted, (self.design.unit[b.record], b.column)), shape) for b in self.blocks]

    @cached_property
    def _model_slopes(self) -> list[Array]:
        """Each block's (columns, parameters) slopes, along independent errors of unit size."""
        slopes: list[Array] = []
        for block in self.blocks:
            own = np.zeros((self.columns, len(self.error.covariance)))
            if block.slopes and self.error.covariance.any():
                np.add.at(own, block.column, block.contributions[:, None] * block.slopes())
            slopes.append(own @ self.error.root)
        return slopes

    @cached_property
    def _strays(self) -> Array:
        """(lone times, columns): the error that each time without replicates adds to the totals."""
        design = self.design
        strays = np.zeros((int(design.is_lone.sum()), self.columns))
        for block in self.blocks if strays.size else ():
            cells = design.time[block.record] * self.columns + block.column
            sums = np.bincount(cells, block.boosted, len(design.hours) * self.columns).reshape(-1, self.columns)
            means = block.mean.time_means(sums.astype(float))
            strays += block.time_weights[design.is_lone, None] * design.strays(means)
        return strays

    def _linear_errors(self, top: Index, bottom: Index, values: Array) -> list[tuple[float, float, float]]:
        """Each ratio's standard error, its degrees of freedom, and its acceleration."""
        design, divisor, own = self.design, self.totals[bottom], np.arange(len(top))
        places = np.append(top, bottom), np.append(own, own)
        gradient = sparse.csr_array((np.append(1 / divisor, -values / divisor), places), (self.columns, len(top)))
        pulls = np.zeros((len(design.unit_time), len(top)))
        for block, matrix in zip(self.blocks, self._matrices, strict=True):
            pulls += block.mean.pulls((matrix @ gradient).toarray(), block.time_weights)
        within = design.by_time(pulls**2, axis=0)
        between = ((self._strays @ gradient) ** 2).sum(axis=0)
        of_model = ((np.sum(self._model_slopes, axis=0).T @ gradient) ** 2).sum(axis=0)
        df = np.append(design.effective_df(self.blocks[0].mean.size), [design.stray_df, self.error.df])
        errors = []
        for pull, variances in zip(pulls.T, np.vstack([within, between, of_model]).T, strict=True):
            total = float(variances.sum())
            skew = bootstrap.acceleration(pull) * (float(variances[:-2].sum()) / total) ** 1.5 if total else 0.0
            errors.append((total**0.5, satterthwaite(variances, df), skew))
        return errors

    def _replicates(self, plan: Plan) -> Array:
        """(columns, resamples). The model's parameters are drawn too, and act through their slopes on the log scale."""
        rng, design, done = plan.generator(), self.design, 0
        relative = [ratio(slopes, part[:, None]) for slopes, part in zip(self._model_slopes, self._parts, strict=True)]
        replicates = np.zeros((self.columns, plan.resamples))
        for size in bootstrap.chunks(plan, 4 * max(len(design.unit_time), self.columns)):
            counts, totals = design.resample(rng, size), replicates[:, done : done + size]
            errors = rng.standard_normal((len(self.error.covariance), size))
            for block, matrix, slopes in zip(self.blocks, self._matrices, relative, strict=True):
                resampled = (block.mean.coefficients(counts, block.time_weights) @ matrix).T
                totals += resampled * np.exp(np.clip(slopes @ errors, -50, 50))
            noise = self._strays.T @ rng.standard_normal((len(self._strays), size))
            if design.closed:
                totals *= np.exp(np.clip(ratio(noise, self.totals[:, None]), -50, 50))
            else:
                totals += noise
            done += size
        replicates[ONE] = 1.0
        return replicates


def _resampled(wald: Estimate, drawn: Array, skew: float, df: float, confidence: float, positive: bool) -> Estimate:
    """BCa limits, stretched to Student's quantile.

    No resample holds a larger meal than was seen, which makes the upper limit too low for skewed contents. So it is
    never put below the Wald limit.
    """
    estimate = studentised(bootstrap.bca_estimate(wald.value, drawn, skew, confidence), confidence, df, positive)
    return replace(estimate, upper=max(estimate.upper, wald.upper)) if estimate.method else wald


def studentised(estimate: Estimate, confidence: float, df: float, positive: bool) -> Estimate:
    """Moves normal-theory limits out to Student's quantile. With few units no resample lies that far out."""
    stretch, value = critical_value(confidence, df) / critical_value(confidence), estimate.value
    limits = np.array([estimate.lower, estimate.upper])
    with np.errstate(over="ignore"):
        moved = value * (limits / value) ** stretch if positive and value > 0 else value + (limits - value) * stretch
    return replace(estimate, lower=float(moved[0]), upper=float(moved[1]))
