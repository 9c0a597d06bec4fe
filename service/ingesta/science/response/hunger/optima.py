"""Fits the hunger model to many groups at once: all that needs neither resamples nor a profile."""

from collections.abc import Hashable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Estimate, Plan
from ingesta.science.inference.linearised import Linearised
from ingesta.science.inference.multistart import Optimum
from ingesta.science.inference.problem import Scatter
from ingesta.science.inference.readout import Readout
from ingesta.science.response.hunger.model import FINE
from ingesta.science.response.hunger.problem import HungerProblem
from ingesta.science.response.hunger.search import TankStack, search


class HungerOptimum(NamedTuple):
    """One group's optimum. `expected` and its (2, tanks) `slopes` stand in the order of the problem's `eaten`."""

    optimum: Optimum
    expected: Array
    slopes: Array
    information: Array
    at_bound: bool
    never_full: bool
    saturated: bool


class Question(NamedTuple):
    """A fit whose plan needs no refits."""

    problem: HungerProblem
    found: HungerOptimum
    scatter: Scatter
    plan: Plan


def _held(problem: HungerProblem) -> Hashable:
    return tuple(problem.held)


def _kind(question: Question) -> Hashable:
    return _held(question.problem), question.plan.method, question.plan.confidence


@batched(key=_held, cells=attrgetter("units"))
def find_optimum(problems: Sequence[HungerProblem]) -> list[HungerOptimum]:
    with np.errstate(all="ignore"):
        stack = TankStack(problems)
        best = search(stack)
        solved, surface = stack.solve(best.theta, np.arange(len(problems)), FINE)
    on_lower, is_free = best.theta <= stack.lower, stack.lower < stack.upper
    at_bound = (is_free & (on_lower | (best.theta >= stack.upper))).any(axis=1)
    saturated = stack.scales(np.arange(len(problems))).is_saturated(best.theta)
    flags = np.array([at_bound, (is_free & on_lower)[:, 1], saturated]).T.tolist()
    optima = best.optima()
    by_tank = solved.take(stack.design, axis=1)
    return [
        HungerOptimum(optimum, by_tank[0, tanks], by_tank[1:, tanks].copy(), information, *own)
        for optimum, tanks, information, own in zip(optima, stack.tanks.slices, surface.curvature, flags, strict=True)
    ]


@batched(key=_kind)
def read_estimates(questions: Sequence[Question]) -> list[dict[str, Estimate]]:
    """With Wald's limits if the plan is for them."""
    problems, found, scatters, (plan, *_) = zip(*questions, strict=True)
    with np.errstate(all="ignore"):
        stack, theta = TankStack(problems), np.array([each.optimum.theta for each in found])
        near = Linearised(stack.objective(FINE), theta, stack.lower, stack.upper)
        # This spares an integration.
        near.information = np.array([each.information for each in found])
        never_full = np.array([each.never_full for each in found])
        return Readout(near, plan, scatters).estimates(lambda at: stack.scales(at).quantities(never_full[at]))
