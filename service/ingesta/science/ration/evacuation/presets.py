"""Published parameters of gastric evacuation."""

from dataclasses import dataclass
from math import log


@dataclass(frozen=True)
class EvacuationModel:
    """The exponent of `equations.evacuation`, and the parameters of `equations.rate_coefficient`."""

    rate: float
    exponent: float = 1.0
    length_exponent: float = 0.0
    weight_exponent: float = 0.0
    temperature_coefficient: float = 0.0
    energy_exponent: float = 0.0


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
