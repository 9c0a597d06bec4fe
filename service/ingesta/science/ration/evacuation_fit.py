"""Fits dS/dt = -R S^B to meals that were recovered after known times."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index
from ingesta.science.inference.estimate import (
    Estimate,
    Goodness,
    Plan,
    critical_value,
    normal_log_likelihood,
    wald_estimate,
)
from ingesta.science.inference.fitting import FLAT, Inference, maximise_likelihood
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.problem import Quantity, Scatter
from ingesta.science.ration.evacuation import ModelError
from ingesta.science.ration.survey_ratios import observed_df

EXPONENTS: dict[str, float | None] = {"linear": 0.0, "square_root": 0.5, "exponential": 1.0, "power": None}
LEAST_EXPONENT, MOST_EXPONENT = -1.0, 3.0
# On the log scale: how far the rate may lie from one that clears a meal in the experiment's time.
RATE_RANGE = 15.0


@dataclass(frozen=True)
class Meals:
    """`covariates` is (meals, terms), without an intercept."""

    meal: Array
    remaining: Array
    hours: Array
    covariates: Array


def share_left(progress: Array, exponent: Array) -> tuple[Array, Array, Array]:
    """S / S0, and the slopes of its logarithm in ln(progress) and in the exponent; progress is R t S0^(B - 1)."""
    bend = 1 - exponent
    used = bend * progress
    holds, slight = used < 1 - 1e-12, np.abs(used) < 1e-4
    safe = np.where(holds & ~slight, used, 0.5)
    # ln(1 - u) / u and its slope, by their series where the model is nearly exponential.
    stretch = np.where(slight, -1 - used / 2 - used**2 / 3, np.log1p(-safe) / safe)
    slope = np.where(slight, -1 / 2 - 2 * used / 3, -(1 / (1 - safe) + stretch) / safe)
    by_progress = -progress / np.where(holds, 1 - used, 1.0)
    return np.where(holds, np.exp(progress * stretch), 0.0), by_progress, -slope * progress**2


class EvacuationProblem:
    """Least squares on mass to the power `scale`.

    The parameters are ln R, the effects and B. R is taken at the typical meal and the mean covariates, where it hardly
    depends on the others, unless it is held.
    """

    def __init__(self, meals: Meals, scale: float, rate: float | None, exponent: float | None) -> None:
        order = np.lexsort((*meals.covariates.T, meals.remaining, meals.meal, meals.hours))
        self.meals = Meals(meals.meal[order], meals.remaining[order], meals.hours[order], meals.covariates[order])
        meal, covariates = self.meals.meal, self.meals.covariates
        self.units, self.scale, terms = len(order), scale, covariates.shape[1]
        self.typical_meal = float(np.exp(np.log(meal).mean()))
        self.mean_covariates, self._spread = covariates.mean(axis=0), covariates.std(axis=0)
        self._pivot = log(self.typical_meal) if rate is None else 0.0
        self._centre = self.mean_covariates * (rate is None)
        self._rows = self._design(meal, covariates)
        self._observed = (self.meals.remaining / self.typical_meal) ** scale

        self._guess = -log(float(self.meals.hours.mean()))
        self.lower = np.array([self._guess - RATE_RANGE, *[-RATE_RANGE] * terms, LEAST_EXPONENT])
        self.upper = np.array([self._guess + RATE_RANGE, *[RATE_RANGE] * terms, MOST_EXPONENT])
        for place, held in ((0, None if rate is None else log(rate)), (-1, exponent)):
            if held is not None:
                self.lower[place] = self.upper[place] = held

    def starts(self) -> Array:
        """Many rates, since the floor at an empty stomach puts kinks, and so local minima, in the surface."""
        rates, exponents = np.meshgrid(self._guess + np.arange(-3, 3.1, 0.5), [0.0, 0.5, 1.0, 1.5])
        starts = np.zeros((rates.size, len(self.lower)))
        starts[:, 0], starts[:, -1] = rates.ravel(), exponents.ravel()
        return np.unique(np.clip(starts, self.lower, self.upper), axis=0)

    def objective(self, counts: Array) -> Objective:
        def surface(theta: Array, members: Index) -> Surface:
            residual, slopes = self.residuals(theta)
            weighted = slopes * counts[members][:, None, :]
            value = (counts[members] * residual**2).sum(axis=1) / 2
            return Surface(value, -(weighted @ residual[..., None])[..., 0], weighted @ slopes.transpose(0, 2, 1))

        return surface

    def residuals(self, theta: Array) -> tuple[Array, Array]:
        """(m, meals) residuals in typical meals, and the (m, p, meals) slopes of the fitted values."""
        progress = np.exp(self._log_pace(theta, self._rows)) * self.meals.hours
        share, by_progress, by_exponent = share_left(progress, theta[:, -1:])
        fitted = (share * self.meals.meal / self.typical_meal) ** self.scale
        slopes = (self.scale * fitted * by_progress)[:, None, :] * self._rows.T
        slopes[:, -1] += self.scale * fitted * by_exponent
        return self._observed - fitted, slopes

    def log_pace(self, theta: Array, meal: float) -> Array:
        """ln(R S0^(B - 1)) for this meal, at the mean covariates."""
        return self._log_pace(theta, self._design(np.array([meal]), self.mean_covariates[None]))[:, 0]

    @cached_property
    def _to_natural(self) -> Array:
        matrix = np.diag([1.0, *(1 / self._spread), 1.0])
        matrix[0, 1:] = [*(-self._centre / self._spread), -self._pivot]
        return matrix

    def natural(self, theta: Array) -> Array:
        """As reported: ln R where every covariate term is 0, the effects for each unit, and B."""
        natural = theta @ self._to_natural.T
        natural[..., 0] += self._pivot
        return natural

    def natural_covariance(self, covariance: Array) -> Array:
        natural: Array = self._to_natural @ covariance @ self._to_natural.T
        return natural

    def _design(self, meal: Array, covariates: Array) -> Array:
        standard = (covariates - self._centre) / self._spread
        return np.column_stack([np.ones(len(meal)), standard, np.log(meal) - self._pivot])

    @staticmethod
    def _log_pace(theta: Array, rows: Array) -> Array:
        return np.minimum(theta @ rows.T - rows[:, -1], 100.0)


class _LeastSquares(Inference):
    """Wald errors from the first derivatives alone, as is usual in nonlinear regression."""

    @cached_property
    def _covariance(self) -> Array:
        return self.scatter.factor * self._identified


class EvacuationFit:
    def __init__(self, meals: Meals, model: str, scale: float, fixed: Mapping[str, float], plan: Plan) -> None:
        exponent = fixed.get("exponent") if EXPONENTS[model] is None else EXPONENTS[model]
        _check_design(meals, model, meals.covariates.shape[1] + ("rate" not in fixed) + (exponent is None))
        self.problem = problem = EvacuationProblem(meals, scale, fixed.get("rate"), exponent)
        optimum = maximise_likelihood(problem, problem.starts())
        self.parameters = problem.natural(optimum.theta)
        free = int((problem.lower < problem.upper).sum())
        scatter = Scatter(2 * optimum.value / (problem.units - free), problem.units - free)
        self.inference = _LeastSquares(problem, optimum, plan, scatter, scatter)
        with np.errstate(all="ignore"):
            self._residuals, self._slopes = (each[0] for each in problem.residuals(optimum.theta[None]))
        self.residuals: Array = self._residuals * problem.typical_meal**scale
        rss = float(self.residuals @ self.residuals)
        likelihood = normal_log_likelihood(rss, problem.units)
        self.goodness = Goodness(problem.units, free + 1, likelihood, optimum.converged, "gaussian", rss)

    def estimates(self, meal: float) -> dict[str, Estimate]:
        """Effects go by their place: "0", "1". The times are those of `meal` at the mean covariates."""
        problem, plan = self.problem, self.inference.plan

        def log_time(theta: Array, to_half: bool) -> Array:
            bend = 1 - theta[:, -1]
            safe = np.where(np.abs(bend) < 1e-9, 1e-9, bend)
            progress = -np.expm1(-safe * log(2)) / safe if to_half else 1 / np.maximum(bend, 1e-9)
            logs: Array = np.log(progress) - problem.log_pace(theta, meal)
            return logs

        def effect(place: int) -> Quantity:
            return Quantity(lambda theta: problem.natural(theta)[:, place], lambda theta: theta[:, place])

        quantities = {
            "rate": Quantity(lambda t: np.exp(problem.natural(t)[:, 0]), lambda t: problem.natural(t)[:, 0], 0.0),
            "exponent": effect(-1),
            **{str(term): effect(term + 1) for term in range(len(self.parameters) - 2)},
            "time_to_half": Quantity(lambda t: np.exp(log_time(t, True)), lambda t: log_time(t, True), 0.0),
            "time_to_empty": Quantity(
                lambda t: np.where(t[:, -1] < 1, np.exp(log_time(t, False)), np.inf), lambda t: log_time(t, False), 0.0
            ),
        }
        estimates = self.inference.estimates(quantities)
        if plan.method != "bootstrap":
            return estimates
        return {
            name: self._widened(each, quantities[name]) if each.method else each for name, each in estimates.items()
        }

    @property
    def has_no_rate(self) -> bool:
        """Whether the rate or an effect is at its limit, or so near 0 that the search stopped before it."""
        problem = self.problem
        fitted = (problem.meals.remaining**problem.scale - self.residuals) / problem.meals.meal**problem.scale
        return bool(self.inference.at_bound[:-1].any() or (fitted > 1 - 1e-4).all())

    @property
    def is_determined(self) -> bool:
        inference = self.inference
        spread = np.linalg.svd(self._slopes[inference.free], compute_uv=False)
        return not (inference.at_bound[-1] or self.has_no_rate) and bool((spread > 1 / FLAT).all())

    def log_share_left(self, theta: Array, meal: float, hours: Array) -> Array:
        progress = np.exp(self.problem.log_pace(theta, meal))[:, None] * hours
        logs: Array = np.log(share_left(progress, theta[:, -1:])[0])
        return logs

    def error(self, equal_scatter: bool) -> ModelError:
        """Of `parameters`. Unless the scatter is taken as equal, the sandwich with leverage (HC3)."""
        scatter, effects = self.inference.scatter, self._effects
        squares = scatter.factor if equal_scatter else self._squares
        return ModelError(self.problem.natural_covariance((effects * squares) @ effects.T), scatter.df)

    @cached_property
    def _effects(self) -> Array:
        """(p, meals): how each observation moves the parameters."""
        effects: Array = np.zeros_like(self._slopes)
        free = self.inference.free
        effects[free] = np.linalg.pinv(self._slopes[free].T)
        return effects

    @cached_property
    def _leverage(self) -> Array:
        leverage: Array = (self._effects * self._slopes).sum(axis=0)
        return leverage

    def _widened(self, estimate: Estimate, quantity: Quantity) -> Estimate:
        """To the sandwich limits, at Student's quantile for the few meals that carry the variance.

        The scatter grows with the meal and with time, and resampling a small experiment then understates it.
        """
        theta, positive = self.inference.theta, quantity.floor == 0
        with np.errstate(all="ignore"):
            gradient = (quantity.value(theta + 1e-7 * np.eye(len(theta))) - estimate.value) / 1e-7
            shares = (gradient @ self._effects) ** 2 * self._squares
        if not 0 < shares.sum() < np.inf:
            return estimate
        df = min(observed_df(shares, np.ones(len(shares))), self.inference.scatter.df)
        critical = critical_value(self.inference.plan.confidence, df)
        sandwich = wald_estimate(estimate.value, float(shares.sum()) ** 0.5, critical, positive=positive)
        return estimate.widened(sandwich.lower, sandwich.upper)

    @cached_property
    def _squares(self) -> Array:
        """Of the residuals that each meal would have if it were left out."""
        squares: Array = (self._residuals / np.maximum(1 - self._leverage, 1e-3)) ** 2
        return squares


def _check_design(meals: Meals, model: str, free: int) -> None:
    later = meals.hours > 0
    if not later.any():
        raise refuse("`hours` is 0 in every row, so no rate can be estimated.", "hours")
    if not meals.remaining[later].any():
        raise refuse("`remaining` is 0 in every row after feeding, so the rate has no upper limit.", "remaining")
    if later.sum() <= free:
        raise refuse(f"{model} needs more than {free} rows with `hours` above 0, and has {later.sum()}.", "rows")
    designs = len(np.unique(np.column_stack([meals.meal, meals.hours, meals.covariates])[later], axis=0))
    if designs < free:
        raise refuse(f"{model} has {free} parameters, but `meal` and `hours` take too few values for them.", "hours")
