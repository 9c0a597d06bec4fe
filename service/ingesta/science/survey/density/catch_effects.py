"""How covariates act within strata on the chance of a catch, and on the size of the catches that are not 0."""

from collections.abc import Hashable, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Estimate, Plan, critical_value, wald_estimate
from ingesta.science.inference.glm.batch import GlmBatch
from ingesta.science.inference.glm.estimability import orthonormal_basis
from ingesta.science.inference.glm.fit import Family
from ingesta.science.inference.glm.significance import UNTESTED, Significance, deviance_test
from ingesta.science.inference.resampling.strata import variance_df
from ingesta.science.survey.density.mean_catch import Catches

# Residuals this small, of values near 1, are rounding.
NO_SCATTER = 1e-24
# The moments of a shuffled test are only approximate with strata or other covariates, so they narrow it no further.
LEAST_SHUFFLED_VARIANCE = 0.25


class CatchEffects(NamedTuple):
    """The effect of each column of the design, and the test of each covariate."""

    estimates: list[Estimate]
    tests: dict[int, Significance]


class _CatchRows(NamedTuple):
    """The hauls that bear on one part of the model. `stratum` is in rising order, and has `strata` distinct values."""

    catch: Array
    terms: Array
    stratum: Index
    strata: int
    owners: tuple[int, ...]
    family: Family


class _CatchRegression(NamedTuple):
    """The effects, which are NaN if infinite or inestimable, and their standard errors with `df` degrees of freedom."""

    effects: list[float]
    errors: list[float]
    df: float
    tests: dict[int, Significance]


def catch_effects(catches: Catches, design: Array, owners: Index, part: str, plan: Plan) -> CatchEffects:
    """Regress one `part` on the covariates: presence on the logit, or a model's positive catches on the log.

    `owners` names the covariate that each column of `design` belongs to.
    """
    strata, owned = catches.strata, tuple(owners.tolist())
    if part == "presence":
        # A stratum with catches in all of its hauls, or in none, says nothing about their chance.
        informative = (catches.positives > 0) & (catches.positives < strata.sizes)
        used = informative[strata.of_unit].nonzero()[0]
    else:
        informative, used = catches.positives > 0, catches.catch.nonzero()[0]
    if len(used) < 3:
        return CatchEffects([Estimate(nan)] * len(owned), dict.fromkeys(owned, UNTESTED))
    family: Family = "binomial" if part == "presence" else "gaussian" if part == "delta_lognormal" else "gamma"
    rows = catches.catch[used] / catches.scale, design.take(used, axis=0), strata.of_unit[used]
    fit = _regress(_CatchRows(*rows, int(np.count_nonzero(informative)), owned, family))
    if plan.method == "none" or fit.df < 1:
        return CatchEffects([Estimate(value) for value in fit.effects], fit.tests)
    critical, each = critical_value(plan.confidence, fit.df), zip(fit.effects, fit.errors, strict=True)
    return CatchEffects([wald_estimate(value, se, critical, positive=False) for value, se in each], fit.tests)


def _shape(rows: _CatchRows) -> Hashable:
    return padded_width(len(rows.catch)), rows.strata, rows.owners, rows.family


def _cells(rows: _CatchRows) -> int:
    return len(rows.catch) * (rows.strata + len(rows.owners))


@batched(key=_shape, cells=_cells)
def _regress(groups: Sequence[_CatchRows]) -> list[_CatchRegression]:
    batch, family, owners = _CatchBatch(groups), groups[0].family, np.array(groups[0].owners)
    fits = batch.fits(batch.design)
    effects, df = fits.values(np.eye(batch.design.shape[2])[-len(owners) :]), fits.df
    errors = np.sqrt((fits.error_root[:, -len(owners) :] ** 2).sum(axis=2))
    if family == "gamma":
        # Catches are far from normal, so their dispersion is less sure than its degrees of freedom say.
        squares = batch.weight * (batch.response / fits.fitted - 1) ** 2
        df = variance_df(squares.sum(axis=1), (squares**2).sum(axis=1), batch.rows, df)
    tests = {}
    for owner in dict.fromkeys(groups[0].owners):
        own = np.concatenate([np.zeros(groups[0].strata, dtype=bool), owners == owner])
        tests[owner] = batch.ratio_tests(own, fits) if family == "binomial" else batch.score_tests(own)
    return [
        _CatchRegression(*numbers, {owner: each[at] for owner, each in tests.items()})
        for at, numbers in enumerate(zip(effects.tolist(), errors.tolist(), df.tolist(), strict=True))
    ]


class _CatchBatch:
    """Several groups' hauls as (groups, rows, ...). The design has a column for each stratum, and then the terms."""

    def __init__(self, groups: Sequence[_CatchRows]) -> None:
        self.family, self.rows = groups[0].family, np.array([len(each.catch) for each in groups])
        height = padded_width(len(groups[0].catch))
        self.weight = (np.arange(height) < self.rows[:, None]).astype(float)
        catch = padded([each.catch for each in groups], height, None)
        terms = padded([each.terms for each in groups], height, None)
        stratum = padded([each.stratum for each in groups], height, None)  # type: ignore[misc]
        place = (np.diff(stratum, axis=1, prepend=stratum[:, :1]) > 0).cumsum(axis=1)
        columns = [place[:, :, None] == np.arange(groups[0].strata), terms - terms[:, :1]]
        self.design = np.concatenate(columns, axis=2) * self.weight[:, :, None]
        self.response = (
            np.sign(catch) if self.family == "binomial" else catch if self.family == "gamma" else np.log(catch)
        )

    def fits(self, design: Array) -> GlmBatch:
        return GlmBatch(design, self.response, self.weight, self.family)

    def ratio_tests(self, own: Mask, full: GlmBatch) -> list[Significance]:
        """Test the columns marked in `own` by the likelihood ratio."""
        reduced = self.fits(self.design.compress(~own, axis=2))
        gain, df = reduced.deviance - full.deviance, full.rank - reduced.rank
        return [deviance_test(*each) for each in zip(gain.tolist(), df.tolist(), strict=True)]

    def score_tests(self, own: Mask) -> list[Significance]:
        """Test the columns marked in `own` by regressing on them the residuals of the fit without them.

        For logarithms this is the F test. The gamma's deviance would raise false alarms on catches with a longer tail
        than its own.
        """
        others, residual = self.design.compress(~own, axis=2), self.response * self.weight
        if self.family == "gamma":
            residual /= self.fits(others).fitted
        basis = orthonormal_basis(np.concatenate([others, self.design.compress(own, axis=2)], axis=2))
        known, new = np.split(basis, [others.shape[2]], axis=1)
        residual = residual - _projected(residual, known)
        explained, df = _projected(residual, new), new.any(axis=2).sum(axis=1)
        gain, left = (explained**2).sum(axis=1), ((residual - explained) ** 2).sum(axis=1)
        spare = self.rows - known.any(axis=2).sum(axis=1) - df
        with np.errstate(all="ignore"):
            statistic = np.where((df > 0) & (spare > 0) & (left > NO_SCATTER * self.rows), gain * spare / left, nan)
            stretch: Array | float = 1.0
            if self.family == "gamma":
                stretch = _permutation_factor(
                    residual, self.weight - (known**2).sum(axis=1), (new**2).sum(axis=1), df, spare
                )
            p_value = special.fdtrc(df * stretch, spare * stretch, statistic / df)
        return Significance.each(statistic, df, p_value)


def _projected(values: Array, basis: Array) -> Array:
    projected: Array = (values[:, None, :] @ basis.mT @ basis)[:, 0]
    return projected


def _permutation_factor(residual: Array, room: Array, leverage: Array, df: Index, spare: Index) -> Array:
    """Find the factor on both degrees of freedom of F that gives it the variance it has with shuffled residuals.

    One huge catch holds F near 1 whichever level of a balanced factor it falls in, so the plain F rejects too seldom.
    In each row, `room` is 1 less the leverage of the other columns, and `leverage` is that of the tested ones. The
    variance is exact where the other columns are just an intercept.
    """
    free = (df + spare).astype(float)
    normal = (room**2).sum(axis=1) / (free * (free + 2))
    tails = ((residual**2) ** 2).sum(axis=1) / (residual**2).sum(axis=1) ** 2 - 3 * normal
    unevenness = (leverage**2).sum(axis=1) - df * (df + 2) * normal
    excess = np.where(free > 2, tails * unevenness * (free + 1) * (free + 2) / (free * (free - 1) * (free - 2)), 0.0)
    # The share explained has a beta distribution under F, with this variance at most, and `plain` if all is normal.
    widest = df * spare / free**2
    plain = widest / (free / 2 + 1)
    variance = np.clip(plain + excess, LEAST_SHUFFLED_VARIANCE * plain, 0.9 * widest)
    stretch: Array = (widest / variance - 1) * 2 / free
    return stretch
