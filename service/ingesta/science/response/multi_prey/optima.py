"""Reads many groups' optima of one model at once: all that needs neither resamples nor a profile."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Mask
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Curve
from ingesta.science.inference.likelihoods import Expected
from ingesta.science.inference.linearised import Linearised
from ingesta.science.inference.multistart import Ends, Optimum
from ingesta.science.inference.readout import Fitted, Readout
from ingesta.science.response.misfit import Misfit, Observed
from ingesta.science.response.multi_prey.lines import Lines
from ingesta.science.response.multi_prey.problem import MultiPreyProblem, MultiPreyTask, in_problems
from ingesta.science.response.multi_prey.quantities import MultiPreyQuantities, on_corner


class Solved(NamedTuple):
    """`determined` counts the parameters that the design can tell, apart from a spread."""

    task: MultiPreyTask
    optimum: Optimum
    determined: int
    wants_curves: bool

    def kind(self) -> Hashable:
        return self.task.kind(), self.task.plan.method, self.task.plan.confidence, self.wants_curves


class MultiPreyReading(NamedTuple):
    """`expected` is (prey, samples). `eats_too_many` says that it leaves no prey in a trial where some were left."""

    fitted: Fitted
    expected: Array
    eats_too_many: bool


@batched(key=Solved.kind, cells=lambda fitted: fitted.task.cells())
def read_optimum(fits: Sequence[Solved]) -> list[MultiPreyReading]:
    unread = iter(fits)
    return in_problems([fit.task for fit in fits], lambda p: _read(p, [next(unread) for _ in p.each]))


def _read(problem: MultiPreyProblem, fits: Sequence[Solved]) -> list[MultiPreyReading]:
    optima, plan = [fit.optimum for fit in fits], fits[0].task.plan
    theta, value, converged = map(np.array, zip(*((o.theta, o.value, o.converged) for o in optima), strict=True))
    near = Linearised(problem.objective, theta, problem.lower, problem.upper, on_corner(problem, theta))
    at_designs = problem.expected(problem.predict(theta, problem.each, problem.at), problem.at)
    expected = Expected(*map(problem.stack.by_sample, at_designs))
    misfit, eats_too_many = _compared(problem, fits, expected, Ends(theta, problem.each, value, converged))
    misfits = misfit.each(uncounted=int(near.free[0, -1]))
    readout = Readout(near, plan, [scatter for _, scatter, _ in misfits])
    curves: list[list[Curve]] = [[] for _ in fits]
    if plan.method != "bootstrap" and fits[0].wants_curves:
        lines = Lines(problem)
        for prey, density in enumerate(lines.density):
            drawn = readout.curves(density[:, None], partial(lines.log_rates, prey), as_logs=True, band_on_kink=False)
            curves = [earlier + own for earlier, own in zip(curves, drawn, strict=True)]
    fitted = readout.fits(optima, misfits, lambda groups: MultiPreyQuantities(problem, groups).all, curves)
    by_group = [expected.mean[:, own] for own in problem.stack.samples.slices]
    return list(map(MultiPreyReading, fitted, by_group, eats_too_many.tolist()))


def _compared(problem: MultiPreyProblem, fits: Sequence[Solved], expected: Expected, best: Ends) -> tuple[Misfit, Mask]:
    """Compare the meals with their fitted means, and say whether each group's fit eats too many."""
    stack, likelihood, meals = problem.stack, problem.likelihood, Ragged([fit.task.trials.meals for fit in fits])
    eaten, weight, mean, left = (each.T[stack.seen.T] for each in (stack.eaten, stack.weight, *expected))
    observed = Observed(likelihood, eaten, weight, meals.sizes, problem.weight_scale)
    misfit = Misfit(observed, Expected(mean, left), best, np.array([fit.determined for fit in fits]))
    too_many = (left < 1e-100) & (eaten < mean - 0.5) & ("binomial" in likelihood.name)
    return misfit, np.logical_or.reduceat(too_many, meals.starts)
