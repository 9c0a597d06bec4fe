"""Reads the series that name a stored table in place of their points."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ingesta.analyses.budget.fish.request import FishRequest, SeriesSource
from ingesta.analyses.budget.fish.roles import JOULES_A_GRAM
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import validate
from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.tables.bind.roles import find_column, header_key, listed, split_header
from ingesta.tables.bind.sample import row_list
from ingesta.tables.bind.units import SHARE, TEMPERATURE
from ingesta.tables.bind.words import header_unit
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Table

_DAY_HEADERS = ("day", "days", "day of year", "doy", "julian day", "yday")
# For each kind of series, this gives its dimension and its other usual headers.
_KINDS = {
    "temperature": (TEMPERATURE, ("temp", "water temperature")),
    "predator_energy_density": (JOULES_A_GRAM, ("predator",)),
    "energy_density": (JOULES_A_GRAM, ()),
    "proportion": (SHARE, ()),
    "indigestible": (SHARE, ()),
    "spawning": (SHARE, ("proportion",)),
    "natural_deaths": (SHARE, ("natural",)),
    "fishing_deaths": (SHARE, ("fishing",)),
}


def changed(request: FishRequest, fields: dict[str, Any]) -> FishRequest:
    """Copy a request with these fields, which are checked as if they had been sent."""
    checked = validate(FishRequest, fields)
    return request.model_copy(update={name: getattr(checked, name) for name in fields})


def stored_sources(request: FishRequest) -> Iterator[tuple[str, SeriesSource]]:
    """Yield each series that names a table, with its field."""
    owners = {"": request, "cohort.": request.cohort} | {f"diet.{at}.": prey for at, prey in enumerate(request.diet)}
    for place, owner in owners.items():
        for name in _KINDS:
            if (series := getattr(owner, name, None)) and series[0].dataset_id is not None:
                yield place + name, series[0]


def with_stored_series(run: Run[FishRequest]) -> FishRequest:
    """Give the request with points wherever it names a table."""
    sources = dict(stored_sources(run.request))
    if not sources:
        return run.request
    fields = run.request.model_dump(include={field.partition(".")[0] for field in sources})
    tables: dict[str, Table] = {}
    for field, source in sources.items():
        key = source.dataset_id or ""
        if key not in tables:
            tables[key] = run.stored.table(key, f"{field}.dataset_id")
            for warning in tables[key].warnings:
                run.warn("assumption", f"In the table of `{field}`: {warning}")
        *path, name = field.split(".")
        owner: Any = fields
        for step in path:
            owner = owner[int(step) if step.isdigit() else step]
        owner[name] = _points(run, tables[key], source, field, owner.get("prey"))
    return changed(run.request, fields)


def _points(
    run: Run[FishRequest], table: Table, source: SeriesSource, field: str, prey: str | None
) -> list[dict[str, float]]:
    kind = field.rpartition(".")[2]
    dimension, synonyms = _KINDS[kind]

    def column_of(name: str, headers: Sequence[str], among: list[Column], only: bool) -> Column:
        if header := getattr(source, name):
            return find_column(table.columns, header, f"{field}.{name}")
        for key in map(header_key, headers):
            alike = [c for c in among if key in (header_key(c.name), header_key(split_header(c.name, dimension)[0]))]
            if len(alike) == 1:
                return alike[0]
        if only and len(among) == 1:
            return among[0]
        message = f"Set `{field}.{name}`: the table has {listed((c.name for c in table.columns), 'and')}"
        raise refuse(f"{message}, and not one column named {quoted(headers[0])}.", f"{field}.{name}")

    day = column_of("day_column", _DAY_HEADERS, table.columns, only=False)
    others = [each for each in table.columns if each is not day]
    column = column_of("column", [prey or kind, kind, *synonyms, "value"], others, only=True)
    days, values = _numbers(table, day, field), _numbers(table, column, field)
    if unit := dimension.find(header_unit(column.name, dimension) or dimension.names[0]):
        values = values * unit.factor + unit.offset
    known = ~np.isnan(days) & ~np.isnan(values)
    if not known.any():
        raise refuse(f"`{field}`: no row has both {quoted(day.name)} and {quoted(column.name)}.", field)
    if not known.all():
        rows = row_list(table.row_numbers[~known])
        run.warn("rows_dropped", f"`{field}` leaves out {rows} of its table, for lack of a day or a value.")
    days, values = days[known], values[known]
    if kind == "spawning" and (values == 0).any():
        order = np.argsort(days)
        if ((values[order][:-1] > 0) & (np.diff(days[order]) > 1)).any():
            run.warn("assumption", "Each row of the table of `spawning` was taken as one day, not as a step.")
        days, values = days[values != 0], values[values != 0]
    return [{"day": each, "value": value} for each, value in zip(days.tolist(), values.tolist(), strict=True)]


def _numbers(table: Table, column: Column, field: str) -> Array:
    wrong = ~np.isfinite(column.numbers) & ~column.missing
    if wrong.any():
        at = int(wrong.argmax())
        row = int(table.row_numbers[at])
        place = f"Row {row}, column {quoted(column.name)} of the table of `{field}`"
        raise refuse(f"{place} must be a number, but is {quoted(column.cells[at])}.", field, row, column.name)
    return column.numbers
