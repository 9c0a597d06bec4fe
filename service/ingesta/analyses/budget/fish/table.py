"""Reads each fish's numbers from the table and the request, and records the fish that cannot be run."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ingesta.analyses.budget.fish.request import FishRequest
from ingesta.analyses.budget.fish.roles import CARRIED, COHORT_ROLES, FEEDING_ROLES, FISH_ROLES
from ingesta.analyses.budget.fish.species import is_parameter_table
from ingesta.analyses.frame.run import Run
from ingesta.errors import Fault, InputError, refuse
from ingesta.phrases import names_of
from ingesta.science.arrays import Array, Index, Mask, row_above
from ingesta.science.budget.fish.energy import FeedingMode
from ingesta.tables.bind.sample import Invalid, Sample, row_list
from ingesta.tables.cells import quoted

MODES = [cast(FeedingMode, role.name) for role in FEEDING_ROLES]
LONGEST_RUN, LONGEST_SPAN = 18_300, 73_000
# One array holds at most this many days times fish.
CHUNK_CELLS = 500_000


@dataclass
class FishTable:
    """The fish of one request. `values` holds every role by fish, with NaN where nothing gives it."""

    values: dict[str, Array]
    labels: list[dict[str, str]]
    # This is None for a lone fish that the request describes.
    row_numbers: Index | None
    # For each role that a fish can take over from the one before it, this marks those that do.
    continuing: dict[str, Mask]
    failures: dict[int, Fault] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def remaining(self) -> Mask:
        remaining = np.ones(len(self), dtype=bool)
        remaining[list(self.failures)] = False
        return remaining

    def fail(self, which: Mask, name: str, message: str) -> None:
        for fish in np.flatnonzero(which & self.remaining).tolist():
            self.failures[fish] = Fault(message, name)

    def refuse_if_none_left(self) -> None:
        if len(self.failures) == len(self):
            first = self.failures[0]
            if self.row_numbers is None:
                raise InputError(first)
            row = int(self.row_numbers[0])
            raise refuse(f"No fish could be run. The first, in row {row}: {first.message}", first.field, row)

    def name(self, fish: int) -> str:
        return ", ".join(f"{header} = {quoted(value)}" for header, value in self.labels[fish].items())

    def place(self, which: Mask | Index) -> str:
        """Open a message about some of the fish."""
        return "" if self.row_numbers is None else f"In {row_list(self.row_numbers[which])}: "

    def stages(self) -> Index:
        """Count for each fish the unbroken line of fish before it that it continues, which must be run first."""
        return np.arange(len(self)) - row_above(np.any(list(self.continuing.values()), axis=0))

    def chunks(self, who: Index) -> Iterator[tuple[FeedingMode, Index]]:
        """Yield chunks of these fish that are fed alike, in an order that the table's does not affect."""
        values = {name: each[who] for name, each in self.values.items()}
        days = values["last_day"] - values["first_day"] + 1
        order = np.lexsort([*values.values(), -days])
        for mode in MODES:
            left = order[~np.isnan(values[mode][order])]
            while len(left):
                size = CHUNK_CELLS // int(days[left[0]])
                yield mode, who[left[:size]]
                left = left[size:]


def check_rows(request: FishRequest, sample: Sample) -> Iterator[Invalid]:
    for at, mode in enumerate(MODES):
        for earlier in MODES[:at]:
            reason = f"must be blank where `{earlier}` is given (or set `columns.{mode}` to '')"
            yield Invalid(~sample.blank(mode) & ~sample.blank(earlier), mode, reason)
    # Other analyses only warn of a column in another unit, but no fish could live in such water.
    yield Invalid(sample.get("temperature") > 45, "temperature", "must be at most 45 °C")
    for role, other in (("temperature", "temperature_series"), ("predator_energy_density", "predator_energy_series")):
        reason = f"must be blank where `{other}` is given (or set `columns.{other}` to '')"
        yield Invalid(~sample.blank(role) & ~sample.blank(other), role, reason)


def table_of(run: Run[FishRequest]) -> FishTable:
    """Read the fish. A row's value, with its standard error, comes before the request's."""
    request, sample = run.request, run.sample
    lone = is_parameter_table(request, sample) or run.row_labels == [{}]
    sample = sample.take(np.arange(1)) if lone else sample
    asked = request.given() | request.feeding.given() | request.cohort.given()
    own_feeding = np.any([~sample.blank(mode) for mode in MODES], axis=0)
    values, overruled = {}, []
    for role in FISH_ROLES:
        subject = role.error_of or role.name
        own = own_feeding if subject in MODES else ~sample.blank(subject)
        # A standard error in the request also serves the table's values, unless it came with a value of its own.
        kept = own & (subject in asked)
        values[role.name] = np.where(kept, sample.get(role.name), sample.get(role.name, asked.get(role.name, np.nan)))
        if role.name in asked and kept.any():
            overruled.append(f"`{role.name}`")
    if overruled:
        run.warn("assumption", f"The request's {', '.join(overruled)} gave way where a row or constant has its own.")

    continuing = {name: (sample.get(flag, 0) > 0) & sample.blank(name) for name, (flag, _) in CARRIED.items()}
    table = FishTable(values, [{}] if lone else list(run.row_labels), None if lone else sample.row_numbers, continuing)
    lacks = {name: np.isnan(each) & ~continuing.get(name, np.False_) for name, each in values.items()}
    for name, which in continuing.items():
        message = f"Its `{name}` continues from the row above, which is not among those that are run."
        table.fail(which & (np.diff(sample.rows, prepend=-2) != 1), name, message)
    for name in ("first_day", "last_day", "initial_weight"):
        table.fail(lacks[name], name, f"`{name}` is needed.")
    unfed = np.all([np.isnan(values[mode]) for mode in MODES], axis=0)
    table.fail(unfed, "feeding", f"`feeding` is needed, with one of {names_of(MODES, 'or')}.")
    values["first_day"], values["last_day"] = np.round(values["first_day"]), np.round(values["last_day"])
    days = values["last_day"] - values["first_day"] + 1
    table.fail(days < 1, "last_day", "`last_day` must not be before `first_day`.")
    table.fail(days > LONGEST_RUN, "last_day", f"`last_day` makes a run of over {LONGEST_RUN} days.")
    for name in (*MODES, *(role.name for role in COHORT_ROLES)):
        if (values[f"{name}_se"] > 0).any() and np.isnan(values[name]).all():
            raise refuse(f"`{name}_se` is given without `{name}`.", f"{name}_se")
    for name in ("natural_mortality", "fishing_mortality"):
        lost = ~np.isnan(values[name]) & lacks["abundance"]
        table.fail(lost, "cohort.abundance", f"`{name}` thins a cohort, so give its `abundance`.")
        values[name] = np.nan_to_num(values[name])
    table.refuse_if_none_left()
    if np.ptp([values["first_day"][table.remaining], values["last_day"][table.remaining]]) > LONGEST_SPAN:
        raise refuse(f"The fish span over {LONGEST_SPAN} days from `first_day` to `last_day`. Split them.", "last_day")
    return table
