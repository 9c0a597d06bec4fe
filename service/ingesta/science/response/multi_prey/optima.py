"""Reads many groups' optima of one model at once: all that needs neither resamples nor a profile."""

from collections.abc import Hashable, Sequence
from functools import partial
from math import nan
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import together
from ingesta.science.inference.estimate import Curve, Estimate, Goodness
from ingesta.science.inference.fitting import Optimum
from ingesta.science.inference.likelihoods import Expected
from ingesta.science.inference.linearised import Linearised, Reading
from ingesta.science.inference.optimise import Minimum
from ingesta.science.inference.problem import Scatter
from ingesta.science.response.misfit import Misfit, Observed
from ingesta.science.response.multi_prey.lines import Lines
from ingesta.science.response.multi_prey.problem import MultiPreyProblem, Task, in_problems
from ingesta.science.response.multi_prey.quantities import MultiPreyQuantities, on_corner


class Fitted(NamedTuple):
    """`determined` counts the parameters that the design can tell, apart from a spread."""

    task: Task
    optimum: Optimum
    determined: int
    wants_curves: bool

    def kind(self) -> Hashable:
        return self.task.kind(), self.task.plan.method, self.task.plan.confidence, self.wants_curves


class Found(NamedTuple):
    """With Wald's limits where the plan has a use for them. A bootstrap gets no `curves`, and refits no `estimates`.

    `expected` is (prey, samples). `eats_too_many` says that it leaves no prey in a trial where some were left.
    """

    goodness: Goodness
    scatter: Scatter
    observed_scatter: Scatter
    at_bound: list[bool]
    on_kink: bool
    expected: Array
    eats_too_many: bool
    estimates: dict[str, Estimate]
    curves: list[Curve]


@together(alike=Fitted.kind, cells=lambda fitted: fitted.task.cells())
def read_optimum(fits: Sequence[Fitted]) -> list[Found]:
    unread = iter(fits)
    return in_problems([fit.task for fit in fits], lambda p: _Optima(p, [next(unread) for _ in p.each]).each())


class _Optima:
    def __init__(self, problem: MultiPreyProblem, fits: Sequence[Fitted]) -> None:
        self._problem, self._fits, self._plan = problem, fits, fits[0].task.plan
        self._theta = theta = np.array([fit.optimum.theta for fit in fits])
        self._near = Linearised(problem.objective, theta, problem.lower, problem.upper, on_corner(problem, theta))
        at_designs = problem.expected(problem.predict(theta, problem.each, problem.at), problem.at)
        self._expected = Expected(*map(problem.stack.by_sample, at_designs))
        self._misfit, self._eats_too_many = self._compared()

    def each(self) -> list[Found]:
        near, wald = self._near, self._wald() if self._plan.method in ("wald", "profile") else None
        columns = (
            self._misfit.each(uncounted=int(near.free[0, -1])),
            near.at_bound.tolist(),
            near.on_kink.tolist(),
            [self._expected.mean[:, own] for own in self._problem.stack.samples.slices],
            self._eats_too_many.tolist(),
            self._estimates(wald),
            self._curves(wald),
        )
        return [Found(*misfit, *rest) for misfit, *rest in zip(*columns, strict=True)]

    def _compared(self) -> tuple[Misfit, Mask]:
        """With whether each group's fit eats too many."""
        stack, likelihood, fits = self._problem.stack, self._problem.likelihood, self._fits
        eaten, weight, mean, left = (each.T[stack.seen.T] for each in (stack.eaten, stack.weight, *self._expected))
        meals, optima = Ragged([fit.task.trials.meals for fit in fits]), [fit.optimum for fit in fits]
        best = Minimum(self._theta, np.array([o.value for o in optima]), np.array([o.converged for o in optima]))
        observed = Observed(likelihood, eaten, weight, meals.sizes, self._problem.weight_scale)
        misfit = Misfit(observed, Expected(mean, left), best, np.array([fit.determined for fit in fits]))
        too_many = (left < 1e-100) & (eaten < mean - 0.5) & ("binomial" in likelihood.name)
        return misfit, np.logical_or.reduceat(too_many, meals.starts)

    def _wald(self) -> tuple[Array, Array]:
        """On a corner there is no critical value, and so no band."""
        covariance, critical = self._misfit.wald(self._near.covariance, self._plan.confidence)
        return covariance, np.where(self._near.on_kink, nan, critical)

    def _estimates(self, wald: tuple[Array, Array] | None) -> list[dict[str, Estimate]]:
        if self._plan.method in ("bootstrap", "profile"):
            return [{}] * len(self._fits)
        quantities = MultiPreyQuantities(self._problem, self._near.owners).all
        rows = Reading(self._near, list(quantities.values())).estimates(wald)
        return [dict(zip(quantities, own, strict=True)) for own in rows]

    def _curves(self, wald: tuple[Array, Array] | None) -> list[list[Curve]]:
        if self._plan.method == "bootstrap" or not self._fits[0].wants_curves:
            return [[]] * len(self._fits)
        lines, near, by_prey = Lines(self._problem), self._near, []
        for prey, density in enumerate(lines.density):
            if wald and near.free.any():
                logs = near.tangent(partial(lines.log_rates, prey, groups=near.owners))
                columns = [np.exp(logs.value), *logs.band(*wald)]
            else:
                columns = [np.exp(lines.log_rates(prey, self._theta, self._problem.each))]
            by_prey.append([Curve(*parts) for parts in zip(density, *columns, strict=True)])
        return [list(own) for own in zip(*by_prey, strict=True)]
