"""The published regressions, each split into a factor for the fish and a factor for the temperature of its water.

The first is the printed equation with its temperature term at 0. It is found once for a whole curve over temperature.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import log, log10, nan

from ingesta.science.inference.estimate import Estimate
from ingesta.science.qb.empirical import equations
from ingesta.science.qb.empirical.equations import arrhenius_factor

# Traits are keyed by role, with each food type as 0 or 1. What is unknown is NaN.
Traits = Mapping[str, float]

# The populations behind the equations span these ranges.
CALIBRATED = {"w_inf": (1.0, 622_000.0), "temperature": (7.0, 32.0), "aspect_ratio": (0.66, 6.7), "z": (0.1, 8.4)}


@dataclass(frozen=True, eq=False)
class QbRegression:
    """One regression of yearly Q/B. `residual_sd` is that of log10 Q/B among 105 populations in FishBase."""

    needs: tuple[str, ...]
    log10_fish_factor: Callable[[Traits], float]
    temperature_factor: Callable[[float], float]
    residual_sd: float = nan

    def fish_factor(self, fish: Traits) -> float:
        """Find the factor for a fish's traits. An omnivore gets the mean of a carnivore and a herbivore."""
        factor: float = 10 ** self.log10_fish_factor(fish)
        if "food_type" in self.needs and fish["omnivore"] > 0:
            return (factor + 10 ** self.log10_fish_factor({**fish, "herbivore": 1.0})) / 2
        return factor

    def prediction_interval(self, qb: float, critical: float) -> Estimate:
        factor = 10 ** (critical * self.residual_sd)
        return Estimate(qb, qb * log(10) * self.residual_sd, qb / factor, qb * factor, "prediction")


_USUAL = ("w_inf", "temperature", "aspect_ratio", "food_type")
REGRESSIONS = {
    "palomares_pauly_1998": QbRegression(
        _USUAL,
        lambda f: equations.palomares_pauly_1998(f["w_inf"], 0, f["aspect_ratio"], f["herbivore"], f["detritivore"]),
        lambda t: arrhenius_factor(t, 1.965),
        residual_sd=0.328,
    ),
    "palomares_pauly_1998_z": QbRegression(
        (*_USUAL, "z"),
        lambda f: equations.palomares_pauly_1998_z(
            f["z"], f["w_inf"], 0, f["aspect_ratio"], f["herbivore"], f["detritivore"]
        ),
        lambda t: arrhenius_factor(t, 1.360),
        residual_sd=0.311,
    ),
    "pauly_1990": QbRegression(
        ("w_inf", "temperature", "food_type", "apex_or_pelagic"),
        lambda f: equations.pauly_1990(0, f["w_inf"], f["apex_or_pelagic"], f["herbivore"], f["detritivore"]),
        lambda t: arrhenius_factor(t, 1.5045),
        residual_sd=0.352,
    ),
    # One percent a day is 3.65 a year, and the term in ln T is 0 at 1 °C.
    "palomares_pauly_1989": QbRegression(
        _USUAL,
        lambda f: (
            log10(3.65) + equations.palomares_pauly_1989(f["w_inf"], 1, f["aspect_ratio"], f["herbivore"]) / log(10)
        ),
        lambda t: t**0.6121 if t > 0 else nan,
        residual_sd=0.334,
    ),
    "jarre_1991": QbRegression(
        ("w_inf", "temperature", "aspect_ratio", "depth_ratio", "peduncle_ratio"),
        lambda f: equations.jarre_1991(0, f["aspect_ratio"], f["w_inf"], f["depth_ratio"], f["peduncle_ratio"]),
        lambda t: arrhenius_factor(t, 1.309139),
    ),
}
