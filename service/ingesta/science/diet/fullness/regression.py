"""Fits the GLM of a response on fullness and covariates, for many groups at once."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Goodness
from ingesta.science.inference.glm.batch import ClusterTotals, GlmBatch
from ingesta.science.inference.glm.fit import Family
from ingesta.science.inference.glm.significance import Significance, cluster_score_tests, deviance_test
from ingesta.science.inference.glm.single_fit import Glm
from ingesta.science.inference.sampling_weights import effective_weights

# Fullness has this column of the design, between the intercept and the covariates.
FULLNESS = 1


class FishRows(NamedTuple):
    """One row for each fish. If there is a single haul, the fish count as independent.

    `weight` holds any sampling weights, which add up to the effective number of fish.
    """

    design: Array
    response: Array
    haul: Index
    hauls: int
    family: Family
    weight: Array | None

    @classmethod
    def of(cls, design: Array, response: Array, haul: Index, family: Family, represents: Array | None) -> "FishRows":
        """Gather the rows. Sampling weights need the jackknife's errors, so without hauls each fish is a cluster."""
        if represents is not None and not haul.any():
            haul = np.arange(len(haul))
        weight = None if represents is None else effective_weights(represents)
        return cls(design, response, haul, int(haul.max()) + 1, family, weight)

    def shape(self) -> Hashable:
        rows, columns = self.design.shape
        return self.family, padded_width(rows), columns, self.hauls > 1 and padded_width(self.hauls)


class FullnessFit(NamedTuple):
    """A GLM with the `effects` of fullness and the covariates, the `test` of fullness, and the design's mean row."""

    fit: Glm
    effects: list[float]
    test: Significance
    goodness: Goodness
    mean_row: Array


@batched(key=FishRows.shape, cells=lambda fish: fish.design.size)
def regress_on_fullness(groups: Sequence[FishRows]) -> list[FullnessFit]:
    fits = _fit(groups)
    effects, tests = fits.values(np.eye(fits.design.shape[2])[FULLNESS:]), fits.wald_tests(FULLNESS)
    # An infinite effect has no error, and is tested from the fit without it.
    if infinite := np.flatnonzero(np.isnan(effects[:, 0]) & fits.is_separated).tolist():
        others = [groups[at]._replace(design=np.delete(groups[at].design, FULLNESS, 1)) for at in infinite]
        for at, test in zip(infinite, _tests_without(_fit(others), fits, infinite), strict=True):
            tests[at] = test
    mean_rows = np.vecmat(fits.weight, fits.design) / fits.weight.sum(axis=1, keepdims=True)
    return list(map(FullnessFit, Glm.each(fits), effects.tolist(), tests, fits.goodness(), mean_rows))


def _fit(groups: Sequence[FishRows]) -> GlmBatch:
    designs, responses, haul, hauls, families, _ = zip(*groups, strict=True)
    height, totals = padded_width(len(responses[0])), None
    is_fish = np.arange(height) < np.array([len(each) for each in responses])[:, None]
    response = np.ones(is_fish.shape)
    response[is_fish] = joined = np.concatenate(responses)
    weight = is_fish.astype(float)
    for own, fish in zip(weight, groups, strict=True):
        if fish.weight is not None:
            own[: len(fish.weight)] = fish.weight
    if hauls[0] > 1:
        owner, row = is_fish.nonzero()
        by_fish = weight[is_fish]
        totals = ClusterTotals(owner, np.concatenate(haul), row, joined * by_fish, by_fish, np.array(hauls))
    return GlmBatch(padded(designs, height), response, weight, families[0], totals)


def _tests_without(reduced: GlmBatch, full: GlmBatch, members: list[int]) -> list[Significance]:
    if reduced.clusters is not None:
        return cluster_score_tests([reduced.scores_for(full.design[members, :, FULLNESS, None])])
    gain, df = reduced.deviance - full.deviance[members], full.rank[members] - reduced.rank
    columns = gain, df, full.dispersion[members], full.df[members]
    return list(map(deviance_test, *(each.tolist() for each in columns)))
