"""GLMs of fish that come in hauls: their errors, and tests of their terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask, distinct_rows
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import (
    Estimate,
    Goodness,
    Plan,
    critical_values,
    deviance_p,
    student_stretch,
)
from ingesta.science.inference.glm import Family, GlmProblem, fit_glm
from ingesta.science.survey.identified import directions, independent_columns, is_determined
from ingesta.science.survey.strata import effective_df

DRAWS = 2000


class Test(NamedTuple):
    statistic: float
    df: float
    p_value: float


class Evidence(NamedTuple):
    """By haul: its scores on axes of unit information, its part of that information, and what the fit took of it."""

    scores: Array
    information: Array
    absorbed: Array


class Hauls(NamedTuple):
    """(hauls, rows of the design): each haul's part of the response's weighted total, and of the weight."""

    total: sparse.csr_array
    weight: sparse.csr_array

    @classmethod
    def of(cls, haul: Index, row: Index, total: Array, weight: Array, shape: tuple[int, int]) -> "Hauls":
        return cls(*(sparse.csr_array((values, (haul, row)), shape=shape) for values in (total, weight)))


class Regression:
    """A GLM on the columns of `design` that the rows can tell apart. The others' coefficients are held at 0."""

    def __init__(self, design: Array, response: Array, weight: Array, family: Family, hauls: Hauls | None = None):
        self.design, self.hauls = design, hauls
        self.kept = independent_columns(design)
        self.rank = int(self.kept.sum())
        self.glm = fit_glm(GlmProblem(design[:, self.kept], response, family, weight))
        self.coefficients = self._widened(self.glm.coefficients)
        mean = self.glm.fitted
        # By row, at unit weight: the information, and the score for each unit of residual.
        self._information = mean * (1 - mean) if family == "binomial" else np.ones(len(mean))
        self._score = 1 / mean if family == "gamma" else np.ones(len(mean))
        self.scale = 1.0 if family == "binomial" else self.glm.dispersion
        self.df = np.inf if family == "binomial" else float(self.glm.df)

    @lazy
    def _directions(self) -> tuple[Array, Array]:
        """Directions in the coefficients: the determined ones, each of unit information, and those without any."""
        glm = self.glm
        to_coefficients = self._widened(glm.to_coefficients.T / glm.scale).T
        ways, sound = directions(self.design, to_coefficients, glm.problem.weight * self._information, len(self.design))
        return ways[:, sound], ways[:, ~sound]

    @property
    def root(self) -> Array:
        """The model's covariance at dispersion 1 is root @ root.T."""
        return self._directions[0]

    @property
    def is_separated(self) -> bool:
        return bool(self._directions[1].size)

    def is_determined(self, contrasts: Array) -> Mask:
        """Which rows of `contrasts` have a finite estimate that does not hang on a column that was held at 0."""
        return is_determined(contrasts, self.design, self.kept, self._directions[1])

    @lazy
    def _residuals(self) -> sparse.csr_array:
        assert self.hauls is not None
        return sparse.csr_array((self.hauls.total - self.hauls.weight * self.glm.fitted) * self._score)

    @lazy
    def haul_scores(self) -> Array:
        """(hauls, directions of `root`). Each column's squares add up to about 1 if the fish are independent."""
        return np.asarray(self._residuals @ (self.design @ self.root))

    @lazy
    def pulls(self) -> Array:
        """(hauls, directions of `root`): how far leaving out each haul moves the fit, by one scoring step."""
        assert self.hauls is not None
        axes, scores = self.design @ self.root, self.haul_scores
        hauls, width = scores.shape
        information = sparse.csr_array(self.hauls.weight * self._information)
        pulls, size = np.zeros_like(scores), max(1, 8 * bootstrap.CHUNK_CELLS // max(width, 1) ** 2)
        for first in range(0, hauls if width else 0, size):
            own = np.stack([information[first : first + size] @ (axes * axis[:, None]) for axis in axes.T], axis=1)
            # The margin keeps a direction that rests on one haul, whose score is 0, from dividing by 0.
            rest = (1 + 1e-4) * np.eye(width) - own
            pulls[first : first + size] = np.linalg.solve(rest, scores[first : first + size, :, None])[..., 0]
        scaled: Array = pulls * np.sqrt(1 - 1 / hauls)
        return scaled

    def refit(self, counts: Array) -> Array:
        """The coefficients with each haul taken counts[member, haul] times."""
        assert self.hauls is not None
        problem = self.glm.problem
        total, weight = counts @ self.hauls.total, counts @ self.hauls.weight
        response = np.where(weight > 0, total / np.where(weight > 0, weight, 1.0), problem.response)
        response = np.minimum(response, 1) if problem.family == "binomial" else response
        return self._widened(self.glm.refit(response, weight))

    def resampled(self, plan: Plan) -> Array:
        assert self.hauls is not None
        return np.concatenate([self.refit(c) for c in haul_counts(plan, self.hauls.total.shape[0], self.design.size)])

    def goodness(self) -> Goodness:
        """Of a binomial fit, by the likelihood of each fish's outcome, which does not depend on how rows are pooled."""
        logits, trials = self.design @ self.coefficients, self.glm.problem.weight
        hits = trials * self.glm.problem.response
        log_likelihood = float(hits @ special.log_expit(logits) + (trials - hits) @ special.log_expit(-logits))
        converged = self.glm.optimum.converged or self.is_separated
        return Goodness(round(float(trials.sum())), self.rank, log_likelihood, converged, "binomial")

    def errors(self, plan: Plan, replicates: Array | None = None) -> "Errors":
        """From the jackknife over hauls. A binomial's are in no direction smaller than for independent fish."""
        if self.hauls is None:
            return Errors(self, plan, self.root * np.sqrt(self.scale), self.df)
        roots, turn = np.linalg.eigh(self.pulls.T @ self.pulls)
        # An estimated dispersion already holds the hauls' share, so it stands in only where the jackknife is blind.
        blind = roots < self.scale * (1.0 if np.isinf(self.df) else 0.01)
        spread = self.root @ turn * np.sqrt(np.where(blind, self.scale, roots))
        hauls = int((np.diff(self.hauls.weight.indptr) > 0).sum())
        return Errors(self, plan, spread, max(hauls - 1, 1), self.pulls @ self.root.T, replicates)

    def haul_evidence(self, extra: Array) -> Evidence:
        """For adding the columns `extra`."""
        assert self.hauls is not None
        information, axes = self.glm.problem.weight * self._information, self.design @ self.root
        new = extra / np.maximum(np.sqrt(information @ extra**2), 1e-300)
        new = new - axes @ (axes.T * information @ new)
        roots, turn = np.linalg.eigh(new.T * information @ new)
        sound = (roots > 1e-10) & (information.sum() > 1e-6)
        new = new @ turn[:, sound] / np.sqrt(roots[sound])
        own = sparse.csr_array(self.hauls.weight * self._information)
        absorbed = np.zeros(own.shape[0])
        for column in new.T:
            absorbed += ((own @ (axes * column[:, None])) ** 2).sum(axis=1)
        return Evidence(np.asarray(self._residuals @ new), own @ (new**2).sum(axis=1), absorbed)

    def _widened(self, values: Array) -> Array:
        wide = np.zeros((*values.shape[:-1], len(self.kept)))
        wide[..., self.kept] = values
        return wide


@dataclass(frozen=True)
class Errors:
    """The covariance of a fit's coefficients is spread @ spread.T. `pulls` and `replicates` are by haul."""

    fit: Regression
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
        values = np.where(self.fit.is_determined(contrasts), contrasts @ self.fit.coefficients, nan)
        if self.plan.method == "none" or self.df < 1:
            return [Estimate(value) for value in values.tolist()]
        df, confidence = self._df(contrasts), self.plan.confidence
        if self.replicates is not None:
            each = zip(values.tolist(), contrasts, df.tolist(), strict=True)
            return [bootstrap.percentile_estimate(v, self.replicates @ c, confidence, d) for v, c, d in each]
        se = np.linalg.norm(contrasts @ self.spread, axis=1)
        rows = zip(values.tolist(), se.tolist(), (critical_values(confidence, df) * se).tolist(), strict=True)
        return [Estimate(value, error, value - reach, value + reach, "wald") for value, error, reach in rows]

    def shares(self, logits: Array, slopes: Array) -> list[Estimate]:
        """The shares that `mean_share` gives, with limits on the logit scale."""
        shares = special.expit(logits)
        if self.plan.method == "none":
            return [Estimate(share) for share in shares.tolist()]
        se = np.linalg.norm(slopes @ self.spread, axis=1)
        if self.replicates is not None:
            se = (self.replicates[:DRAWS] @ slopes.T).std(axis=0, ddof=1)
        reach = critical_values(self.plan.confidence, self._df(slopes)) * se
        limits = special.expit(logits - reach), special.expit(logits + reach)
        rows = np.column_stack([shares, se * shares * (1 - shares), *limits]).tolist()
        return [Estimate(share, error, lower, upper, self.method) for share, error, lower, upper in rows]

    def test(self, contrast: Array) -> Test:
        """Student's, that one contrast is 0."""
        se, df = float(np.linalg.norm(contrast @ self.spread)), float(self._df(contrast[None])[0])
        if not (se > 0 and df > 0 and self.fit.is_determined(contrast[None])[0]):
            return Test(nan, nan, nan)
        statistic = float(contrast @ self.fit.coefficients) / se
        return Test(statistic, df, 2 * float(special.stdtr(df, -abs(statistic))))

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
        return Test(nan, nan, nan)
    statistic = max(gain, 0.0) / dispersion
    return Test(statistic, df, deviance_p(statistic, df, dispersion_df))


def nested_test(full: Regression, reduced: Regression) -> Test:
    """For independent rows."""
    return deviance_test(reduced.glm.deviance - full.glm.deviance, full.rank - reduced.rank, full.scale, full.df)


def haul_test(evidence: Sequence[Evidence]) -> Test:
    """The score test over the dispersion among hauls, for the `haul_evidence` of one or more fits.

    Under the hypothesis each haul's score could as well have the other sign. The statistic is referred to the
    chi-square with the mean and variance that this gives it, which holds for few and for unequal hauls.
    """
    scores = np.column_stack([each.scores for each in evidence])
    information, absorbed = np.sum([(each.information, each.absorbed) for each in evidence], axis=0)
    own = (scores**2).sum(axis=1)
    products = scores.T @ scores if len(scores) > scores.shape[1] else scores @ scores.T
    mean, variance = float(own.sum()), 2 * float((products**2).sum() - (own**2).sum())
    if mean < 1e-9 or not variance > 1e-12 * mean**2:
        return Test(nan, nan, nan)
    # The fit leans towards the large hauls, and so hides more of their scatter.
    hidden = information / np.maximum(information - absorbed, 1e-6 * information + 1e-300)
    dispersion, df = float(own @ hidden) / scores.shape[1], 2 * mean**2 / variance
    statistic = float((scores.sum(axis=0) ** 2).sum()) / dispersion
    return Test(statistic, scores.shape[1], float(special.chdtrc(df, statistic * df / scores.shape[1])))


def mean_share(fit: Regression, designs: Array, weight: Array) -> tuple[Array, Array]:
    """The logit of a binomial fit's mean over the kinds of fish in `designs`, (points, kinds, coefficients).

    Also its slope in the coefficients, which vanishes along those that have run off to infinity.
    """
    logits = np.clip(designs @ fit.coefficients, -300, 300)
    hit, miss = special.expit(logits), special.expit(-logits)
    mean, rest = hit @ weight, miss @ weight
    slope = np.einsum("gk,gkp->gp", hit * miss * weight, designs) / (mean * rest)[:, None]
    return np.log(mean / rest), slope


def typical_rows(matrix: Array, fish: Array, most: int = 200) -> tuple[Array, Array]:
    """The distinct rows with their shares of the fish, or if there are many, those of evenly spaced fish."""
    rows, kind = distinct_rows(np.zeros(len(matrix)), *matrix.T)
    weight = np.bincount(kind, fish) / fish.sum()
    if len(rows) <= most:
        return rows[:, 1:], weight
    return rows[np.searchsorted(np.cumsum(weight), (np.arange(most) + 0.5) / most), 1:], np.full(most, 1 / most)
