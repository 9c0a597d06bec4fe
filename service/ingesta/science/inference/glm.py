"""Generalised linear models, as problems for the inference core."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index
from ingesta.science.inference.estimate import normal_log_likelihood
from ingesta.science.inference.fitting import Optimum, maximise_likelihood
from ingesta.science.inference.likelihoods import LIKELIHOODS, Expected
from ingesta.science.inference.optimise import Objective, Surface, minimise

# With the logit, log, log and identity links.
Family = Literal["binomial", "poisson", "gamma", "gaussian"]
# A fitted share this near 0 or 1 on the logit scale, or a count this near 0, means that a coefficient is infinite.
SEPARATED = 16.0


class GlmProblem:
    """`response` is a share of `weight` trials for the binomial; otherwise `weight` is a prior weight.

    `design` must have full rank. Parameters are its coefficients on orthogonal axes, which `coefficients` turns back.
    Rows with one number in `unit` (0, 1, ...) are resampled together.
    """

    def __init__(
        self,
        design: Array,
        response: Array,
        family: Family,
        weight: Array | None = None,
        offset: Array | None = None,
        unit: Index | None = None,
    ) -> None:
        rows, width = design.shape
        self.response, self.family = response, family
        self.weight = np.ones(rows) if weight is None else weight
        self.offset = np.zeros(rows) if offset is None else offset
        self.unit = np.arange(rows) if unit is None else unit
        self.units = int(self.unit.max()) + 1
        axes, triangle = np.linalg.qr(design)
        # A normal response may be of any size, which the parameters and the objective must not inherit.
        self.scale = (float(response.std()) or 1.0) if family == "gaussian" else 1.0
        self._axes = axes * np.sqrt(rows) * self.scale
        self.to_coefficients: Array = np.linalg.inv(triangle) * np.sqrt(rows) * self.scale
        self.lower, self.upper = np.full(width, -np.inf), np.full(width, np.inf)

    def coefficients(self, theta: Array) -> Array:
        return theta @ self.to_coefficients.T

    def predictor(self, theta: Array) -> Array:
        predictor: Array = theta @ self._axes.T + self.offset
        return predictor

    def start(self) -> Array:
        y, weight = self.response, self.weight
        if self.family == "binomial":
            y = special.logit((y * weight + 0.5) / (weight + 1))
        elif self.family != "gaussian":
            y = np.log(y + (self.family == "poisson") / 2)
        start: Array = np.linalg.lstsq(self._axes, y - self.offset)[0][None]
        return start

    def mean(self, predictor: Array) -> Array:
        if self.family == "gaussian":
            return predictor
        return special.expit(predictor) if self.family == "binomial" else np.exp(predictor)

    def objective(self, counts: Array) -> Objective:
        return lambda theta, members: self._surface(theta, self.response, counts[members][:, self.unit] * self.weight)

    def refit(self, theta: Array, response: Array, weight: Array) -> Array:
        """From `theta`, the coefficients for each row of `response` and `weight`, as (members, coefficients)."""
        ends = minimise(
            lambda at, members: self._surface(at, response[members], weight[members]),
            np.tile(theta, (len(response), 1)),
            self.lower,
            self.upper,
            tolerance=1e-7,
        )
        return self.coefficients(ends.theta)

    def _surface(self, theta: Array, response: Array, weight: Array) -> Surface:
        weight = weight / self.scale**2
        value, slope, curvature = (weight * term for term in self._terms(self.predictor(theta), response))
        return Surface(value.sum(axis=1), slope @ self._axes, (curvature[:, None, :] * self._axes.T) @ self._axes)

    def _terms(self, predictor: Array, y: Array) -> tuple[Array, Array, Array]:
        """Half the deviance of each row at unit weight, and its slope and expected curvature in the predictor."""
        mean = self.mean(predictor)
        if self.family == "binomial":
            saturated = special.xlogy(y, y) + special.xlogy(1 - y, 1 - y)
            return np.logaddexp(0, predictor) - y * predictor + saturated, mean - y, mean * special.expit(-predictor)
        if self.family == "poisson":
            return mean - y * predictor + special.xlogy(y, y) - y, mean - y, mean
        if self.family == "gamma":
            return y / mean + predictor - np.log(y) - 1, 1 - y / mean, np.ones_like(mean)
        return (mean - y) ** 2 / 2, mean - y, np.ones_like(mean)


@dataclass(frozen=True)
class Glm:
    """`covariance` is at dispersion 1: multiply it by `dispersion` for measurements or overdispersed counts."""

    problem: GlmProblem
    optimum: Optimum
    coefficients: Array
    covariance: Array
    fitted: Array
    deviance: float
    pearson: float
    df: int
    separated: bool

    @property
    def dispersion(self) -> float:
        return self.pearson / self.df if self.df > 0 else np.nan

    @property
    def log_likelihood(self) -> float:
        """With its constants, at the best dispersion."""
        y, weight, family = self.problem.response, self.problem.weight, self.problem.family
        if family == "gaussian":
            return normal_log_likelihood(self.pearson, len(y)) + float(np.log(weight).sum()) / 2
        if family == "gamma":
            return LIKELIHOODS["gamma"].log_likelihood(y, weight, Expected(self.fitted, self.fitted))
        if family == "poisson":
            saturated = weight * (special.xlogy(y, y) - y - special.gammaln(y + 1))
        else:
            hits, misses = weight * y, weight * (1 - y)
            ways = special.gammaln(weight + 1) - special.gammaln(hits + 1) - special.gammaln(misses + 1)
            saturated = ways + special.xlogy(hits, y) + special.xlogy(misses, 1 - y)
        return float(saturated.sum()) - self.deviance / 2


def fit_glm(problem: GlmProblem) -> Glm:
    optimum = maximise_likelihood(problem, problem.start())
    at_optimum = problem.objective(np.ones((1, problem.units)))(optimum.theta[None], np.zeros(1, dtype=np.intp))
    roots, axes = np.linalg.eigh(at_optimum.curvature[0] * problem.scale**2)
    spread = problem.to_coefficients @ axes / np.sqrt(np.maximum(roots, 1e-14 * roots.max() + 1e-300))
    predictor = problem.predictor(optimum.theta)
    mean = problem.mean(predictor)
    power = LIKELIHOODS[problem.family].power
    variance = mean * special.expit(-predictor) if problem.family == "binomial" else mean**power
    extreme = np.abs(predictor) if problem.family == "binomial" else -predictor
    return Glm(
        problem,
        optimum,
        problem.coefficients(optimum.theta),
        spread @ spread.T,
        mean,
        deviance=2 * float(at_optimum.value[0]) * problem.scale**2,
        pearson=float(problem.weight @ ((problem.response - mean) ** 2 / np.maximum(variance, 1e-300))),
        df=len(mean) - len(roots),
        separated=problem.family in ("binomial", "poisson") and bool(extreme.max() > SEPARATED and roots.min() < 1e-5),
    )
