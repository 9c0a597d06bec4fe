"""Whether older food puts a fish off feeding (after Rindorf 2002)."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.ragged import Ragged, numbered_below
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, student_stretch
from ingesta.science.inference.glm.batch import ClusterTotals, GlmBatch, grouped_by_value
from ingesta.science.inference.glm.fit import Family
from ingesta.science.inference.glm.marginal import MarginalMean, typical_rows
from ingesta.science.inference.glm.significance import Significance, cluster_score_tests, deviance_test
from ingesta.science.inference.glm.single_fit import FittedShares, Glm, GlmErrors

# Its column in the design, between the intercept and the covariates.
FULLNESS = 1
# Where curves are given, as shares of the greatest fullness.
GRID = np.linspace(0, 1, 41)
# Where the classes of observed fish begin, as shares of the fish with older food.
CLASS_STARTS = np.arange(10) / 10


class _Fish(NamedTuple):
    """One row a fish. With a single haul they count as independent."""

    design: Array
    response: Array
    haul: Index
    hauls: int


class _Regressed(NamedTuple):
    """`effects` are those of fullness and the covariates. `test` is that fullness has none."""

    fit: Glm
    effects: list[float]
    test: Significance
    goodness: Goodness
    grid: Array


class _Chances(NamedTuple):
    """`logits` and `chances` are along the grid. `above` is the share of fish beyond the fullness `half`."""

    observed: Curve
    average: MarginalMean
    logits: Array
    chances: Array
    half: float
    above: float


def _kind(fish: _Fish) -> Hashable:
    rows, columns = fish.design.shape
    return padded_width(rows), columns, fish.hauls > 1 and padded_width(fish.hauls)


def _cells(fish: _Fish) -> int:
    return fish.design.size


@batched(key=_kind, cells=_cells)
def _feeding(groups: Sequence[_Fish]) -> list[tuple[_Regressed, _Chances]]:
    fits, grid, regressed = _regress(groups, "binomial")
    fullness, averages, logits = fits.design[:, :, FULLNESS].copy(), [], np.empty(grid.shape)
    for fish, points in zip(groups, _at_fullness(grid, np.ones(fits.coefficients.shape)), strict=True):
        covariates, weight = typical_rows(fish.design[:, FULLNESS + 1 :])
        kinds = np.concatenate([np.ones((len(weight), FULLNESS + 1)), covariates], axis=1)
        averages.append(MarginalMean(points, kinds, weight))
    for members, _ in grouped_by_value(np.array([len(average.weight) for average in averages])):
        alike = zip(*(averages[at] for at in np.arange(len(fits))[members].tolist()), strict=True)
        logits[members] = MarginalMean(*map(np.array, alike)).logits(fits.coefficients[members])
    half = _halving(logits[:, 0], fits.coefficients[:, FULLNESS])
    above = np.count_nonzero(fullness > half[:, None], axis=1) / fits.rows
    fields = _by_class(fullness, fits), averages, logits, special.expit(logits), half.tolist(), above.tolist()
    return list(zip(regressed, map(_Chances, *fields), strict=True))


@batched(key=_kind, cells=_cells)
def _meals(groups: Sequence[_Fish]) -> list[tuple[_Regressed, Array, Array]]:
    """With the design along the grid, at the mean of the covariates, and the logarithm of the meal there."""
    fits, grid, regressed = _regress(groups, "gamma")
    contrasts = _at_fullness(grid, np.vecmat(fits.weight, fits.design) / fits.rows[:, None])
    return list(zip(regressed, contrasts, fits.values(contrasts), strict=True))


def _regress(groups: Sequence[_Fish], family: Family) -> tuple[GlmBatch, Array, list[_Regressed]]:
    """With each fit's grid of fullness."""
    fits = _fits(groups, family)
    effects, tests = fits.values(np.eye(fits.design.shape[2])[FULLNESS:]), fits.wald_tests(FULLNESS)
    # An infinite effect has no error, and is tested from the fit without it.
    if infinite := np.flatnonzero(np.isnan(effects[:, 0]) & fits.is_separated).tolist():
        others = [groups[at]._replace(design=np.delete(groups[at].design, FULLNESS, 1)) for at in infinite]
        for at, test in zip(infinite, _tests_without(_fits(others, family), fits, infinite), strict=True):
            tests[at] = test
    grid = GRID * fits.design[:, :, FULLNESS].max(axis=1, keepdims=True)
    return fits, grid, list(map(_Regressed, Glm.each(fits), effects.tolist(), tests, fits.goodness(), grid))


def _fits(groups: Sequence[_Fish], family: Family) -> GlmBatch:
    designs, responses, haul, numbers = zip(*groups, strict=True)
    height, hauls = padded_width(len(responses[0])), None
    is_fish = np.arange(height) < np.array([len(each) for each in responses])[:, None]
    response = np.ones(is_fish.shape)
    response[is_fish] = joined = np.concatenate(responses)
    if numbers[0] > 1:
        owner, row = is_fish.nonzero()
        hauls = ClusterTotals(owner, np.concatenate(haul), row, joined, np.ones(len(row)), np.array(numbers))
    return GlmBatch(padded(designs, height), response, is_fish.astype(float), family, hauls)


def _tests_without(reduced: GlmBatch, full: GlmBatch, members: list[int]) -> list[Significance]:
    if reduced.clusters is not None:
        return cluster_score_tests([reduced.scores_for(full.design[members, :, FULLNESS, None])])
    gain, df = reduced.deviance - full.deviance[members], full.rank[members] - reduced.rank
    return list(map(deviance_test, *(each.tolist() for each in (gain, df, full.dispersion[members], full.df[members]))))


def _at_fullness(grid: Array, row: Array) -> Array:
    """(fits, points, columns): each fit's `row` of the design, with the fullness of each point of its `grid`."""
    rows = row[:, None, :].repeat(grid.shape[1], axis=1)
    rows[:, :, FULLNESS] = grid
    return rows


def _by_class(fullness: Array, fits: GlmBatch) -> list[Curve]:
    """The share that fed in classes of about equal size, with the fish that hold no older food in their own."""
    ordered, holding = np.sort(fullness), np.count_nonzero(fullness, axis=1)[:, None]
    between, rank = np.modf(CLASS_STARTS * np.maximum(holding - 1, 0))
    places, last = ordered.shape[1] - holding + rank.astype(np.intp), ordered.shape[1] - 1
    below, above = (np.take_along_axis(ordered, np.minimum(places + step, last), 1) for step in (0, 1))
    limits, classes = below + (above - below) * between, len(CLASS_STARTS) + 1
    place = (fullness >= limits.T[:, :, None]).sum(axis=0, dtype=np.int8) + classes * np.arange(len(fits))[:, None]
    fish, older, fed = (
        np.bincount(place.ravel(), each.ravel(), classes * len(fits))
        for each in (fits.weight, fullness, fits.weight * fits.response)
    )
    held = fish.nonzero()[0]
    points = Ragged([classes] * len(fits)).among(held)
    return list(map(Curve, points.split(older[held] / fish[held]), points.split(fed[held] / fish[held])))


def _halving(logit: Array, effect: Array) -> Array:
    """x = -ln(2 + e^a) / b, with a the logit without older food."""
    return np.where(effect < 0, np.logaddexp(np.log(2), logit) / np.maximum(-effect, 1e-100), np.inf)


class FullnessRegression:
    """On an intercept, the fullness and the covariates. `errors` is None where no intervals are wanted."""

    def __init__(self, regressed: _Regressed, plan: Plan) -> None:
        self.fit, self._effects, self.test, self.goodness, self.grid = regressed
        self._plan = plan

    @lazy
    def errors(self) -> GlmErrors | None:
        fit, plan = self.fit, self._plan
        if plan.method == "none":
            return None
        return fit.errors(plan, fit.resampled(plan) if plan.method == "bootstrap" and fit.can_be_resampled else None)

    def effects(self) -> list[Estimate]:
        """That of fullness, and then the covariates'."""
        if self.errors is None:
            return list(map(Estimate, self._effects))
        return self.errors.estimates(np.eye(len(self.fit.coefficients))[FULLNESS:])


class Feeding(FullnessRegression):
    """The chance of holding fresh food."""

    def __init__(self, design: Array, has_fed: Mask, haul: Index, plan: Plan) -> None:
        regressed, self._fitted = _feeding(_Fish(design, has_fed.astype(float), haul, int(haul.max()) + 1))
        super().__init__(regressed, plan)
        self._fullness, self._haul, self.observed = design[:, FULLNESS], haul, self._fitted.observed

    @lazy
    def _slopes(self) -> Array:
        return self._fitted.average.slopes(self.fit.coefficients)

    def chances(self) -> FittedShares:
        """Along `grid`, averaged over the fish's covariates."""
        return (
            self.errors.shares(self._fitted.logits, self._slopes) if self.errors else FittedShares(self._fitted.chances)
        )

    def threshold(self) -> tuple[Estimate, Estimate]:
        """The fullness that halves the chance, and the share of the fish above it.

        The first is infinite if fullness does not lower the chance. Its interval is open at the top if it may not.
        """
        half, above, errors = self._fitted.half, self._fitted.above, self.errors
        if errors is None:
            return Estimate(half), Estimate(above)
        draws = errors.draws()
        at_zero = self._fitted.logits[0] + (draws - self.fit.coefficients) @ self._slopes[0]
        halves = _halving(at_zero, draws[:, FULLNESS])
        shares = self._shares_above(halves, (self._fullness > half) - above, errors)
        return errors.from_draws(half, halves), errors.from_draws(above, shares)

    def _shares_above(self, halves: Array, residual: Array, errors: GlmErrors) -> Array:
        """Draws with the errors of both the threshold and the sample of fish."""
        fish, df = len(residual), errors.df
        shares = 1 - np.searchsorted(np.sort(self._fullness), halves, side="right") / fish
        totals = np.bincount(self._haul, residual) if self._haul.any() else residual
        alike = max(float((totals**2).sum() / max((residual**2).sum(), 1e-300)) * (1 + 1 / df), 1.0)
        effective = fish / alike / student_stretch(self._plan.confidence, df) ** 2
        # Jeffreys' distribution for a share among that many independent fish; 0 stays 0 without a threshold.
        drawn = np.random.default_rng(1).beta(effective * shares + 0.5, effective * (1 - shares) + 0.5)
        return np.where(np.isinf(halves), 0.0, drawn)


class Meals(FullnessRegression):
    """The size of the fresh meal, among the fish that have one."""

    def __init__(self, design: Array, meal: Array, haul: Index, plan: Plan) -> None:
        present, haul = numbered_below(haul, int(haul.max()) + 1)
        regressed, self._contrasts, self._logs = _meals(_Fish(design, meal, haul, len(present)))
        super().__init__(regressed, plan)

    def curve(self) -> Curve:
        """Along `grid`, at the mean of the covariates."""
        logs = [self._logs]
        if self.errors:
            logs += list(np.array([(each.lower, each.upper) for each in self.errors.estimates(self._contrasts)]).T)
        return Curve(self.grid, *(np.exp(np.minimum(each, 700)) for each in logs))
