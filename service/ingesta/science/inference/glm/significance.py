"""Tests of a GLM's coefficients: by the fall in deviance, and by the scores of the clusters."""

from collections.abc import Sequence
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index
from ingesta.science.inference.estimate import deviance_p


class Significance(NamedTuple):
    """The outcome of a test."""

    statistic: float
    df: float
    p_value: float

    @classmethod
    def each(cls, statistic: Array, df: Array | Index, p_value: Array) -> list["Significance"]:
        """Make a test from each element. One whose statistic is NaN gets no other numbers either."""
        rows = zip(statistic.tolist(), df.tolist(), p_value.tolist(), strict=True)
        return [UNTESTED if isnan(row[0]) else cls(*row) for row in rows]


UNTESTED = Significance(nan, nan, nan)


def deviance_test(gain: float, df: int, dispersion: float = 1.0, dispersion_df: float = np.inf) -> Significance:
    """Test a fall in deviance, `gain`, against the dispersion. It is UNTESTED if either has no degrees of freedom."""
    if df < 1 or dispersion_df <= 0 or not dispersion > 0:
        return UNTESTED
    statistic = max(gain, 0.0) / dispersion
    return Significance(statistic, df, deviance_p(statistic, df, dispersion_df))


class ClusterScores(NamedTuple):
    """The scores of each cluster for added columns, its information on them, and how much of that the fit absorbed.

    The scores are on axes of unit information, which `columns` counts. On any other axes, and in padding, they are 0.
    """

    scores: Array
    information: Array
    absorbed: Array
    columns: Index


def cluster_score_tests(blocks: Sequence[ClusterScores]) -> list[Significance]:
    """Test the added columns of all `blocks` jointly in each fit, by their score over its dispersion among clusters.

    Under the hypothesis each cluster's score could as well have the other sign. The statistic is referred to the chi-
    square with the mean and variance that this gives it, which holds for few and for unequal clusters.
    """
    scores = np.concatenate([each.scores for each in blocks], axis=2)
    information, absorbed, columns = (sum(parts[1:], parts[0]) for parts in list(zip(*blocks, strict=True))[1:])
    own = (scores**2).sum(axis=2)
    products = scores.mT @ scores if scores.shape[1] > scores.shape[2] else scores @ scores.mT
    mean, variance = own.sum(axis=1), 2 * ((products**2).reshape(len(own), -1).sum(axis=1) - (own**2).sum(axis=1))
    # The fit leans towards the large clusters, and so hides more of their scatter.
    correction = information / np.maximum(information - absorbed, 1e-6 * information + 1e-300)
    with np.errstate(all="ignore"):
        dispersion, df = (own * correction).sum(axis=1) / columns, 2 * mean**2 / variance
        is_testable = (mean >= 1e-9) & (variance > 1e-12 * mean**2)
        statistic = np.where(is_testable, (scores.sum(axis=1) ** 2).sum(axis=1) / dispersion, nan)
        return Significance.each(statistic, columns, special.chdtrc(df, statistic * df / columns))
