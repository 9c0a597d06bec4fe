"""What switching does to a prey, when the predator's total intake and the other prey stay as they are.

Functions take (m,) exponents b and (m, prey) ln preferences.
"""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array


class PreyAtRisk:
    """One prey among others, whose densities are held at `densities`."""

    def __init__(self, prey: int, densities: Array) -> None:
        self.prey, self.density, self._log_densities = prey, float(densities[prey]), np.log(densities)

    def _log_odds(self, exponent: Array, log_preference: Array) -> Array:
        """Of this prey in the diet, at its own density."""
        scores = log_preference + exponent[:, None] * self._log_densities
        odds: Array = scores[:, self.prey] - special.logsumexp(np.delete(scores, self.prey, axis=1), axis=1)
        return odds

    def log_share(self, exponent: Array, log_preference: Array, density: Array) -> Array:
        """(m, densities). Mortality is total intake times this share, over the density."""
        odds = self._log_odds(exponent, log_preference)[:, None] + exponent[:, None] * np.log(density / self.density)
        share: Array = special.log_expit(odds)
        return share

    def relative_limit(self, exponent: Array, log_preference: Array) -> Array:
        """The density up to which mortality rises, over the prey's own. There the odds in the diet are b - 1.

        It goes on below 0 for b < 1, where there is no such density, so that intervals can be traced across b = 1.
        """
        excess = (exponent - 1) * np.exp(-self._log_odds(exponent, log_preference))
        limit: Array = np.sign(excess) * np.abs(excess) ** (1 / np.maximum(exponent, 1))
        return limit
