"""Whether older food puts a fish off feeding (after Rindorf 2002)."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, student_stretch
from ingesta.science.inference.glm import Family
from ingesta.science.ragged import numbered_below
from ingesta.science.survey.averages import Average, typical_rows
from ingesta.science.survey.fits import Fits, Hauls, Test, haul_tests
from ingesta.science.survey.regression import Errors, Fit, Shares, deviance_test
from ingesta.science.together import padded, padded_width, together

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
    family: Family
    haul: Index
    hauls: int


class _Regressed(NamedTuple):
    """`effects` are those of fullness and the covariates. `test` is that fullness has none."""

    fit: Fit
    effects: list[float]
    test: Test
    goodness: Goodness


def _kind(fish: _Fish) -> Hashable:
    rows, columns = fish.design.shape
    return fish.family, padded_width(rows), columns, fish.hauls > 1 and padded_width(fish.hauls)


@together(alike=_kind, most=48, cells=lambda fish: fish.design.size)
def _regress(groups: Sequence[_Fish]) -> list[_Regressed]:
    fits = _fits(groups)
    effects, tests = fits.values(np.eye(fits.design.shape[2])[FULLNESS:]), fits.student_tests(FULLNESS)
    # An infinite effect has no error, and is tested from the fit without it.
    if infinite := np.flatnonzero(np.isnan(effects[:, 0]) & fits.is_separated).tolist():
        others = [groups[at]._replace(design=np.delete(groups[at].design, FULLNESS, 1)) for at in infinite]
        for at, test in zip(infinite, _tests_without(_fits(others), fits, infinite), strict=True):
            tests[at] = test
    return list(map(_Regressed, Fit.each(fits), effects.tolist(), tests, fits.goodness()))


def _fits(groups: Sequence[_Fish]) -> Fits:
    designs, responses, families, haul, numbers = zip(*groups, strict=True)
    height, hauls = padded_width(len(responses[0])), None
    is_fish = np.arange(height) < np.array([len(each) for each in responses])[:, None]
    response = np.ones(is_fish.shape)
    response[is_fish] = joined = np.concatenate(responses)
    if numbers[0] > 1:
        owner, row = is_fish.nonzero()
        hauls = Hauls(owner, np.concatenate(haul), row, joined, np.ones(len(row)), np.array(numbers))
    return Fits(padded(designs, height), response, is_fish.astype(float), families[0], hauls)


def _tests_without(reduced: Fits, full: Fits, members: list[int]) -> list[Test]:
    if reduced.hauls is not None:
        return haul_tests([reduced.evidence(full.design[members, :, FULLNESS, None])])
    gain, df = reduced.deviance - full.deviance[members], full.rank[members] - reduced.rank
    return list(map(deviance_test, *(each.tolist() for each in (gain, df, full.scale[members], full.df[members]))))


class FullnessRegression:
    """On an intercept, the fullness and the covariates. `errors` is None where no intervals are wanted."""

    def __init__(self, design: Array, response: Array, family: Family, haul: Index, plan: Plan) -> None:
        self._design, self._haul, self._plan = design, haul, plan
        self.grid: Array = GRID * design[:, FULLNESS].max()
        present, haul = numbered_below(haul, int(haul.max()) + 1)
        self.fit, self._effects, self.test, self.goodness = _regress(
            _Fish(design, response, family, haul, len(present))
        )

    @lazy
    def errors(self) -> Errors | None:
        fit, plan = self.fit, self._plan
        if plan.method == "none":
            return None
        return fit.errors(plan, fit.resampled(plan) if plan.method == "bootstrap" and fit.can_be_resampled else None)

    def effects(self) -> list[Estimate]:
        """That of fullness, and then the covariates'."""
        if self.errors is None:
            return list(map(Estimate, self._effects))
        return self.errors.estimates(np.eye(self._design.shape[1])[FULLNESS:])


class Feeding(FullnessRegression):
    """The chance of holding fresh food."""

    def __init__(self, design: Array, has_fed: Mask, haul: Index, plan: Plan) -> None:
        self._fullness, self._has_fed = design[:, FULLNESS], has_fed.astype(float)
        super().__init__(design, self._has_fed, "binomial", haul, plan)

    def observed(self) -> Curve:
        """The share that fed in classes of about equal size, with the fish that hold no older food in their own."""
        ordered = np.sort(self._fullness[self._fullness > 0])
        limits = np.interp(CLASS_STARTS * (len(ordered) - 1), np.arange(len(ordered)), ordered)
        place = limits.searchsorted(self._fullness, side="right")
        held = (fish := np.bincount(place)).nonzero()[0]
        return Curve(*(np.bincount(place, each)[held] / fish[held] for each in (self._fullness, self._has_fed)))

    @lazy
    def _average(self) -> Average:
        covariates, weight = typical_rows(self._design[:, FULLNESS + 1 :], np.ones(len(self._design)))
        points, kinds = np.ones((len(GRID), self._design.shape[1])), np.ones((len(weight), self._design.shape[1]))
        points[:, FULLNESS], kinds[:, FULLNESS + 1 :] = self.grid, covariates
        return Average(points, kinds, weight)

    @lazy
    def _logits(self) -> Array:
        return self._average.logits(self.fit.coefficients)

    @lazy
    def _slopes(self) -> Array:
        return self._average.slopes(self.fit.coefficients)

    def chances(self) -> Shares:
        """Along `grid`, averaged over the fish's covariates."""
        return self.errors.shares(self._logits, self._slopes) if self.errors else Shares(special.expit(self._logits))

    def threshold(self) -> tuple[Estimate, Estimate]:
        """The fullness that halves the chance, and the share of the fish above it.

        The first is infinite if fullness does not lower the chance. Its interval is open at the top if it may not.
        """
        fullness, fitted, errors = self._fullness, self.fit.coefficients, self.errors
        half = float(_halving(self._logits[0], fitted[FULLNESS]))
        above = 1 - np.count_nonzero(fullness <= half) / len(fullness)
        if errors is None:
            return Estimate(half), Estimate(above)
        draws = errors.draws()
        halves = _halving(self._logits[0] + (draws - fitted) @ self._slopes[0], draws[:, FULLNESS])
        shares = self._shares_above(halves, (fullness > half) - above, errors)
        return errors.from_draws(half, halves), errors.from_draws(above, shares)

    def _shares_above(self, halves: Array, residual: Array, errors: Errors) -> Array:
        """Draws with the errors of both the threshold and the sample of fish."""
        fish, df = len(residual), errors.df
        shares = 1 - np.searchsorted(np.sort(self._fullness), halves, side="right") / fish
        totals = np.bincount(self._haul, residual) if self._haul.any() else residual
        alike = max(float((totals**2).sum() / max((residual**2).sum(), 1e-300)) * (1 + 1 / df), 1.0)
        effective = fish / alike / student_stretch(self._plan.confidence, df) ** 2
        # Jeffreys' distribution for a share among that many independent fish; 0 stays 0 without a threshold.
        drawn = np.random.default_rng(1).beta(effective * shares + 0.5, effective * (1 - shares) + 0.5)
        return np.where(np.isinf(halves), 0.0, drawn)


def _halving(logit: Array, effect: Array) -> Array:
    """x = -ln(2 + e^a) / b, with a the logit without older food."""
    return np.where(effect < 0, np.logaddexp(np.log(2), logit) / np.maximum(-effect, 1e-100), np.inf)


class Meals(FullnessRegression):
    """The size of the fresh meal, among the fish that have one."""

    def __init__(self, design: Array, meal: Array, haul: Index, plan: Plan) -> None:
        super().__init__(design, meal, "gamma", haul, plan)

    def curve(self) -> Curve:
        """At the mean of the covariates."""
        contrasts = np.ones((len(GRID), self._design.shape[1]))
        contrasts[:, FULLNESS], contrasts[:, FULLNESS + 1 :] = self.grid, self._design[:, FULLNESS + 1 :].mean(axis=0)
        if self.errors is None:
            logs = self.fit.values(contrasts)[None]
        else:
            logs = np.array([(each.value, each.lower, each.upper) for each in self.errors.estimates(contrasts)]).T
        return Curve(self.grid, *np.exp(np.minimum(logs, 700)))
