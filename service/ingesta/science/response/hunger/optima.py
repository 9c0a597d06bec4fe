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
from ingesta.science.response.hunger.integration import FINE
from ingesta.science.response.hunger.problem import HungerProblem
from ingesta.science.response.hunger.search import PooledTanks, search


class HungerOptimum(NamedTuple):
    """One group's optimum. `expected` and its (2, tanks) `slopes` stand in the order of the problem's `eaten`."""

    optimum: Optimum
    expected: Array
    slopes: Array
    information: Array
    at_bound: bool
    never_full: bool
    saturated: bool


class RegularFit(NamedTuple):
    """An optimum whose plan needs no refits."""

    problem: HungerProblem
    best: HungerOptimum
    scatter: Scatter
    plan: Plan

    def kind(self) -> Hashable:
        return self.problem.kind(), self.plan.method, self.plan.confidence


@batched(key=HungerProblem.kind, cells=attrgetter("units"))
def find_optimum(problems: Sequence[HungerProblem]) -> list[HungerOptimum]:
    with np.errstate(all="ignore"):
        pooled = PooledTanks(problems)
        best = search(pooled)
        solved, surface = pooled.solve(best.theta, np.arange(len(problems)), FINE)
    on_lower, is_free = best.theta <= pooled.lower, pooled.lower < pooled.upper
    at_bound = (is_free & (on_lower | (best.theta >= pooled.upper))).any(axis=1)
    saturated = pooled.scales(np.arange(len(problems))).is_saturated(best.theta)
    flags = np.array([at_bound, (is_free & on_lower)[:, 1], saturated]).T.tolist()
    optima = best.optima()
    by_tank = solved.take(pooled.design, axis=1)
    return [
        HungerOptimum(optimum, by_tank[0, tanks], by_tank[1:, tanks].copy(), information, *own)
        for optimum, tanks, information, own in zip(optima, pooled.tanks.slices, surface.curvature, flags, strict=True)
    ]


@batched(key=RegularFit.kind)
def read_estimates(fits: Sequence[RegularFit]) -> list[dict[str, Estimate]]:
    """Read each fit's estimates, with Wald's limits if the plan asks for them."""
    problems, optima, scatters, (plan, *_) = zip(*fits, strict=True)
    with np.errstate(all="ignore"):
        pooled, theta = PooledTanks(problems), np.array([each.optimum.theta for each in optima])
        near = Linearised(pooled.objective(FINE), theta, pooled.lower, pooled.upper)
        # This spares an integration.
        near.information = np.array([each.information for each in optima])
        never_full = np.array([each.never_full for each in optima])
        return Readout(near, plan, scatters).estimates(lambda at: pooled.scales(at).quantities(never_full[at]))
