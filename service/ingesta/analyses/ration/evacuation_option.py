"""The `evacuation` object of a request, and the rate that it gives each stomach."""

from dataclasses import fields, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ingesta.analyses import stomach_roles as stomach
from ingesta.analyses.frame.request import NotNegative, Positive
from ingesta.analyses.frame.validation import Strict
from ingesta.science.arrays import Array
from ingesta.science.ration.balance import RateError
from ingesta.science.ration.evacuation import PRESETS, EvacuationModel
from ingesta.tables.roles import Role
from ingesta.tables.sample import Sample

Preset = Literal[
    "andersen_cod",
    "andersen_haddock",
    "andersen_whiting",
    "andersen_saithe",
    "andersen_mackerel",
    "temming_cod",
    "kiorboe_flounder",
]
# The role that each parameter makes necessary.
VARIABLES = {
    "length_exponent": stomach.PREDATOR_LENGTH,
    "weight_exponent": stomach.PREDATOR_WEIGHT,
    "temperature_coefficient": stomach.WATER_TEMPERATURE,
    "energy_exponent": stomach.CONTENT_ENERGY,
}


class Evacuation(Strict):
    """dS/dt = -R S^exponent, where R is `rate` times the terms in length, weight, temperature and energy.

    Per hour, with S in g, length in cm, weight in g, temperature in °C and energy in kJ per g.
    """

    preset: Preset | None = Field(None, description="Published parameters. Any that you also give replace them.")
    rate: Positive | None = Field(None, description="R when every other term is 1, per hour.")
    rate_se: NotNegative | None = Field(None, description="The standard error of `rate`, which the ration inherits.")
    exponent: float | None = Field(None, ge=0, le=2, description="1 (the default) is exponential, 0.5 square root.")
    length_exponent: float | None = Field(None, ge=-5, le=5, description="R is proportional to length to this power.")
    weight_exponent: float | None = Field(None, ge=-5, le=5, description="R is proportional to weight to this power.")
    temperature_coefficient: float | None = Field(None, ge=-1, le=1, description="The rise of ln R for each °C.")
    energy_exponent: float | None = Field(None, ge=-5, le=5, description="The power of the content's energy density.")

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.rate is None and self.preset == "temming_cod":
            raise ValueError("temming_cod needs the prey's `rate`, from 0.00424 (Crangon) to 0.0141 (polychaetes).")
        if self.rate is None and self.preset is None:
            raise ValueError("Give a `rate` or a `preset`.")
        return self

    def resolved(self) -> EvacuationModel:
        own = {each.name: value for each in fields(EvacuationModel) if (value := getattr(self, each.name)) is not None}
        return EvacuationModel(**(PRESETS[self.preset] if self.preset else {}) | own)

    def error(self) -> RateError:
        return RateError((self.rate_se or 0.0) / self.resolved().rate)


def evacuation_roles(model: EvacuationModel) -> list[Role]:
    """The variables that this model uses, now required. An empty stomach has no energy density."""
    return [
        replace(role, required=True, may_be_blank=role is stomach.CONTENT_ENERGY)
        for parameter, role in VARIABLES.items()
        if getattr(model, parameter)
    ]


def evacuation_coefficient(model: EvacuationModel, sample: Sample) -> Array:
    """R for each row. A blank energy density takes the mean of the others."""
    energy = float(np.nanmean(sample["energy_density"])) if "energy_density" in sample else 1.0
    length, weight, temperature = (
        sample.get(name, 1.0) for name in ("predator_length", "predator_weight", "temperature")
    )
    return model.coefficient(length, weight, temperature, sample.get("energy_density", energy))
