"""The `evacuation` object of a request."""

from dataclasses import fields, replace
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from ingesta.analyses.frame.request import Cell, NotNegative, Positive
from ingesta.analyses.frame.validation import Strict
from ingesta.analyses.inputs.stomachs import roles as stomach
from ingesta.science.ration.evacuation.presets import PRESETS, EvacuationModel
from ingesta.tables.bind.roles import Role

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


class FittedCovariate(Strict):
    """Where the stomachs get the value of one of the stored fit's covariates. Give `role`, `column` or `value`."""

    name: str = Field(description="The covariate's header in the experiment's table.")
    role: Literal["predator_length", "predator_weight", "temperature", "energy_density"] | None = Field(
        None, description="The role that it is. The experiment's unit is read from its header, or is the default."
    )
    column: str | None = Field(None, min_length=1, description="A numeric column here, in the experiment's unit.")
    value: Cell | None = Field(None, description="One number in the experiment's unit, or a factor's level.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if len(self.given()) != 2:
            raise ValueError("Give exactly one of `role`, `column` and `value`.")
        return self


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
    result_id: str | None = Field(
        None, description="A stored evacuation/fit, in place of the numbers. The ration inherits its uncertainty."
    )
    model: Literal["linear", "square_root", "exponential", "power"] | None = Field(
        None, description="Which of the stored fit's models. By default the best by AICc."
    )
    group: dict[str, Cell] | None = Field(
        None, description="Which of the stored fit's groups. By default the one that agrees with the ration's group."
    )
    covariates: list[FittedCovariate] | None = Field(
        None, description="For covariates of the stored fit that are not named like a role or a `group_by` header."
    )
    _memory: dict[Any, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        of_fit = {"result_id", "model", "group", "covariates"}
        given = {name for name, value in self.given().items() if value not in ([], {})}
        if self.result_id is not None:
            if others := sorted(given - of_fit):
                raise ValueError(f"`result_id` gives the whole model, so leave out `{others[0]}`.")
            return self
        if stray := sorted(given & of_fit):
            raise ValueError(f"`{stray[0]}` belongs to a stored fit, and needs its `result_id`.")
        if self.rate is None and self.preset == "temming_cod":
            raise ValueError("temming_cod needs the prey's `rate`, from 0.00424 (Crangon) to 0.0141 (polychaetes).")
        if self.rate is None and self.preset is None:
            raise ValueError("Give a `rate`, a `preset` or the `result_id` of an evacuation/fit.")
        if self.rate_se and self.rate_se > 3 * (self.rate or PRESETS[self.preset or ""]["rate"]):
            raise ValueError("`rate_se` is more than three times the rate, which leaves no ration. Check its unit.")
        return self

    @property
    def memory(self) -> dict[Any, Any]:
        """What has been read of the stored fit, so that the request's groups share the work."""
        # Pydantic finds a private attribute only after a failed look-up, which every group would pay for.
        memory: dict[Any, Any] = (self.__pydantic_private__ or {})["_memory"]
        return memory

    def resolved(self) -> EvacuationModel:
        """Merge the preset with the numbers that are given, for a request without `result_id`."""
        own = {each.name: value for each in fields(EvacuationModel) if (value := getattr(self, each.name)) is not None}
        return EvacuationModel(**(PRESETS[self.preset] if self.preset else {}) | own)

    def roles(self) -> list[Role]:
        """Require the variables that the model uses. Those of a stored fit are not known yet, so all are offered.

        All may be blank: the analysis leaves out the fish that lack one.
        """
        if self.result_id is None:
            model = self.resolved()
            used = [role for parameter, role in VARIABLES.items() if getattr(model, parameter)]
            return [replace(role, required=True, may_be_blank=True) for role in used]
        covariate = Role("covariate", "A covariate.", may_be_blank=True)
        return [replace(role, may_be_blank=True) for role in VARIABLES.values()] + [
            covariate.taken_from(each.column, f"evacuation.covariates.{index}.column")
            for index, each in enumerate(self.covariates or ())
            if each.column
        ]
