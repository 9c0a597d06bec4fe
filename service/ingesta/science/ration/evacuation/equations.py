"""Gastric evacuation, dS/dt = -R S^exponent, and its published parameters."""

from dataclasses import dataclass
from math import log

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index


@dataclass(frozen=True)
class EvacuationModel:
    """R = rate L^length_exponent W^weight_exponent exp(temperature_coefficient T) energy^energy_exponent.

    Per hour, with the predator's length in cm and weight in g, T in °C, and the energy density of the whole content in
    kJ per g.
    """

    rate: float
    exponent: float = 1.0
    length_exponent: float = 0.0
    weight_exponent: float = 0.0
    temperature_coefficient: float = 0.0
    energy_exponent: float = 0.0


@dataclass(frozen=True)
class ModelError:
    """The covariance of ln(rate), the effects on ln R, and last the exponent; and the degrees of freedom behind it."""

    covariance: Array
    df: float = np.inf

    @lazy
    def root(self) -> Array:
        """Turns independent errors of unit size into the parameters' errors."""
        variances, axes = np.linalg.eigh(self.covariance)
        root: Array = axes * np.sqrt(np.maximum(variances, 0.0))
        return root


@dataclass(frozen=True)
class Rates:
    """R for each stomach, and the (stomachs, parameters) slopes of ln R."""

    coefficient: Array
    exponent: float
    slopes: Array
    error: ModelError

    def of(self, stomachs: slice) -> "Rates":
        return Rates(self.coefficient[stomachs], self.exponent, self.slopes[stomachs], self.error)

    def leaving(self, content: Array) -> Array:
        """R S^exponent. An empty stomach evacuates nothing, even at exponent 0."""
        leaving: Array = self.coefficient * (content**self.exponent if self.exponent else content > 0)
        return leaving

    def log_slopes(self, stomachs: Index, content: Array) -> Array:
        """Of ln(R S^exponent), for these stomachs with these positive contents."""
        slopes = self.slopes[stomachs]
        slopes[:, -1] += np.log(content)
        return slopes


def _andersen(rate: float, length_exponent: float, temperature_coefficient: float) -> dict[str, float]:
    return {
        "rate": rate,
        "exponent": 0.5,
        "length_exponent": length_exponent,
        "temperature_coefficient": temperature_coefficient,
        "energy_exponent": -0.85,
    }


PRESETS: dict[str, dict[str, float]] = {
    "andersen_cod": _andersen(0.00224, 1.30, 0.083),
    "andersen_haddock": _andersen(0.00191, 1.30, 0.083),
    "andersen_whiting": _andersen(0.00171, 1.35, 0.081),
    "andersen_saithe": _andersen(0.00171, 1.35, 0.081),
    "andersen_mackerel": _andersen(0.00174, 1.30, 0.080),
    # The rate depends on the prey, so the caller gives it.
    "temming_cod": {"exponent": 0.5, "weight_exponent": 0.305, "temperature_coefficient": 0.11},
    # Through 0.14 at 10 °C and 0.21 at 15 °C.
    "kiorboe_flounder": {"rate": 0.14 / 1.5**2, "exponent": 1.0, "temperature_coefficient": log(1.5) / 5},
}
