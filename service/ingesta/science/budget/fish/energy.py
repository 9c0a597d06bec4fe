"""What fish eat and where it goes, on a given ration or at the feeding level that meets a target."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.budget.fish import search
from ingesta.science.budget.fish.equations import Values, share_caught
from ingesta.science.budget.fish.growth import NO_APPETITE, FeedingLevel, Habitat, Simulation
from ingesta.science.qb.population.equations import DAYS_A_YEAR, survival

FeedingMode = Literal["final_weight", "total_consumption"] | FeedingLevel
# A key is an output's name and its term, which may be a prey's place in the diet or a flow of energy.
Key = tuple[str, int | str | None]


@dataclass(frozen=True)
class EnergyBudget:
    """The budgets of several fish. One that misses its target is run at the feeding level where it comes closest."""

    model: Simulation
    totals: dict[Key, Array]
    # The rest are (days, fish). `weights` has one more row, for the end of the last day.
    weights: Array
    food: Array
    p: Array
    egested_share: Array
    flows: dict[str, Array]
    alive: Array | None
    missed: Mask

    @property
    def failed(self) -> Mask:
        return self.missed | np.isnan(self.totals["final_weight", None])


def energy_budget(inputs: Values, habitat: Habitat, feeding: FeedingMode) -> EnergyBudget:
    """Run the model. `inputs` is as for a Simulation, with `feeding`'s `amount` and any `abundance` and mortalities."""
    with np.errstate(all="ignore"):
        model, amount = Simulation.of(inputs, habitat), inputs["amount"]
        if feeding != "final_weight" and feeding != "total_consumption":
            return _budget_at(model, habitat, feeding, amount, np.zeros(len(model), dtype=bool))
        p, closest = search.least_p(lambda who, p: _gap(model, feeding, who, p), len(model))
        budget = _budget_at(model, habitat, "proportion_of_max", np.where(np.isnan(p), closest, p), np.isnan(p))
        # What the search left of its error must not pass for uncertainty.
        reached = budget.totals[feeding, None]
        budget.totals[feeding, None] = np.where(np.abs(reached / amount - 1) < 1e-9, amount, reached)
        return budget


def _gap(model: Simulation, target: FeedingMode, who: Index, p: Array) -> Array:
    """Measure the excess over the target in roots of weight or of food, which are nearly straight in p."""
    model = model if len(who) == len(model) else model.take(who)
    weights = model.grow("proportion_of_max", p)
    if target == "final_weight":
        return np.asarray(np.cbrt(model.last(weights) / model.inputs["amount"]) - 1)
    food = p * model.total(model.most_food(weights[:-1]))
    return np.where(np.isnan(model.last(weights)), np.nan, np.sqrt(food / model.inputs["amount"]) - 1)


def _budget_at(model: Simulation, habitat: Habitat, level: FeedingLevel, amount: Array, missed: Mask) -> EnergyBudget:
    inputs, weights = model.inputs, model.grow(level, amount)
    weight, final, most = weights[:-1], model.last(weights), model.most_food(weights[:-1])
    if level == "proportion_of_max":
        food, p = amount * most, amount
    else:
        food = amount * (np.ones_like(weight) if level == "ration" else weight / 100)
        p = food / (most + NO_APPETITE)
    egested, excreted = model.loss_shares(p)
    consumed, body = food * model.daily["food_energy"], model.body_energy(weights)
    absorbed = consumed * (1 - egested)
    flows = {
        "consumption": consumed,
        "egestion": consumed - absorbed,
        "excretion": absorbed * excreted,
        "sda": absorbed * inputs["SDA"],
        "respiration": model.respiration(weight),
        "growth": np.diff(body, axis=0),
    }
    if habitat.spawning.any():
        flows["spawning"] = body[:-1] * model.daily["spawning"]
    eaten = model.total(food)
    shares = [each[model.at] for each in habitat.shares]
    totals: dict[Key, Array] = {
        ("proportion_of_max", None): amount if level == "proportion_of_max" else eaten / model.total(most),
        ("total_consumption", None): eaten,
        ("final_weight", None): final,
        **{("consumption_by_prey", prey): model.total(food * share) for prey, share in enumerate(shares)},
        ("mean_ration", None): eaten / inputs["days"],
        ("mean_ration_percent", None): 100 * model.total(food / weight) / inputs["days"],
        ("qb", None): DAYS_A_YEAR * eaten / model.total(weight),
        ("conversion_efficiency", None): (final - inputs["initial_weight"]) / eaten,
        **{("energy", name): model.total(flow) for name, flow in flows.items()},
    }
    alive = None
    if "abundance" in inputs:
        natural, fishing = inputs["natural_mortality"], inputs["fishing_mortality"]
        z = (natural + fishing) / DAYS_A_YEAR
        alive = inputs["abundance"] * survival(np.arange(len(weights), dtype=float)[:, None], z)
        if habitat.mortality is not None:
            daily = habitat.mortality[:, model.at]
            alive[1:] *= np.exp(-daily.sum(axis=0).cumsum(axis=0))
            natural, fishing = natural + DAYS_A_YEAR * daily[0], fishing + DAYS_A_YEAR * daily[1]
        totals |= _cohort(model, alive, share_caught(natural, fishing), weights, food, shares)
    return EnergyBudget(model, totals, weights, food, np.broadcast_to(p, food.shape), egested, flows, alive, missed)


def _cohort(
    model: Simulation, alive: Array, caught: Array, weights: Array, food: Array, shares: list[Array]
) -> dict[Key, Array]:
    """Add up a cohort's totals. Fish eat before the day's deaths, and die at that day's final weight."""
    eaten = food * alive[:-1]
    dead = (alive[:-1] - alive[1:]) * weights[1:]
    return {
        ("cohort_consumption", None): model.total(eaten),
        **{("cohort_consumption_by_prey", prey): model.total(eaten * share) for prey, share in enumerate(shares)},
        ("final_abundance", None): model.last(alive),
        ("cohort_catch", None): caught * model.total(dead) if caught.ndim == 1 else model.total(caught * dead),
    }
