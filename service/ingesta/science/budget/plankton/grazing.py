"""A plankton grazer's budget at one place and time: its values, its response to more food, and its errors."""

from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array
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
# The points lie close together at little food, where the response bends.
_AMOUNTS = np.linspace(0, 1, 41) ** 2


class Grazing(NamedTuple):
    """A grazer with its foods and water. The grazer and each food hold any known standard errors as `<name>_se`."""

    grazer: dict[str, float]
    foods: list[dict[str, float]]
    water: dict[str, float]

    @property
    def traits(self) -> tuple[str, ...]:
        return (*TRAITS, "biomass") if "biomass" in self.grazer else TRAITS

    def inputs(self) -> list[tuple[float, float]]:
        """List each trait with its standard error, and then each of FOOD_VALUES for every food."""
        traits = [(self.grazer.get(name, nan), self.grazer.get(_ERROR[name], 0.0)) for name in self.traits]
        return traits + [(food[name], food.get(_ERROR[name], 0.0)) for name in FOOD_VALUES for food in self.foods]


@np.errstate(all="ignore")
def evaluate_grazing(grazing: Grazing) -> tuple[dict[Key, float], dict[str, Curve]]:
    """Find the budget, and its responses to more or less food of the same mix."""
    grazer = {name: np.array(grazing.grazer.get(name, nan)) for name in grazing.traits}
    foods = {name: np.array([food[name] for food in grazing.foods]) for name in FOOD_VALUES}
    water = {name: np.array(value) for name, value in grazing.water.items()}
    outputs = {key: float(value) for key, value in budget(grazer, foods, water).items()}
    if not outputs["effective_food", None] > 0:
        return outputs, {}
    scale = _AMOUNTS * np.maximum(1.25, 6 * grazer["k"] / outputs["effective_food", None])
    rates = budget(grazer, foods | {"concentration": foods["concentration"] * scale[:, None]}, water)
    amounts = scale * foods["concentration"].sum()
    return outputs, {name: Curve(amounts, rates[name, None]) for name in RESPONSES if isfinite(outputs[name, None])}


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
