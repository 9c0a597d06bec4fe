"""The Wisconsin model day by day, for many fish at once. Weights are in g, and energy in J.

    G = C - F - U - S - R,   E' = W ED + G W - s W ED,   W' ED(W', tomorrow) = E'

All that depends on the day alone is worked out first, as (days, fish) arrays with one column where the fish agree.
Only the weight is then carried through the days.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, Literal

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.budget.fish import physiology
from ingesta.science.budget.fish.physiology import Values

Diet = Literal["proportion_of_max", "ration_percent", "ration"]
OXYCALORIFIC = 13560.0
# Up to this many fish, plain floats beat the overhead of NumPy's calls.
MOST_FISH_AS_FLOATS = 10
# Keeps p finite for a ration on a day without appetite.
NO_APPETITE = 1e-200
_EVERY_DAY = (
    *("appetite", "food_energy", "egestion_base", "egestion", "excretion"),
    *("respiration", "swimming", "spawning", "density", "next_density"),
)


@dataclass(frozen=True)
class Habitat:
    """By day; `shares` and `prey_energy` by prey and day. `predator_energy` runs one day longer."""

    temperature: Array
    shares: Array
    prey_energy: Array
    # Of the whole diet.
    indigestible: Array
    predator_energy: Array
    spawning: Array
    preferred_temperature: float = np.inf
    least_loss_temperature: float = -np.inf
    oxycalorific: float = OXYCALORIFIC


@dataclass(frozen=True)
class School:
    """Fish, or draws of one fish, each counted from its own first day.

    `own` holds the parameters, `initial_weight`, `start` (a place in the habitat's days) and `days`. It may hold
    `temperature_shift`, `predator_energy_factor` and `prey_energy_factor_<prey>`, which carry those inputs' errors.
    """

    own: Values
    daily: dict[str, Array]
    # The habitat's day for each cell of `daily`.
    at: Index

    @staticmethod
    def of(own: Values, habitat: Habitat) -> "School":
        start = own["start"][:1] if (own["start"] == own["start"][0]).all() else own["start"]
        at = np.minimum(np.arange(own["days"].max())[:, None] + start, len(habitat.temperature) - 1)
        heat = np.minimum(habitat.temperature[at] + own.get("temperature_shift", 0.0), habitat.preferred_temperature)
        body = own.get("predator_energy_factor", 1.0)
        daily = {
            "appetite": own["CA"] * physiology.appetite(heat, own),
            "food_energy": sum(
                each[at] * own.get(f"prey_energy_factor_{prey}", 1.0)
                for prey, each in enumerate(habitat.shares * habitat.prey_energy)
            ),
            "respiration": habitat.oxycalorific * own["RA"] * physiology.metabolism(heat, own),
            "spawning": habitat.spawning[at],
            **_loss_terms(np.maximum(heat, habitat.least_loss_temperature), habitat.indigestible[at], own),
        }
        if physiology.swims(own):
            daily["swimming"] = physiology.swimming_cost(heat, own)
        if own["PREDEDEQ"] == 1:
            daily["density"], daily["next_density"] = (body * habitat.predator_energy[at + ahead] for ahead in (0, 1))
        return School(own, daily, at)

    def __len__(self) -> int:
        return len(self.own["initial_weight"])

    def take(self, who: Index) -> "School":
        def columns(values: Any) -> Any:
            return values if values.shape[1] == 1 else values[:, who]

        own = {name: value[who] if isinstance(value, np.ndarray) else value for name, value in self.own.items()}
        return replace(self, own=own, daily={name: columns(v) for name, v in self.daily.items()}, at=columns(self.at))

    def total(self, by_day: Array | Mask) -> Array:
        """The sum over each fish's own days."""
        days = self.own["days"]
        if days.min() < len(by_day):
            by_day = np.where(np.arange(len(by_day))[:, None] < days, by_day, 0.0)
        return np.asarray(by_day.sum(axis=0))

    def last(self, weights: Array) -> Array:
        return np.asarray(weights[self.own["days"], np.arange(len(self))])

    def most_food(self, weight: Array) -> Array:
        """Maximum consumption in g a day."""
        return np.asarray(self.daily["appetite"] * weight ** (1 + self.own["CB"]))

    def loss_shares(self, p: Array) -> tuple[Array, Array]:
        """F / C and U / (C - F) at this proportion of maximum consumption."""
        faecal, urinary = _ration_effects(self.own)
        return (
            self.daily["egestion_base"] + self.daily["egestion"] * np.exp(faecal * p),
            self.daily["excretion"] * np.exp(urinary * p),
        )

    def respiration(self, weight: Array) -> Array:
        """In J a day."""
        activity = np.exp(self.daily["swimming"] * weight ** self.own["RK4"]) if "swimming" in self.daily else 1.0
        return np.asarray(self.daily["respiration"] * weight ** (1 + self.own["RB"]) * activity)

    def body_energy(self, weights: Array) -> Array:
        """At the start of each day, and after the last."""
        own = self.own
        if own["PREDEDEQ"] == 1:
            return np.asarray(weights * np.concatenate([self.daily["density"][:1], self.daily["next_density"]]))
        if own["PREDEDEQ"] == 3:
            return np.asarray(own["Alpha1"] * weights ** (1 + own["Beta1"]))
        alpha, beta = _segment(own, weights < own["Cutoff"])
        return np.asarray(weights * (alpha + beta * weights))

    def grow(self, diet: Diet, amount: Array) -> Array:
        """Weights at the start of each day and after the last, as (days + 1, fish). NaN once a fish has starved."""
        own, daily = {**self.own, "amount": amount}, self.daily
        weights = np.empty((len(self.at) + 1, len(self)))
        weights[0] = own["initial_weight"]
        if len(self) > MOST_FISH_AS_FLOATS:
            rows = {name: v[:, 0].tolist() if v.shape[1] == 1 else v for name, v in daily.items()}
            for day, weight in enumerate(_weights(np, own, rows, diet), 1):
                weights[day] = weight
        else:
            for fish in range(len(self)):
                alone = {name: v[fish].item() if isinstance(v, np.ndarray) else v for name, v in own.items()}
                rows = {name: v[:, fish % v.shape[1]].tolist() for name, v in daily.items()}
                lived: list[float] = []
                # Where NumPy would give NaN or infinity, floats raise. The list keeps the days before that.
                with suppress(ValueError, ArithmeticError):
                    lived.extend(_weights(math, alone, rows, diet))
                weights[1:, fish] = lived + [np.nan] * (len(self.at) - len(lived))
        # A weight that is not positive has no logarithm, so every later one is NaN already.
        weights[~(weights > 0) | (weights == np.inf)] = np.nan
        return weights


def _loss_terms(temperature: Array, indigestible: Array, p: Values) -> dict[str, Array]:
    """F / C is egestion_base + egestion exp(FG p), and U / (C - F) is excretion exp(UG p)."""
    egestion = p["FA"] * temperature ** (0 if p["EGEQ"] == 1 else p["FB"])
    excretion = p["UA"] * temperature ** (0 if p["EXEQ"] == 1 else p["UB"])
    if p["EGEQ"] != 3:
        return {"egestion_base": np.zeros((len(temperature), 1)), "egestion": egestion, "excretion": excretion}
    scale = (1 - indigestible) / 0.9
    return {"egestion_base": indigestible - 0.1 * scale, "egestion": egestion * scale, "excretion": excretion}


def _ration_effects(p: Values) -> tuple[Any, Any]:
    return p["FG"] if p["EGEQ"] in (2, 3) else 0.0, p["UG"] if p["EXEQ"] in (2, 3) else 0.0


def _segment(p: Values, light: Any) -> tuple[Any, Any]:
    """The intercept and slope of energy density on weight, below the cut-off if `light`."""
    return p["Alpha2"] + (p["Alpha1"] - p["Alpha2"]) * light, p["Beta2"] + (p["Beta1"] - p["Beta2"]) * light


def _weights(xp: Any, own: Values, daily: dict[str, Any], diet: Diet) -> Iterator[Any]:
    """The weight after each day. `xp` is `math` for one fish in floats, and `numpy` for arrays of them."""
    exp, log, sqrt = xp.exp, xp.log, xp.sqrt
    weight, amount, body, swims = own["initial_weight"], own["amount"], own["PREDEDEQ"], "swimming" in daily
    eating, breathing, (faecal, urinary) = 1 + own["CB"], 1 + own["RB"], _ration_effects(own)
    after_sda = 1 - own["SDA"]
    if diet == "proportion_of_max":
        on_egestion, on_excretion = exp(faecal * amount), exp(urinary * amount)
    for today in zip(*(daily.get(name, repeat(0.0)) for name in _EVERY_DAY), strict=False):
        appetite, food_energy, base, egestion, excretion, respiration, swimming, spawning, density, next_density = today
        size = log(weight)
        most = appetite * exp(eating * size)
        if diet == "proportion_of_max":
            food = amount * most
        else:
            food = amount if diet == "ration" else amount * weight / 100
            p = food / (most + NO_APPETITE)
            on_egestion, on_excretion = exp(faecal * p), exp(urinary * p)
        absorbed = food * (food_energy * (1 - base) - food_energy * egestion * on_egestion)
        kept = absorbed * (after_sda - excretion * on_excretion)
        spent = breathing * size + swimming * exp(own["RK4"] * size) if swims else breathing * size
        gained = kept - respiration * exp(spent)
        if body == 1:
            weight = (weight * (density * (1 - spawning)) + gained) / next_density
        elif body == 3:
            energy = own["Alpha1"] * exp((1 + own["Beta1"]) * size) * (1 - spawning) + gained
            weight = exp(log(energy / own["Alpha1"]) / (1 + own["Beta1"]))
        else:
            alpha, beta = _segment(own, weight < own["Cutoff"])
            energy = weight * (alpha + beta * weight) * (1 - spawning) + gained
            root = 2 * energy / (alpha + sqrt(alpha * alpha + 4 * beta * energy))
            # The same root again, unless it has crossed the cut-off.
            alpha, beta = _segment(own, root < own["Cutoff"])
            weight = 2 * energy / (alpha + sqrt(alpha * alpha + 4 * beta * energy))
        yield weight
