"""Slopes and curvatures by differences, for likelihoods that are sums over paths or integrals."""

from functools import cache

import numpy as np

from ingesta.science.arrays import Array, Index

STEP = 1e-3


@cache
def _pairs(width: int) -> tuple[Index, Index]:
    first, second = np.triu_indices(width, 1)
    return first, second


@cache
def stencil(width: int) -> Array:
    """(points, width) offsets: the centre, a step each way on each axis, and one along each pair of axes."""
    axes, (first, second) = np.eye(width), _pairs(width)
    return STEP * np.concatenate([np.zeros((1, width)), axes, -axes, axes[first] + axes[second]])


def derivatives(values: Array, width: int) -> tuple[Array, Array, Array]:
    """The value, gradient and Hessian from values at the stencil's points, which run along the last axis."""
    centre = values[..., :1]
    rise = values[..., 1:] - centre
    ahead, behind, paired = rise[..., :width], rise[..., width : 2 * width], rise[..., 2 * width :]
    first, second = _pairs(width)
    hessian = (ahead + behind)[..., None] * np.eye(width)
    hessian[..., first, second] = hessian[..., second, first] = paired - ahead[..., first] - ahead[..., second]
    return centre[..., 0], (ahead - behind) / (2 * STEP), hessian / STEP**2


def upward(hessian: Array) -> Array:
    """With every curvature made positive, as the optimiser needs."""
    finite = np.isfinite(hessian).all(axis=(-2, -1), keepdims=True)
    roots, axes = np.linalg.eigh(np.where(finite, hessian, 0.0))
    return np.where(finite, (axes * np.abs(roots)[..., None, :]) @ np.swapaxes(axes, -1, -2), np.nan)
