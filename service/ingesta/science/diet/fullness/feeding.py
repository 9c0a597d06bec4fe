"""Estimates the effect of fullness on the chance of feeding and on the size of the meal, with their intervals."""

import numpy as np
from scipy import special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask, numbered
from ingesta.science.diet.fullness.equations import half_fullness
from ingesta.science.diet.fullness.regression import FULLNESS, FishRows, regress_on_fullness
from ingesta.science.inference.estimate import Curve, Estimate, Plan, student_stretch
from ingesta.science.inference.glm.marginal import MarginalMean, typical_rows
from ingesta.science.inference.glm.single_fit import FittedShares, GlmErrors

# Curves are given at these shares of the greatest fullness.
GRID = np.linspace(0, 1, 41)
# The classes of observed fish begin at these shares of the fish with older food.
CLASS_STARTS = np.arange(10) / 10


class FullnessRegression:
    """A GLM on an intercept, the fullness and the covariates. `errors` is None where no intervals are wanted."""

    def __init__(self, fish: FishRows, plan: Plan) -> None:
        self.fit, self._effects, self.test, self.goodness, self._mean_row = regress_on_fullness(fish)
        self._plan, self._fullness = plan, fish.design[:, FULLNESS]
        self.grid = GRID * self._fullness.max()

    @lazy
    def errors(self) -> GlmErrors | None:
        fit, plan = self.fit, self._plan
        if plan.method == "none":
            return None
        return fit.errors(plan, fit.resampled(plan) if plan.method == "bootstrap" and fit.can_be_resampled else None)

    def effects(self) -> list[Estimate]:
        """Estimate the effect of fullness, and then those of the covariates."""
        if self.errors is None:
            return list(map(Estimate, self._effects))
        return self.errors.estimates(np.eye(len(self.fit.coefficients))[FULLNESS:])

    def _along_grid(self, row: Array) -> Array:
        """Repeat a `row` of the design, with the fullness of each point of the grid."""
        rows = row[None].repeat(len(self.grid), axis=0)
        rows[:, FULLNESS] = self.grid
        return rows


class FeedingRegression(FullnessRegression):
    """The logistic regression of holding fresh food, which is `equations.feeding_chance` with any covariates."""

    def __init__(self, design: Array, has_fed: Mask, haul: Index, plan: Plan, represents: Array | None = None) -> None:
        fish = FishRows.of(design, has_fed.astype(float), haul, "binomial", represents)
        super().__init__(fish, plan)
        self._weight = np.ones(len(haul)) if fish.weight is None else fish.weight
        covariates, weight = typical_rows(design[:, FULLNESS + 1 :], fish.weight)
        profiles = np.concatenate([np.ones((len(weight), FULLNESS + 1)), covariates], axis=1)
        self._mean = MarginalMean(self._along_grid(np.ones(design.shape[1])), profiles, weight)
        self._logits, self._has_fed, self._haul = self._mean.logits(self.fit.coefficients), has_fed, haul

    @lazy
    def _slopes(self) -> Array:
        return self._mean.slopes(self.fit.coefficients)

    def observed(self) -> Curve:
        """Find the share that fed in classes of about equal size. The fish without older food form their own class."""
        holding = np.sort(self._fullness)[-max(int(np.count_nonzero(self._fullness)), 1) :]
        between, rank = np.modf(CLASS_STARTS * (len(holding) - 1))
        below, above = (holding.take(rank.astype(np.intp) + step, mode="clip") for step in (0, 1))
        starts = below + (above - below) * between
        place = (self._fullness >= starts[:, None]).sum(axis=0, dtype=np.int8)
        fish, older, fed = (np.bincount(place, self._weight * each) for each in (1.0, self._fullness, self._has_fed))
        used = fish.nonzero()
        return Curve(older[used] / fish[used], fed[used] / fish[used])

    def chances(self) -> FittedShares:
        """Estimate the chance of feeding along `grid`, averaged over the fish's covariates."""
        errors = self.errors
        return errors.shares(self._logits, self._slopes) if errors else FittedShares(special.expit(self._logits))

    def threshold(self) -> tuple[Estimate, Estimate]:
        """Estimate the fullness that halves the chance, and the share of the fish above it.

        The first is infinite if fullness does not lower the chance. Its interval is open at the top if it may not.
        """
        half, errors = float(_half_or_infinity(self._logits[0], self.fit.coefficients[FULLNESS])), self.errors
        is_above = self._fullness > half
        above = float(self._weight[is_above].sum() / self._weight.sum())
        if errors is None:
            return Estimate(half), Estimate(above)
        draws = errors.draws()
        at_zero = self._logits[0] + (draws - self.fit.coefficients) @ self._slopes[0]
        halves = _half_or_infinity(at_zero, draws[:, FULLNESS])
        shares = self._shares_above(halves, self._weight * (is_above - above), errors)
        return errors.from_draws(half, halves), errors.from_draws(above, shares)

    def _shares_above(self, halves: Array, residual: Array, errors: GlmErrors) -> Array:
        """Draw shares of fish above the threshold, with the errors of both the threshold and the sample of fish."""
        order = self._fullness.argsort(kind="stable")
        below = np.append(0.0, self._weight[order].cumsum())
        fish, df = below[-1], errors.df
        shares = 1 - below[np.searchsorted(self._fullness[order], halves, side="right")] / fish
        totals = np.bincount(self._haul, residual) if self._haul.any() else residual
        design_effect = max(float((totals**2).sum() / max((residual**2).sum(), 1e-300)) * (1 + 1 / df), 1.0)
        effective = fish / design_effect / student_stretch(self._plan.confidence, df) ** 2
        # This is Jeffreys' distribution for a share among that many independent fish. Without a threshold it is 0.
        drawn = np.random.default_rng(1).beta(effective * shares + 0.5, effective * (1 - shares) + 0.5)
        return np.where(np.isinf(halves), 0.0, drawn)


def _half_or_infinity(logit: Array, effect: Array) -> Array:
    return np.where(effect < 0, half_fullness(logit, np.minimum(effect, -1e-100)), np.inf)


class MealRegression(FullnessRegression):
    """The gamma regression of the meal among the fish with one, which is `equations.mean_meal` with any covariates."""

    def __init__(self, design: Array, meal: Array, haul: Index, plan: Plan, represents: Array | None = None) -> None:
        super().__init__(FishRows.of(design, meal, numbered(haul)[1], "gamma", represents), plan)

    def curve(self) -> Curve:
        """Estimate the meal along `grid`, at the mean of the covariates."""
        contrasts = self._along_grid(self._mean_row)
        logs = [self.fit.values(contrasts)]
        if self.errors:
            logs += list(np.array([(each.lower, each.upper) for each in self.errors.estimates(contrasts)]).T)
        return Curve(self.grid, *(np.exp(np.minimum(each, 700)) for each in logs))
