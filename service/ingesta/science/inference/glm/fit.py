"""Generalised linear models, fitted many at a time."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.optimise import Minimum, Surface, minimise

# With the logit, log, log and identity links.
Family = Literal["binomial", "poisson", "gamma", "gaussian"]
# A fitted share this near 0 or 1 on the logit scale, or a count this near 0, means that a coefficient is infinite.
SEPARATED = 16.0
# Beyond this shape a gamma density loses its digits; only invented, noiseless data come near it.
GREATEST_SHAPE = 1e7


class _Deviances:
    """Half the deviance of each member, in parameters on `axes`: (members or 1, parameters, rows)."""

    def __init__(self, family: Family, axes: Array, response: Array, weight: Array) -> None:
        self.family, self.axes, self.response, self.weight = family, axes, response, weight
        self._saturated = saturated(family, response)

    def __call__(self, theta: Array, members: Index) -> Surface:
        axes, weight = _of(self.axes, members), _of(self.weight, members)
        value, slope, curvature = self.terms(_predictor(theta, axes), members)
        return Surface(
            np.vecdot(weight, value), np.matvec(axes, weight * slope), _information(axes, weight * curvature)
        )

    def minimum(self, start: Array, tolerance: float) -> Minimum:
        unbounded = np.full(start.shape[1], np.inf)
        # The curvature is the observed one already, and need not be differenced.
        return minimise(self, start, -unbounded, unbounded, tolerance=tolerance, smooth=False)

    def terms(self, predictor: Array, members: Index) -> tuple[Array, Array, Array | float]:
        """Half the deviance of each row at unit weight, and its slope and curvature in the predictor."""
        y, best = _of(self.response, members), _of(self._saturated, members)
        if self.family == "gaussian":
            return (predictor - y) ** 2 / 2, predictor - y, 1.0
        if self.family == "gamma":
            ratio = y * np.exp(-predictor)
            return ratio + predictor + best, 1 - ratio, ratio
        if self.family == "poisson":
            mean = np.exp(predictor)
            return mean - y * predictor + best, mean - y, mean
        # The odds and the chance of the less likely outcome, which keep their digits and cannot overflow.
        odds = np.exp(-np.abs(predictor))
        chance, lean = odds / (1 + odds), (predictor > 0) - y
        slope = lean - np.where(predictor > 0, chance, -chance)
        return np.log1p(odds) + lean * predictor + best, slope, chance * (1 - chance)


def saturated(family: Family, y: Array) -> Array:
    """The part of each row's log-likelihood that depends on its mean, if that is the response `y` itself."""
    if family == "gaussian":
        return np.zeros(y.shape)
    if family == "gamma":
        return -np.log(y) - 1
    hits = y * np.log(y + (y == 0))
    best: Array = hits - y if family == "poisson" else hits + (1 - y) * np.log(1 - y + (y == 1))
    return best


def _of(stacked: Array, members: Index) -> Array:
    """`members` are distinct and in rising order. A stack of one serves them all."""
    return stacked if len(stacked) in (1, len(members)) else stacked.take(members, axis=0)


def _predictor(theta: Array, axes: Array) -> Array:
    predictor: Array = (theta[:, None, :] @ axes)[:, 0]
    return predictor


def _information(axes: Array, by_row: Array) -> Array:
    return (axes * by_row[:, None, :]) @ axes.mT


class GlmStack(NamedTuple):
    """Arrays with a leading axis of fits. The parameters `theta` are on orthogonal axes.

    The columns of `root` are directions in the coefficients. `information` is what each had before it was scaled to
    have 1, when it moved the rows by about 1.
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
        """At dispersion 1."""
        return self.root @ self.root.mT


def fit_stack(design: Array, response: Array, family: Family, weight: Array, rows: Index) -> GlmStack:
    """`design` is (fits, rows, columns) and of full rank. Past a fit's `rows` it and `weight` are 0, and `response` is
    possible. That is a share of `weight` trials for the binomial; otherwise `weight` is a prior weight.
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
    # The expected curvature, which is also the variance of the slope.
    expected = 1.0 if family == "gamma" else curvature
    roots, turn = np.linalg.eigh(_information(axes, weight * expected))
    root = to_coefficients @ turn / np.sqrt(np.maximum(roots, 1e-14 * roots[:, -1:] + 1e-300))[:, None, :]
    mean = predictor if family == "gaussian" else (special.expit if family == "binomial" else np.exp)(predictor)
    extreme = (np.abs(predictor) if family == "binomial" else -predictor).max(axis=1)
    return GlmStack(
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
    """The response on the scale of the predictor, kept finite."""
    if family == "binomial":
        return special.logit((response * weight + 0.5) / (weight + 1))
    return response if family == "gaussian" else np.log(response + (family == "poisson") / 2)


def gamma_log_likelihood(half_deviance: Array, count: Array) -> Array:
    """Of the logarithms of gamma variables, at the best shape k. That solves ln k - digamma(k) = s."""
    s = np.maximum(half_deviance / count, 1 / (2 * GREATEST_SHAPE))
    # The start is within 2%, and Newton's steps in 1 / k then square the error.
    shape = (3 - s + np.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)
    for _ in range(2):
        slope = shape - shape**2 * special.zeta(2, shape)
        shape = 1 / (1 / shape + (np.log(shape) - special.digamma(shape) - s) / slope)
    best: Array = count * (shape * np.log(shape) - shape - special.gammaln(shape)) - shape * half_deviance
    return best


def refit(axes: Array, start: Array, response: Array, family: Family, weight: Array) -> Array:
    """The parameters on one fit's (parameters, rows) `axes`, for each row of `response` and `weight`."""
    return _Deviances(family, axes[None], response, weight).minimum(np.tile(start, (len(response), 1)), 1e-7).theta
