"""Fits whose likelihoods are differenced: under depletion, or with unseen effects. Many groups' are taken at once."""

from collections.abc import Hashable, Sequence
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.inference.linearised import Linearised
from ingesta.science.inference.multistart import Optimum, descend
from ingesta.science.inference.optimise import Objective
from ingesta.science.switching.steady import CLEAR_INFORMATION

# More would only push the working arrays out of the processor's cache.
MOST_TOGETHER = 64
# A start that comes this near a better one, in every parameter, is on its way to the same optimum.
SAME_PLACE = 0.1


class Joinable(Protocol):
    """A Problem that can be evaluated along with others of its `kind`. `cells` is the size of the arrays it needs."""

    kind: Hashable
    cells: int
    lower: Array
    upper: Array

    @classmethod
    def jointly(cls, problems: Sequence[Self]) -> Objective:
        """The members are places among `problems`, and come in rising order."""


P = TypeVar("P", bound=Joinable, covariant=True)


class At(NamedTuple, Generic[P]):
    """A problem at its optimum, or at each of its starts."""

    problem: P
    theta: Array


def kind_of(at: At[Any]) -> Hashable:
    kind: Hashable = at.problem.kind
    return kind


def cells_of(at: At[Any]) -> int:
    return int(at.problem.cells)


def _joined(items: Sequence[At[Joinable]]) -> tuple[Objective, Array, Array]:
    """With the lower and the upper bounds."""
    problems = [each.problem for each in items]
    lower, upper = np.array([each.lower for each in problems]), np.array([each.upper for each in problems])
    return problems[0].jointly(problems), lower, upper


@batched(kind_of, MOST_TOGETHER, cells_of)
def optimum_from(searches: Sequence[At[Joinable]]) -> list[Optimum]:
    """The best that is reached from the rows of `theta`."""
    (likelihood, lower, upper), starts = _joined(searches), np.concatenate([each.theta for each in searches])
    owners = Ragged([len(each.theta) for each in searches]).owner
    return descend(likelihood, starts, owners, (lower, upper), same_place=SAME_PLACE).best().optima()


@batched(kind_of, MOST_TOGETHER, cells_of)
def exponent_variance(optima: Sequence[At[Joinable]]) -> list[float]:
    """That of b at dispersion 1, or 0 if b is held.

    NaN unless the optimum is clear: nowhere flat, and on no bound but that of a variance at 0.
    """
    (likelihood, lower, upper), theta = _joined(optima), np.array([each.theta for each in optima])
    with np.errstate(all="ignore"):
        near = Linearised(likelihood, theta, lower, upper)
        widest = near.identified.diagonal(0, 1, 2).max(axis=1)
        variance = near.covariance[:, 0, 0] if near.free[:, 0].any() else 0.0
    is_clear = (widest < 1 / CLEAR_INFORMATION) & ~(near.at_bound & (theta != 0)).any(axis=1)
    variances: list[float] = np.where(is_clear, variance, np.nan).tolist()
    return variances
