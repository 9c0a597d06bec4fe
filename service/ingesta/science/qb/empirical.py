"""Regressions of Q/B (per year) on traits that are easy to measure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import nan

import numpy as np

from ingesta.science.arrays import Array

# By role, with `herbivore` and `detritivore` as 0 or 1.
Traits = Mapping[str, Array]

# The span of the populations behind the equations.
CALIBRATED = {"w_inf": (1.0, 622_000.0), "temperature": (7.0, 32.0), "aspect_ratio": (0.66, 6.7), "z": (0.1, 8.4)}


@dataclass(frozen=True)
class Equation:
    """`scatter` is the residual SD of log10 Q/B on 105 populations in FishBase."""

    needs: tuple[str, ...]
    log10_qb: Callable[[Traits], Array]
    scatter: float = nan

    def qb(self, traits: Traits) -> Array:
        """An omnivore gets the mean of a carnivore and a herbivore."""
        with np.errstate(all="ignore"):
            plain: Array = 10 ** self.log10_qb(traits)
            if "food_type" not in self.needs or not np.count_nonzero(traits["omnivore"]):
                return plain
            grazing = 10 ** self.log10_qb({**traits, "herbivore": np.ones_like(traits["omnivore"])})
        return np.where(traits["omnivore"] > 0, (plain + grazing) / 2, plain)


def _coldness(fish: Traits) -> Array:
    return 1000 / (fish["temperature"] + 273.15)


def _palomares_pauly_1998(fish: Traits) -> Array:
    body = -0.204 * np.log10(fish["w_inf"]) + 0.083 * fish["aspect_ratio"]
    log10_qb: Array = 7.964 + body - 1.965 * _coldness(fish) + 0.532 * fish["herbivore"] + 0.398 * fish["detritivore"]
    return log10_qb


def _palomares_pauly_1998_z(fish: Traits) -> Array:
    body = 0.280 * np.log10(fish["z"]) - 0.152 * np.log10(fish["w_inf"]) + 0.062 * fish["aspect_ratio"]
    log10_qb: Array = 5.847 + body - 1.360 * _coldness(fish) + 0.510 * fish["herbivore"] + 0.390 * fish["detritivore"]
    return log10_qb


def _pauly_1990(fish: Traits) -> Array:
    habits = 0.1399 * fish["apex_or_pelagic"] + 0.2765 * np.maximum(fish["herbivore"], fish["detritivore"])
    return 6.37 - 1.5045 * _coldness(fish) - 0.168 * np.log10(fish["w_inf"]) + habits


def _palomares_pauly_1989(fish: Traits) -> Array:
    body = -0.2018 * np.log(fish["w_inf"]) + 0.5156 * np.log(fish["aspect_ratio"])
    warmth = 0.6121 * np.log(np.where(fish["temperature"] > 0, fish["temperature"], nan))
    percent_a_day = np.exp(-0.1775 + body + warmth + 1.26 * fish["herbivore"])
    return np.log10(3.65 * percent_a_day)


def _jarre_1991(fish: Traits) -> Array:
    shape = 0.285 * np.log10(fish["depth_ratio"]) - 0.445 * np.log10(fish["peduncle_ratio"])
    body = 0.423 * np.log10(fish["aspect_ratio"]) - 0.111 * np.log10(fish["w_inf"])
    return 4.885 - 1.309139 * _coldness(fish) + body + shape


_SIZE_AND_WARMTH = ("w_inf", "temperature")
EQUATIONS = {
    "palomares_pauly_1998": Equation((*_SIZE_AND_WARMTH, "aspect_ratio", "food_type"), _palomares_pauly_1998, 0.328),
    "palomares_pauly_1998_z": Equation(
        (*_SIZE_AND_WARMTH, "aspect_ratio", "food_type", "z"), _palomares_pauly_1998_z, 0.311
    ),
    "pauly_1990": Equation((*_SIZE_AND_WARMTH, "food_type", "apex_or_pelagic"), _pauly_1990, 0.352),
    "palomares_pauly_1989": Equation((*_SIZE_AND_WARMTH, "aspect_ratio", "food_type"), _palomares_pauly_1989, 0.334),
    "jarre_1991": Equation((*_SIZE_AND_WARMTH, "aspect_ratio", "depth_ratio", "peduncle_ratio"), _jarre_1991),
}
