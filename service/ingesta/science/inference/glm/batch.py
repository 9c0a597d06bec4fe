"""GLMs of clustered observations, fitted side by side. Every array has a leading axis of fits."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded_width
from ingesta.science.inference.estimate import Goodness
from ingesta.science.inference.glm.estimability import independent_columns, is_determined
from ingesta.science.inference.glm.fit import Family, best_gamma_log_likelihood, fit_stack, refit, saturated
from ingesta.science.inference.glm.significance import ClusterScores, Significance
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.inference.resampling.strata import effective_df

# Information this small, against a well-filled row's, means that a coefficient has run off to infinity.
NO_INFORMATION = 1e-7
ALL_INFORMATION = 1 - 1e-6


class ClusterTotals:
    """The weighted `total` of the response, and the `weight`, that each cluster adds to each row of the design.

    There is one entry for each cluster and row that share observations, and `owner` names the entry's fit. Each fit
    numbers its clusters from 0. `counts` says how many each fit has, and all must have the same `padded_width`.
    """

    def __init__(self, owner: Index, cluster: Index, row: Index, total: Array, weight: Array, counts: Index) -> None:
        self.counts, self.width = counts, padded_width(int(counts[0]))
        place = owner * self.width + cluster
        order = place.argsort(kind="stable")
        self.owner, self.row, self.total, self.weight = owner[order], row[order], total[order], weight[order]
        self.ends = place[order].searchsorted(np.arange(len(counts) * self.width + 1))

    def of_fit(self, at: int, rows: Mask) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Give one fit's totals and weights, each as a matrix of clusters by the marked `rows`."""
        ends = self.ends[at * self.width :][: self.counts[at] + 1]
        own, shape = slice(ends[0], ends[-1]), (len(ends) - 1, np.count_nonzero(rows))
        places = np.arange(shape[0]).repeat(np.diff(ends)), (rows.cumsum() - 1)[self.row[own]]
        return sparse.csr_array((self.total[own], places), shape), sparse.csr_array((self.weight[own], places), shape)

    def sums(self, by_entry: Array) -> Array:
        """Add up the entries of each cluster that has any, with the fits end to end."""
        return np.add.reduceat(by_entry, self.ends[:-1][np.diff(self.ends) > 0])

    @lazy
    def present(self) -> Index:
        """The number of clusters in each fit that have an entry."""
        present: Index = (np.diff(self.ends) > 0).reshape(-1, self.width).sum(axis=1)
        return present


def grouped_by_value(traits: NDArray[Any]) -> Iterator[tuple[Index | slice, Any]]:
    """Yield the fits that share each distinct value, or row, of `traits`, together with that value."""
    if (traits == traits[0]).all():
        yield slice(None), traits[0]
        return
    left = np.arange(len(traits))
    while len(left):
        same = (traits[left] == traits[left[0]]).reshape(len(left), -1).all(axis=1)
        yield left[same], traits[left[0]]
        left = left[~same]


class GlmBatch:
    """GLMs of one family and shape. A column that follows from those before it has its coefficient held at 0.

    `design` is (fits, rows, columns). In a row of padding, it and `weight` are 0, and `response` is any possible value.
    The response of a binomial is a share of `weight` trials. Without `clusters`, observations are independent.
    """

    def __init__(
        self, design: Array, response: Array, weight: Array, family: Family, clusters: ClusterTotals | None = None
    ) -> None:
        self.design, self.response, self.weight, self.family, self.clusters = design, response, weight, family, clusters
        self.rows = rows = np.count_nonzero(weight, axis=1)
        fits, _, width = design.shape
        self.kept = independent_columns(design)
        self.rank: Index = self.kept.sum(axis=1)
        self.fitted, (self.deviance, self.pearson) = np.empty(response.shape), np.empty((2, fits))
        self.converged = np.empty(fits, dtype=bool)
        self.coefficients, self._theta, information = np.zeros((3, fits, width))
        self._to_coefficients, directions = np.zeros((2, fits, width, width))
        for members, kept in grouped_by_value(self.kept):
            own = design[members] if kept.all() else design[members].compress(kept, axis=2)
            glm = fit_stack(own, response[members], family, weight[members], rows[members])
            self.fitted[members], self.converged[members] = glm.fitted, glm.converged
            self.deviance[members], self.pearson[members] = glm.deviance, glm.pearson
            rank, places = own.shape[2], np.ix_(np.arange(fits)[members], kept)
            self._theta[members, :rank], information[members, :rank] = glm.theta, glm.information
            self.coefficients[places] = glm.coefficients
            self._to_coefficients[:, :, :rank][places], directions[:, :, :rank][places] = glm.to_coefficients, glm.root
        # Each column is a direction in the coefficients. Informed ones have unit information, and flat ones have none.
        self.is_informed: Mask = information > NO_INFORMATION * rows[:, None]
        self._flat = directions * ~self.is_informed[:, None, :]
        # The model's covariance at dispersion 1 is root @ root.mT.
        self.root: Array = directions * self.is_informed[:, None, :]
        self.is_separated: Mask = self.is_informed.sum(axis=1) < self.rank
        # A separated fit has no optimum to reach.
        self.converged |= self.is_separated
        self.dispersion, self.df = np.ones(fits), np.full(fits, np.inf)
        if family != "binomial":
            self.df = (rows - self.rank).astype(float)
            self.dispersion = self.pearson / np.where(self.df > 0, self.df, nan)

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, contrasts: Array, which: slice = slice(None)) -> Array:
        """Evaluate (k, columns) or (fits, k, columns) contrasts, with NaN for any that is infinite or inestimable."""
        values: Array = (contrasts @ self.coefficients[which, :, None])[:, :, 0]
        deficient = np.flatnonzero(~self.is_informed[which].all(axis=1))
        for members, kept in grouped_by_value(self.kept[which][deficient]) if len(deficient) else ():
            own = deficient[members]
            asked = contrasts if contrasts.ndim == 2 else contrasts[own]
            determined = is_determined(asked, self.design[which][own], kept, self._flat[which][own])
            values[own] = np.where(determined, values[own], nan)
        return values

    def goodness(self, dispersions: Sequence[float] | None = None) -> list[Goodness]:
        """Summarise gamma fits at unit weight, or binomial fits with any `dispersions` estimated for them."""
        n, y = self.weight.sum(axis=1), self.response
        if self.family == "gamma":
            log_likelihood = best_gamma_log_likelihood(self.deviance / 2, n) - (self.weight * np.log(y)).sum(axis=1)
            parameters, dispersions = self.rank + 1, self.dispersion.tolist()
        else:
            # This is the likelihood of each trial's outcome, which does not depend on how rows are pooled.
            log_likelihood = np.minimum(np.vecdot(self.weight, saturated("binomial", y)) - self.deviance / 2, 0.0)
            parameters = self.rank
        fields = (each.tolist() for each in (np.rint(n).astype(int), parameters, log_likelihood, self.converged))
        return list(map(Goodness, *fields, repeat(self.family), repeat(nan), dispersions or repeat(nan)))

    def refit(self, at: int, response: Array, weight: Array) -> Array:
        """Find the coefficients of fit `at` for each resample. The arrays are (resamples, its unpadded rows)."""
        to_coefficients, start = self._to_coefficients[at, :, : self.rank[at]], self._theta[at, : self.rank[at]]
        axes = to_coefficients.T @ self.design[at, self.weight[at] > 0].T
        coefficients: Array = refit(axes, start, response, self.family, weight) @ to_coefficients.T
        return coefficients

    @lazy
    def _information(self) -> Array:
        """The information in each row at unit weight."""
        return self.fitted * (1 - self.fitted) if self.family == "binomial" else np.ones(self.fitted.shape)

    @lazy
    def _axes(self) -> Array:
        return self.design @ self.root

    @lazy
    def _by_cluster(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The score and the information that clusters add to rows, as (all fits' clusters, all fits' rows)."""
        clusters = self.clusters
        assert clusters is not None
        row = clusters.owner * self.design.shape[1] + clusters.row
        fitted, shape = self.fitted.take(row), (len(clusters.ends) - 1, self.fitted.size)
        score, information = clusters.total - clusters.weight * fitted, clusters.weight * self._information.take(row)
        score = score / fitted if self.family == "gamma" else score
        layout = row, clusters.ends
        return sparse.csr_array((score, *layout), shape), sparse.csr_array((information, *layout), shape)

    def lone_directions(self, at: int) -> Array:
        """Find the directions in one fit's coefficients that rest on one cluster, as columns of unit information."""
        assert self.clusters is not None
        (_, rows, width), clusters, axes = self.design.shape, self.clusters.width, self._axes[at]
        information = self._by_cluster[1][at * clusters : (at + 1) * clusters, at * rows : (at + 1) * rows]
        directions = [np.empty((width, 0))]
        for cluster in np.flatnonzero(information @ (axes**2).sum(axis=1) > ALL_INFORMATION).tolist():
            shares, turn = np.linalg.eigh(axes.T * information[cluster : cluster + 1].toarray() @ axes)
            directions.append(self.root[at] @ turn[:, shares > ALL_INFORMATION])
        return np.concatenate(directions, axis=1)

    def _cluster_sums(self, parts: sparse.csr_array, by_row: Array) -> Array:
        """Sum (fits, rows, k) values to (fits, clusters, k), weighted by each cluster's `parts` of the rows."""
        sums: Array = parts @ by_row.reshape(parts.shape[1], -1)
        return sums.reshape(len(self), -1, by_row.shape[2])

    @lazy
    def cluster_scores(self) -> Array:
        """The scores, as (fits, clusters, directions of `root`).

        For independent observations, their squares add up to about 1 in each informed direction.
        """
        return self._cluster_sums(self._by_cluster[0], self._axes)

    @lazy
    def score_squares(self) -> Array:
        squares: Array = (self.cluster_scores**2).reshape(len(self), -1).sum(axis=1)
        return squares

    @lazy
    def influence(self) -> Array:
        """How far the fit moves when each cluster is left out, as (fits, clusters, directions of `root`).

        These are the steps of `equations.one_step_jackknife`, scaled so that their products add up to its covariance.
        """
        assert self.clusters is not None
        width, information = self.design.shape[2], self._by_cluster[1]
        axes, scores = self._axes.reshape(-1, width), self.cluster_scores.reshape(-1, width)
        influence, size = np.empty_like(scores), max(1, 8 * bootstrap.CHUNK_CELLS // width**2)
        for first in range(0, len(scores), size):
            parts = information if size >= len(scores) else information[first : first + size]
            own = np.stack([parts @ (axes * axis[:, None]) for axis in axes.T], axis=1)
            # The margin keeps a direction that rests on one cluster, whose score is 0, from dividing by 0.
            rest = (1 + 1e-4) * np.eye(width) - own
            influence[first : first + size] = np.linalg.solve(rest, scores[first : first + size, :, None])[..., 0]
        factor = np.sqrt(1 - 1 / self.clusters.counts)
        scaled: Array = influence.reshape(self.cluster_scores.shape) * factor[:, None, None]
        return scaled

    @lazy
    def error_root(self) -> Array:
        """The matrix E for which E @ E.mT is the coefficients' covariance: the jackknife's, if there are clusters.

        A binomial's errors are in no direction smaller than for independent observations.
        """
        if self.clusters is None:
            return self.root * np.sqrt(self.dispersion)[:, None, None]
        error_root, products = np.zeros(self.root.shape), self.influence.mT @ self.influence
        for members, own in grouped_by_value(self.is_informed):
            roots, turn = np.linalg.eigh(products[members].compress(own, axis=1).compress(own, axis=2))
            # An estimated dispersion includes the clusters' variation, so it is used only where the jackknife fails.
            dispersion = self.dispersion[members, None]
            is_too_small = roots < dispersion * (1.0 if self.family == "binomial" else 0.01)
            lengths = np.sqrt(np.where(is_too_small, dispersion, roots))[:, None, :]
            error_root[members, :, : roots.shape[1]] = self.root[members].compress(own, axis=2) @ turn * lengths
        return error_root

    @lazy
    def error_df(self) -> Array:
        return self.df if self.clusters is None else np.maximum(self.clusters.present - 1.0, 1.0)

    def wald_tests(self, column: int) -> list[Significance]:
        """Test in each fit whether the coefficient in `column` is zero, by Student's t."""
        value = self.values(np.eye(self.design.shape[2])[None, column])[:, 0]
        se, df = np.sqrt((self.error_root[:, column] ** 2).sum(axis=1)), self.error_df.copy()
        if self.clusters is not None:
            influence = (self.influence @ self.root[:, column, :, None])[:, :, 0]
            for members, count in grouped_by_value(self.clusters.counts):
                df[members] = np.minimum(effective_df(influence[members, :count].T, se[members], np.inf), df[members])
        statistic = value / np.where((se > 0) & (df > 0), se, nan)
        return Significance.each(statistic, df, 2 * special.stdtr(df, -np.abs(statistic)))

    def scores_for(self, extra: Array) -> ClusterScores:
        """Find what each cluster says for adding the (fits, rows, k) columns `extra` to the design."""
        information, axes = (self.weight * self._information)[:, None, :], self._axes
        new = extra / np.maximum(np.sqrt(information @ extra**2), 1e-300)
        new = new - axes @ (axes.mT * information @ new)
        roots, turn = np.linalg.eigh(new.mT * information @ new)
        is_informed = (roots > 1e-10) & (information.sum(axis=2) > 1e-6)
        new = new @ (turn / np.sqrt(np.where(is_informed, roots, np.inf))[:, None, :])
        scores, own = self._by_cluster
        taken = [(self._cluster_sums(own, axes * new[:, :, k, None]) ** 2).sum(axis=2) for k in range(new.shape[2])]
        held = self._cluster_sums(own, (new**2).sum(axis=2, keepdims=True))[:, :, 0]
        return ClusterScores(self._cluster_sums(scores, new), held, sum(taken[1:], taken[0]), is_informed.sum(axis=1))
