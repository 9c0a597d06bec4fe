"""Runs the Wisconsin model of `equations` day by day, for many fish at once. Weights are in g, and energy in J.

All that depends on the day alone is worked out first, as (days, fish) arrays with one column where the fish agree.
Only the weight is then carried through the days.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Literal

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.budget.fish import equations, parameters
from ingesta.science.budget.fish.equations import OXYCALORIFIC, Values

FeedingLevel = Literal["proportion_of_max", "ration_percent", "ration"]
# Up to this many fish, plain floats beat the overhead of NumPy's calls.
MOST_FISH_AS_FLOATS = 10
# This keeps p finite for a ration on a day without appetite.
NO_APPETITE = 1e-200
_EVERY_DAY = (
    *("appetite", "food_energy", "egestion_base", "egestion", "excretion"),
    *("respiration", "swimming", "spawning", "density", "next_density"),
)


@dataclass(frozen=True)
class Habitat:
    """The conditions on each day. `shares` and `prey_energy` are (prey, days); `predator_energy` has a day more."""

    temperature: Array
    shares: Array
    prey_energy: Array
    # This is the indigestible share of the whole diet.
    indigestible: Array
    predator_energy: Array
    spawning: Array
    preferred_temperature: float = np.inf
    least_loss_temperature: float = -np.inf
    oxycalorific: float = OXYCALORIFIC
    # Natural and fishing mortality per day, as (2, days), beside a cohort's constant rates.
    mortality: Array | None = None


@dataclass(frozen=True)
class Simulation:
    """The model set up for several fish, or for draws of one fish. Each counts its days from its own first one.

    `inputs` holds the parameters, `initial_weight`, `start` (a place in the habitat's days) and `days`. It may hold
    `temperature_shift`, `predator_energy_factor` and `prey_energy_factor_<prey>`, which carry those inputs' errors.
    """

    inputs: Values
    daily: dict[str, Array]
    # This is the habitat's day for each cell of `daily`.
    at: Index

    @staticmethod
    def of(inputs: Values, habitat: Habitat) -> "Simulation":
        start = inputs["start"][:1] if (inputs["start"] == inputs["start"][0]).all() else inputs["start"]
        at = np.minimum(np.arange(inputs["days"].max())[:, None] + start, len(habitat.temperature) - 1)
        water = habitat.temperature[at] + inputs.get("temperature_shift", 0.0)
        temperature = np.minimum(water, habitat.preferred_temperature)
        body = inputs.get("predator_energy_factor", 1.0)
        metabolism = (inputs["ACT"] if inputs["REQ"] == 2 else 1.0) * equations.respiration_factor(temperature, inputs)
        daily = {
            "appetite": inputs["CA"] * equations.consumption_factor(temperature, inputs),
            "food_energy": sum(
                each[at] * inputs.get(f"prey_energy_factor_{prey}", 1.0)
                for prey, each in enumerate(habitat.shares * habitat.prey_energy)
            ),
            "respiration": habitat.oxycalorific * inputs["RA"] * metabolism,
            "spawning": habitat.spawning[at],
            **_loss_terms(np.maximum(temperature, habitat.least_loss_temperature), habitat.indigestible[at], inputs),
        }
        if parameters.swims(inputs):
            daily["swimming"] = inputs["RTO"] * equations.swimming_speed(temperature, inputs)
        if inputs["PREDEDEQ"] == 1:
            daily["density"], daily["next_density"] = (body * habitat.predator_energy[at + ahead] for ahead in (0, 1))
        return Simulation(inputs, daily, at)

    def __len__(self) -> int:
        return len(self.inputs["initial_weight"])

    def take(self, who: Index) -> "Simulation":
        def columns(values: Any) -> Any:
            return values if values.shape[1] == 1 else values[:, who]

        inputs = {name: value[who] if isinstance(value, np.ndarray) else value for name, value in self.inputs.items()}
        return Simulation(inputs, {name: columns(values) for name, values in self.daily.items()}, columns(self.at))

    def total(self, by_day: Array | Mask) -> Array:
        """Sum over the days of each fish's run."""
        days = self.inputs["days"]
        if days.min() < len(by_day):
            by_day = np.where(np.arange(len(by_day))[:, None] < days, by_day, 0.0)
        return np.asarray(by_day.sum(axis=0))

    def last(self, weights: Array) -> Array:
        return np.asarray(weights[self.inputs["days"], np.arange(len(self))])

    def most_food(self, weight: Array) -> Array:
        """Give `equations.maximum_consumption` for the whole fish, in g a day."""
        return np.asarray(self.daily["appetite"] * weight ** (1 + self.inputs["CB"]))

    def loss_shares(self, p: Array) -> tuple[Array, Array]:
        """Give `equations.egested_share` and `equations.excreted_share` at this proportion of maximum consumption."""
        faecal, urinary = _ration_effects(self.inputs)
        return (
            self.daily["egestion_base"] + self.daily["egestion"] * np.exp(faecal * p),
            self.daily["excretion"] * np.exp(urinary * p),
        )

    def respiration(self, weight: Array) -> Array:
        """Give `equations.respiration` for the whole fish, in J a day."""
        activity = np.exp(self.daily["swimming"] * weight ** self.inputs["RK4"]) if "swimming" in self.daily else 1.0
        return np.asarray(self.daily["respiration"] * weight ** (1 + self.inputs["RB"]) * activity)

    def body_energy(self, weights: Array) -> Array:
        """Give weight times `equations.energy_density`, at the start of each day and after the last."""
        inputs = self.inputs
        if inputs["PREDEDEQ"] == 1:
            return np.asarray(weights * np.concatenate([self.daily["density"][:1], self.daily["next_density"]]))
        if inputs["PREDEDEQ"] == 3:
            return np.asarray(inputs["Alpha1"] * weights ** (1 + inputs["Beta1"]))
        alpha, beta = _segment(inputs, weights < inputs["Cutoff"])
        return np.asarray(weights * (alpha + beta * weights))

    def grow(self, level: FeedingLevel, amount: Array) -> Array:
        """Find the (days + 1, fish) weights at the start of each day and after the last. A starved fish has NaN."""
        inputs, daily = {**self.inputs, "amount": amount}, self.daily
        weights = np.empty((len(self.at) + 1, len(self)))
        weights[0] = inputs["initial_weight"]
        if len(self) > MOST_FISH_AS_FLOATS:
            rows = {name: v[:, 0].tolist() if v.shape[1] == 1 else v for name, v in daily.items()}
            for day, weight in enumerate(_weights(np, inputs, rows, level), 1):
                weights[day] = weight
        else:
            for fish in range(len(self)):
                alone = {name: v[fish].item() if isinstance(v, np.ndarray) else v for name, v in inputs.items()}
                rows = {name: v[:, fish % v.shape[1]].tolist() for name, v in daily.items()}
                lived: list[float] = []
                # Where NumPy would give NaN or infinity, floats raise. The list keeps the days before that.
                with suppress(ValueError, ArithmeticError):
                    lived.extend(_weights(math, alone, rows, level))
                weights[1:, fish] = lived + [np.nan] * (len(self.at) - len(lived))
        # A weight that is not positive has no logarithm, so every later one is NaN already.
        weights[~(weights > 0) | (weights == np.inf)] = np.nan
        return weights


def _loss_terms(temperature: Array, indigestible: Array, par: Values) -> dict[str, Array]:
    """Find the terms of F / C = egestion_base + egestion exp(FG p), and of U / (C - F) = excretion exp(UG p)."""
    egestion = par["FA"] * temperature ** (0 if par["EGEQ"] == 1 else par["FB"])
    excretion = par["UA"] * temperature ** (0 if par["EXEQ"] == 1 else par["UB"])
    if par["EGEQ"] != 3:
        return {"egestion_base": np.zeros((len(temperature), 1)), "egestion": egestion, "excretion": excretion}
    scale = (1 - indigestible) / 0.9
    return {"egestion_base": indigestible - 0.1 * scale, "egestion": egestion * scale, "excretion": excretion}


def _ration_effects(par: Values) -> tuple[Any, Any]:
    """Give FG and UG, each as 0 under a variant that ignores the ration."""
    return par["FG"] if par["EGEQ"] in (2, 3) else 0.0, par["UG"] if par["EXEQ"] in (2, 3) else 0.0


def _segment(par: Values, light: Any) -> tuple[Any, Any]:
    """Give the intercept and slope of energy density on weight, below the cut-off if `light`."""
    return par["Alpha2"] + (par["Alpha1"] - par["Alpha2"]) * light, par["Beta2"] + (par["Beta1"] - par["Beta2"]) * light


def _weights(xp: Any, inputs: Values, daily: dict[str, Any], level: FeedingLevel) -> Iterator[Any]:
    """Yield the weight whose energy is each day's `equations.energy_after_a_day`, with powers of W taken through ln W.

    `xp` is `math` for one fish in floats, and `numpy` for arrays of them.
    """
    exp, log, sqrt = xp.exp, xp.log, xp.sqrt
    weight, amount, swims = inputs["initial_weight"], inputs["amount"], "swimming" in daily
    c_exponent, r_exponent, (faecal, urinary) = 1 + inputs["CB"], 1 + inputs["RB"], _ration_effects(inputs)
    after_sda, energy_equation = 1 - inputs["SDA"], inputs["PREDEDEQ"]
    if level == "proportion_of_max":
        on_egestion, on_excretion = exp(faecal * amount), exp(urinary * amount)
    for today in zip(*(daily.get(name, repeat(0.0)) for name in _EVERY_DAY), strict=False):
        appetite, food_energy, base, egestion, excretion, respiration, swimming, spawning, density, next_density = today
        log_weight = log(weight)
        most = appetite * exp(c_exponent * log_weight)
        if level == "proportion_of_max":
            food = amount * most
        else:
            food = amount if level == "ration" else amount * weight / 100
            p = food / (most + NO_APPETITE)
            on_egestion, on_excretion = exp(faecal * p), exp(urinary * p)
        absorbed = food * (food_energy * (1 - base) - food_energy * egestion * on_egestion)
        kept = absorbed * (after_sda - excretion * on_excretion)
        log_scale = r_exponent * log_weight
        if swims:
            log_scale = log_scale + swimming * exp(inputs["RK4"] * log_weight)
        gained = kept - respiration * exp(log_scale)
        if energy_equation == 1:
            weight = (weight * (density * (1 - spawning)) + gained) / next_density
        elif energy_equation == 3:
            energy = inputs["Alpha1"] * exp((1 + inputs["Beta1"]) * log_weight) * (1 - spawning) + gained
            weight = exp(log(energy / inputs["Alpha1"]) / (1 + inputs["Beta1"]))
        else:
            alpha, beta = _segment(inputs, weight < inputs["Cutoff"])
            energy = weight * (alpha + beta * weight) * (1 - spawning) + gained
            root = 2 * energy / (alpha + sqrt(alpha * alpha + 4 * beta * energy))
            # This gives the same root again, unless that has crossed the cut-off.
            alpha, beta = _segment(inputs, root < inputs["Cutoff"])
            weight = 2 * energy / (alpha + sqrt(alpha * alpha + 4 * beta * energy))
        yield weight
