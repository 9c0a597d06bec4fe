"""A plankton grazer's budget at one place and time: its values, its response to more food, and its errors."""

from collections.abc import Hashable, Sequence
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.steps import batched
from ingesta.science.budget.plankton.model import Key, budget
from ingesta.science.inference.estimate import Curve, Estimate, Plan
from ingesta.science.inference.propagation import Inputs, Propagation

TRAITS = (
    *("i_max", "k", "c_to_n", "n_to_p", "sda", "maintenance", "rq", "night", "k_activity", "k_respiration"),
    *("settled", "salinity_optimum", "salinity_width", "osmoregulation"),
)
FOOD_VALUES = ("concentration", "preference", "assimilation", "c_to_n", "n_to_p", "access")
RESPONSES = ("ingestion", "assimilation", "production", "net_growth")
_ERROR = {name: f"{name}_se" for name in (*TRAITS, "biomass", *FOOD_VALUES)}
_SIGNED = frozenset[Key](
    (name, None) for name in ("net_growth", "total_net_growth", "nitrogen_growth", "phosphorus_growth")
)
# Close together at little food, where the response bends.
_AMOUNTS = np.linspace(0, 1, 41) ** 2


class Grazing(NamedTuple):
    """The grazer and each food also hold the standard errors that are known, as `<name>_se`."""

    grazer: dict[str, float]
    foods: list[dict[str, float]]
    water: dict[str, float]

    @property
    def traits(self) -> tuple[str, ...]:
        return (*TRAITS, "biomass") if "biomass" in self.grazer else TRAITS

    def inputs(self) -> list[tuple[float, float]]:
        """Each trait with its standard error, and then each of FOOD_VALUES for every food."""
        traits = [(self.grazer.get(name, nan), self.grazer.get(_ERROR[name], 0.0)) for name in self.traits]
        return traits + [(food[name], food.get(_ERROR[name], 0.0)) for name in FOOD_VALUES for food in self.foods]


def _kind(grazing: Grazing) -> Hashable:
    return len(grazing.foods), "biomass" in grazing.grazer, *grazing.water


@batched(key=_kind, most=128)
def evaluate_grazing(places: Sequence[Grazing]) -> list[tuple[dict[Key, float], dict[str, Curve]]]:
    """The budget, and the responses to more or less food of the same mix."""
    # The second axis is for the amounts of food.
    grazer = {name: np.array([each.grazer.get(name, nan) for each in places])[:, None] for name in places[0].traits}
    water = {name: np.array([each.water[name] for each in places])[:, None] for name in places[0].water}
    foods = {
        name: np.array([food[name] for each in places for food in each.foods]).reshape(len(places), 1, -1)
        for name in FOOD_VALUES
    }
    with np.errstate(all="ignore"):
        found = budget(grazer, foods, water)
        scale = _AMOUNTS * np.maximum(1.25, 6 * grazer["k"] / found["effective_food", None])
        rates = budget(grazer, foods | {"concentration": foods["concentration"] * scale[..., None]}, water)
        amounts = scale * foods["concentration"].sum(axis=-1)
    answers = []
    for at, row in enumerate(np.hstack(list(found.values())).tolist()):
        own, food = dict(zip(found, row, strict=True)), amounts[at]
        drawn = RESPONSES if own["effective_food", None] > 0 else ()
        answers.append((own, {name: Curve(food, rates[name, None][at]) for name in drawn if isfinite(own[name, None])}))
    return answers


def grazing_intervals(grazing: Grazing, plan: Plan) -> dict[Key, Estimate]:
    traits, water = grazing.traits, {name: np.array(value) for name, value in grazing.water.items()}

    def formula(inputs: Array) -> dict[Key, Array]:
        grazer = dict(zip(traits, inputs.T, strict=False))
        foods = dict(zip(FOOD_VALUES, np.split(inputs[:, len(traits) :], len(FOOD_VALUES), axis=1), strict=True))
        # A draw may pass a share's upper limit.
        grazer["sda"], foods["assimilation"] = np.minimum(grazer["sda"], 1), np.minimum(foods["assimilation"], 1)
        return budget(grazer, foods, water)

    value, se = np.array(grazing.inputs()).T
    with np.errstate(invalid="ignore"):
        return Propagation(formula, Inputs(value, se, value > 0)).estimates(plan, _SIGNED)
