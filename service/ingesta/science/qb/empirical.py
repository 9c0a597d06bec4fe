"""Regressions of Q/B (per year) on traits that are easy to measure.

Each is a factor for the fish, times one for the warmth of its water.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import log, log10, nan

# By role, with each food type as 0 or 1. What is unknown is NaN.
Traits = Mapping[str, float]

# The span of the populations behind the equations.
CALIBRATED = {"w_inf": (1.0, 622_000.0), "temperature": (7.0, 32.0), "aspect_ratio": (0.66, 6.7), "z": (0.1, 8.4)}


@dataclass(frozen=True, eq=False)
class Equation:
    """`warmth` takes °C. `scatter` is the residual SD of log10 Q/B on 105 populations in FishBase."""

    needs: tuple[str, ...]
    log10_body: Callable[[Traits], float]
    warmth: Callable[[float], float]
    scatter: float = nan

    def body(self, fish: Traits) -> float:
        """An omnivore gets the mean of a carnivore and a herbivore."""
        plain: float = 10 ** self.log10_body(fish)
        if "food_type" in self.needs and fish["omnivore"] > 0:
            grazing: float = 10 ** self.log10_body({**fish, "herbivore": 1.0})
            return (plain + grazing) / 2
        return plain


def _arrhenius(slope: float) -> Callable[[float], float]:
    """log10 Q/B falls by `slope` for each unit of 1000 / kelvin."""
    return lambda temperature: 10 ** (-slope * 1000 / (temperature + 273.15))


def _palomares_pauly_1998(fish: Traits) -> float:
    body = -0.204 * log10(fish["w_inf"]) + 0.083 * fish["aspect_ratio"]
    return 7.964 + body + 0.532 * fish["herbivore"] + 0.398 * fish["detritivore"]


def _palomares_pauly_1998_z(fish: Traits) -> float:
    body = 0.280 * log10(fish["z"]) - 0.152 * log10(fish["w_inf"]) + 0.062 * fish["aspect_ratio"]
    return 5.847 + body + 0.510 * fish["herbivore"] + 0.390 * fish["detritivore"]


def _pauly_1990(fish: Traits) -> float:
    habits = 0.1399 * fish["apex_or_pelagic"] + 0.2765 * max(fish["herbivore"], fish["detritivore"])
    return 6.37 - 0.168 * log10(fish["w_inf"]) + habits


def _palomares_pauly_1989(fish: Traits) -> float:
    """Published as the natural logarithm of percent a day."""
    body = -0.2018 * log(fish["w_inf"]) + 0.5156 * log(fish["aspect_ratio"])
    return log10(3.65) + (-0.1775 + body + 1.26 * fish["herbivore"]) / log(10)


def _jarre_1991(fish: Traits) -> float:
    shape = 0.285 * log10(fish["depth_ratio"]) - 0.445 * log10(fish["peduncle_ratio"])
    return 4.885 + 0.423 * log10(fish["aspect_ratio"]) - 0.111 * log10(fish["w_inf"]) + shape


_BASICS = ("w_inf", "temperature")
_USUAL = (*_BASICS, "aspect_ratio", "food_type")
EQUATIONS = {
    "palomares_pauly_1998": Equation(_USUAL, _palomares_pauly_1998, _arrhenius(1.965), 0.328),
    "palomares_pauly_1998_z": Equation((*_USUAL, "z"), _palomares_pauly_1998_z, _arrhenius(1.360), 0.311),
    "pauly_1990": Equation((*_BASICS, "food_type", "apex_or_pelagic"), _pauly_1990, _arrhenius(1.5045), 0.352),
    "palomares_pauly_1989": Equation(_USUAL, _palomares_pauly_1989, lambda t: t**0.6121 if t > 0 else nan, 0.334),
    "jarre_1991": Equation(
        (*_BASICS, "aspect_ratio", "depth_ratio", "peduncle_ratio"), _jarre_1991, _arrhenius(1.309139)
    ),
}
