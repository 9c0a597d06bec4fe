"""Searches for many groups' optima at once, where the likelihood is differenced: with depletion or latent effects."""

from collections.abc import Hashable, Sequence
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.inference.linearised import Linearised
from ingesta.science.inference.multistart import Optimum, descend
from ingesta.science.inference.optimise import Objective

# More fits in one batch would only push the working arrays out of the processor's cache.
MOST_TOGETHER = 64
# A start that comes this near a better one, in every parameter, is on its way to the same optimum.
SAME_PLACE = 0.1
# With this much information in every direction, no estimate is anywhere near being left open by the data.
CLEAR_INFORMATION = 1e-3


class JointProblem(Protocol):
    """A Problem that can be evaluated along with others of its `kind`. `cells` is the size of the arrays it needs."""

    kind: Hashable
    cells: int
    lower: Array
    upper: Array

    @classmethod
    def jointly(cls, problems: Sequence[Self]) -> Objective:
        """Make one objective of all `problems`. Its members are places among them, and come in rising order."""


P = TypeVar("P", covariant=True)


class ProblemAt(NamedTuple, Generic[P]):
    """A problem with its optimum or its start. For `optimum_from`, `theta` has a row for each of several starts."""

    problem: P
    theta: Array


def batch_key(at: ProblemAt[Any]) -> Any:
    return at.problem.kind


def batch_cells(at: ProblemAt[Any]) -> int:
    return int(at.problem.cells)


def bounds_of(items: Sequence[ProblemAt[Any]]) -> tuple[Array, Array]:
    return np.array([each.problem.lower for each in items]), np.array([each.problem.upper for each in items])


@batched(batch_key, MOST_TOGETHER, batch_cells)
def optimum_from(searches: Sequence[ProblemAt[JointProblem]]) -> list[Optimum]:
    """Find the best optimum that is reached from the rows of `theta`."""
    likelihood = searches[0].problem.jointly([each.problem for each in searches])
    starts, owners = np.concatenate([each.theta for each in searches]), Ragged([len(each.theta) for each in searches])
    return descend(likelihood, starts, owners.owner, bounds_of(searches), same_place=SAME_PLACE).best().optima()


@batched(batch_key, MOST_TOGETHER, batch_cells)
def exponent_variance(optima: Sequence[ProblemAt[JointProblem]]) -> list[float]:
    """Give the variance of b at dispersion 1, or 0 if b is held.

    It is NaN unless the optimum is clear: nowhere flat, and on no bound but that of a variance at 0.
    """
    likelihood = optima[0].problem.jointly([each.problem for each in optima])
    theta = np.array([each.theta for each in optima])
    with np.errstate(all="ignore"):
        near = Linearised(likelihood, theta, *bounds_of(optima))
        widest = near.identified.diagonal(0, 1, 2).max(axis=1)
        variance = near.covariance[:, 0, 0] if near.free[:, 0].any() else 0.0
    is_clear = (widest < 1 / CLEAR_INFORMATION) & ~(near.at_bound & (theta != 0)).any(axis=1)
    variances: list[float] = np.where(is_clear, variance, np.nan).tolist()
    return variances
