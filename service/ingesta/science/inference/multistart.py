"""Spares a search the starts that would only repeat another's last steps."""

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.optimise import Contest


def followers_drop_out(starts: Array, owners: Index, same_place: float) -> Contest:
    """A start stops once it is within `same_place` of the best of its fit, in every parameter.

    `owners` names each start's fit. The best may have ended already; of equal ones it is the first.
    """
    points, values, each = starts.copy(), np.full(len(starts), np.inf), np.arange(len(starts))
    fits = int(owners.max()) + 1

    def contest(live: Index, theta: Array, value: Array, promise: Array) -> Mask:
        points[live], values[live] = theta, value
        least, best = np.full(fits, np.inf), np.full(fits, len(starts))
        np.minimum.at(least, owners, values)
        np.minimum.at(best, owners, np.where(values == least[owners], each, len(starts)))
        leaders = best[owners[live]]
        going: Mask = (np.abs(theta - points[leaders]) > same_place).any(axis=1) | (leaders == live)
        return going

    return contest
