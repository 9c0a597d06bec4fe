"""The fields that the hunger model's fit and its predictions share: digestion rates and the stomach's volume."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ingesta.analyses.frame.request import Positive
from ingesta.analyses.frame.run import R, Run, Stored
from ingesta.analyses.frame.validation import Strict
from ingesta.errors import InputError, refuse
from ingesta.science.arrays import Array
from ingesta.science.batching.steps import batched
from ingesta.science.response.hunger.equations import digestion_rate
from ingesta.science.response.hunger.side_experiments import VolumeLaw, fit_volume_law
from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.matching import Wiring, unused_column_messages
from ingesta.tables.bind.roles import Headings, Role
from ingesta.tables.bind.sample import Sample, row_list
from ingesta.tables.bind.temperatures import COLDEST, WARMEST, unit_advice
from ingesta.tables.bind.units import LENGTH, MASS, Dimension
from ingesta.tables.read.records import table_from_records
from ingesta.tables.table import Rows, Table

KIORBOE_1978 = (
    "Kiørboe, T. (1978). Feeding rate in juvenile flounder (Platichthys flesus) in relation to prey density. "
    "Kieler Meeresforschungen, Sonderheft 4."
)
Temperature = Annotated[float, Field(ge=COLDEST, le=WARMEST)]
# A stomach's volume is measured by the weight of the meal that fills it.
VOLUME = Dimension(MASS.factors | {"ml,cm3,cc": 1.0, "ul,mm3": 1e-3, "l,litre,liter": 1e3})

PREDATOR_LENGTH = Role(
    "predator_length",
    "Length of the predators, for the law in `stomach_volume`.",
    may_be_blank=True,
    dimension=LENGTH,
    at_least=0,
    synonyms=("length", "fish length"),
)
STOMACH_VOLUME = Role(
    "stomach_volume",
    "V: the meal that fills one predator's stomach.",
    may_be_blank=True,
    dimension=VOLUME,
    at_least=0,
    synonyms=("volume", "rsv"),
)
_FISH = Role(
    "fish",
    "The fish that was fed.",
    "text",
    synonyms=("fish id", "individual"),
    headings=Headings("", "fish|individual|predator|ind|id|tag: id no number code tag"),
)
_SATIATION_ROLES = (
    replace(PREDATOR_LENGTH, required=True, above=0, at_least=None),
    replace(STOMACH_VOLUME, required=True, synonyms=(*STOMACH_VOLUME.synonyms, "meal", "meal weight", "eaten weight")),
    _FISH,
)


class HungerDigestionRate(Strict):
    """The share of its content that a stomach digests in an hour, at one temperature."""

    temperature: Temperature = Field(description="In °C.")
    rate: float = Field(ge=1e-6, le=100, description="r, per hour.")


def _distinct(rates: list[HungerDigestionRate]) -> list[HungerDigestionRate]:
    if len({each.temperature for each in rates}) < len(rates):
        raise ValueError("Each `temperature` may have one rate only.")
    return rates


DigestionRates = Annotated[list[HungerDigestionRate], AfterValidator(_distinct)]
ABOUT_DIGESTION = "Measured rates, joined log-linearly. A single one is used at every temperature."


class SatiationColumns(Strict):
    """The headers of the satiation trials; by default each role's own name or a synonym."""

    predator_length: str | None = Field(None, description="The fish's length; in cm unless stated.")
    stomach_volume: str | None = Field(None, description="The meal that filled it; in g unless stated.")
    fish: str | None = Field(None, description="Names a fish that was fed more than once. Its largest meal counts.")


class SatiationUnits(Strict):
    """The units of the satiation trials, where their headers do not state them."""

    predator_length: str | None = Field(None, description=f"One of {', '.join(LENGTH.names)}.")
    stomach_volume: str | None = Field(None, description=f"One of {', '.join(VOLUME.names)}.")


class StomachVolumeLaw(Strict):
    """V = coefficient L^exponent, in g or ml. Give both numbers, or satiation trials to fit them to."""

    coefficient: Positive | None = Field(None, description="V in g at a length of 1 `length_unit`.")
    exponent: float | None = Field(None, ge=0, le=10, description="The power of length.")
    length_unit: Literal["cm", "mm"] = Field("cm", description="The unit of length that `coefficient` is for.")
    dataset_id: str | None = Field(None, description="A stored data set of satiation trials.")
    rows: list[dict[str, Any]] | None = Field(None, min_length=1, description="Satiation trials as flat objects.")
    columns: SatiationColumns = Field(default_factory=SatiationColumns, description="The trials' headers.")
    units: SatiationUnits = Field(default_factory=SatiationUnits, description="The trials' units.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        numbers = [value is not None for value in (self.coefficient, self.exponent)]
        if any(numbers) != all(numbers) or all(numbers) + (self.dataset_id is not None) + bool(self.rows) != 1:
            raise ValueError("Give `coefficient` and `exponent`, or satiation trials as `dataset_id` or as `rows`.")
        if self.length_unit != "cm" and not all(numbers):
            raise ValueError("`length_unit` is for `coefficient`. For satiation trials set `units.predator_length`.")
        return self

    def __hash__(self) -> int:
        """Hash little, since the trials may be many. Equality still compares every field."""
        return hash((self.coefficient, self.exponent, self.dataset_id))


@dataclass(frozen=True)
class VolumeFit:
    """The law, and the fish that it was fitted to, if any."""

    law: VolumeLaw
    length: Array
    volume: Array


def volume_law(run: Run[R], option: StomachVolumeLaw, lengths: Array) -> VolumeFit:
    """Give the law for lengths in cm, and warn if the `lengths` that it will be used for lie beyond its trials."""
    if option.coefficient is not None and option.exponent is not None:
        per_cm = 10.0 if option.length_unit == "mm" else 1.0
        return VolumeFit(VolumeLaw(option.coefficient * per_cm**option.exponent, option.exponent), *np.zeros((2, 0)))
    volumes, unused, doubts = _fit_to_trials((option, run.stored))
    for doubt in doubts:
        run.warn("unused_column", doubt)
    if len(unused):
        run.warn(
            "rows_dropped",
            f"{len(unused)} of the satiation trials left out because a value is missing or nothing was eaten "
            f"({row_list(unused)}).",
        )
    shortest, longest = volumes.length.min(), volumes.length.max()
    if lengths.min() < 0.9 * shortest or lengths.max() > 1.1 * longest:
        run.warn(
            "extrapolation",
            f"`predator_length` runs from {lengths.min():.3g} to {lengths.max():.3g} cm, but the satiation trials only "
            f"from {shortest:.3g} to {longest:.3g} cm. Check that both are in the unit that you meant.",
        )
    return volumes


def check_volumes(volume: Array, field: str) -> None:
    if not ((volume > 1e-30) & (volume < 1e30)).all():
        raise refuse("`stomach_volume` gives impossible volumes at these lengths.", field)


def _trials_of(source: tuple[StomachVolumeLaw, Stored]) -> StomachVolumeLaw:
    return source[0]


@batched(key=_trials_of)
def _fit_to_trials(sources: Sequence[tuple[StomachVolumeLaw, Stored]]) -> list[tuple[VolumeFit, Rows, list[str]]]:
    """Fit the law once for all groups that share these trials.

    Also give the row numbers of the trials left out, and any warning of an unused column.
    """
    option, stored = sources[0]
    table = None if option.dataset_id is None else stored.table(option.dataset_id, "stomach_volume.dataset_id")
    every, doubts = _satiation_trials(table, option)
    usable = (every["predator_length"] > 0) & (every["stomach_volume"] > 0)
    if "fish" in every:
        usable &= ~every.blank("fish")
    trials = every.take(usable)
    length, volume = trials["predator_length"], trials["stomach_volume"]
    if "fish" in trials:
        fish = trials.texts["fish"].codes
        order = np.lexsort((length, -volume, fish))
        largest = order[np.unique(fish[order], return_index=True)[1]]
        length, volume = length[largest], volume[largest]
    return [(VolumeFit(fit_volume_law(length, volume), length, volume), every.row_numbers[~usable], doubts)] * len(
        sources
    )


def _satiation_trials(stored: Table | None, option: StomachVolumeLaw) -> tuple[Sample, list[str]]:
    try:
        table = stored if stored is not None else table_from_records(option.rows or [])
        wiring = Wiring(option.columns.given(), {}, option.units.given())
        binding = Binding(table, np.arange(len(table.row_numbers)), _SATIATION_ROLES, wiring)
        if binding.invalid:
            raise binding.refusal(binding.invalid)
    except InputError as error:
        fault = error.faults[0]
        raise refuse(_of_satiation(fault.message), "stomach_volume", fault.row, fault.column) from None
    sample = binding.sample
    unused = [column for column in table.columns if column.name not in sample.headers.values()]
    roles = [] if "fish" in sample.given or "fish" in wiring.columns else [_FISH]
    doubts = unused_column_messages(roles, unused, sample.rows, lambda role, column: column.has_repeats)
    return sample, [_of_satiation(doubt) for doubt in doubts]


def _of_satiation(message: str) -> str:
    placed = re.sub(r"`(columns|units)\.", r"`stomach_volume.\1.", message)
    return f"In the satiation trials of `stomach_volume`: {placed}"


def digestion_at(rates: list[HungerDigestionRate], temperature: Array) -> Array:
    rate = digestion_rate(temperature, *np.array([[each.temperature, each.rate] for each in rates]).T)
    if not ((rate > 1e-9) & (rate < 1e4)).all():
        if (warmest := float(temperature.max())) > WARMEST:
            message = f"`digestion_rates` cannot be carried to {warmest:g} °C. These are implausible units for water"
            raise refuse(f"{message}: set `units.temperature` to {unit_advice(warmest)}.", "units.temperature")
        raise refuse("`digestion_rates` change too steeply to be carried to these temperatures.", "digestion_rates")
    return rate


def warn_of_temperatures(run: Run[R], rates: list[HungerDigestionRate], temperature: Array) -> None:
    low, high = min(each.temperature for each in rates), max(each.temperature for each in rates)
    if temperature.min() < low - 1e-6 or temperature.max() > high + 1e-6:
        reach = f"`temperature` runs from {temperature.min():.3g} to {temperature.max():.3g} °C"
        if len(rates) == 1:
            run.warn("assumption", f"{reach}, and the one rate in `digestion_rates` is used for all. Add a second.")
        else:
            covered = f"`digestion_rates` only from {low:g} to {high:g} °C"
            run.warn("extrapolation", f"{reach}, but {covered}. Their log-linear trend was carried on.")
