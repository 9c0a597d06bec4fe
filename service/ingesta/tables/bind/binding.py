"""Gives each role its column or constant, converts the values and checks them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np

from ingesta.errors import MOST_FAULTS, Fault, InputError, refuse
from ingesta.tables.bind.matching import LIMITS, Wiring, looks_like_clock, match_columns, require_columns
from ingesta.tables.bind.roles import Role, listed
from ingesta.tables.bind.sample import Invalid, Sample
from ingesta.tables.bind.temperatures import COLDEST, LEAST_WRITTEN, MOST_WRITTEN, WARMEST, is_other_unit, unit_advice
from ingesta.tables.bind.units import HOURS, MASS, TEMPERATURE, Unit
from ingesta.tables.bind.words import header_unit, header_words, possible_unit
from ingesta.tables.cells import FLAGS, number_text, quoted
from ingesta.tables.missing import USUAL_CODES
from ingesta.tables.read.records import table_from_records
from ingesta.tables.table import Column, Labels, Numbers, Rows, Table
from ingesta.tables.times import DATE_ORDERS, NUMBER_STYLES, TIME_UNITS, elapsed_hours, parse_times

_NO_WEIGHTS = {"%", "proportion", "volume", "ml"}
# Beyond these sizes squares and products overflow; nothing that is measured comes near them.
LARGEST, SMALLEST = 1e30, 1e-30


class Binding:
    """The roles read from some rows of a table. Impossible values are collected in `invalid`, not yet refused.

    `columns` gives each role's column, where they have been matched already.
    """

    def __init__(
        self,
        table: Table,
        rows: Rows,
        roles: Sequence[Role],
        wiring: Wiring,
        columns: Mapping[str, Column] | None = None,
    ) -> None:
        self.roles = {role.name: role for role in roles}
        self.invalid: list[Invalid] = []
        self.guesses: list[str] = []
        self.doubts: list[str] = []
        self._rows, self._wiring, self._units = rows, wiring, dict[str, Unit]()
        columns = match_columns(table.columns, roles, wiring) if columns is None else columns
        require_columns(roles, columns, wiring, table.columns)
        self._columns = {name: column for name, column in columns.items() if name in self.roles}
        constants = {name: value for name, value in wiring.constants.items() if name in self.roles}
        self._constants = {c.name: c for c in table_from_records([constants]).columns} if constants else {}
        self._dated: set[str] = set()
        self._utc_offsets: dict[str, float] = {}
        numbers, texts = {}, {}
        for role in roles:
            if role.name in self._constants or role.name in self._columns:
                values = self._read(role)
                if isinstance(values, Labels):
                    texts[role.name] = values
                else:
                    numbers[role.name] = values
            elif role.default is not None:
                numbers[role.name] = np.full(len(rows), float(role.default))
        self.sample = Sample(
            rows,
            table.row_numbers[rows],
            numbers,
            texts,
            given=frozenset(self._columns | self._constants),
            headers={name: column.name for name, column in self._columns.items()},
            units={name: unit.target for name, unit in self._units.items()},
            dated=frozenset(self._dated),
            utc_offsets=self._utc_offsets,
        )
        if faulty := [each for each in self.invalid if each.role in self._constants]:
            raise self.refusal(faulty)

    def written(self, role: str) -> Numbers:
        """Return the numbers in a role's column, before any change of unit."""
        return self._columns[role].numbers[self._rows]

    def unit_read(self, role: str) -> str | None:
        """Name the unit in which a role's values were taken to be written."""
        return self._units[role].name if role in self._units else None

    def states_unit(self, role: str) -> bool:
        """Tell whether the request or the header gives the role's unit."""
        column = self._columns.get(role)
        return role in self._wiring.units or bool(column and header_unit(column.name, self.roles[role].dimension))

    def _advice(self, role: Role, at: int) -> str:
        """Suggest the likely cause of an impossible number."""
        column = self._columns.get(role.name)
        if column and column.numbers[self._rows[at]] in USUAL_CODES:
            return " If that stands for a missing value, declare it in `missing`."
        if role.dimension is TEMPERATURE and WARMEST < (value := self.sample[role.name][at]) <= MOST_WRITTEN:
            return f" These are implausible units for water: set `units.{role.name}` to {unit_advice(value)}."
        return ""

    def refusal(self, invalid: Sequence[Invalid]) -> InputError:
        """Build the error that names the row, column and value of the first impossible cells."""
        faults, total = [], 0
        for rows, name, reason in invalid:
            role, column = self.roles[name], self._columns.get(name)
            if name in self._constants and rows.all():
                value = quoted(str(self._wiring.constants[name]))
                message = f"`constants.{name}` {reason}, but is {value}."
                faults.append(Fault(message + self._advice(role, 0), f"constants.{name}"))
                total += 1
                continue
            total += int(rows.sum())
            for at in np.flatnonzero(rows)[:MOST_FAULTS].tolist():
                number, cell = int(self.sample.row_numbers[at]), column.cells[int(self._rows[at])] if column else None
                place = f"Row {number}, column {quoted(column.name)}" if column else f"Row {number}"
                message = f"{place}: `{role.field}` {reason}" + (f", but is {quoted(cell)}." if cell else ".")
                faults.append(
                    Fault(message + self._advice(role, at), role.field, number, column.name if column else None)
                )
        return InputError(*sorted(faults, key=lambda fault: fault.row or 0)[:MOST_FAULTS], total=total)

    def _read(self, role: Role) -> Numbers | Labels:
        is_constant = role.name in self._constants
        column = self._constants[role.name] if is_constant else self._columns[role.name]
        rows = np.zeros_like(self._rows) if is_constant else self._rows
        if role.kind == "number":
            return self._numbers(role, column, rows)
        labels = Labels(column.labels.codes[rows], column.labels.levels)
        if role.kind == "text":
            return self._choices(role, labels) if role.choices else labels
        if role.kind == "flag":
            values = labels.lookup([FLAGS.get(level.lower().removesuffix(".0"), np.nan) for level in labels.levels])
            reason = "must be yes or no (true, false, 1, 0)"
        else:
            values = self._times(role, column, labels)
            reason = "must be a time such as 07:30, 0730, 7.5 or 2024-06-14 07:30, like the rest of its column"
        self._reject(np.isnan(values) & (labels.codes >= 0), role, reason)
        return values

    def _numbers(self, role: Role, column: Column, rows: Rows) -> Numbers:
        """Convert and check a role's numbers. Their two extremes settle most checks, and are NaN if any value is."""
        unit, values = self._unit(role, column), column.numbers[rows]
        # Among minutes, 0:30 could be half of one.
        if role.is_elapsed and np.isnan(values).any() and (unit is None or HOURS.find(unit.name) == HOURS.find("h")):
            values = elapsed_hours(column)[rows]
            if column.cells.str.contains(":").any():
                unit = unit if unit and ":" not in unit.target else Unit("h", "h")
            if role.name not in self._wiring.units and looks_like_clock(column):
                self.doubts.append(
                    f"Column {quoted(column.name)} was read as `{role.name}`, a length of time, but its values look "
                    f"like times of day. If they are lengths of time, set `units.{role.name}` to h."
                )
        ends = [values.item()] if len(values) == 1 else [float(values.min()), float(values.max())]
        if isnan(ends[0]):
            ambiguous = "must be a number whose decimal mark is clear (set `decimal` when uploading)"
            reason = ambiguous if column.style.ambiguous else "must be a number"
            self._reject(np.isnan(values) & ~column.missing[rows], role, reason)
        if not (ends[0] >= SMALLEST and ends[-1] <= LARGEST):
            size = np.abs(values)
            extreme = (size > LARGEST) | ((size < SMALLEST) & (size > 0))
            if self._reject(extreme, role, f"must be 0 or between {SMALLEST:g} and {LARGEST:g} in size"):
                values = np.where(extreme, np.nan, values)
        suffix = ""
        if unit:
            self._units[role.name], suffix = unit, f" {unit.target}"
            if unit.name != unit.target:
                offset = 0 if role.error_of else unit.offset
                values, ends = values * unit.factor + offset, [end * unit.factor + offset for end in ends]
            elif self._runs_as_given(role, values, ends):
                role, suffix = replace(role, at_least=LEAST_WRITTEN, at_most=MOST_WRITTEN), " in any unit"
        for name, breaks, words in LIMITS:
            limit = getattr(role, name)
            if limit is not None and (isnan(ends[0]) or breaks(ends[0], limit) or breaks(ends[-1], limit)):
                reason = f"{words} {number_text(limit)}{suffix if limit else ''}"
                self._reject(breaks(values, limit), role, reason.replace("must be at least 0", "must not be negative"))
        if role.whole:
            self._reject(np.abs(values - np.round(values)) > 1e-9 * np.abs(values), role, "must be a whole number")
        return values

    def _runs_as_given(self, role: Role, values: Numbers, ends: Sequence[float]) -> bool:
        """Tell whether these are temperatures all in another unit. They only draw a warning, unless °C was stated."""
        if role.dimension is not TEMPERATURE or role.error_of or role.name in self._wiring.units:
            return False
        return not (ends[0] >= COLDEST and ends[-1] <= WARMEST) and is_other_unit(values)

    def _unit(self, role: Role, column: Column) -> Unit | None:
        dimension = role.dimension
        if dimension is None:
            return None
        stated = self._wiring.units.get(role.name)
        text = stated or (header_unit(column.name, dimension) if role.name in self._columns else None)
        if not text:
            if dimension is MASS and role.name in self._columns and _NO_WEIGHTS & set(header_words(column.name)):
                self.doubts.append(
                    f"Column {quoted(column.name)} was read as `{role.name}` in g, but its header suggests that it "
                    f"holds no weights. If it does, set `units.{role.name}`."
                )
            usual = self._units.get(role.error_of or "") or (
                dimension.find(dimension.names[0]) if dimension.names else None
            )
            letter = possible_unit(column.name, dimension) if usual and role.name in self._columns else None
            if usual and letter and (other := dimension.find(letter)) and other != usual:
                self.doubts.append(
                    f"Column {quoted(column.name)} was read as `{role.name}` in {usual.name}, but may be in "
                    f"{other.name}. Set `units.{role.name}` to the one that is right."
                )
            return usual
        if unit := dimension.find(text):
            return unit
        place = f"`units.{role.name}`" if stated else f"Column {quoted(column.name)}"
        advice = "Use" if stated else f"Set `units.{role.name}` to"
        message = f"{place}: {quoted(text)} is no unit of `{role.name}`. {advice} {listed(dimension.names)}."
        raise refuse(message, f"units.{role.name}", column=None if stated else column.name)

    def _times(self, role: Role, column: Column, labels: Labels) -> Numbers:
        unit = self._wiring.units.get(role.name)
        if unit is not None and unit not in TIME_UNITS:
            raise refuse(f"`units.{role.name}` must be {listed(TIME_UNITS)}.", f"units.{role.name}")
        # The whole column decides, so that a filter does not change how a cell is read.
        times = parse_times(labels.levels, unit, column.name)
        if times.dated:
            self._dated.add(role.name)
        if times.utc_offset is not None:
            self._utc_offsets[role.name] = times.utc_offset
        if times.guess:
            self.guesses.append(
                f"Column {quoted(column.name)} was read as {times.guess}. If that is wrong, set `units.{role.name}` "
                f"to {listed(DATE_ORDERS if times.guess.startswith('the date') else NUMBER_STYLES)}."
            )
        return labels.lookup(times.hours)

    def _choices(self, role: Role, labels: Labels) -> Labels:
        values, meanings = role.choice_values, [role.choices.get(level.casefold()) for level in labels.levels]
        codes = labels.recoded([values.index(meaning) if meaning else -1 for meaning in meanings])
        if None in meanings:
            self._reject((codes < 0) & (labels.codes >= 0), role, f"must be {listed(values)}")
        return Labels(codes, values)

    def _reject(self, rows: Any, role: Role, reason: str) -> bool:
        found = bool(np.count_nonzero(rows))
        if found:
            self.invalid.append(Invalid(rows, role.name, reason))
        return found
