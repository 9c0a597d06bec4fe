"""One GLM of fish that come in hauls, out of a stack: its resamples, errors and intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import (
    Curve,
    Estimate,
    Plan,
    critical_values,
    deviance_p,
    student_stretch,
)
from ingesta.science.inference.glm.clustered import UNTESTED, Fits, Test
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.inference.resampling.strata import effective_df

DRAWS = 2000


class Fit:
    """One of a stack of `Fits`, without its padding."""

    def __init__(self, stack: Fits, at: int) -> None:
        self.stack, self.at = stack, at
        self.coefficients: Array = stack.coefficients[at]

    @classmethod
    def each(cls, stack: Fits) -> list["Fit"]:
        return [cls(stack, at) for at in range(len(stack))]

    @property
    def can_be_resampled(self) -> bool:
        return self.stack.hauls is not None and not self.stack.is_separated[self.at]

    @lazy
    def root(self) -> Array:
        """The model's covariance at dispersion 1 is root @ root.T."""
        root: Array = self.stack.root[self.at].compress(self.stack.sound[self.at], axis=1)
        return root

    @property
    def pulls(self) -> Array:
        """(hauls, directions of `root`)."""
        stack, at = self.stack, self.at
        assert stack.hauls is not None
        return stack.pulls[at, : stack.hauls.numbers[at]].compress(stack.sound[at], axis=1)

    def values(self, contrasts: Array) -> Array:
        """Of each row of `contrasts` times the coefficients; NaN for one that the data leave infinite or open."""
        values: Array = self.stack.values(contrasts, slice(self.at, self.at + 1))[0]
        return values

    @lazy
    def _by_row(self) -> tuple[Array, sparse.csr_array, sparse.csr_array]:
        """The response, and each haul's part of its total and of its weight."""
        stack, rows = self.stack, self.stack.weight[self.at] > 0
        assert stack.hauls is not None
        return stack.response[self.at, rows], *stack.hauls.of_fit(self.at, rows)

    def refit(self, counts: Array) -> Array:
        """The coefficients with each haul taken counts[member, haul] times."""
        stack, (observed, totals, weights) = self.stack, self._by_row
        total, weight = counts @ totals, counts @ weights
        response = np.where(weight > 0, total / np.where(weight > 0, weight, 1.0), observed)
        return stack.refit(self.at, np.minimum(response, 1) if stack.family == "binomial" else response, weight)

    def resampled(self, plan: Plan) -> Array:
        hauls, rows = self._by_row[1].shape
        return np.concatenate([self.refit(c) for c in haul_counts(plan, hauls, rows * len(self.coefficients))])

    def with_lone_hauls(self, replicates: Array, dispersion: float, stream: int = 0) -> Array:
        """What rests on one haul is the same in every resample that has it. The model's own error is added there."""
        directions = self.stack.lone_directions(self.at) * np.sqrt(dispersion)
        errors = np.random.default_rng(stream).standard_normal((len(replicates), directions.shape[1]))
        varied: Array = replicates + errors @ directions.T
        return varied

    def errors(self, plan: Plan, replicates: Array | None = None) -> "Errors":
        stack, at = self.stack, self.at
        spread, df = stack.spread[at], float(stack.spread_df[at])
        if stack.hauls is None:
            return Errors(self, plan, spread.compress(stack.sound[at], axis=1), df)
        if replicates is not None:
            replicates = self.with_lone_hauls(replicates, stack.scale[at])
        return Errors(self, plan, spread[:, : self.root.shape[1]], df, self.pulls @ self.root.T, replicates)


class Shares(NamedTuple):
    """Along a curve, with their errors if they have a `method`."""

    value: Array
    se: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    method: str | None = None

    def at(self, point: int) -> Estimate:
        value, se, lower, upper = (nan if each is None else float(each[point]) for each in self[:4])
        return Estimate(value, se, lower, upper, self.method)

    def curve(self, x: Array) -> Curve:
        return Curve(x, self.value, self.lower, self.upper)


@dataclass(frozen=True)
class Errors:
    """The covariance of a fit's coefficients is spread @ spread.T. `pulls` and `replicates` are by haul."""

    fit: Fit
    plan: Plan
    spread: Array
    df: float
    pulls: Array | None = None
    replicates: Array | None = None

    @property
    def method(self) -> str:
        return "wald" if self.replicates is None else "bootstrap"

    def estimates(self, contrasts: Array) -> list[Estimate]:
        """Of each row of `contrasts` times the coefficients; NaN for one that the data leave infinite or open."""
        values = self.fit.values(contrasts)
        if self.plan.method == "none" or self.df < 1:
            return [Estimate(value) for value in values.tolist()]
        df, confidence = self._df(contrasts), self.plan.confidence
        if self.replicates is not None:
            each = zip(values.tolist(), contrasts, df.tolist(), strict=True)
            return [bootstrap.percentile_estimate(v, self.replicates @ c, confidence, d) for v, c, d in each]
        se = np.linalg.norm(contrasts @ self.spread, axis=1)
        rows = zip(values.tolist(), se.tolist(), (critical_values(confidence, df) * se).tolist(), strict=True)
        return [Estimate(value, error, value - reach, value + reach, "wald") for value, error, reach in rows]

    def shares(self, logits: Array, slopes: Array) -> Shares:
        """From their logits and the slopes of those in the coefficients, with limits on the logit scale."""
        shares = special.expit(logits)
        se = np.linalg.norm(slopes @ self.spread, axis=1)
        if self.replicates is not None:
            se = (self.replicates[:DRAWS] @ slopes.T).std(axis=0, ddof=1)
        reach = critical_values(self.plan.confidence, self._df(slopes)) * se
        limits = special.expit(logits - reach), special.expit(logits + reach)
        return Shares(shares, se * shares * (1 - shares), *limits, self.method)

    def draws(self, stream: int = 0) -> Array:
        """Coefficients that the data allow, for the intervals of what is not linear in them.

        Without resamples they come from Student's distribution, by numbers that do not depend on the request's seed.
        """
        if self.replicates is not None:
            widening = student_stretch(self.plan.confidence, self.df)
            return self.fit.coefficients + widening * (self.replicates[:DRAWS] - self.fit.coefficients)
        rng, df = np.random.default_rng(stream), min(self.df, 1e6)
        errors = rng.standard_normal((DRAWS // 2, self.spread.shape[1]))
        errors /= np.sqrt(rng.chisquare(df, (DRAWS // 2, 1)) / df)
        draws: Array = self.fit.coefficients + np.concatenate([errors, -errors]) @ self.spread.T
        return draws

    def from_draws(self, value: float, drawn: Array) -> Estimate:
        """For a quantity that was worked out in each of the `draws`."""
        return replace(bootstrap.percentile_estimate(value, drawn, self.plan.confidence), method=self.method)

    def _df(self, contrasts: Array) -> Array:
        if self.pulls is None:
            return np.full(len(contrasts), self.df)
        return effective_df(self.pulls @ contrasts.T, np.linalg.norm(contrasts @ self.spread, axis=1), self.df)


def haul_counts(plan: Plan, hauls: int, cells_each: int) -> Iterator[Array]:
    """Chunks of resamples of the hauls."""
    rng = plan.generator()
    for size in bootstrap.chunks(plan, max(hauls, cells_each // 4)):
        yield bootstrap.draw_counts(rng, size, hauls)


def deviance_test(gain: float, df: int, dispersion: float = 1.0, dispersion_df: float = np.inf) -> Test:
    """Of the fall in deviance over the dispersion. Without numbers if nothing is left to test or to test against."""
    if df < 1 or dispersion_df <= 0 or not dispersion > 0:
        return UNTESTED
    statistic = max(gain, 0.0) / dispersion
    return Test(statistic, df, deviance_p(statistic, df, dispersion_df))
