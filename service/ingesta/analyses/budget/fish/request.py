"""The request of `budget/fish`."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, Field, create_model, model_validator

from ingesta.analyses.frame.request import Finite, NotNegative, Positive, TableRequest
from ingesta.analyses.frame.validation import Strict
from ingesta.phrases import names_of
from ingesta.science.budget.fish.equations import OXYCALORIFIC
from ingesta.science.budget.fish.parameters import NEEDS
from ingesta.science.budget.fish.species import SPECIES
from ingesta.tables.cells import quoted

LARGEST_DAY = 1_000_000
Day = Annotated[int, Field(ge=-LARGEST_DAY, le=LARGEST_DAY)]

EQUATIONS = {
    "CEQ": "Consumption against temperature: 1 exponential, 2 a dome, 3 two logistic limbs, 4 a cubic exponent.",
    "REQ": "Respiration: 1 exponential with a swimming speed, 2 a dome with an activity multiplier.",
    "EGEQ": "Egestion: 1 a constant share, 2 by temperature and ration, 3 also by indigestible prey, 4 by temperature.",
    "EXEQ": "Excretion: 1 a constant share, 2 and 3 by temperature and ration, 4 by temperature.",
    "PREDEDEQ": "The fish's energy density: 1 from `predator_energy_density`, 2 two lines in weight, 3 a power of it.",
}
COEFFICIENTS = {
    "CA": "Maximum consumption of a fish of 1 g, in g per g and day.",
    "CB": "The exponent of weight in consumption per g.",
    "CQ": "CEQ 1 and 4: a rate per °C. CEQ 2: a Q10. CEQ 3: the low temperature (°C) at which appetite is CK1.",
    "CTO": "CEQ 2: the optimum for consumption. CEQ 3: where the rising limb is 0.98. In °C.",
    "CTM": "CEQ 2: where feeding ends. CEQ 3: where the falling limb is 0.98. In °C.",
    "CTL": "CEQ 3: the high temperature (°C) at which appetite is CK4.",
    "CK1": "CEQ 3: the share of the maximum at CQ. CEQ 4: the coefficient of T squared.",
    "CK4": "CEQ 3: the share of the maximum at CTL. CEQ 4: the coefficient of T cubed.",
    "RA": "Respiration of a fish of 1 g, in g of oxygen per g and day.",
    "RB": "The exponent of weight in respiration per g.",
    "RQ": "REQ 1: a rate per °C. REQ 2: a Q10.",
    "RTO": "REQ 1: the rise of ln respiration with speed, in s per cm. REQ 2: where respiration peaks, in °C.",
    "RTM": "REQ 2: the lethal temperature, in °C.",
    "RTL": "REQ 1: the temperature (°C) above which RK1 and RK5 give the speed.",
    "RK1": "REQ 1: the speed of a fish of 1 g above RTL, in cm per s.",
    "RK4": "REQ 1: the exponent of weight in speed.",
    "RK5": "REQ 1: the rise of ln speed for each °C above RTL; 0 if absent.",
    "ACT": "REQ 1: the speed of a fish of 1 g at 0 °C, in cm per s. REQ 2: the activity multiplier.",
    "BACT": "REQ 1: the rise of ln speed for each °C up to RTL.",
    "SDA": "The cost of digestion, as a share of the energy absorbed.",
    "FA": "The share of consumption that is egested, before the terms in FB and FG.",
    "FB": "The exponent of temperature in egestion.",
    "FG": "The rise of ln egestion with the proportion of maximum consumption.",
    "UA": "The share of absorbed energy that is excreted, before the terms in UB and UG.",
    "UB": "The exponent of temperature in excretion.",
    "UG": "The rise of ln excretion with the proportion of maximum consumption.",
    "Alpha1": "Energy density in J per g: the intercept below Cutoff, or under PREDEDEQ 3 that of a fish of 1 g.",
    "Beta1": "Its slope below Cutoff in J per g squared, or under PREDEDEQ 3 the exponent of weight.",
    "Cutoff": "PREDEDEQ 2: the weight in g from which the second line holds.",
    "Alpha2": "PREDEDEQ 2: the second line's intercept, in J per g.",
    "Beta2": "PREDEDEQ 2: its slope, in J per g squared.",
}

if TYPE_CHECKING:
    FishParameters = Strict
    FishParameterErrors = Strict
else:
    FishParameters = create_model(
        "FishParameters",
        __base__=Strict,
        __doc__="Under the names of Fish Bioenergetics 4.0. Only those that the chosen equations use are needed.",
        **{n: (int | None, Field(None, ge=1, le=len(NEEDS[n]), description=about)) for n, about in EQUATIONS.items()},
        **{name: (Finite | None, Field(None, description=about)) for name, about in COEFFICIENTS.items()},
    )
    FishParameterErrors = create_model(
        "FishParameterErrors",
        __base__=Strict,
        __doc__="Standard errors of the parameters, taken as independent.",
        **{name: (NotNegative | None, Field(None, description=f"Of `{name}`, in its unit.")) for name in COEFFICIENTS},
    )


class SeriesSource(Strict):
    """The fields by which a series names a stored table in place of its points."""

    dataset_id: str | None = Field(None, description="The id of a stored table that holds the whole series.")
    column: str | None = Field(None, description="Its column of values; by default the only one, or the one so named.")
    day_column: str | None = Field(None, description="Its column of days; by default `day` or `day of year`.")

    def check_source(self, *needed: str) -> None:
        """Refuse anything but a point with the `needed` fields, or a table."""
        given = self.given()
        if self.dataset_id is not None:
            if given.keys() & {"day", "value"}:
                raise ValueError("Give `dataset_id` without `day` and `value`.")
        elif given.keys() & {"column", "day_column"}:
            raise ValueError("`column` and `day_column` need the table's `dataset_id`.")
        elif lacking := [name for name in needed if name not in given]:
            raise ValueError(f"`{lacking[0]}` is needed, or the `dataset_id` of a table.")


class DayValue(SeriesSource):
    """One point of a series, or a table of them. A lone value without a day, or a bare number, holds on every day."""

    day: float | None = Field(None, ge=-LARGEST_DAY, le=LARGEST_DAY, description="On the count of `first_day`.")
    value: Finite | None = Field(None, description="In the unit of the series.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        self.check_source("value")
        return self

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, int | float | str) else given


def _series(unit: str, least: float, most: float, advice: str = "") -> AfterValidator:
    def check(points: list[DayValue]) -> list[DayValue]:
        if len(points) > 1 and any(point.dataset_id is not None for point in points):
            raise ValueError("Give one table, or points, but not both.")
        days = [point.day for point in points]
        if len(days) > 1 and None in days:
            raise ValueError("Give one number, or a `day` and a `value` for every point.")
        if len(set(days)) < len(days):
            twice = next(day for day, times in Counter(days).items() if times > 1)
            raise ValueError(f"Day {twice:g} is given twice.")
        for point in points:
            if point.value is not None and not least <= point.value <= most:
                when = "" if point.day is None else f" on day {point.day:g}"
                raise ValueError(f"{point.value:g}{when} is outside {least:g} to {most:g}{unit}.{advice}")
        return points

    return AfterValidator(check)


_FRACTIONS = _series("", 0, 1, " Give fractions, not percent.")
_DEATHS = _series("", 0, 0.999999, " Give fractions below 1, not percent.")
_ENERGIES = _series(" J per g", 50, 50_000, " 1 kJ per g is 1000 J per g.")


class FishPrey(Strict):
    """One prey of the diet. Each series is a number, or points or a table that cover the run."""

    prey: str = Field(min_length=1, max_length=200, description="Its name.")
    proportion: Annotated[list[DayValue], _FRACTIONS] = Field(
        min_length=1, description="Its share of the diet by wet weight. A day's shares sum to 1."
    )
    energy_density: Annotated[list[DayValue], _series(" J per g", 0, 50_000)] = Field(
        min_length=1, description="In J per g of wet weight."
    )
    energy_density_se: NotNegative | None = Field(None, description="The standard error of its mean level, in J per g.")
    indigestible: Annotated[list[DayValue], _FRACTIONS] = Field(
        default_factory=list, description="The share that cannot be digested, for EGEQ 3; 0 if absent."
    )


class FishSpawning(SeriesSource):
    """One day of spawning, or a table of such days."""

    day: Day | None = Field(None, description="On the count of `first_day`.")
    value: float | None = Field(None, ge=0, lt=1, description="The share of body weight that is lost, as a fraction.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        self.check_source("day", "value")
        return self


class FishFeeding(Strict):
    """One target to meet, or one feeding level."""

    final_weight: Positive | None = Field(None, description="The weight in g at the end of `last_day`.")
    total_consumption: Positive | None = Field(None, description="The food eaten over the run, in g.")
    proportion_of_max: float | None = Field(None, ge=0, le=20, description="p, as a fraction of maximum consumption.")
    ration_percent: NotNegative | None = Field(None, description="Food each day, in percent of body weight.")
    ration: NotNegative | None = Field(None, description="Food each day, in g.")
    final_weight_se: NotNegative | None = Field(None, description="The standard error of `final_weight`, in g.")
    total_consumption_se: NotNegative | None = Field(None, description="That of `total_consumption`, in g.")
    proportion_of_max_se: NotNegative | None = Field(None, description="That of `proportion_of_max`.")
    ration_percent_se: NotNegative | None = Field(None, description="That of `ration_percent`, in percent.")
    ration_se: NotNegative | None = Field(None, description="That of `ration`, in g.")

    @model_validator(mode="after")
    def _has_one_mode(self) -> Self:
        if len(modes := [name for name in self.given() if not name.endswith("_se")]) > 1:
            raise ValueError(f"Give only one of {names_of(modes)}.")
        return self


class FishCohort(Strict):
    """Fish that grow alike, and are thinned by deaths."""

    abundance: Positive | None = Field(None, description="The number alive at the start of `first_day`.")
    natural_mortality: float | None = Field(None, ge=0, le=1e4, description="Instantaneous, per year; 0 if absent.")
    fishing_mortality: float | None = Field(None, ge=0, le=1e4, description="Instantaneous, per year; 0 if absent.")
    abundance_se: NotNegative | None = Field(None, description="The standard error of `abundance`.")
    natural_mortality_se: NotNegative | None = Field(None, description="That of `natural_mortality`, per year.")
    fishing_mortality_se: NotNegative | None = Field(None, description="That of `fishing_mortality`, per year.")
    natural_deaths: Annotated[list[DayValue], _DEATHS] = Field(
        default_factory=list,
        description="In place of `natural_mortality`: steps, each the fraction that dies until the value changes.",
    )
    fishing_deaths: Annotated[list[DayValue], _DEATHS] = Field(
        default_factory=list, description="The same in place of `fishing_mortality`."
    )


class FishRequest(TableRequest):
    species: str | None = Field(
        None, max_length=200, description=f"A `Species` of the parameter table, or a preset: {', '.join(SPECIES)}."
    )
    parameter_dataset_id: str | None = Field(
        None, description="The id of a stored copy of the parameter table of Fish Bioenergetics 4.0."
    )
    parameters: FishParameters = Field(
        default_factory=FishParameters, description="The model's parameters. They replace those of `species`."
    )
    parameters_se: FishParameterErrors = Field(
        default_factory=FishParameterErrors, description="Standard errors of the parameters."
    )
    first_day: Day | None = Field(None, description="The first day of the run, on any count of days.")
    last_day: Day | None = Field(None, description="The last day of the run, which is included.")
    initial_weight: Positive | None = Field(None, description="Wet weight in g at the start of `first_day`.")
    initial_weight_se: NotNegative | None = Field(None, description="Its standard error, in g.")
    feeding: FishFeeding = Field(default_factory=FishFeeding, description="For every fish that has none in the table.")
    temperature: Annotated[list[DayValue], _series(" °C", -3, 45, " Convert kelvin or tenths to degrees.")] = Field(
        default_factory=list, description="In °C: a number, points or a table. Needed unless each row has its own."
    )
    temperature_se: float | None = Field(None, ge=0, le=10, description="The standard error of its level, in °C.")
    preferred_temperature: float | None = Field(
        None, ge=-3, le=45, description="In °C. On warmer days the fish finds water of this temperature."
    )
    lethal_temperature: float | None = Field(
        None, ge=-3, le=100, description="In °C. A fish in warmer water dies. By default RTM, under REQ 2."
    )
    least_loss_temperature: float | None = Field(
        None, gt=0, le=45, description="In °C. On colder days, egestion and excretion are those of this temperature."
    )
    diet: list[FishPrey] = Field(
        default_factory=list, max_length=100, description="The prey. Needed unless each row has its own."
    )
    predator_energy_density: Annotated[list[DayValue], _ENERGIES] = Field(
        default_factory=list, description="The fish's own, in J per g of wet weight. For PREDEDEQ 1 only."
    )
    predator_energy_density_se: NotNegative | None = Field(
        None, description="The standard error of its mean level, in J per g."
    )
    spawning: list[FishSpawning] = Field(default_factory=list, description="The days on which the fish spawns.")
    cohort: FishCohort = Field(default_factory=FishCohort, description="For the consumption of a whole cohort.")
    oxycalorific_coefficient: float = Field(OXYCALORIFIC, ge=5e3, le=3e4, description="In J per g of oxygen.")
    series: bool = Field(True, description="False leaves out the daily series.")

    @model_validator(mode="after")
    def _has_no_repeats(self) -> Self:
        names = [prey.prey for prey in self.diet]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"`diet` lists {quoted(twice[0])} twice.")
        if len(self.spawning) > 1 and any(each.dataset_id is not None for each in self.spawning):
            raise ValueError("`spawning` takes one table, or days, but not both.")
        if len({each.day for each in self.spawning}) < len(self.spawning):
            raise ValueError("`spawning` lists a day twice.")
        return self
