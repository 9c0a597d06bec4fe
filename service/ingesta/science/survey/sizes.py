"""Length and age distributions by continuation-ratio logits (Rindorf & Lewy 2001)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.estimate import Estimate, Goodness, Plan, critical_values
from ingesta.science.survey.regression import Hauls, Regression, Test, deviance_test, haul_counts, haul_test
from ingesta.science.survey.strata import effective_df, share_estimates

MOST_DEGREE = 12


@dataclass(frozen=True)
class Measured:
    """`counts` is (samples, classes). A sample is the fish of one haul that have one row of `covariates`."""

    classes: Array
    counts: Array
    covariates: Array
    pattern: Index
    haul: Index | None

    @lazy
    def hauls(self) -> int:
        return 0 if self.haul is None else int(self.haul.max()) + 1

    @lazy
    def pooled(self) -> Array:
        """(patterns, classes)."""
        pooled = np.zeros((len(self.covariates), len(self.classes)))
        np.add.at(pooled, self.pattern, self.counts)
        return pooled

    @lazy
    def by_haul(self) -> sparse.csr_array:
        """The fish of each haul and pattern."""
        assert self.haul is not None
        return sparse.csr_array((self.counts.sum(axis=1), (self.haul, self.pattern)))


class Block:
    """Classes whose logits share coefficients: one class, or all of them when smoothed.

    A logit is own @ a + sum over covariates of x (shared @ b), with a row of `own` and `shared` for each class.
    """

    def __init__(self, measured: Measured, classes: Index, shared: Array) -> None:
        self.measured, self.classes, self.shared = measured, classes, shared
        hits, trials = self._continuation(measured.pooled)
        self._pattern, self._class = np.nonzero(trials > 0)
        self._trials = trials[trials > 0]
        self._share = np.minimum(hits[trials > 0] / self._trials, 1)
        self.hauls = None
        if measured.haul is not None:
            row = np.cumsum(trials > 0).reshape(trials.shape) - 1
            hits, trials = self._continuation(measured.counts)
            sample, place = np.nonzero(trials > 0)
            rows, shape = row[measured.pattern[sample], place], (measured.hauls, len(self._trials))
            self.hauls = Hauls.of(measured.haul[sample], rows, hits[trials > 0], trials[trials > 0], shape)

    def _continuation(self, counts: Array) -> tuple[Array, Array]:
        """The fish in each class, and those in it or above."""
        return counts[:, self.classes], np.column_stack([counts[:, j:].sum(axis=1) for j in self.classes.tolist()])

    def effect_columns(self, terms: Mask) -> Array:
        covariates = self.measured.covariates[self._pattern][:, terms]
        return (covariates[:, :, None] * self.shared[self._class, None, :]).reshape(len(covariates), -1)

    def fit(self, own: Array, terms: Mask) -> Regression:
        design = np.column_stack([own[self._class], self.effect_columns(terms)])
        return Regression(design, self._share, self._trials, "binomial", self.hauls)


class SizeFit:
    """With `smooth`, the logits are a polynomial in the class of `degree`, and each effect one of `effect_degree`."""

    def __init__(self, measured: Measured, plan: Plan, smooth: bool, degree: int | None, effect_degree: int) -> None:
        self.measured, self.plan = measured, plan
        logits, self._all = len(measured.classes) - 1, np.ones(measured.covariates.shape[1], dtype=bool)
        if not smooth:
            self.degree, self.own = None, np.ones((1, 1))
            self.blocks = [Block(measured, np.array([j]), self.own) for j in range(logits)]
            self.fits = [block.fit(self.own, self._all) for block in self._each(self.blocks)]
            return
        sizes = measured.classes[:-1] - measured.classes[0]
        basis = legendre.legvander(2 * sizes / (sizes[-1] or 1.0) - 1, min(MOST_DEGREE, logits - 1))
        self.blocks = [Block(measured, np.arange(logits), basis[:, : effect_degree + 1])]
        best = np.inf
        for tried in range(basis.shape[1]) if degree is None else [min(degree, logits - 1)]:
            plan.progress(0.0)
            fit = self.blocks[0].fit(basis[:, : tried + 1], self._all)
            # Takeuchi's criterion: AIC, with each parameter charged by its dispersion among hauls.
            charge = fit.rank if fit.hauls is None else max(fit.rank, float((fit.haul_scores**2).sum()))
            if (criterion := fit.glm.deviance + 2 * charge) < best:
                best, self.degree, self.own, self.fits = criterion, tried, basis[:, : tried + 1], [fit]

    def _each(self, blocks: list[Block]) -> Iterator[Block]:
        for block in blocks:
            self.plan.progress(0.0)
            yield block

    def _contrasts(self, block: Block) -> Array:
        """(classes, 1 + terms, coefficients): each class's intercept and effects."""
        terms, (classes, own), shared = len(self._all), self.own.shape, block.shared.shape[1]
        contrasts = np.zeros((classes, 1 + terms, own + terms * shared))
        contrasts[:, 0, :own] = self.own
        for term in range(terms):
            contrasts[:, 1 + term, own + term * shared : own + (term + 1) * shared] = block.shared
        return contrasts

    @lazy
    def _patterns(self) -> Array:
        return np.column_stack([np.ones(len(self.measured.covariates)), self.measured.covariates])

    def _shares(self, coefficients: list[Array]) -> tuple[Array, Array]:
        """From each block's (members, coefficients): the chances of stopping, and of each class, by pattern."""
        lines = [
            np.einsum("jtp,mp->mtj", self._contrasts(b), c) for b, c in zip(self.blocks, coefficients, strict=True)
        ]
        logits = self._patterns @ np.concatenate(lines, axis=2)
        stop, ones = special.expit(logits), np.ones((*logits.shape[:2], 1))
        reach = np.concatenate([ones, np.cumprod(special.expit(-logits), axis=2)], axis=2)
        return stop, reach * np.concatenate([stop, ones], axis=2)

    @lazy
    def _fitted(self) -> tuple[Array, Array]:
        stop, shares = self._shares([fit.coefficients[None] for fit in self.fits])
        return stop[0], shares[0]

    @property
    def shares(self) -> Array:
        """(patterns, classes)."""
        return self._fitted[1]

    @lazy
    def _replicates(self) -> tuple[list[Array], Array]:
        """Each block's coefficients, and the proportions, in each resample of the hauls."""
        chunks, proportions = [], []
        for counts in haul_counts(self.plan, self.measured.hauls, 4 * max(self.shares.size, self.fits[0].design.size)):
            chunks.append([fit.refit(counts) for fit in self.fits])
            fish = counts @ self.measured.by_haul
            proportions.append(np.einsum("mk,mkj->mj", fish, self._shares(chunks[-1])[1]) / fish.sum(axis=1)[:, None])
        return [np.concatenate(block) for block in zip(*chunks, strict=True)], np.concatenate(proportions)

    def lines(self) -> list[list[Estimate]]:
        """For each class but the last: its intercept, and then its effects."""
        lines = []
        for index, (block, fit) in enumerate(zip(self.blocks, self.fits, strict=True)):
            errors = fit.errors(self.plan, self._replicates[0][index] if self.plan.method == "bootstrap" else None)
            lines += [errors.estimates(contrasts) for contrasts in self._contrasts(block)]
        return lines

    def proportions(self) -> list[Estimate]:
        """Averaged over the covariates of the measured fish, whose own sampling error is included."""
        measured, (stop, shares), plan = self.measured, self._fitted, self.plan
        fish = measured.pooled.sum(axis=1)
        total, weighted = fish.sum(), shares * (fish / fish.sum())[:, None]
        value = weighted.sum(axis=0)
        if plan.method == "none":
            return [Estimate(share) for share in value.tolist()]
        slopes = []
        for block, fit in zip(self.blocks, self.fits, strict=True):
            slope = np.zeros((len(value), len(fit.coefficients)))
            for j, contrasts in zip(block.classes.tolist(), self._contrasts(block), strict=True):
                slope[j:] -= weighted[:, j:].T @ (stop[:, j, None] * self._patterns) @ contrasts
                slope[j] += weighted[:, j] @ self._patterns @ contrasts
            slopes.append(slope @ fit.root)
        variance = sum((slope**2).sum(axis=1) for slope in slopes) + fish @ (shares - value) ** 2 / total**2
        df = np.full(len(value), 1e9)
        if hauls := measured.hauls:
            others = np.maximum(total - measured.by_haul.sum(axis=1), 1e-9 * total)
            pulls = measured.by_haul @ (shares - value) / others[:, None] * np.sqrt(1 - 1 / hauls)
            pulls += sum(fit.pulls @ slope.T for fit, slope in zip(self.fits, slopes, strict=True))
            squares = (pulls**2).sum(axis=0)
            df = effective_df(pulls, np.sqrt(np.maximum(variance, squares)), hauls - 1)
            among = self._replicates[1].var(axis=0) * hauls / (hauls - 1) if plan.method == "bootstrap" else squares
            variance = np.maximum(variance, among)
        return share_estimates(value, np.sqrt(variance), critical_values(plan.confidence, df), total, plan.method)

    def test(self, terms: Mask) -> Test:
        """That these columns of the covariates have no effect in any class."""
        reduced = [block.fit(self.own, ~terms) for block in self._each(self.blocks)]
        if self.measured.hauls:
            pairs = zip(self.blocks, reduced, strict=True)
            return haul_test([fit.haul_evidence(block.effect_columns(terms)) for block, fit in pairs])
        gain = sum(fit.glm.deviance for fit in reduced) - sum(fit.glm.deviance for fit in self.fits)
        return deviance_test(gain, sum(fit.rank for fit in self.fits) - sum(fit.rank for fit in reduced))

    def goodness(self) -> Goodness:
        """The likelihood is that of each fish's class, so that models with other covariates can be compared."""
        pooled, converged = self.measured.pooled, all(f.glm.optimum.converged or f.is_separated for f in self.fits)
        log_likelihood = float(special.xlogy(pooled, np.maximum(self.shares, 1e-300)).sum())
        parameters = sum(fit.rank for fit in self.fits)
        goodness = Goodness(round(float(pooled.sum())), parameters, log_likelihood, converged, "multinomial")
        if not self.measured.hauls:
            return goodness
        scores = np.column_stack([fit.haul_scores for fit in self.fits])
        return replace(goodness, dispersion=float((scores**2).sum()) / max(scores.shape[1], 1))
