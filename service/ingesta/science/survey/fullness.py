"""Whether older food puts a fish off feeding (after Rindorf 2002)."""

from dataclasses import replace
from math import nan

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan, student_stretch
from ingesta.science.inference.glm import Family
from ingesta.science.inference.likelihoods import LIKELIHOODS, Expected
from ingesta.science.survey.regression import (
    Errors,
    Hauls,
    Regression,
    Test,
    haul_test,
    mean_share,
    nested_test,
    typical_rows,
)

FULLNESS = 1


class FullnessRegression:
    """On an intercept, the fullness and the covariates, with one row a fish."""

    def __init__(self, design: Array, response: Array, family: Family, haul: Index | None, plan: Plan) -> None:
        self._response, self._ones, hauls = response, np.ones(len(response)), None
        if haul is not None and len(np.unique(haul)) > 1:
            haul = np.unique(haul, return_inverse=True)[1]
            hauls = Hauls.of(haul, np.arange(len(haul)), response, self._ones, (int(haul.max()) + 1, len(haul)))
        self.fit = fit = Regression(design, response, self._ones, family, hauls)
        resampled = plan.method == "bootstrap" and hauls is not None and not fit.is_separated
        self.errors: Errors = fit.errors(plan, fit.resampled(plan) if resampled else None)
        # The effect of fullness, and then the covariates'.
        self.effects = self.errors.estimates(np.eye(design.shape[1])[FULLNESS:])

    def test(self) -> Test:
        """That fullness has no effect. An infinite effect has no error, and is tested from the fit without it."""
        fit = self.fit
        if np.isfinite(self.effects[0].value) or not fit.is_separated:
            return self.errors.test(np.eye(fit.design.shape[1])[FULLNESS])
        others = np.delete(fit.design, FULLNESS, 1)
        reduced = Regression(others, self._response, self._ones, fit.stack.family, fit.hauls)
        if fit.hauls is None:
            return nested_test(fit, reduced)
        return haul_test([reduced.haul_evidence(fit.design[:, [FULLNESS]])])


class Feeding(FullnessRegression):
    """The chance of holding fresh food."""

    def __init__(self, design: Array, has_fed: Mask, haul: Index | None, plan: Plan) -> None:
        super().__init__(design, has_fed.astype(float), "binomial", haul, plan)
        self._fullness, self._haul, self.plan = design[:, FULLNESS], haul, plan
        self._kinds, self._weight = typical_rows(np.delete(design, FULLNESS, 1), self._ones)

    def _mean_logit(self, fullness: Array) -> tuple[Array, Array]:
        designs = np.insert(np.tile(self._kinds, (len(fullness), 1, 1)), FULLNESS, fullness[:, None], axis=2)
        return mean_share(self.fit, designs, self._weight)

    def chances(self, fullness: Array) -> list[Estimate]:
        """Averaged over the fish's covariates."""
        return self.errors.shares(*self._mean_logit(fullness))

    @lazy
    def _halving(self) -> Array:
        """As fitted, and then in each draw: x = -ln(2 + e^a) / b, with a the logit without older food."""
        at_zero, slope = self._mean_logit(np.zeros(1))
        coefficients = self.fit.coefficients[None]
        if self.plan.method != "none":
            coefficients = np.vstack([coefficients, self.errors.draws()])
        fall = np.logaddexp(np.log(2), at_zero + (coefficients - self.fit.coefficients) @ slope[0])
        effect = coefficients[:, FULLNESS]
        return np.where(effect < 0, fall / np.maximum(-effect, 1e-100), np.inf)

    def half_fullness(self) -> Estimate:
        """Infinite if fullness does not lower the chance; its interval is open at the top if it may not."""
        return self._estimate(self._halving)

    def share_above(self) -> Estimate:
        """Of the fish, with the errors of both the threshold and the sample of fish."""
        halving, fish = self._halving, len(self._fullness)
        shares = 1 - np.searchsorted(np.sort(self._fullness), halving, side="right") / fish
        if len(shares) > 1:
            residual, df = (self._fullness > halving[0]) - shares[0], self.errors.df
            totals = residual if self._haul is None else np.bincount(self._haul, residual)
            alike = max(float((totals**2).sum() / max((residual**2).sum(), 1e-300)) * (1 + 1 / df), 1.0)
            student = student_stretch(self.plan.confidence, df)
            effective = fish / alike / student**2
            # Jeffreys' distribution for a share among that many independent fish; 0 stays 0 without a threshold.
            drawn = np.random.default_rng(1).beta(effective * shares[1:] + 0.5, effective * (1 - shares[1:]) + 0.5)
            shares[1:] = np.where(np.isinf(halving[1:]), 0.0, drawn)
        return self._estimate(shares)

    def _estimate(self, values: Array) -> Estimate:
        if len(values) == 1:
            return Estimate(float(values[0]))
        estimate = bootstrap.percentile_estimate(float(values[0]), values[1:], self.plan.confidence)
        return replace(estimate, method=self.errors.method)


class Meals(FullnessRegression):
    """The size of the fresh meal, among the fish that have one."""

    def __init__(self, design: Array, meal: Array, haul: Index | None, plan: Plan) -> None:
        super().__init__(design, meal, "gamma", haul, plan)

    def curve(self, fullness: Array) -> Curve:
        """At the mean of the covariates."""
        contrasts = np.tile(self.fit.design.mean(axis=0), (len(fullness), 1))
        contrasts[:, FULLNESS] = fullness
        logs = np.array([(each.value, each.lower, each.upper) for each in self.errors.estimates(contrasts)])
        return Curve(fullness, *np.exp(np.minimum(logs, 700)).T)

    def goodness(self) -> Goodness:
        stack, at, fish = self.fit.stack, self.fit.at, len(self._ones)
        fitted = stack.fitted[at, :fish]
        log_likelihood = LIKELIHOODS["gamma"].log_likelihood(self._response, self._ones, Expected(fitted, fitted))
        converged, dispersion = bool(stack.converged[at]), float(stack.scale[at])
        return Goodness(fish, self.fit.rank + 1, log_likelihood, converged, "gamma", nan, dispersion)
