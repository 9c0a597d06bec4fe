"""What fish eat and where it goes, on a given ration or at the feeding level that meets a target."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.budget.fish import search
from ingesta.science.budget.fish.growth import NO_APPETITE, Diet, Habitat, School
from ingesta.science.budget.fish.physiology import Values
from ingesta.science.qb.population.equations import DAYS_A_YEAR

Feeding = Literal["final_weight", "total_consumption"] | Diet
# An output's name and term: a prey's place in the diet, or a flow of energy.
Key = tuple[str, int | str | None]


@dataclass(frozen=True)
class Ledger:
    """A fish that misses its target is booked at the feeding level where it comes closest."""

    school: School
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


def keep_ledger(own: Values, habitat: Habitat, feeding: Feeding) -> Ledger:
    """`own` is as for a School, with the `amount` of `feeding`, and perhaps a cohort's `abundance` and mortalities."""
    with np.errstate(all="ignore"):
        school, amount = School.of(own, habitat), own["amount"]
        if feeding != "final_weight" and feeding != "total_consumption":
            return _book(school, habitat, feeding, amount, np.zeros(len(school), dtype=bool))
        p, closest = search.least_p(lambda who, p: _gap(school, feeding, who, p), len(school))
        ledger = _book(school, habitat, "proportion_of_max", np.where(np.isnan(p), closest, p), np.isnan(p))
        # What the search left of its error must not pass for uncertainty.
        reached = ledger.totals[feeding, None]
        ledger.totals[feeding, None] = np.where(np.abs(reached / amount - 1) < 1e-9, amount, reached)
        return ledger


def _gap(school: School, target: Feeding, who: Index, p: Array) -> Array:
    """Roots of weight and of food are nearly straight in p."""
    school = school if len(who) == len(school) else school.take(who)
    weights = school.grow("proportion_of_max", p)
    if target == "final_weight":
        return np.asarray(np.cbrt(school.last(weights) / school.own["amount"]) - 1)
    food = p * school.total(school.most_food(weights[:-1]))
    return np.where(np.isnan(school.last(weights)), np.nan, np.sqrt(food / school.own["amount"]) - 1)


def _book(school: School, habitat: Habitat, diet: Diet, amount: Array, missed: Mask) -> Ledger:
    own, weights = school.own, school.grow(diet, amount)
    weight, final, most = weights[:-1], school.last(weights), school.most_food(weights[:-1])
    if diet == "proportion_of_max":
        food, p = amount * most, amount
    else:
        food = amount * (np.ones_like(weight) if diet == "ration" else weight / 100)
        p = food / (most + NO_APPETITE)
    egested, excreted = school.loss_shares(p)
    consumed, body = food * school.daily["food_energy"], school.body_energy(weights)
    absorbed = consumed * (1 - egested)
    flows = {
        "consumption": consumed,
        "egestion": consumed - absorbed,
        "excretion": absorbed * excreted,
        "sda": absorbed * own["SDA"],
        "respiration": school.respiration(weight),
        "growth": np.diff(body, axis=0),
    }
    if habitat.spawning.any():
        flows["spawning"] = body[:-1] * school.daily["spawning"]
    eaten = school.total(food)
    shares = [each[school.at] for each in habitat.shares]
    totals: dict[Key, Array] = {
        ("proportion_of_max", None): amount if diet == "proportion_of_max" else eaten / school.total(most),
        ("total_consumption", None): eaten,
        ("final_weight", None): final,
        **{("consumption_by_prey", prey): school.total(food * share) for prey, share in enumerate(shares)},
        ("mean_ration", None): eaten / own["days"],
        ("mean_ration_percent", None): 100 * school.total(food / weight) / own["days"],
        ("qb", None): DAYS_A_YEAR * eaten / school.total(weight),
        ("conversion_efficiency", None): (final - own["initial_weight"]) / eaten,
        **{("energy", name): school.total(flow) for name, flow in flows.items()},
    }
    alive = None
    if "abundance" in own:
        z = (own["natural_mortality"] + own["fishing_mortality"]) / DAYS_A_YEAR
        alive = own["abundance"] * np.exp(-z * np.arange(len(weights))[:, None])
        totals |= _cohort(school, alive, weights, food, shares)
    return Ledger(school, totals, weights, food, np.broadcast_to(p, food.shape), egested, flows, alive, missed)


def _cohort(school: School, alive: Array, weights: Array, food: Array, shares: list[Array]) -> dict[Key, Array]:
    """Fish eat before the day's deaths, and die at that day's final weight."""
    natural, fishing = school.own["natural_mortality"], school.own["fishing_mortality"]
    eaten, caught = food * alive[:-1], np.where(fishing > 0, fishing / (natural + fishing), 0.0)
    return {
        ("cohort_consumption", None): school.total(eaten),
        **{("cohort_consumption_by_prey", prey): school.total(eaten * share) for prey, share in enumerate(shares)},
        ("final_abundance", None): school.last(alive),
        ("cohort_catch", None): caught * school.total((alive[:-1] - alive[1:]) * weights[1:]),
    }
