"""One GLM of a batch, with its resamples of clusters, its standard errors and its intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_values, student_stretch
from ingesta.science.inference.glm.batch import GlmBatch
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.inference.resampling.strata import effective_df

DRAWS = 2000


class Glm:
    """The fit at place `at` in a batch, without its padding."""

    def __init__(self, batch: GlmBatch, at: int) -> None:
        self.batch, self.at = batch, at
        self.coefficients: Array = batch.coefficients[at]

    @classmethod
    def each(cls, batch: GlmBatch) -> list["Glm"]:
        return [cls(batch, at) for at in range(len(batch))]

    @property
    def can_be_resampled(self) -> bool:
        return self.batch.clusters is not None and not self.batch.is_separated[self.at]

    @lazy
    def root(self) -> Array:
        """The matrix R for which R @ R.T is the model's covariance at dispersion 1."""
        root: Array = self.batch.root[self.at].compress(self.batch.is_informed[self.at], axis=1)
        return root

    @property
    def influence(self) -> Array:
        """How far the fit moves when each cluster is left out, as (clusters, directions of `root`)."""
        batch, at = self.batch, self.at
        assert batch.clusters is not None
        return batch.influence[at, : batch.clusters.counts[at]].compress(batch.is_informed[at], axis=1)

    def values(self, contrasts: Array) -> Array:
        """Multiply each row of `contrasts` by the coefficients, with NaN for any that is infinite or inestimable."""
        values: Array = self.batch.values(contrasts, slice(self.at, self.at + 1))[0]
        return values

    @lazy
    def _by_row(self) -> tuple[Array, sparse.csr_array, sparse.csr_array]:
        """The response of each row, and each cluster's part of the row's total and of its weight."""
        batch, rows = self.batch, self.batch.weight[self.at] > 0
        assert batch.clusters is not None
        return batch.response[self.at, rows], *batch.clusters.of_fit(self.at, rows)

    def refit(self, counts: Array) -> Array:
        """Find the coefficients with each cluster taken counts[resample, cluster] times."""
        batch, (observed, totals, weights) = self.batch, self._by_row
        total, weight = counts @ totals, counts @ weights
        response = np.where(weight > 0, total / np.where(weight > 0, weight, 1.0), observed)
        return batch.refit(self.at, np.minimum(response, 1) if batch.family == "binomial" else response, weight)

    def resampled(self, plan: Plan) -> Array:
        clusters, rows = self._by_row[1].shape
        return np.concatenate([self.refit(c) for c in cluster_counts(plan, clusters, rows * len(self.coefficients))])

    def with_lone_clusters(self, replicates: Array, dispersion: float, stream: int = 0) -> Array:
        """Add the model's own error to what rests on one cluster, since that is the same in every resample with it."""
        directions = self.batch.lone_directions(self.at) * np.sqrt(dispersion)
        errors = np.random.default_rng(stream).standard_normal((len(replicates), directions.shape[1]))
        varied: Array = replicates + errors @ directions.T
        return varied

    def errors(self, plan: Plan, replicates: Array | None = None) -> "GlmErrors":
        batch, at = self.batch, self.at
        error_root, df = batch.error_root[at], float(batch.error_df[at])
        if batch.clusters is None:
            return GlmErrors(self, plan, error_root.compress(batch.is_informed[at], axis=1), df)
        if replicates is not None:
            replicates = self.with_lone_clusters(replicates, batch.dispersion[at])
        return GlmErrors(self, plan, error_root[:, : self.root.shape[1]], df, self.influence @ self.root.T, replicates)


class FittedShares(NamedTuple):
    """Shares at the points of a curve. They have errors and limits only if they have a `method`."""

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
class GlmErrors:
    """The uncertainty of a fit's coefficients, whose covariance is error_root @ error_root.T.

    `influence` has their change when each cluster is left out, and `replicates` their values in each resample.
    """

    fit: Glm
    plan: Plan
    error_root: Array
    df: float
    influence: Array | None = None
    replicates: Array | None = None

    @property
    def method(self) -> str:
        return "wald" if self.replicates is None else "bootstrap"

    def estimates(self, contrasts: Array) -> list[Estimate]:
        """Estimate each row of `contrasts` times the coefficients, with NaN for any that is infinite or inestimable."""
        values = self.fit.values(contrasts)
        if self.plan.method == "none" or self.df < 1:
            return [Estimate(value) for value in values.tolist()]
        df, confidence = self._df(contrasts), self.plan.confidence
        if self.replicates is not None:
            each = zip(values.tolist(), contrasts, df.tolist(), strict=True)
            return [bootstrap.percentile_estimate(v, self.replicates @ c, confidence, d) for v, c, d in each]
        se = np.linalg.norm(contrasts @ self.error_root, axis=1)
        rows = zip(values.tolist(), se.tolist(), (critical_values(confidence, df) * se).tolist(), strict=True)
        return [Estimate(value, error, value - reach, value + reach, "wald") for value, error, reach in rows]

    def shares(self, logits: Array, slopes: Array) -> FittedShares:
        """Estimate shares from their logits and the logits' slopes in the coefficients. Limits are set on the logit."""
        shares = special.expit(logits)
        se = np.linalg.norm(slopes @ self.error_root, axis=1)
        if self.replicates is not None:
            se = (self.replicates[:DRAWS] @ slopes.T).std(axis=0, ddof=1)
        reach = critical_values(self.plan.confidence, self._df(slopes)) * se
        limits = special.expit(logits - reach), special.expit(logits + reach)
        return FittedShares(shares, se * shares * (1 - shares), *limits, self.method)

    def draws(self, stream: int = 0) -> Array:
        """Draw coefficients that the data allow, for the interval of a quantity that is not linear in them.

        Without resamples they come from Student's distribution, by numbers that do not depend on the request's seed.
        """
        if self.replicates is not None:
            widening = student_stretch(self.plan.confidence, self.df)
            return self.fit.coefficients + widening * (self.replicates[:DRAWS] - self.fit.coefficients)
        rng, df = np.random.default_rng(stream), min(self.df, 1e6)
        errors = rng.standard_normal((DRAWS // 2, self.error_root.shape[1]))
        errors /= np.sqrt(rng.chisquare(df, (DRAWS // 2, 1)) / df)
        draws: Array = self.fit.coefficients + np.concatenate([errors, -errors]) @ self.error_root.T
        return draws

    def from_draws(self, value: float, drawn: Array) -> Estimate:
        """Give percentile limits to a quantity that was computed in each of the `draws`."""
        return replace(bootstrap.percentile_estimate(value, drawn, self.plan.confidence), method=self.method)

    def _df(self, contrasts: Array) -> Array:
        if self.influence is None:
            return np.full(len(contrasts), self.df)
        return effective_df(self.influence @ contrasts.T, np.linalg.norm(contrasts @ self.error_root, axis=1), self.df)


def cluster_counts(plan: Plan, clusters: int, cells_each: int) -> Iterator[Array]:
    """Yield chunks of bootstrap resamples, as how often each cluster is drawn."""
    rng = plan.generator()
    for size in bootstrap.chunks(plan, max(clusters, cells_each // 4)):
        yield bootstrap.draw_counts(rng, size, clusters)
