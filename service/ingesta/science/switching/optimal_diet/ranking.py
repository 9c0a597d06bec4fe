"""Ranks the prey to find the optimal diet, and carries the errors of their measures through it."""

from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Estimate, Plan
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.science.switching.optimal_diet.equations import diet_share, intake_rate, jeffreys_limit, profitability


class OptimalDiet(NamedTuple):
    """The model's results by prey, as `equations` defines them. Of equally profitable prey the first ranks higher."""

    rank: Array
    included: Array
    profitability: Array
    # This is from the prey and all that rank above it. The greatest is the rate of the optimal diet.
    cumulative_intake_rate: Array
    diet_share: Array
    threshold_encounter_rate: Array
    threshold_factor: Array


@np.errstate(all="ignore")
def optimal_diet(measures: Array, per_handling: float) -> OptimalDiet:
    """Find the diet from (3, ..., prey) `measures`, which are energy, handling time and encounter rate.

    `per_handling` turns an encounter rate into one for each unit of handling time.
    """
    order = np.argsort(-profitability(measures[0], measures[1]), axis=-1, kind="stable")
    e, h, rate = np.take_along_axis(measures, order[None], axis=-1)
    rate, worth = rate * per_handling, profitability(e, h)
    # `is_included` and both thresholds turn on the surplus of the better prey, Σ λ_i (e_i - P_k h_i). It is summed step
    # by step down the ranks, so that equally profitable prey get exactly the same.
    steps, busy = np.diff(-worth), np.cumsum(rate * h, axis=-1)
    steps *= steps > 1e-12 * worth[..., 1:]
    surplus, lead = np.zeros((2, *worth.shape))
    surplus[..., 1:], lead[..., 1:] = np.cumsum(steps * busy[..., :-1], axis=-1), np.cumsum(steps, axis=-1)
    included, factor = worth > surplus, worth / surplus
    threshold = np.maximum(rate[..., :1] + (worth - surplus) / (lead * h[..., :1]), 0.0) / per_handling
    ranked = np.array([included, worth, intake_rate(e, h, rate), diet_share(rate, included), threshold, factor])
    place = order.argsort()
    return OptimalDiet(place + 1.0, *np.take_along_axis(ranked, place[None], axis=-1))


def diet_intervals(
    measures: Array, se: Array, per_handling: float, eaten: Array, plan: Plan
) -> dict[tuple[str, int], Estimate]:
    """Estimate each smooth result by its name and its prey's place. `excluded` is the amount eaten of excluded prey."""

    def formula(inputs: Array) -> dict[tuple[str, int], Array]:
        diet = optimal_diet(inputs.reshape(-1, *measures.shape).swapaxes(0, 1), per_handling)
        by_prey = {(name, prey): each for name in diet._fields[2:] for prey, each in enumerate(getattr(diet, name).T)}
        outside = ((1 - diet.included) * eaten).sum(axis=1)
        return by_prey | {("intake_rate", 0): diet.cumulative_intake_rate.max(axis=1), ("excluded", 0): outside}

    return Propagation(formula, Inputs(measures.ravel(), se.ravel(), np.ones(se.size, dtype=bool))).estimates(plan)


def excluded_share_interval(share: float, total: float, excluded: Estimate, confidence: float) -> Estimate:
    """Add Jeffreys' limits to the excluded share of `total` counted prey, spanning those of the number `excluded`."""
    ends, tail = np.nan_to_num([excluded.lower, excluded.upper], nan=excluded.value), (1 - confidence) / 2
    lower, upper = jeffreys_limit(ends, total, np.array([tail, 1 - tail]))
    se = hypot(sqrt(share * (1 - share) / total), np.nan_to_num(excluded.se) / total)
    return Estimate(share, se, min(lower, share) if ends[0] else 0.0, max(upper, share), "jeffreys")
