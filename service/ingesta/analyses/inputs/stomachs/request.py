"""The fields with which a request says how its table of stomachs is laid out."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ingesta.analyses.frame.request import Cell, TableRequest
from ingesta.analyses.frame.validation import Strict

Amount = Literal["prey_weight", "prey_number", "prey_volume"]
AMOUNTS: tuple[Amount, ...] = ("prey_weight", "prey_number", "prey_volume")
# No survey needs more columns than this to name a fish or a haul.
MOST_ID_COLUMNS = 10


class IdColumns(Strict):
    """Ids that stand in several columns. They take the place of `columns.haul` and `columns.stomach`."""

    haul: list[str] = Field(
        default_factory=list,
        max_length=MOST_ID_COLUMNS,
        description="The headers that name a haul, such as trip and set.",
    )
    stomach: list[str] = Field(
        default_factory=list, max_length=MOST_ID_COLUMNS, description="The headers that name a fish within its haul."
    )


class StomachPreyColumns(Strict):
    """The columns of one prey, in a table that has one row for each fish. A blank is 0."""

    name: Cell = Field(min_length=1, description="The prey's name.")
    prey_weight: str | None = Field(None, description="The header of its weight.")
    prey_number: str | None = Field(None, description="The header of its count.")
    prey_volume: str | None = Field(None, description="The header of its volume.")

    @model_validator(mode="after")
    def _has_an_amount(self) -> Self:
        if not (self.prey_weight or self.prey_number or self.prey_volume):
            raise ValueError("Give the header of `prey_weight`, `prey_number` or `prey_volume`.")
        return self


class PreyRange(Strict):
    """Neighbouring columns, each headed by a prey's name. One that is the sum of others is left out as a total."""

    first: str = Field(description="The header of the first prey.")
    last: str = Field(description="The header of the last prey.")
    role: Amount = Field(description="What the cells hold. A blank is 0.")


class StomachRequest(TableRequest):
    """An analysis of stomachs."""

    id_columns: IdColumns = Field(default_factory=IdColumns, description="For ids that stand in several columns.")
    prey_columns: list[StomachPreyColumns] = Field(
        default_factory=list, description="For a table with one row for each fish: the columns of each prey."
    )
    prey_range: PreyRange | None = Field(None, description="For such a table with many prey: the first and the last.")
    empty_labels: list[Cell] = Field(default_factory=list, description="More names of prey that mean an empty stomach.")
    unexamined_labels: list[Cell] = Field(
        default_factory=list, description="More names of prey that mean a stomach was not examined. It is left out."
    )
    non_food: Literal["keep", "drop"] = Field(
        "keep", description="Whether sand, stones, plastic and the like count as prey, with a warning, or are left out."
    )
    non_food_labels: list[Cell] = Field(default_factory=list, description="More names of things that are no food.")
    trace_share: float = Field(0.5, ge=0, le=1, description="An amount written as <x counts as this share of x.")
