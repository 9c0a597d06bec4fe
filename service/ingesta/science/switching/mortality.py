"""What switching does to a prey, when the predator's total intake and the other prey stay as they are.

The forms here are those of `equations` in logarithms, since N^b overflows where b is large.
"""

from collections.abc import Callable
from functools import partial
from math import log

import numpy as np
from scipy import special

from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate, Plan
from ingesta.science.inference.problem import Quantity
from ingesta.science.inference.propagation import Inputs, Propagation

CURVE_POINTS = 41


class PreyAtRisk:
    """One prey among others, whose densities are held at `densities`.

    Methods take (m, parameters) points `theta`, with b first. `log_preferences` turns them into (m, prey) values.
    """

    def __init__(self, prey: int, densities: Array, log_preferences: Callable[[Array], Array]) -> None:
        self.prey, self.density, self._log_densities = prey, float(densities[prey]), np.log(densities)
        self._log_preferences = log_preferences

    def _log_odds(self, theta: Array) -> Array:
        """Give the log odds of this prey in the diet, at its own density."""
        scores = self._log_preferences(theta) + theta[:, :1] * self._log_densities
        odds: Array = scores[:, self.prey] - special.logsumexp(np.delete(scores, self.prey, axis=1), axis=1)
        return odds

    def log_share(self, density: Array, theta: Array) -> Array:
        """Give the logarithm of this prey's part of `diet_shares` at each density, as (m, densities)."""
        share: Array = special.log_expit(self._log_odds(theta)[:, None] + theta[:, :1] * np.log(density / self.density))
        return share

    def _relative_limit(self, theta: Array) -> Array:
        """Give `regulation_limit` over the prey's own density. At that limit the prey's odds in the diet are b - 1.

        It goes on below 0 for b < 1, where there is no such density, so that intervals can be traced across b = 1.
        """
        excess = (theta[:, 0] - 1) * np.exp(-self._log_odds(theta))
        limit: Array = np.sign(excess) * np.abs(excess) ** (1 / np.maximum(theta[:, 0], 1))
        return limit

    def limit(self, theta: Array) -> Array:
        """Give `regulation_limit`, or 0 where there is none."""
        return self.density * np.maximum(self._relative_limit(theta), 0)

    def quantities(self) -> dict[str, Quantity]:
        """Name this prey's share of the diet and its regulation limit, for a fit to estimate."""
        own = partial(self.log_share, np.array([self.density]))
        share = Quantity(lambda t: np.exp(own(t)[:, 0]), lambda t: own(t)[:, 0] - np.log(-np.expm1(own(t)[:, 0])), 0.0)
        limit = Quantity(self.limit, lambda t: np.arcsinh(self._relative_limit(t)), 0.0)
        return {f"share/{self.prey}": share, f"limit/{self.prey}": limit}

    @np.errstate(all="ignore")
    def propagate(self, inputs: Inputs, x: Array, plan: Plan) -> tuple[Estimate, Estimate, Curve]:
        """Estimate the share, the regulation limit and the shares at densities `x`, from independent parameters."""

        def formula(theta: Array) -> dict[str | int, Array]:
            shares = np.exp(self.log_share(np.append(x, self.density), theta))
            return {"share": shares[:, -1], "limit": self.limit(theta), **dict(enumerate(shares[:, :-1].T))}

        estimates = Propagation(formula, inputs, len(x)).estimates(plan)
        return estimates["share"], estimates["limit"], Curve.of(x, (estimates[point] for point in range(len(x))))

    @np.errstate(all="ignore")
    def curve_densities(self, theta: Array) -> Array:
        """Choose densities wide enough to show the peak at one point `theta`, if it is within a factor of a million."""
        limit = float(self._relative_limit(theta[None])[0])
        peak = log(limit) if 1e-6 < limit < 1e6 else 0.0
        return self.density * np.exp(np.linspace(min(peak, 0) - log(20), max(peak, 0) + log(4), CURVE_POINTS))
