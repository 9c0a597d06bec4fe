"""A polynomial stand-in for the hunger model near its optimum, so that resamples need no integration.

Every resample holds the same tanks, and asks for them at nearly the same two parameters. Each tank is therefore solved
once on a Chebyshev grid. Points off the grid, and tanks that the polynomial does not follow, are still integrated.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ingesta.science.arrays import Array, Index

# A tank that one grid does not follow is tried on the next. Each has its nodes along an axis, and the share of the
# residual scatter that its last two degrees may add up to.
GRIDS = ((9, 0.01), (21, 0.05))
# A solver takes (m, 2) parameters and tanks, and gives prey eaten and its two slopes as (m, 3, tanks).
Solver = Callable[[Array, Index], Array]


class Surrogate:
    """The polynomials for the box from `low` to `high`. `scatter` is the residual scatter of one tank's prey eaten."""

    def __init__(self, solve: Solver, tanks: Index, low: Array, high: Array, scatter: float, level: int = 0) -> None:
        self._solve, self._all, self._low, self._high = solve, tanks, low, high
        size, tolerance = GRIDS[level]
        self._degree = size - 1
        ends = self._warp(np.stack([low, high]))
        self._middle, self._half = ends.mean(axis=0), np.maximum((ends[1] - ends[0]) / 2, 1e-12)
        nodes = chebyshev.chebpts1(size)
        grid = self._middle + self._half * np.stack(np.meshgrid(nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        grid[:, 0] = low[0] + special.logit(grid[:, 0])
        values = solve(grid, self._all)[:, 0].reshape(size, size, -1)
        inverse = np.linalg.inv(chebyshev.chebvander(nodes, size - 1))
        series = np.einsum("ia,jb,abt->ijt", inverse, inverse, values, optimize=True)
        tail = np.abs(series[-2:]).sum(axis=(0, 1)) + np.abs(series[:-2, -2:]).sum(axis=(0, 1))
        self._rough = np.flatnonzero(~(tail <= tolerance * scatter))
        rough = tanks[self._rough]
        self._finer: Callable[[Array], Array] = lambda theta: solve(theta, rough)
        if rough.size and level + 1 < len(GRIDS):
            self._finer = Surrogate(solve, rough, low, high, scatter, level + 1)
        derivative = np.vstack([chebyshev.chebder(np.eye(size)), np.zeros(size)])
        slopes = np.einsum("ia,ajt->ijt", derivative, series), np.einsum("jb,ibt->ijt", derivative, series)
        self._series = np.stack([series, *slopes], axis=2).reshape(size**2, -1)

    def __call__(self, theta: Array) -> Array:
        inside = ((theta >= self._low) & (theta <= self._high)).all(axis=1)
        warped = self._warp(np.clip(theta, self._low, self._high))
        first, second = (chebyshev.chebvander(x, self._degree) for x in ((warped - self._middle) / self._half).T)
        basis = (first[:, :, None] * second[:, None, :]).reshape(len(theta), -1)
        eaten: Array = (basis @ self._series).reshape(len(theta), 3, -1)
        eaten[:, 1] *= warped[:, :1] * (1 - warped[:, :1]) / self._half[0]
        eaten[:, 2] /= self._half[1]
        if self._rough.size and inside.any():
            eaten[np.ix_(np.flatnonzero(inside), np.arange(3), self._rough)] = self._finer(theta[inside])
        if not inside.all():
            eaten[~inside] = self._solve(theta[~inside], self._all)
        return eaten

    def _warp(self, theta: Array) -> Array:
        """Map the log clearance to a finite range. Feeding levels off as it grows, so the box may reach to infinity."""
        return np.column_stack([special.expit(theta[:, 0] - self._low[0]), theta[:, 1]])
