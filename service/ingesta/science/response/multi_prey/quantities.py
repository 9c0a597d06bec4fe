"""What a fit of several prey reports, and which of it the design can tell."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.slices import in_slices
from ingesta.science.inference.derivatives import Differences
from ingesta.science.inference.overdispersed import Overdispersed
from ingesta.science.inference.problem import Quantity
from ingesta.science.response.multi_prey.equations import max_rate
from ingesta.science.response.multi_prey.problem import MultiPreyProblem, batched_by_problem

# Where meals answer this little to a rise in all attack rates, the prey's own is as good as infinite.
SATURATED = 1e-4


class MultiPreyQuantities:
    """The reported quantities, under the key `name`, or `name/place` for one prey's. `groups` names each point's group.

    `equations.half_saturation` and `equations.preference` are worked out in logarithms, on which profiles are traced.
    """

    def __init__(self, problem: MultiPreyProblem, groups: Index | None = None) -> None:
        self._problem, self._groups = problem, problem.each if groups is None else groups
        self._log_unit, self._log_pivot = problem.log_unit[self._groups], problem.log_pivot[self._groups]
        self._last: tuple[Array, Mask] | None = None
        self.all: dict[str, Quantity] = {}
        for prey in range(problem.prey):
            self.all |= {f"{name}/{prey}": quantity for name, quantity in self._of_prey(prey).items()}
        self.all["shape"] = Quantity(lambda t: t[:, -2], lambda t: t[:, -2], -1.0)
        if isinstance(problem.likelihood, Overdispersed):
            self.all["overdispersion"] = Quantity(lambda t: t[:, -1], lambda t: t[:, -1], 0.0)

    def _of_prey(self, prey: int) -> dict[str, Quantity]:
        problem, at = self._problem, self._problem.prey + prey

        def log_attack(theta: Array) -> Array:
            return self._log_attacks(theta)[:, prey]

        def handling(theta: Array) -> Array:
            hours: Array = theta[:, at] / problem.typical_rate[self._groups, prey]
            return hours

        def log_half_saturation(theta: Array) -> Array:
            return -(log_attack(theta) + np.log(handling(theta))) / (1 + theta[:, -2])

        def log_odds(theta: Array) -> Array:
            odds: Array = log_attack(theta) - np.logaddexp.reduce(np.delete(self._log_attacks(theta), prey, 1), axis=1)
            return odds

        def unless_endless(theta: Array, logs: Array, limit: float) -> Array:
            return np.where(self.endless(theta)[:, prey], limit, np.exp(logs))

        quantities = {
            "attack_rate": Quantity(lambda t: unless_endless(t, log_attack(t), np.inf), log_attack, 0.0),
            "handling_time": Quantity(handling, lambda t: t[:, at], 0.0),
            "max_rate": Quantity(lambda t: max_rate(handling(t)), lambda t: -t[:, at], 0.0),
            "half_saturation": Quantity(
                lambda t: unless_endless(t, log_half_saturation(t), 0.0), log_half_saturation, 0.0
            ),
        }
        if problem.model.shares_time and problem.prey > 1:
            quantities["preference"] = Quantity(lambda t: special.expit(log_odds(t)), log_odds, 0.0)
        return quantities

    def _log_attacks(self, theta: Array) -> Array:
        logs: Array = theta[:, : self._problem.prey] + self._log_unit - theta[:, -2:-1] * self._log_pivot
        return logs

    def endless(self, theta: Array) -> Mask:
        """Tell which attack rates are as good as infinite, as (members, prey)."""
        # Every prey asks about the same resamples in turn, so the last answer is kept.
        if self._last and np.array_equal(self._last[0], theta):
            return self._last[1]
        problem, k = self._problem, self._problem.prey

        def is_saturated(theta: Array, groups: Index) -> Mask:
            eaten = problem.predict(theta, groups, problem.at.take(groups))
            return np.transpose((eaten.rate * eaten.search / eaten.stretch <= SATURATED * eaten.eaten).all(axis=2))

        endless = np.zeros((len(theta), k), dtype=bool)
        if len(suspects := np.flatnonzero(theta[:, :k].max(axis=1) > 2)):
            groups = np.broadcast_to(self._groups, len(theta))[suspects]
            endless[suspects] = np.concatenate(in_slices(is_saturated, theta[suspects], groups, problem.slice))
        endless &= problem.lower[0, :k] < problem.upper[0, :k]
        self._last = theta.copy(), endless
        return endless


def on_corner(problem: MultiPreyProblem, theta: Array) -> Mask:
    """Tell whether each group's point lies on a corner of the likelihood, as an optimum often does.

    A prey found at once is eaten until it or the time runs out. The corner is where both do so together in some trial.
    """
    corner = np.zeros(len(theta), dtype=bool)
    if len(groups := np.flatnonzero(MultiPreyQuantities(problem).endless(theta).any(axis=1))):
        at, nudge = problem.at.take(groups), 1e-3 * theta[groups] * np.repeat([0, 1, 0], [problem.prey] * 2 + [2])
        points = np.clip([theta[groups] - nudge, theta[groups] + nudge], problem.lower[groups], problem.upper[groups])
        quicker, slower = (problem.predict(each, groups, at).stretch for each in points)
        corner[groups] = (slower > 2 * quicker).any(axis=(0, 2))
    return corner


class Determinable(NamedTuple):
    """The quantities that no data from a design could determine, and how many parameters it can, bar a spread."""

    confounded: list[str]
    determined: int


@batched_by_problem
def determinable(problem: MultiPreyProblem) -> list[Determinable]:
    """Look for flat directions at an ordinary point, since at the optimum a bound can hide a ridge."""
    k, each, lower, upper = problem.prey, problem.each, problem.lower, problem.upper
    uneven = np.sqrt(np.arange(2, 2 * k + 2) * np.pi) % 1
    theta = np.clip(np.concatenate([0.3 * uneven[:k], (0.3 + 0.4 * uneven[k:]) / k, [0.1, 0]]), lower, upper)
    free = np.flatnonzero(lower[0, :-1] < upper[0, :-1])
    eaten = problem.predict(theta, each, problem.at)
    weight = np.where(~problem.unseen & (eaten.eaten > 1e-100), 1 / eaten.eaten**2, 0.0)
    information = np.nan_to_num(
        problem.chain(theta, each, problem.at, eaten, weight, weight)[1][:, free[:, None], free]
    )
    size = np.sqrt(np.maximum(information.diagonal(0, 1, 2), 1e-200))[:, None]
    roots, axes = np.linalg.eigh(information / size / size.mT)
    is_flat = roots < 1e-11
    if not is_flat.any():
        return [Determinable([], len(free))] * len(each)
    around = Differences(theta, lower, upper)
    quantities = MultiPreyQuantities(problem, each.repeat(2 * theta.shape[1])).all
    slopes = around.slopes(lambda points: np.column_stack([q.working(points) for q in quantities.values()]))
    gradients = np.nan_to_num(slopes.mT.take(free, axis=2)) / size
    is_lost = np.linalg.norm(gradients @ (axes * is_flat[:, None]), axis=2) > 1e-4 * np.linalg.norm(gradients, axis=2)
    return [
        Determinable([name for name, lost in zip(quantities, own, strict=True) if lost], len(free) - flat)
        for own, flat in zip(is_lost.tolist(), is_flat.sum(axis=1).tolist(), strict=True)
    ]
