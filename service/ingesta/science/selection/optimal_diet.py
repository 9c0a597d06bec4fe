"""The diet that gives the most energy in unit time, for a predator that meets prey one at a time."""

from dataclasses import dataclass

import numpy as np

from ingesta.science.arrays import Array, Mask


@dataclass(frozen=True)
class OptimalDiet:
    """Arrays are (m, prey), but for the (m,) `intake_rate`."""

    profitability: Array
    included: Mask
    intake_rate: Array
    # The intake rate from this prey and all that rank above it.
    cumulative_rate: Array
    share: Array
    # The factor on the encounter rates of all better prey at which this one drops out; infinite for the best.
    threshold_factor: Array
    # The same as an encounter rate of the best prey alone; 0 if the rest already exclude this one.
    threshold_rate: Array


def optimal_diet(energy: Array, handling: Array, encounter: Array) -> OptimalDiet:
    """A prey pays while its energy over handling time exceeds the intake rate from the better ones."""
    order = np.argsort(-energy / handling, axis=1, kind="stable")
    e, h, rate = (np.take_along_axis(each, order, axis=1) for each in (energy, handling, encounter))
    worth, gain, busy = e / h, np.cumsum(rate * e, axis=1), np.cumsum(rate * h, axis=1)
    # What the better prey yield beyond this one's worth, for each unit of search time. It is summed step by step down
    # the ranks, so that prey of equal worth get exactly the same.
    steps = np.diff(-worth, axis=1)
    steps *= steps > 1e-12 * worth[:, 1:]
    surplus, lead = (np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0))) for each in (steps * busy[:, :-1], steps))
    included = worth > surplus
    with np.errstate(all="ignore"):
        factor = worth / surplus
        threshold = np.maximum(rate[:, :1] + (worth - surplus) / (lead * h[:, :1]), 0.0)
        share = rate * included / (rate * included).sum(axis=1, keepdims=True)
    cumulative, back = gain / (1 + busy), np.argsort(order, axis=1)
    worth, cumulative, share, factor, threshold = (
        np.take_along_axis(each, back, axis=1) for each in (worth, cumulative, share, factor, threshold)
    )
    chosen = np.take_along_axis(included, back, axis=1)
    return OptimalDiet(worth, chosen, cumulative.max(axis=1), cumulative, share, factor, threshold)
