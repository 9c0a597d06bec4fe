"""The models of a response to several prey, with one record for each."""

from collections.abc import Callable
from typing import NamedTuple

from ingesta.science.arrays import Array
from ingesta.science.response.multi_prey import equations


class MultiPreyModel(NamedTuple):
    """A model. The fit goes by its last two fields, and the tests hold what it then predicts to the printed `rate`."""

    name: str
    description: str
    rate: Callable[..., Array]
    # Whether the prey compete for the predator's time. Only then can a shape be fitted.
    shares_time: bool
    # The model that this one becomes at q = 0, or None if it has no shape q.
    at_zero_shape: "MultiPreyModel | None"

    @property
    def has_shape(self) -> bool:
        return self.at_zero_shape is not None


HOLLING2 = MultiPreyModel(
    "holling2",
    "a_i N_i / (1 + sum a_j h_j N_j): the prey compete for the predator's time.",
    equations.holling2,
    shares_time=True,
    at_zero_shape=None,
)
REAL = MultiPreyModel(
    "real",
    "The same with N^(1+q) throughout, and one shape q of either sign.",
    equations.real,
    shares_time=True,
    at_zero_shape=HOLLING2,
)
INDEPENDENT = MultiPreyModel(
    "independent",
    "a_i N_i / (1 + a_i h_i N_i): each prey its own type II, as for prey eaten at different hours.",
    equations.independent,
    shares_time=False,
    at_zero_shape=None,
)
MODELS = {model.name: model for model in (HOLLING2, REAL, INDEPENDENT)}
