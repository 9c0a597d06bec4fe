"""Numerical derivatives, for functions whose slopes have no handy formula.

Stored fits are repeated from their requests, so a change to any step here would move their numbers.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ingesta.science.arrays import Array, Index

FORWARD_STEP, STENCIL_STEP, COMPLEX_STEP = 1e-7, 1e-3, 1e-30


class Differences:
    """Central differences at each row of an (m, p) array `theta`, with steps that stay within the bounds.

    The default step shrinks near a lower bound, where a logarithm bends sharply.
    """

    def __init__(self, theta: Array, lower: Array | float, upper: Array | float, step: Array | None = None) -> None:
        step = 1e-6 * np.clip(theta - lower, 1e-4, 1.0) if step is None else step
        ahead, behind = np.minimum(step, upper - theta), np.minimum(step, theta - lower)
        points = theta[:, None, None, :] + np.stack([ahead, -behind], axis=1)[..., None] * np.eye(theta.shape[1])
        self.points, self.span = points.reshape(2 * theta.size, theta.shape[1]), ahead + behind

    def slopes(self, function: Callable[[Array], Array]) -> Array:
        """Differentiate a function of (n, p) points. If it gives (n, k) values, its gradients are (m, p, k)."""
        with np.errstate(all="ignore"):
            return self.slopes_from(function(self.points))

    def slopes_from(self, values: Array) -> Array:
        """Differentiate a function from its `values` at `points`. A parameter that is held has a slope of 0."""
        m, p = self.span.shape
        values = values.reshape(m, 2, p, *values.shape[1:])
        span = self.span.reshape(m, p, *[1] * (values.ndim - 3))
        return np.where(span > 0, (values[:, 0] - values[:, 1]) / span, 0.0)


def forward_gradient(function: Callable[[Array], Array], point: Array, value: float) -> Array:
    """Differentiate a function of (n, p) points roughly, at one `point` where its `value` is known."""
    return (function(point + FORWARD_STEP * np.eye(len(point))) - value) / FORWARD_STEP


def complex_step_slopes(function: Callable[[Array], Array], point: Array, among: Index) -> Array:
    """Differentiate a function of (n, p) points in the chosen elements of `point`.

    This is exact to rounding for a smooth formula that takes complex numbers.
    """
    moved = np.tile(point.astype(complex), (len(among), 1))
    moved[np.arange(len(among)), among] += COMPLEX_STEP * 1j
    return function(moved).imag / COMPLEX_STEP


@cache
def stencil(width: int) -> Array:
    """Give the (points, width) offsets for `second_order`: 0, a step each way on each axis, and one on each pair."""
    axes, (first, second) = np.eye(width), _pairs(width)
    return STENCIL_STEP * np.concatenate([np.zeros((1, width)), axes, -axes, axes[first] + axes[second]])


def second_order(values: Array, width: int) -> tuple[Array, Array, Array]:
    """Find the value, gradient and Hessian from values at the stencil's points, which run along the last axis."""
    centre = values[..., :1]
    rise = values[..., 1:] - centre
    ahead, behind, paired = rise[..., :width], rise[..., width : 2 * width], rise[..., 2 * width :]
    first, second = _pairs(width)
    hessian = (ahead + behind)[..., None] * np.eye(width)
    hessian[..., first, second] = hessian[..., second, first] = paired - ahead[..., first] - ahead[..., second]
    return centre[..., 0], (ahead - behind) / (2 * STENCIL_STEP), hessian / STENCIL_STEP**2


def made_positive(hessian: Array) -> Array:
    """Turn every negative curvature of a stack of Hessians into a positive one, as the optimiser needs."""
    finite = np.isfinite(hessian).all(axis=(-2, -1), keepdims=True)
    roots, axes = np.linalg.eigh(np.where(finite, hessian, 0.0))
    return np.where(finite, (axes * np.abs(roots)[..., None, :]) @ axes.mT, np.nan)


@cache
def _pairs(width: int) -> tuple[Index, Index]:
    first, second = np.triu_indices(width, 1)
    return first, second
