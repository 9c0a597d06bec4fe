"""What a model must offer for the inference core to fit it and give intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.inference.optimise import Objective


class Problem(Protocol):
    """A negative log-likelihood, at unit dispersion, that is a sum over independent units."""

    units: int
    lower: Array
    upper: Array

    def objective(self, counts: Array) -> Objective:
        """The objective of each batch member, in which unit j appears counts[member, j] times."""


@dataclass(frozen=True)
class Quantity:
    """Something to estimate: a function of the parameters, evaluated at the rows of an (m, p) array.

    `value` is on the reported scale and may be infinite. `working` rises with it, is smooth and varies by about 1;
    profiles are traced on it. `floor` is the least value that it can take. The bootstrap of a `skewed` one covers too
    seldom, and is widened to the profile.
    """

    value: Callable[[Array], Array]
    working: Callable[[Array], Array]
    floor: float = -np.inf
    skewed: bool = False


@dataclass(frozen=True)
class Scatter:
    """The factor on the likelihood's variance, and the degrees of freedom behind it (infinite if it is known)."""

    factor: float = 1.0
    df: float = np.inf


def whole_sample(problem: Problem) -> Objective:
    """The objective of the data as observed, for any number of batch members."""
    objective = problem.objective(np.ones((1, problem.units)))
    return lambda theta, members: objective(theta, np.zeros_like(members))


def weighted_squares(slopes: Array, weight: Array) -> Array:
    """The (m, p, p) sums over observations of (m, p, observations) slopes times each other and their weight."""
    squares: Array = (slopes * weight[:, None, :]) @ slopes.transpose(0, 2, 1)
    return squares


class Differences:
    """Points on either side of each row of `theta`, within the bounds, at which cheap functions are differenced."""

    def __init__(self, theta: Array, lower: Array, upper: Array) -> None:
        # The step shrinks near a lower bound, where a logarithm bends sharply.
        size = 1e-6 * np.clip(theta - lower, 1e-4, 1.0)
        ahead, behind = np.minimum(size, upper - theta), np.minimum(size, theta - lower)
        points = theta[:, None, None, :] + np.stack([ahead, -behind], axis=1)[..., None] * np.eye(theta.shape[1])
        self.points, self._span = points.reshape(-1, theta.shape[1]), ahead + behind

    def slopes(self, function: Callable[[Array], Array]) -> Array:
        with np.errstate(all="ignore"):
            return self.slopes_from(function(self.points))

    def slopes_from(self, values: Array) -> Array:
        """`values` are those of a function at `points`."""
        m, p = self._span.shape
        values = values.reshape(m, 2, p, *values.shape[1:])
        span = self._span.reshape(m, p, *[1] * (values.ndim - 3))
        return np.where(span > 0, (values[:, 0] - values[:, 1]) / span, 0.0)


def slopes(function: Callable[[Array], Array], theta: Array, lower: Array, upper: Array) -> Array:
    """The gradient of a cheap function at each row of `theta`, by differences that stay within the bounds.

    A function that gives (m, k) has gradients (m, p, k).
    """
    return Differences(theta, lower, upper).slopes(function)
