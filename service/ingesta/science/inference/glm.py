"""Generalised linear models, fitted many at a time."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.likelihoods import LIKELIHOODS
from ingesta.science.inference.optimise import Minimum, Surface, minimise

# With the logit, log, log and identity links.
Family = Literal["binomial", "poisson", "gamma", "gaussian"]
# A fitted share this near 0 or 1 on the logit scale, or a count this near 0, means that a coefficient is infinite.
SEPARATED = 16.0


class _Deviances:
    """Half the deviance of each member, in parameters on `axes`: (members or 1, parameters, rows)."""

    def __init__(self, family: Family, axes: Array, response: Array, weight: Array) -> None:
        self.family, self.axes, self.response, self.weight = family, axes, response, weight
        y = response
        if family == "binomial":
            self._saturated = special.xlogy(y, y) + special.xlogy(1 - y, 1 - y)
        elif family == "poisson":
            self._saturated = special.xlogy(y, y) - y
        elif family == "gamma":
            self._saturated = -np.log(y) - 1

    def __call__(self, theta: Array, members: Index) -> Surface:
        axes = self.axes if len(self.axes) == 1 else self.axes.take(members, axis=0)
        weight = self.weight.take(members, axis=0)
        value, slope, curvature = self._terms(_predictor(theta, axes), members)
        information = (axes * (weight * curvature)[:, None, :]) @ axes.transpose(0, 2, 1)
        return Surface((weight * value).sum(axis=1), (axes @ (weight * slope)[:, :, None])[:, :, 0], information)

    def minimum(self, start: Array, tolerance: float) -> Minimum:
        unbounded = np.full(start.shape[1], np.inf)
        return minimise(self, start, -unbounded, unbounded, tolerance=tolerance)

    def _terms(self, predictor: Array, members: Index) -> tuple[Array, Array, Array | float]:
        """Half the deviance of each row at unit weight, and its slope and expected curvature in the predictor."""
        y, mean = self.response.take(members, axis=0), _mean(self.family, predictor)
        if self.family == "gaussian":
            return (mean - y) ** 2 / 2, mean - y, 1.0
        saturated = self._saturated.take(members, axis=0)
        if self.family == "binomial":
            return np.logaddexp(0, predictor) - y * predictor + saturated, mean - y, mean * special.expit(-predictor)
        if self.family == "poisson":
            return mean - y * predictor + saturated, mean - y, mean
        ratio = y / mean
        return ratio + predictor + saturated, 1 - ratio, 1.0


def _predictor(theta: Array, axes: Array) -> Array:
    predictor: Array = (theta[:, None, :] @ axes)[:, 0]
    return predictor


def _mean(family: Family, predictor: Array) -> Array:
    if family == "gaussian":
        return predictor
    return special.expit(predictor) if family == "binomial" else np.exp(predictor)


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
    at_optimum = deviances(ends.theta, np.arange(len(rows)))
    roots, turn = np.linalg.eigh(at_optimum.curvature * scale[:, None, None] ** 2)
    root = to_coefficients @ turn / np.sqrt(np.maximum(roots, 1e-14 * roots[:, -1:] + 1e-300))[:, None, :]
    predictor = _predictor(ends.theta, axes)
    mean = _mean(family, predictor)
    variance = mean * special.expit(-predictor) if family == "binomial" else mean ** LIKELIHOODS[family].power
    extreme = (np.abs(predictor) if family == "binomial" else -predictor).max(axis=1)
    return GlmStack(
        ends.theta,
        ends.converged,
        to_coefficients,
        (to_coefficients @ ends.theta[:, :, None])[:, :, 0],
        root,
        roots / scale[:, None] ** 2,
        mean,
        deviance=2 * at_optimum.value * scale**2,
        pearson=(weight * (response - mean) ** 2 / np.maximum(variance, 1e-300)).sum(axis=1),
        separated=(extreme > SEPARATED) & (roots[:, 0] < 1e-5) & (family in ("binomial", "poisson")),
    )


def _linked(family: Family, response: Array, weight: Array) -> Array:
    """The response on the scale of the predictor, kept finite."""
    if family == "binomial":
        return special.logit((response * weight + 0.5) / (weight + 1))
    return response if family == "gaussian" else np.log(response + (family == "poisson") / 2)


def refit(axes: Array, start: Array, response: Array, family: Family, weight: Array) -> Array:
    """The parameters on one fit's (parameters, rows) `axes`, for each row of `response` and `weight`."""
    return _Deviances(family, axes[None], response, weight).minimum(np.tile(start, (len(response), 1)), 1e-7).theta
