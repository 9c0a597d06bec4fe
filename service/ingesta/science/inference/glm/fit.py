"""Finds the maximum likelihood of many GLMs at once, taking their observations as independent."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.glm.equations import gamma_log_likelihood
from ingesta.science.inference.optimise import Minimum, Surface, minimise

# Their links are the logit, the log, the log and the identity.
Family = Literal["binomial", "poisson", "gamma", "gaussian"]
# A fitted share this near 0 or 1 on the logit scale, or a count this near 0, means that a coefficient is infinite.
SEPARATED = 16.0
# Beyond this shape a gamma density loses its digits; only invented, noiseless data come near it.
GREATEST_SHAPE = 1e7


class _Deviances:
    """The objective: half of each fit's deviance, in parameters on (fits or 1, parameters, rows) `axes`."""

    def __init__(self, family: Family, axes: Array, response: Array, weight: Array) -> None:
        self.family, self.axes, self.response, self.weight = family, axes, response, weight
        self._saturated = saturated(family, response)

    def __call__(self, theta: Array, members: Index) -> Surface:
        axes, weight = _take(self.axes, members), _take(self.weight, members)
        value, slope, curvature = self.terms(_predictor(theta, axes), members)
        return Surface(
            np.vecdot(weight, value), np.matvec(axes, weight * slope), _information(axes, weight * curvature)
        )

    def minimum(self, start: Array, tolerance: float) -> Minimum:
        unbounded = np.full(start.shape[1], np.inf)
        # The curvature is the observed one already, and need not be differenced.
        return minimise(self, start, -unbounded, unbounded, tolerance=tolerance, smooth=False)

    def terms(self, predictor: Array, members: Index) -> tuple[Array, Array, Array | float]:
        """Compute half of each row's unit deviance (see `equations`), and its slope and curvature in the predictor."""
        y, best = _take(self.response, members), _take(self._saturated, members)
        if self.family == "gaussian":
            return (predictor - y) ** 2 / 2, predictor - y, 1.0
        if self.family == "gamma":
            ratio = y * np.exp(-predictor)
            return ratio + predictor + best, 1 - ratio, ratio
        if self.family == "poisson":
            mean = np.exp(predictor)
            return mean - y * predictor + best, mean - y, mean
        # The odds and the chance are those of the less likely outcome, which keep their digits and cannot overflow.
        odds = np.exp(-np.abs(predictor))
        chance, lean = odds / (1 + odds), (predictor > 0) - y
        slope = lean - np.where(predictor > 0, chance, -chance)
        return np.log1p(odds) + lean * predictor + best, slope, chance * (1 - chance)


def saturated(family: Family, y: Array) -> Array:
    """Compute the part of each row's log-likelihood that depends on its mean, where that mean is the response `y`."""
    if family == "gaussian":
        return np.zeros(y.shape)
    if family == "gamma":
        return -np.log(y) - 1
    hits = y * np.log(y + (y == 0))
    best: Array = hits - y if family == "poisson" else hits + (1 - y) * np.log(1 - y + (y == 1))
    return best


def _take(by_fit: Array, members: Index) -> Array:
    """Select the `members`, which are distinct and in rising order. An array for a single fit serves them all."""
    return by_fit if len(by_fit) in (1, len(members)) else by_fit.take(members, axis=0)


def _predictor(theta: Array, axes: Array) -> Array:
    predictor: Array = (theta[:, None, :] @ axes)[:, 0]
    return predictor


def _information(axes: Array, by_row: Array) -> Array:
    return (axes * by_row[:, None, :]) @ axes.mT


class GlmSolutions(NamedTuple):
    """The optima of several GLMs, with a leading axis of fits. The parameters `theta` are on orthogonal axes.

    The columns of `root` are directions in the coefficients, scaled to have an information of 1. `information` is what
    each had before that, when it moved the rows by about 1.
    """

    theta: Array
    converged: Mask
    to_coefficients: Array
    coefficients: Array
    root: Array
    information: Array
    fitted: Array
    deviance: Array
    pearson: Array
    separated: Mask

    @property
    def covariance(self) -> Array:
        """The covariance of the coefficients at dispersion 1."""
        return self.root @ self.root.mT


def fit_stack(design: Array, response: Array, family: Family, weight: Array, rows: Index) -> GlmSolutions:
    """Fit one GLM to each design in a (fits, rows, columns) array. Each must be of full rank.

    Past a fit's number of `rows`, `design` and `weight` are 0, and `response` is any possible value. For the binomial,
    the response is a share of `weight` trials. Otherwise `weight` is a prior weight.
    """
    axes, triangle = np.linalg.qr(design)
    scale = np.ones(len(rows))
    if family == "gaussian":
        # A normal response may be of any size, which the parameters and the objective must not inherit.
        own = weight > 0
        centred = own * (response - ((own * response).sum(axis=1) / rows)[:, None])
        spread = np.sqrt((centred**2).sum(axis=1) / rows)
        scale = np.where(spread > 0, spread, 1.0)
    length = (np.sqrt(rows) * scale)[:, None, None]
    axes, to_coefficients = np.ascontiguousarray(axes.transpose(0, 2, 1)) * length, np.linalg.inv(triangle) * length
    deviances = _Deviances(family, axes, response, weight / scale[:, None] ** 2)
    start = axes @ _linked(family, response, weight)[:, :, None] / length**2
    ends = deviances.minimum(start[:, :, 0], 1e-10)
    if not np.isfinite(ends.value).all():
        raise FloatingPointError("The deviance is not finite.")
    predictor = _predictor(ends.theta, axes)
    half_deviance, slope, curvature = deviances.terms(predictor, np.arange(len(rows)))
    # The expected curvature is also the variance of the slope.
    expected = 1.0 if family == "gamma" else curvature
    roots, turn = np.linalg.eigh(_information(axes, weight * expected))
    root = to_coefficients @ turn / np.sqrt(np.maximum(roots, 1e-14 * roots[:, -1:] + 1e-300))[:, None, :]
    mean = predictor if family == "gaussian" else (special.expit if family == "binomial" else np.exp)(predictor)
    extreme = (np.abs(predictor) if family == "binomial" else -predictor).max(axis=1)
    return GlmSolutions(
        ends.theta,
        ends.converged,
        to_coefficients,
        (to_coefficients @ ends.theta[:, :, None])[:, :, 0],
        root,
        roots / scale[:, None] ** 2,
        mean,
        deviance=2 * np.vecdot(weight, half_deviance),
        pearson=np.vecdot(weight, slope**2 / np.maximum(expected, 1e-300)),
        separated=(extreme > SEPARATED) & (roots[:, 0] < 1e-5) & (family in ("binomial", "poisson")),
    )


def _linked(family: Family, response: Array, weight: Array) -> Array:
    """Put the response on the scale of the predictor, keeping it finite."""
    if family == "binomial":
        return special.logit((response * weight + 0.5) / (weight + 1))
    return response if family == "gaussian" else np.log(response + (family == "poisson") / 2)


def best_gamma_log_likelihood(half_deviance: Array, count: Array) -> Array:
    """Maximise `gamma_log_likelihood` over the shape k, by solving ln k - digamma(k) = s, the mean half deviance."""
    s = np.maximum(half_deviance / count, 1 / (2 * GREATEST_SHAPE))
    # The start is within 2%, and Newton's steps in 1 / k then square the error.
    shape = (3 - s + np.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)
    for _ in range(2):
        slope = shape - shape**2 * special.zeta(2, shape)
        shape = 1 / (1 / shape + (np.log(shape) - special.digamma(shape) - s) / slope)
    return gamma_log_likelihood(half_deviance, count, shape)


def refit(axes: Array, start: Array, response: Array, family: Family, weight: Array) -> Array:
    """Find the parameters on one fit's (parameters, rows) `axes`, for each row of `response` and `weight`."""
    return _Deviances(family, axes[None], response, weight).minimum(np.tile(start, (len(response), 1)), 1e-7).theta
