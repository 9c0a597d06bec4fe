"""What a fit of several prey reports, and which of it the design can tell."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.overdispersed import Overdispersed
from ingesta.science.inference.problem import Quantity, slopes
from ingesta.science.response.multi_prey_problem import MultiPreyProblem

# Where meals answer this little to a rise in all attack rates, the prey's own is as good as infinite.
SATURATED = 1e-4


class MultiPreyQuantities:
    """Keys are `name`, or `name/place` for one prey's."""

    def __init__(self, problem: MultiPreyProblem) -> None:
        self._problem = problem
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
            hours: Array = theta[:, at] / problem.typical_rate[prey]
            return hours

        def log_half_saturation(theta: Array) -> Array:
            return -(log_attack(theta) + np.log(handling(theta))) / (1 + theta[:, -2])

        def log_odds(theta: Array) -> Array:
            odds: Array = log_attack(theta) - np.logaddexp.reduce(np.delete(self._log_attacks(theta), prey, 1), axis=1)
            return odds

        def unless_endless(theta: Array, logs: Array, limit: float) -> Array:
            return np.where(self._endless(theta)[:, prey], limit, np.exp(logs))

        quantities = {
            "attack_rate": Quantity(lambda t: unless_endless(t, log_attack(t), np.inf), log_attack, 0.0),
            "handling_time": Quantity(handling, lambda t: t[:, at], 0.0),
            "max_rate": Quantity(lambda t: 1 / handling(t), lambda t: -t[:, at], 0.0),
            "half_saturation": Quantity(
                lambda t: unless_endless(t, log_half_saturation(t), 0.0), log_half_saturation, 0.0
            ),
        }
        if problem.shared and problem.prey > 1:
            quantities["preference"] = Quantity(lambda t: special.expit(log_odds(t)), log_odds, 0.0)
        return quantities

    def _log_attacks(self, theta: Array) -> Array:
        problem = self._problem
        logs: Array = theta[:, : problem.prey] + problem.log_unit - theta[:, -2:-1] * problem.log_pivot
        return logs

    def _endless(self, theta: Array) -> Mask:
        """As (members, prey). Every prey asks about the same resamples in turn, so the last answer is kept."""
        if self._last and np.array_equal(self._last[0], theta):
            return self._last[1]
        problem, k = self._problem, self._problem.prey
        endless = np.zeros((len(theta), k), dtype=bool)
        suspects = np.flatnonzero(theta[:, :k].max(axis=1) > 2)
        for first in range(0, len(suspects), problem.batch):
            members = suspects[first : first + problem.batch]
            eaten = problem.at_designs(theta[members])
            endless[members] = (eaten.rate * eaten.search / eaten.stretch <= SATURATED * eaten.eaten).all(axis=2)
        endless &= problem.lower[:k] < problem.upper[:k]
        self._last = theta.copy(), endless
        return endless


def confounded(problem: MultiPreyProblem, quantities: Mapping[str, Quantity]) -> tuple[list[str], int]:
    """The quantities that no data from this design could determine, and how many parameters it can.

    It asks at an ordinary point, since at the optimum a bound can hide a ridge.
    """
    k, uneven = problem.prey, np.sqrt(np.arange(2, 2 * problem.prey + 2) * np.pi) % 1
    theta = np.clip(np.r_[0.3 * uneven[:k], (0.3 + 0.4 * uneven[k:]) / k, 0.1, 0], problem.lower, problem.upper)[None]
    free = np.flatnonzero(problem.lower[:-1] < problem.upper[:-1])
    with np.errstate(all="ignore"):
        eaten = problem.at_designs(theta)
        weight = np.where(problem.seen_in_design & (eaten.eaten > 1e-100), 1 / eaten.eaten**2, 0.0)
        information = np.nan_to_num(problem.chain(theta, eaten, weight, weight)[1][0][np.ix_(free, free)])
        size = np.sqrt(np.maximum(information.diagonal(), 1e-200))
        roots, axes = np.linalg.eigh(information / size / size[:, None])
        flat, names = axes[:, roots < 1e-11], []
        for name, quantity in quantities.items() if flat.size else ():
            gradient = np.nan_to_num(slopes(quantity.working, theta, problem.lower, problem.upper)[0][free]) / size
            if np.linalg.norm(gradient @ flat) > 1e-4 * np.linalg.norm(gradient):
                names.append(name)
    return names, len(free) - flat.shape[1]
