"""Fits one model to many groups at once: all that needs neither resamples nor a profile."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.science.batching.steps import together
from ingesta.science.inference.estimate import Curve, Estimate, Goodness, Plan
from ingesta.science.inference.fitting import Optimum
from ingesta.science.inference.likelihoods import Expected
from ingesta.science.inference.linearised import Linearised, Reading
from ingesta.science.inference.overdispersed import Overdispersed
from ingesta.science.inference.problem import Scatter
from ingesta.science.response.misfit import Misfit, Observed
from ingesta.science.response.single_prey.lines import Line, Lines
from ingesta.science.response.single_prey.models import Response
from ingesta.science.response.single_prey.problem import ResponseProblem
from ingesta.science.response.single_prey.quantities import Quantities
from ingesta.science.response.single_prey.scales import Scales
from ingesta.science.response.single_prey.search import Null, Search
from ingesta.science.response.single_prey.trials import Stack, Trials

# Groups are fitted as many at a time as have this many entries in their information matrices.
MOST_ENTRIES = 10_000


class Task(NamedTuple):
    """`fixed` holds parameters at the user's values, where the model has them. `lines` are the curves to draw."""

    trials: Trials
    name: str
    response: Response
    fixed: Mapping[str, float]
    plan: Plan
    nulls: Sequence[Null] = ()
    lines: Sequence[Line] = ()


class Found(NamedTuple):
    """One group's fit, with Wald's limits where the plan has a use for them. A plan of refits gets no `estimates`.

    `residuals` are Pearson's, by trial. `restricted` has the least objective under each null hypothesis, and its df.
    """

    scales: Scales
    optimum: Optimum
    at_bound: list[bool]
    on_kink: bool
    goodness: Goodness
    scatter: Scatter
    observed_scatter: Scatter
    residuals: Array
    restricted: list[tuple[float, int]]
    rivals: Array | None
    estimates: dict[str, Estimate]
    curves: list[Curve]


def _kind(task: Task) -> Hashable:
    response, plan = task.response, task.plan
    choices = task.name, response.initial_density, response.predator_density, plan.method, plan.confidence
    return task.trials.kind, choices, len(task.lines), *task.fixed.items(), *task.nulls


@together(alike=_kind)
def find_optimum(tasks: Sequence[Task]) -> list[Found]:
    parameters = 5 + sum(matrix.shape[1] for matrix in tasks[0].trials.at.covariates.values())
    size = max(1, MOST_ENTRIES // parameters**2)
    with np.errstate(all="ignore"):
        return [found for first in range(0, len(tasks), size) for found in _Optima(tasks[first : first + size]).each()]


class _Optima:
    def __init__(self, tasks: Sequence[Task]) -> None:
        self._tasks, self._task, task = tasks, tasks[0], tasks[0]
        self._stack = Stack([each.trials for each in tasks], task.trials.width)
        self._problem = problem = ResponseProblem(self._stack, task.response, task.fixed)
        self._search = Search(problem, task.nulls, lambda: task.plan.progress(0.0))
        theta = self._search.best.theta
        self._near = Linearised(problem.objective, theta, problem.lower, problem.upper, problem.on_corner(theta))
        self._free = int(self._near.free[0].sum())
        self._misfit, self._residuals = self._compared()

    def each(self) -> list[Found]:
        search, near, plan, best = self._search, self._near, self._task.plan, self._search.best
        wald = self._misfit.wald(near.covariance, plan.confidence) if plan.method in ("wald", "profile") else None
        estimates, curves, found = self._estimates(wald), self._curves(wald), []
        at_bound, on_kink, values = near.at_bound.tolist(), near.on_kink.tolist(), best.value.tolist()
        starts, has_spread = self._stack.starts.tolist(), isinstance(self._problem.likelihood, Overdispersed)
        for group, (goodness, scatter, widened) in enumerate(self._misfit.each()):
            observed_scatter = scatter if has_spread else widened
            found.append(
                Found(
                    self._problem.scales,
                    Optimum(best.theta[group], values[group], goodness.converged),
                    at_bound[group],
                    on_kink[group],
                    goodness,
                    scatter,
                    observed_scatter,
                    self._residuals[starts[group] : starts[group] + goodness.n],
                    [(least[group], held) for least, held in search.restricted],
                    search.rivals(group, observed_scatter.factor) if plan.method == "bootstrap" else None,
                    estimates[group],
                    curves[group],
                )
            )
        return found

    def _compared(self) -> tuple[Misfit, Array]:
        """With Pearson's residuals by trial."""
        stack, best, likelihood = self._stack, self._search.best, self._problem.likelihood
        lost = self._problem.predict(best.theta, np.arange(len(best.theta)))
        expected = Expected(stack.by_trial(lost.mean), stack.by_trial(lost.left))
        observed = Observed(likelihood, stack.eaten, stack.weight, stack.units, self._problem.weight_scale)
        misfit = Misfit(observed, expected, best, self._free)
        if "binomial" in likelihood.name.split("+"):
            impossible = (expected.left < 1e-100) & (stack.eaten < stack.by_trial(stack.at.density))
            if (misfit.log_likelihood[stack.owner[impossible]] < -100).any():
                message = f"With these `fixed` values {self._task.name} eats every prey in trials where some were left."
                raise refuse(message, "fixed")
        return misfit, np.sign(stack.eaten - expected.mean) * np.sqrt(misfit.squares)

    def _estimates(self, wald: tuple[Array, Array] | None) -> list[dict[str, Estimate]]:
        if self._task.plan.method in ("bootstrap", "profile"):
            return [{}] * len(self._tasks)
        quantities = Quantities(self._problem, self._near.owners).all
        rows = Reading(self._near, list(quantities.values())).estimates(wald)
        return [dict(zip(quantities, own, strict=True)) for own in rows]

    def _curves(self, wald: tuple[Array, Array] | None) -> list[list[Curve]]:
        near, count = self._near, len(self._tasks)
        if not self._task.lines:
            return [[]] * count
        lines = Lines(self._problem, [each.lines for each in self._tasks])
        if wald and self._free:
            logs = near.tangent(lambda theta: np.log(lines.heights(theta, near.owners)))
            columns = [np.exp(logs.value), *logs.band(*wald)]
        else:
            columns = [lines.heights(self._search.best.theta, np.arange(count))]
        x = np.concatenate([lines.density] * 2, axis=1)
        flat = (each.reshape(-1, x.shape[2]) for each in (x, *columns))
        curves = [Curve(*parts) for parts in zip(*flat, strict=True)]
        return [curves[first : first + x.shape[1]] for first in range(0, len(curves), x.shape[1])]
