"""The least-squares problem of dS/dt = -R S^B, for any number of experiments at once."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.batching.padding import padded
from ingesta.science.batching.slices import slice_size, sliced
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.problem import Quantity

LEAST_EXPONENT, MOST_EXPONENT = -1.0, 3.0
# ln R may lie this far from a rate that clears a meal in the experiment's time.
RATE_RANGE = 15.0
# Where there is only one experiment, this stands for the owner of every point.
ONLY: Index = np.zeros(1, dtype=np.intp)


class RecoveredMeals(NamedTuple):
    """The meals of an experiment, and what remained of each. `covariates` is (meals, terms), without an intercept."""

    meal: Array
    remaining: Array
    hours: Array
    covariates: Array


class EvacuationForm(NamedTuple):
    """A model that is fitted to mass to the power `scale`. `rate` and `exponent` are None unless they are held."""

    scale: float
    rate: float | None
    exponent: float | None


def log_share_left(progress: Array, exponent: Array) -> Array:
    """Give ln(S / S0), where `progress` is R t S0^(B - 1). An empty stomach is -inf.

    This is `equations.content_left`, in a form that keeps its digits near B = 1.
    """
    # A minute bend gives the exponential model to the last digit.
    bend = np.where(exponent == 1, 1e-50, 1 - exponent)
    used = bend * progress
    logs: Array = np.log1p(-np.minimum(used, 1 - 1e-12)) / bend
    logs[used >= 1 - 1e-12] = -np.inf
    return logs


class Experiments:
    """Experiments along the leading axis of every array, with their meals sorted and padded to `width`.

    The parameters are ln R, the effects and B. R is taken at the typical meal and the mean covariates, where it hardly
    depends on the others, unless it is held. In the methods, `owners` names the experiment of each point in `theta`.
    """

    def __init__(self, experiments: Sequence[RecoveredMeals], form: EvacuationForm, width: int) -> None:
        self.form, self.sizes = form, np.array([len(each.meal) for each in experiments])
        is_padding = np.arange(width) >= self.sizes[:, None]
        self.counted: Array = 1.0 - is_padding
        meal, remaining, hours, covariates = (padded(each, width, None) for each in zip(*experiments, strict=True))
        order = np.lexsort((*covariates.transpose(2, 0, 1), remaining, meal, hours, is_padding))
        order = np.where(is_padding, order[:, :1], order) + width * np.arange(len(order))[:, None]
        self.meal, self.remaining, self.hours = meal.take(order), remaining.take(order), hours.take(order)
        # From here on as (experiments, terms, meals).
        terms = covariates.shape[2]
        covariates = np.ascontiguousarray(covariates.reshape(order.size, terms)[order].transpose(0, 2, 1))

        log_meal = np.log(self.meal)
        log_typical, mean_covariates = self.mean(log_meal), self.mean(covariates)
        self._spread = np.sqrt(self.mean((covariates - mean_covariates[..., None]) ** 2))
        self._pivot, self._centre = log_typical * (form.rate is None), mean_covariates * (form.rate is None)
        self._mean_terms = (mean_covariates - self._centre) / self._spread
        self._terms = (covariates - self._centre[..., None]) / self._spread[..., None]
        self._log_meal = log_meal - self._pivot[:, None]
        # The unit of the residuals.
        self.unit: Array = np.exp(form.scale * log_typical)
        self.whole, self.observed = (each**form.scale / self.unit[:, None] for each in (self.meal, self.remaining))

        self.likely_log_rate: Array = -np.log(self.mean(self.hours))
        self.lower = np.tile([-RATE_RANGE] * (terms + 1) + [LEAST_EXPONENT], (len(order), 1))
        self.upper = np.tile([RATE_RANGE] * (terms + 1) + [MOST_EXPONENT], (len(order), 1))
        for bound in (self.lower, self.upper):
            bound[:, 0] = bound[:, 0] + self.likely_log_rate if form.rate is None else log(form.rate)
            if form.exponent is not None:
                bound[:, -1] = form.exponent

    def mean(self, values: Array) -> Array:
        """Average over the meals, which are the last axis."""
        means: Array = ((values.swapaxes(0, -2) * self.counted).sum(axis=-1) / self.sizes).T
        return means

    def objective(self, counts: Array | None = None) -> Objective:
        """Give half the sum of squares. Members are the experiments, or resamples of one with their `counts`."""

        def surface(theta: Array, members: Index) -> Surface:
            own = ONLY if len(self.sizes) == 1 else members
            weights = self.counted[own] if counts is None else counts[members]
            residual, slopes = self.residuals(theta, own)
            weighted = slopes * weights[:, None, :]
            value = np.einsum("mn,mn->m", weights * residual, residual) / 2
            return Surface(value, -np.einsum("mpn,mn->mp", weighted, residual), weighted @ slopes.transpose(0, 2, 1))

        return sliced(surface, slice_size(self.counted.shape[1]))

    def sums_of_squares(self, theta: Array) -> Array:
        """Give the sum of squares at each of (experiments, m, p) points."""
        owners = np.arange(len(theta))[:, None]
        residual = self.observed[owners] - self._curve(theta, owners)[0]
        sums: Array = np.einsum("emn,emn->em", self.counted[owners] * residual, residual)
        return sums

    def residuals(self, theta: Array, owners: Index) -> tuple[Array, Array]:
        """Give (m, meals) residuals and the (m, p, meals) slopes of the fitted values. That in a held B is unused."""
        fitted, progress, logs = self._curve(theta, owners)
        bend, slopes = 1 - theta[:, -1:], np.zeros((*theta.shape, fitted.shape[1]))
        used, by_log = bend * progress, self.form.scale * fitted
        pace = progress / np.maximum(1 - used, 1e-12)
        slopes[:, 0] = by_rate = -by_log * pace
        slopes[:, 1:-1] = by_rate[:, None] * self._terms[owners]
        if self.form.exponent is None:
            by_exponent = (pace + np.maximum(logs, -1e300 * np.abs(bend))) / bend
            # Where the model is nearly exponential that loses its digits, and its series takes over.
            by_exponent = np.where(np.abs(used) < 1e-4, progress * progress * (1 / 2 + 2 / 3 * used), by_exponent)
            slopes[:, -1] = by_rate * self._log_meal[owners] + by_log * by_exponent
        return self.observed[owners] - fitted, slopes

    def natural(self, theta: Array, owners: Index) -> Array:
        """Convert to the reported parameters: ln R where every covariate term is 0, the effects per unit, and B."""
        natural = theta.copy()
        natural[:, 1:-1] /= self._spread[owners]
        natural[:, 0] -= (natural[:, 1:-1] * self._centre[owners]).sum(axis=1)
        natural[:, 0] += self._pivot[owners] * (1 - theta[:, -1])
        return natural

    def log_pace(self, theta: Array, owners: Index, meal: Array) -> Array:
        """Give ln(R S0^(B - 1)) for each experiment's `meal`, at its mean covariates."""
        effects = (theta[:, 1:-1] * self._mean_terms[owners]).sum(axis=1)
        logs: Array = theta[:, 0] + effects + (theta[:, -1] - 1) * (np.log(meal) - self._pivot)[owners]
        return np.minimum(logs, 100.0)

    def log_shares(self, theta: Array, owners: Index, meal: Array, hours: Array) -> Array:
        """Give the logarithm of the share of each experiment's `meal` that is left after these hours."""
        return log_share_left(np.exp(self.log_pace(theta, owners, meal))[:, None] * hours, theta[:, -1:])

    def quantities(self, owners: Index, meal: Array) -> dict[str, Quantity]:
        """Define what is reported. Effects are named by their place, and times are of `meal` at mean covariates."""

        def log_rate(theta: Array) -> Array:
            return self.natural(theta, owners)[:, 0]

        def log_time(theta: Array, to_half: bool) -> Array:
            """Give ln t, where t = (1 - share^(1 - B)) / ((1 - B) R S0^(B - 1)) and the share left is 1/2 or 0."""
            bend = 1 - theta[:, -1]
            safe = np.where(np.abs(bend) < 1e-9, 1e-9, bend)
            progress = -np.expm1(-safe * log(2)) / safe if to_half else 1 / np.maximum(bend, 1e-9)
            return np.log(progress) - self.log_pace(theta, owners, meal)

        def effect(place: int) -> Quantity:
            return Quantity(lambda t: t[:, place + 1] / self._spread[owners, place], lambda t: t[:, place + 1])

        return {
            "rate": Quantity(lambda t: np.exp(log_rate(t)), log_rate, 0.0),
            "exponent": Quantity(lambda t: t[:, -1], lambda t: t[:, -1]),
            **{str(term): effect(term) for term in range(self._spread.shape[1])},
            "time_to_half": Quantity(lambda t: np.exp(log_time(t, True)), lambda t: log_time(t, True), 0.0),
            "time_to_empty": Quantity(
                lambda t: np.where(t[:, -1] < 1, np.exp(log_time(t, False)), np.inf), lambda t: log_time(t, False), 0.0
            ),
        }

    def _curve(self, theta: Array, owners: Index) -> tuple[Array, Array, Array]:
        """Give the fitted values, the progress of each meal, and the logarithm of the share left."""
        log_pace = theta[..., :1] + (theta[..., -1:] - 1) * self._log_meal[owners]
        for term in range(self._terms.shape[1]):
            log_pace += theta[..., term + 1, None] * self._terms[owners, term]
        progress = np.exp(np.minimum(log_pace, 100.0)) * self.hours[owners]
        logs = log_share_left(progress, theta[..., -1:])
        return self.whole[owners] * np.exp(self.form.scale * logs), progress, logs


class EvacuationProblem:
    """One experiment, as inference needs it."""

    def __init__(self, meals: RecoveredMeals, form: EvacuationForm) -> None:
        self.units = len(meals.meal)
        self.experiment = Experiments([meals], form, self.units)
        self.lower, self.upper = self.experiment.lower[0], self.experiment.upper[0]

    def objective(self, counts: Array) -> Objective:
        return self.experiment.objective(counts)
