"""Feeding trials as a likelihood problem."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ingesta.science.arrays import Array, Index, distinct_rows, run_starts
from ingesta.science.inference.likelihoods import Expected, Likelihood
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.overdispersed import MOST_SPREAD, Overdispersed
from ingesta.science.response.models import MORTALITY, Conditions, Lost, Response, Values
from ingesta.science.response.mortality import NODES
from ingesta.science.response.scales import Scales

SPREAD = "overdispersion"


@dataclass(frozen=True)
class Trials:
    """Trials pooled by design. `design` is each one's place in `at`; `weight` is inverse to the variance of a mean."""

    at: Conditions
    design: Index
    eaten: Array
    weight: Array
    likelihood: Likelihood | Overdispersed


def pool_trials(at: Conditions, eaten: Array, weight: Array, likelihood: Likelihood | Overdispersed) -> Trials:
    """The order is canonical, which makes resamples independent of the order of the rows."""
    columns = [at.replaced.astype(float), at.density, at.predators, at.duration]
    columns += [column for matrix in at.covariates.values() for column in matrix.T]
    _, design = distinct_rows(*columns, *[eaten] * isinstance(likelihood, Overdispersed))
    order = np.lexsort((weight, eaten, design))
    return Trials(at.take(order[run_starts(design[order])]), design[order], eaten[order], weight[order], likelihood)


class ResponseProblem:
    """The parameters are those of `scales`, and then the spread of an overdispersed likelihood."""

    def __init__(self, trials: Trials, response: Response, fixed: Mapping[str, float]) -> None:
        self.trials, self.response, self.at, self.likelihood = trials, response, trials.at, trials.likelihood
        self.units, self._firsts = len(trials.eaten), run_starts(trials.design)
        self._controls = np.flatnonzero(self.at.predators == 0)
        exposure = self.at.exposure[trials.design]
        self.typical_rate = float(trials.eaten[exposure > 0].sum() / exposure.sum())
        has_mortality = bool(self._controls.size or fixed.get(MORTALITY))
        self.scales = Scales(response, self.at, self.typical_rate, fixed, has_mortality)
        self.lower, self.upper = self.scales.lower, self.scales.upper
        if isinstance(self.likelihood, Overdispersed):
            self.lower = np.append(self.lower, fixed.get(SPREAD, 0.0))
            self.upper = np.append(self.upper, fixed.get(SPREAD, MOST_SPREAD))
        # The numbers in the largest working array, for each batch member.
        self.cells = len(self.at.density) * max(NODES * has_mortality, len(self.lower))
        # The size of the objective then does not depend on the unit of `eaten`.
        self.weight_scale = 1.0
        if not self.likelihood.is_count:
            self.weight_scale = float(1 / (trials.weight.mean() * trials.eaten.mean() ** (2 - self.likelihood.power)))
        # A binomial count cannot exceed the prey offered, even where they are replaced.
        self._is_capped = self.likelihood.name in ("binomial", "beta_binomial") and self.at.share_replaced > 0
        self._has_corner = response.model.law == "rectilinear" and self.at.share_replaced > 0

    def predict(self, theta: Array, at: Conditions) -> Lost:
        """For each row of `theta` and each of the conditions."""
        return self._lost(self.scales.values(theta, at.covariates), at)

    def expected_by_trial(self, theta: Array) -> Expected:
        lost = self.predict(theta[None], self.at)
        return Expected(lost.mean[0, self.trials.design], lost.left[0, self.trials.design])

    def is_on_corner(self, theta: Array) -> bool:
        if not self._has_corner:
            return False
        return bool(self.response.corner(self.scales.values(theta[None], self.at.covariates), self.at)[0].any())

    def objective(self, counts: Array) -> Objective:
        at, scales, likelihood = self.at, self.scales, self.likelihood
        weights = counts * (self.trials.weight * self.weight_scale)
        weight = np.add.reduceat(weights, self._firsts, axis=1)
        if isinstance(likelihood, Overdispersed):
            return self._overdispersed(likelihood, weight)
        total = np.add.reduceat(weights * likelihood.transform(self.trials.eaten), self._firsts, axis=1)

        def surface(theta: Array, members: Index) -> Surface:
            # Resamples all start from one point.
            if len(theta) > 100 and theta[0, 0] == theta[-1, 0] and (theta == theta[0]).all():
                theta = theta[:1]
            values = scales.values(theta, at.covariates)
            lost = self._lost(values, at)
            own_total, own_weight = total[members], weight[members]
            value, slope, bend = likelihood.terms(own_total, own_weight, Expected(lost.mean, lost.left))
            if self._controls.size and likelihood.name in ("poisson", "binomial+poisson"):
                # The expected curvature has no limit as mortality nears 0, and would hold it there.
                bend[:, self._controls] = (own_total / lost.mean**2)[:, self._controls]
            slopes = scales.chain(theta, values, lost.slopes, at.covariates)
            curvature = _weighted_squares(slopes, bend)
            if self._has_corner:
                curvature += self._corner_curvature(theta, values, slope)
            return Surface(np.einsum("md->m", value), np.einsum("mpd,md->mp", slopes, slope), curvature)

        return surface

    def _overdispersed(self, likelihood: Overdispersed, counts: Array) -> Objective:
        at, scales, observed = self.at, self.scales, self.trials.eaten[self._firsts]

        def surface(theta: Array, members: Index) -> Surface:
            values = scales.values(theta, at.covariates)
            lost = self._lost(values, at)
            terms = likelihood.terms(observed, Expected(lost.mean, lost.left), theta[:, -1:])
            if self._controls.size:
                terms.curvature[:, self._controls] *= observed[self._controls] > 0
            whole = terms.surface(counts[members], scales.chain(theta, values, lost.slopes, at.covariates))
            if self._has_corner:
                whole.curvature[:, :-1, :-1] += self._corner_curvature(theta, values, counts[members] * terms.slope)
            return whole

        return surface

    def _corner_curvature(self, theta: Array, values: Values, slope: Array) -> Array:
        """What the sharp turn adds where the data press against it. Scoring alone would zigzag there."""
        turn, by_load = self.response.corner(values, self.at)
        slopes = self.scales.chain(theta, values, by_load, self.at.covariates) if turn.any() else None
        return np.zeros(1) if slopes is None else _weighted_squares(slopes, np.maximum(-slope * turn, 0.0))

    def _lost(self, values: Values, at: Conditions) -> Lost:
        lost = self.response.lost(values, at)
        if not self._is_capped:
            return lost
        below, mean = ~at.replaced | (lost.mean < at.density), np.minimum(lost.mean, at.density)
        left = np.where(at.replaced, at.density - mean, lost.left)
        return Lost(mean, left, {name: slope * below for name, slope in lost.slopes.items()})


def _weighted_squares(slopes: Array, weight: Array) -> Array:
    squares: Array = (slopes * weight[:, None, :]) @ slopes.transpose(0, 2, 1)
    return squares
