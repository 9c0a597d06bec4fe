"""Reads many groups' optima of one model at once: all that needs neither resamples nor a profile."""

from collections.abc import Hashable, Sequence
from functools import partial
from math import inf, nan
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, critical_values
from ingesta.science.inference.fitting import Optimum
from ingesta.science.inference.likelihoods import Expected
from ingesta.science.inference.linearised import Linearised, Reading
from ingesta.science.inference.overdispersed import Overdispersed
from ingesta.science.inference.problem import Scatter
from ingesta.science.ragged import Ragged
from ingesta.science.response.multi_prey_lines import Lines
from ingesta.science.response.multi_prey_problem import MultiPreyProblem, Task, in_problems
from ingesta.science.response.multi_prey_quantities import MultiPreyQuantities, on_corner
from ingesta.science.together import together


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

    at_bound: list[bool]
    on_kink: bool
    goodness: Goodness
    scatter: Scatter
    observed_scatter: Scatter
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
        self._meals = Ragged([fit.task.trials.meals for fit in fits])
        self._df = self._meals.sizes - [fit.determined for fit in fits]
        at_designs = problem.expected(problem.predict(theta, problem.each, problem.at), problem.at)
        self._expected = Expected(*map(problem.stack.by_sample, at_designs))
        self._pearson, self._log_likelihood, self._eats_too_many = self._misfit()
        self._factor = np.where(problem.likelihood.is_count, 1.0, self._pearson / self._df * problem.weight_scale)

    def each(self) -> list[Found]:
        likelihood, wald = self._problem.likelihood, self._wald() if self._plan.method in ("wald", "profile") else None
        further, has_rss = (
            self._near.free[0, -1] or not likelihood.is_count,
            likelihood.name in ("gaussian", "lognormal"),
        )
        columns = self._df, self._pearson, self._log_likelihood, self._factor, self._eats_too_many, self._near.at_bound
        rows = zip(*(column.tolist() for column in columns), strict=True)
        estimates, curves, found = self._estimates(wald), self._curves(wald), []
        for group, (df, pearson, log_likelihood, factor, eats_too_many, at_bound) in enumerate(rows):
            fit, rss = self._fits[group], pearson if has_rss else nan
            n, parameters, converged = fit.task.trials.meals, fit.determined + int(further), fit.optimum.converged
            scatter = observed_scatter = Scatter() if likelihood.is_count else Scatter(factor, df)
            if likelihood.is_count and pearson > df:
                observed_scatter = Scatter(pearson / df, df)
            found.append(
                Found(
                    at_bound,
                    bool(self._near.on_kink[group]),
                    Goodness(n, parameters, log_likelihood, converged, likelihood.name, rss, pearson / df),
                    scatter,
                    observed_scatter,
                    self._expected.mean[:, self._problem.stack.samples.slices[group]],
                    eats_too_many,
                    estimates[group],
                    curves[group],
                )
            )
        return found

    def _misfit(self) -> tuple[Array, Array, Mask]:
        """By group: Pearson's sum of squares, the log-likelihood, and whether too many are eaten."""
        stack, likelihood, starts = self._problem.stack, self._problem.likelihood, self._meals.starts
        eaten, weight, mean, left = (each.T[stack.seen.T] for each in (stack.eaten, stack.weight, *self._expected))
        if isinstance(likelihood, Overdispersed):
            squares = likelihood.squared_residuals(eaten, Expected(mean, left), self._meals.spread(self._theta[:, -1]))
            log_likelihood = -np.array([fit.optimum.value for fit in self._fits])
        else:
            squares = likelihood.squared_residuals(eaten, weight, Expected(mean, left))
            log_likelihood = likelihood.log_likelihoods(eaten, weight, Expected(mean, left), starts)
        too_many = (left < 1e-100) & (eaten < mean - 0.5) & ("binomial" in likelihood.name)
        return np.add.reduceat(squares, starts), log_likelihood, np.logical_or.reduceat(too_many, starts)

    def _wald(self) -> tuple[Array, Array]:
        """Each group's covariance and critical value. On a corner there is none, and so no band."""
        df = np.where(self._problem.likelihood.is_count, inf, self._df)
        critical = np.where(self._near.on_kink, nan, critical_values(self._plan.confidence, df))
        return self._factor[:, None, None] * self._near.covariance, critical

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
