"""The likelihood of trials with several prey, on scales that do not depend on the user's units."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.slices import slice_size, sliced
from ingesta.science.batching.steps import Step, batched
from ingesta.science.inference.estimate import Plan
from ingesta.science.inference.likelihoods import Expected
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.overdispersed import MOST_SPREAD, Overdispersed
from ingesta.science.response.multi_prey.models import MultiPreyModel
from ingesta.science.response.multi_prey.time_budget import Consumption, consumption, rows_of
from ingesta.science.response.multi_prey.trials import MultiPreyTrials, PaddedTrials, Setting
from ingesta.science.response.single_prey.clearance import LEAST_SHAPE, MOST_SHAPE
from ingesta.science.response.single_prey.optima import MOST_ENTRIES

T = TypeVar("T")


class HeldParameters(NamedTuple):
    """The values at which parameters are held, with None for those that are fitted."""

    attack_rate: tuple[float | None, ...]
    handling_time: tuple[float | None, ...]
    shape: float | None
    spread: float | None


class MultiPreySpec(NamedTuple):
    """The specification of one fit: a model for one group's trials."""

    trials: MultiPreyTrials
    model: MultiPreyModel
    held: HeldParameters
    plan: Plan

    def kind(self) -> Hashable:
        return self.trials.kind, self.held, self.model.shares_time

    def cells(self) -> int:
        return self.trials.eaten.size


class MultiPreyProblem:
    """The negative log-likelihood of several groups, whose specifications are of one kind.

    The parameters `theta` are each prey's ln(clearance at its typical density), each one's handling time, q and the
    spread. Clearances are relative to that of a predator that handles in no time, and handling times to the time
    between meals. Bounds and scales have a row for each group, and `groups` names the group of each row of `theta`.
    """

    def __init__(self, specs: Sequence[MultiPreySpec], width: int) -> None:
        first, self.model, held, self._plan = specs[0]
        self.padded = padded = PaddedTrials([spec.trials for spec in specs], width)
        self.prey, self.likelihood = k, likelihood = first.prey, first.likelihood
        self.is_type_two, self.slice = held.shape == 0, slice_size(k * width)
        self.each = np.arange(len(padded.groups))
        # A binomial count cannot exceed the prey offered, even where they are replaced.
        self._is_capped = likelihood.name in ("binomial", "beta_binomial") and first.any_replaced
        self._is_depleted_count = "binomial" in likelihood.name.split("+") and not self._is_capped

        attack, handling = np.array([held.attack_rate, held.handling_time], dtype=float)
        density, time = padded.first_of_design(padded.density), padded.seen * padded.exposure
        total, self.present = padded.group_sums(padded.eaten), (density > 0) & padded.is_setting
        self.typical_rate = total / padded.group_sums(time)
        self.log_unit = np.log(total / padded.group_sums(time * padded.density))
        log_typical = np.log(np.where(self.present, density, 1.0)).sum(axis=2) / self.present.sum(axis=2)
        # A held attack rate is the clearance at density 1, whatever q is.
        self.log_pivot = np.where(np.isnan(attack), log_typical.T, 0.0)
        self.at = self.setting(
            density, padded.first_of_design(padded.exposure), padded.first_of_design(padded.replaced)
        )

        last = np.array([held.shape, held.spread if isinstance(likelihood, Overdispersed) else 0.0], dtype=float)
        values = np.hstack([np.log(attack) - self.log_unit, handling * self.typical_rate, [last] * len(total)])
        self.lower = np.where(np.isnan(values), [-60.0] * k + [0.0] * k + [LEAST_SHAPE, 0.0], values)
        self.upper = np.where(np.isnan(values), [60.0] * k + [1e6] * k + [MOST_SHAPE, MOST_SPREAD], values)

        # The size of the objective then does not depend on the unit of `eaten`.
        self.weight_scale = np.ones(len(total))
        if not likelihood.is_count:
            count = np.array([each.meals for each in padded.groups])
            weight, eaten = padded.group_sums(padded.weight).sum(axis=1) / count, total.sum(axis=1) / count
            self.weight_scale = 1 / (weight * eaten ** (2 - likelihood.power))
        self.weights = padded.weight * padded.samples.spread(self.weight_scale)
        self._weight = padded.design_sums(self.weights)
        self.unseen = self._weight == 0
        self._stand_in = self.unseen.astype(float)
        if isinstance(likelihood, Overdispersed):
            self.observed = padded.first_of_design(padded.eaten)
        else:
            self.totals = self.weights * likelihood.transform(np.where(padded.seen, padded.eaten, 1.0))
            self.observed = padded.design_sums(self.totals)

    def setting(self, density: Array, exposure: Array, replaced: Mask) -> Setting:
        first = self.padded.groups[0]
        log_density = np.where(density > 0, np.log(np.maximum(density, 1e-300)) - self.log_pivot.T[..., None], 0.0)
        is_mixed = first.any_replaced and not first.all_replaced
        return Setting(density, exposure, replaced if is_mixed else first.all_replaced, log_density)

    def predict(self, theta: Array, groups: Index, at: Setting) -> Consumption:
        """Predict the prey eaten at each point. `at` must already hold the setting of each point's group."""
        k, shape = self.prey, None if self.is_type_two else theta[None, :, -2, None]
        log_clearance = _by_prey(theta[:, :k] + self.log_unit[groups])
        clearance = np.exp(log_clearance if shape is None else log_clearance + shape * at.log_density)
        handling = _by_prey(theta[:, k : 2 * k] / self.typical_rate[groups])
        return consumption(at.density, at.exposure, at.replaced, clearance, handling, shape, self.model.shares_time)

    def expected(self, eaten: Consumption, at: Setting) -> Expected:
        if not self._is_capped:
            return Expected(eaten.eaten, eaten.left)
        mean = np.minimum(eaten.eaten, at.density)
        return Expected(mean, np.where(at.replaced, at.density - mean, eaten.left))

    def objective(self, theta: Array, groups: Index, from_afar: bool = False) -> Surface:
        """Evaluate the data as observed. `from_afar` swaps the information for a curvature that suits a search."""

        def surface(theta: Array, groups: Index) -> Surface:
            observed, weight = self.observed.take(groups, axis=1), self._weight.take(groups, axis=1)
            return self.surface(theta, groups, observed, weight, from_afar)

        return sliced(surface, self.slice)(theta, groups)

    def surface(self, theta: Array, groups: Index, observed: Array, weight: Array, from_afar: bool = False) -> Surface:
        """Evaluate each point on `observed`: each design's weighted sum, or its one count if overdispersed."""
        # This lets a long search or profile be stopped.
        self._plan.progress(0.0)
        at, stand_in = self.at.take(groups), rows_of(self._stand_in, groups)
        eaten = self.predict(theta, groups, at)
        mean, left = self.expected(eaten, at)
        # What was not seen has no weight, but must not give 0 times infinity.
        expected = Expected(mean + stand_in, left + stand_in)
        if not isinstance(self.likelihood, Overdispersed):
            value, slope, bend = self.likelihood.terms(observed, weight, expected)
            if from_afar and self._is_depleted_count:
                bend = bend - _overstated(slope, expected)
            return Surface(_over_all(value), *self.chain(theta, groups, at, eaten, slope, bend))
        terms = self.likelihood.terms(observed, expected, theta[:, -1, None])
        value, slope, bend, spread_slope, spread_bend = (weight * term for term in terms)
        gradient, curvature = self.chain(theta, groups, at, eaten, slope, bend)
        gradient[:, -1], curvature[:, -1, -1] = _over_all(spread_slope), _over_all(spread_bend)
        return Surface(_over_all(value), gradient, curvature)

    def chain(
        self, theta: Array, groups: Index, at: Setting, eaten: Consumption, slope: Array, bend: Array
    ) -> tuple[Array, Array]:
        """Turn the `slope` and curvature (`bend`) in prey eaten into the gradient and curvature in the parameters.

        A prey's meal depends on the others' parameters only through the search time, so no full Jacobian is needed.
        """
        k, m = self.prey, len(theta)
        if self._is_capped:
            below = ~(at.replaced & (eaten.eaten >= at.density))
            slope, bend = slope * below, bend * below
        gradient, curvature = np.zeros((m, 2 * k + 2)), np.zeros((m, 2 * k + 2, 2 * k + 2))
        attack, handling, shape = np.arange(k), np.arange(k, 2 * k), 2 * k
        by_attack = eaten.rate * eaten.search
        # This is what the search time loses to one more unit of the parameter of handling.
        delay = _by_prey(-1 / self.typical_rate[groups]) / eaten.stretch
        if not self.model.shares_time:
            own = (attack, by_attack / eaten.stretch), (handling, eaten.rate * eaten.eaten * delay)
            for rows, first in own:
                gradient[:, rows], bent = _over_designs(slope, first), bend * first
                for columns, second in own:
                    curvature[:, rows, columns] = _over_designs(bent, second)
            return gradient, curvature

        moved = shape + (not self.is_type_two)
        search_slopes, mixed = np.empty((2, moved, *slope.shape[1:]))
        crowding, bent, bent_rate = _by_prey(theta[:, k:shape]) * delay, bend * by_attack, bend * eaten.rate
        gradient[:, :k], curvature[:, attack, attack] = _over_designs(slope, by_attack), _over_designs(bent, by_attack)
        search_slopes[:k], search_slopes[k:shape] = crowding * by_attack, eaten.eaten * delay
        if not self.is_type_two:
            by_shape = by_attack * at.log_density + eaten.by_shape
            gradient[:, shape], curvature[:, shape, shape] = _over_all(slope * by_shape), _over_all(bend * by_shape**2)
            curvature[:, shape, :k] = curvature[:, :k, shape] = _over_designs(bent, by_shape)
            search_slopes[shape] = _over_prey(crowding, by_shape)
        gradient[:, :moved] += _over_designs(search_slopes, _over_prey(slope, eaten.rate))
        np.multiply(search_slopes, _over_prey(bent_rate, eaten.rate) / 2, out=mixed)
        mixed[:k] += bent_rate * by_attack
        if not self.is_type_two:
            mixed[shape] += _over_prey(bent_rate, by_shape)
        half = mixed.transpose(1, 0, 2) @ search_slopes.transpose(1, 2, 0)
        curvature[:, :moved, :moved] += half + half.transpose(0, 2, 1)
        return gradient, curvature


class ResamplingProblem:
    """One group as a Problem of the inference core, whose units are the samples."""

    def __init__(self, spec: MultiPreySpec) -> None:
        self._firsts, self.units = spec.trials.firsts, spec.trials.units
        self.whole = MultiPreyProblem([spec], len(self._firsts))
        self.lower, self.upper = self.whole.lower[0], self.whole.upper[0]

    def objective(self, counts: Array) -> Objective:
        whole, weight = self.whole, self._pooled(counts, self.whole.weights)
        total = None if isinstance(whole.likelihood, Overdispersed) else self._pooled(counts, whole.totals)

        def surface(theta: Array, members: Index) -> Surface:
            observed = whole.observed if total is None else total.take(members, axis=1)
            return whole.surface(theta, np.zeros_like(members), observed, weight.take(members, axis=1))

        return sliced(surface, whole.slice)

    def _pooled(self, counts: Array, by_sample: Array) -> Array:
        drawn = counts * by_sample[:, None]
        return drawn if len(self._firsts) == self.units else np.add.reduceat(drawn, self._firsts, axis=2)


def in_problems(specs: Sequence[MultiPreySpec], work: Callable[[MultiPreyProblem], list[T]]) -> list[T]:
    """Do `work` on specifications of one kind. The more prey they have, the fewer of them share a problem."""
    trials = specs[0].trials
    size = max(1, MOST_ENTRIES // (2 * trials.prey + 2) ** 2)
    with np.errstate(all="ignore"):
        problems = (MultiPreyProblem(specs[first : first + size], trials.width) for first in range(0, len(specs), size))
        return [answer for problem in problems for answer in work(problem)]


def batched_by_problem(work: Callable[[MultiPreyProblem], list[T]]) -> Step[MultiPreySpec, T]:
    """Turn a function of a problem, with an answer for each group, into a step that takes one specification."""
    return batched(key=MultiPreySpec.kind, cells=MultiPreySpec.cells)(lambda specs: in_problems(specs, work))


def _overstated(slope: Array, expected: Expected) -> Array:
    """Find by how much the binomial's curvature in prey eaten exceeds that in ln(depth), where far too few are left.

    Steps by the first undo one e-folding of depletion at a time, and a start can be hundreds too deep.
    """
    depth = np.log1p(expected.mean / expected.left)
    return np.maximum(slope, 0.0) / expected.left * (1 - 1 / np.maximum(depth, 1.0))


def _by_prey(by_member: Array) -> Array:
    """Reshape (members, prey) to (prey, members, 1)."""
    return by_member.T.copy()[..., None]


def _over_prey(first: Array, second: Array) -> Array:
    total: Array = np.add.reduce(first * second)
    return total


def _over_designs(first: Array, second: Array) -> Array:
    total: Array = np.vecdot(first, second).T
    return total


def _over_all(terms: Array) -> Array:
    """Add up prey and then designs. In one step, NumPy would add a single member's terms in another order."""
    total: Array = np.einsum("md->m", np.add.reduce(terms))
    return total
