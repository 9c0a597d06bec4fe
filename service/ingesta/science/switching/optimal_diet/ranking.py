"""The diet that gives the most energy in unit time, for a predator that meets prey one at a time."""

from collections.abc import Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.steps import batched

T = TypeVar("T")


class OptimalDiet(NamedTuple, Generic[T]):
    """Each field is by prey."""

    # 1 for the most profitable; of equal prey, the first.
    rank: T
    included: T
    profitability: T
    # From this prey and all that rank above it. The greatest is that of the optimal diet.
    cumulative_intake_rate: T
    diet_share: T
    # The encounter rate with the best prey at which this one drops out; 0 if the rest already exclude it.
    threshold_encounter_rate: T
    # The same as a factor on the encounter rates of all better prey; infinite for the best.
    threshold_factor: T


class Menu(NamedTuple):
    # (3, prey): energy, handling time and encounter rate.
    measures: Array
    # Turns an encounter rate into one for each unit of handling time.
    per_handling: float


def _kind(menu: Menu) -> Hashable:
    return menu.measures.shape, menu.per_handling


@batched(key=_kind)
def optimal_diet(menus: Sequence[Menu]) -> list[OptimalDiet[list[float]]]:
    with np.errstate(all="ignore"):
        diets = optimal_diets(np.array([menu.measures for menu in menus]), menus[0].per_handling)
    return list(map(OptimalDiet, *(field.tolist() for field in diets)))


def optimal_diets(measures: Array, per_handling: float) -> OptimalDiet[Array]:
    """A prey pays while its energy over handling time exceeds the intake rate from the better ones.

    From (m, 3, prey) measures to (m, prey) fields. Call it with NumPy's warnings off.
    """
    order = np.argsort(-measures[:, 0] / measures[:, 1], axis=1, kind="stable")
    e, h, rate = np.take_along_axis(measures, order[:, None], axis=2).swapaxes(0, 1)
    rate = rate * per_handling
    worth, gain, busy = e / h, np.cumsum(rate * e, axis=1), np.cumsum(rate * h, axis=1)
    # What the better prey yield beyond this one's worth, for each unit of search time. It is summed step by step down
    # the ranks, so that prey of equal worth get exactly the same.
    steps = np.diff(-worth, axis=1)
    steps *= steps > 1e-12 * worth[:, 1:]
    surplus, lead = np.zeros((2, *worth.shape))
    surplus[:, 1:], lead[:, 1:] = np.cumsum(steps * busy[:, :-1], axis=1), np.cumsum(steps, axis=1)
    included = worth > surplus
    threshold = np.maximum(rate[:, :1] + (worth - surplus) / (lead * h[:, :1]), 0.0) / per_handling
    share = rate * included / (rate * included).sum(axis=1, keepdims=True)
    ranked, back = np.array([included, worth, gain / (1 + busy), share, threshold, worth / surplus]), order.argsort(1)
    return OptimalDiet(back + 1.0, *np.take_along_axis(ranked, back[None], axis=2))
