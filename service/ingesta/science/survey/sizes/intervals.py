"""The intervals of one group's length or age distribution."""

import numpy as np
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Estimate, Plan, critical_values
from ingesta.science.inference.glm.single_fit import cluster_counts
from ingesta.science.inference.resampling.strata import effective_df, share_estimates
from ingesta.science.survey.sizes.equations import class_shares
from ingesta.science.survey.sizes.fit import MeasuredFish, SizeFit


class SizeErrors:
    def __init__(self, measured: MeasuredFish, fit: SizeFit, plan: Plan) -> None:
        self._measured, self._fit, self._plan = measured, fit, plan
        self._patterns = np.column_stack([np.ones(len(measured.covariates)), measured.covariates])

    def lines(self) -> list[list[Estimate]]:
        """Estimate the intercept and then the effects of each class but the last."""
        (_, terms, width), estimates = self._fit.contrasts.shape, []
        for index, block in enumerate(self._fit.blocks):
            replicates = self._replicates[0][index] if self._plan.method == "bootstrap" else None
            estimates += block.errors(self._plan, replicates).estimates(self._fit.contrasts.reshape(-1, width))
        return [estimates[first : first + terms] for first in range(0, len(estimates), terms)]

    def proportions(self) -> list[Estimate]:
        """Estimate each class's share, averaged over the measured fish's covariates and with their sampling error."""
        plan, blocks, shares, value = self._plan, self._fit.blocks, self._fit.shares, self._fit.proportions
        fish = self._measured.pooled.sum(axis=1)
        total, slopes = fish.sum(), self._slopes(shares * (fish / fish.sum())[:, None])
        variance = sum((slope**2).sum(axis=1) for slope in slopes) + fish @ (shares - value) ** 2 / total**2
        df = np.full(len(value), 1e9)
        if hauls := self._measured.hauls:
            others = np.maximum(total - self._by_haul.sum(axis=1), 1e-9 * total)
            influence = self._by_haul @ (shares - value) / others[:, None] * np.sqrt(1 - 1 / hauls)
            influence += sum(block.influence @ slope.T for block, slope in zip(blocks, slopes, strict=True))
            squares = (influence**2).sum(axis=0)
            df = effective_df(influence, np.sqrt(np.maximum(variance, squares)), hauls - 1)
            among = self._replicates[1].var(axis=0) * hauls / (hauls - 1) if plan.method == "bootstrap" else squares
            variance = np.maximum(variance, among)
        return share_estimates(value, np.sqrt(variance), critical_values(plan.confidence, df), total, plan.method)

    def _slopes(self, weighted: Array) -> list[Array]:
        """Differentiate the proportions along each block's `root`. `weighted` is each pattern's part of them."""
        blocks, contrasts = self._fit.blocks, self._fit.contrasts
        slopes: list[Array] = []
        stop = special.expit(self._logits([block.coefficients[None] for block in blocks])[0])
        for index, block in enumerate(blocks):
            slope = np.zeros((weighted.shape[1], len(block.coefficients)))
            for j, own in enumerate(contrasts, index * len(contrasts)):
                slope[j:] -= weighted[:, j:].T @ (stop[:, j, None] * self._patterns) @ own
                slope[j] += weighted[:, j] @ self._patterns @ own
            slopes.append(slope @ block.root)
        return slopes

    def _logits(self, coefficients: list[Array]) -> Array:
        """Compute the (resamples, patterns, logits) logits from each block's (resamples, coefficients)."""
        lines = [np.einsum("jtp,mp->mtj", self._fit.contrasts, each) for each in coefficients]
        logits: Array = self._patterns @ np.concatenate(lines, axis=2)
        return logits

    @lazy
    def _by_haul(self) -> sparse.csr_array:
        """The number of fish in each haul and pattern."""
        measured = self._measured
        return sparse.csr_array((measured.counts.sum(axis=1), (measured.haul, measured.pattern)))

    @lazy
    def _replicates(self) -> tuple[list[Array], Array]:
        """The coefficients of each block, and the proportions, in each resample of the hauls."""
        fit, chunks, proportions = self._fit, [], []
        cells = max(fit.shares.size, len(self._patterns) * fit.contrasts[:, 0].size)
        for counts in cluster_counts(self._plan, self._measured.hauls, 4 * cells):
            chunks.append([block.refit(counts) for block in fit.blocks])
            fish, shares = counts @ self._by_haul, class_shares(self._logits(chunks[-1]))
            proportions.append(np.einsum("mk,mkj->mj", fish, shares) / fish.sum(axis=1)[:, None])
        return [np.concatenate(block) for block in zip(*chunks, strict=True)], np.concatenate(proportions)
