"""Turns a project of Fish Bioenergetics 4.0 (FB4) into a table for `budget/fish`, with a row for each run.

A row holds all that its run needs. Each series is one cell, in the JSON of the request's field.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import orjson
import polars as pl

from ingesta.errors import InputError, refuse
from ingesta.phrases import counted
from ingesta.settings import Limits
from ingesta.tables.bind.roles import header_key, listed
from ingesta.tables.cells import FLAGS, number_text, quoted
from ingesta.tables.formats.fb4_files import PARAMETER_FILE, Points, Project
from ingesta.tables.formats.source import FileLayout, SurveyFile
from ingesta.tables.read.archives import Zip
from ingesta.tables.read.options import ReadOptions, check_bytes
from ingesta.tables.table import Column, Table

FB4 = "fb4"
PARAMETERS = (
    *("CEQ", "CA", "CB", "CQ", "CTO", "CTM", "CTL", "CK1", "CK4"),
    *("REQ", "RA", "RB", "RQ", "RTO", "RTM", "RTL", "RK1", "RK4", "RK5", "ACT", "BACT", "SDA"),
    *("EGEQ", "FA", "FB", "FG", "EXEQ", "UA", "UB", "UG", "PREDEDEQ", "Alpha1", "Beta1", "Cutoff", "Alpha2", "Beta2"),
)
_FEEDING = {
    "Weight": "final_weight",
    "Consumption": "total_consumption",
    "p-value": "proportion_of_max",
    "Ration": "ration_percent",
    "Ration_prey": "ration",
}
_NUMBERS = ("Species_Num", "Initial_W", "fit.to.value", "First_day", "Last_day", "N_indiv", "Oxycal")
_FILES = ("T_File", "Diet_File", "Prey_E_File", "Indigest_Prey_File", "Pred_E_File", "Mort_File", "Reprod_File")
_NOT_MODELLED = {"calc.nut": "nitrogen and phosphorus", "calc.contaminant": "contaminants"}
# These columns serve only the submodels above, or name the files that FB4 writes.
_IDLE = ("nrun", "initpredconc", "contam", "phos", "nitae", "nitco", "fb4logfile", "savedailyoutput", "dailyoutputfile")
_SERIES_ENDINGS = ("_series", "diet", "spawning", "_deaths")
_MOST_SPAWNING_DAYS = 20_000
_MOST_WARNINGS = 30


def read_project(archive: Zip | None, options: ReadOptions, limits: Limits, read: Callable[..., Table]) -> Table | None:
    """Convert a project, or return None for any other file. `read` takes one file's bytes and options."""
    if archive is None or archive.is_workbook or options.format not in (None, "zip", "csv", FB4):
        if options.format == FB4:
            raise refuse("`format` names an FB4 project, but the `file` is no zip. Zip the project's folder.", "format")
        return None
    # R fills up short rows.
    plainly = ReadOptions(options.encoding, options.delimiter, options.decimal, missing=options.missing, pad_rows=True)
    project = Project(archive, lambda content: read(content, plainly))
    designs = project.named(options.sheet) if options.sheet else project.designs
    if len(designs) > 1 or (not designs and project.designs and options.format == FB4):
        message = f"The FB4 project has the design files {listed(project.designs, 'and')}."
        raise refuse(f"{message} Set `sheet` to the one to run.", "sheet")
    if not designs:
        if options.format == FB4:
            message = "`format` names an FB4 project, but the zip has no design file"
            raise refuse(f"{message}: a CSV file with the headers fit.to, T_File, Diet_File and so on.", "format")
        return None
    for name in ("header_row", "last_row", "correct_units"):
        if getattr(options, name):
            raise refuse(f"`{name}` does not apply to an FB4 project. Leave it out, or set `format` to table.", name)
    return _Design(project, designs[0]).table(limits)


class _Design:
    """The design file, which has a line for each run."""

    def __init__(self, project: Project, name: str) -> None:
        self.project, self.name = project, name
        self.file = file = SurveyFile(name, project.table(name), FileLayout("design", ()))
        switches = ("calc.pop_mort", "calc.spawn", "Use_Thermoregulation", *_NOT_MODELLED)
        self.lines: list[dict[str, Any]] = pl.DataFrame(
            {header: file.number(header) for header in (*_NUMBERS, "Thermoregulation_Temp")}
            | {header: file.text(header) for header in ("Run_Name", "Species_txt", "fit.to", *_FILES)}
            | {header: self._switch(header) for header in switches}
        ).to_dicts()
        self.parameter_file = project.parameter_file(name)
        if self.parameter_file is None:
            project.warn(
                f"The zip has no {quoted(PARAMETER_FILE)}, so 'Species_Num' cannot be looked up, and each run takes "
                "the species that 'Species_txt' names. Add that file to run with the project's own parameters."
            )

    def table(self, limits: Limits) -> Table:
        rows, size = list[dict[str, str | None]](), 0
        for at in range(len(self.lines)):
            rows.append({name: _cell(value) for name, value in self._run(at).items()})
            size += sum(len(cell or "") for cell in rows[-1].values())
            check_bytes(size, limits, " when each run holds its series")
        names = dict.fromkeys(name for row in rows for name in row)
        # The series and parameters come last, for a reader of the rows.
        columns = [
            Column(name, cells.clone, kind="text" if name == "run" else None)
            for name in sorted(names, key=lambda name: (name in PARAMETERS, name.endswith(_SERIES_ENDINGS)))
            if (cells := pl.Series([row.get(name) for row in rows], dtype=pl.String)).count()
        ]
        notes = [
            f"Read as a project of Fish Bioenergetics 4.0, with {counted(len(rows), 'run')} from {quoted(self.name)}. "
            "Run it with budget/fish, and `group_by` run.",
            "FB4's log and daily output files are not written: export the result instead.",
        ]
        if own := [each for each in self.file.unused() if not header_key(each.name).startswith(_IDLE)]:
            columns += [Column(f"design_{each.name}", each.cells.clone, each.style) for each in own]
            headers = listed((each.name for each in own), "and")
            notes.append(f"FB4 does not read {headers}. They are kept as labels, with design_ before their names.")
        warnings = [*self._not_modelled(), *self.project.warnings]
        if len(warnings) > _MOST_WARNINGS:
            more = counted(len(warnings) - _MOST_WARNINGS, "more warning")
            warnings = [*warnings[:_MOST_WARNINGS], f"The project's files raise {more}."]
        return Table(columns, self.file.table.row_numbers, notes + warnings, warnings)

    def _switch(self, header: str) -> pl.Series:
        cells = self.file.text(header).str.to_lowercase().fill_null("false")
        self.file.reject(~cells.is_in(list(FLAGS)), header, "must be TRUE or FALSE")
        return cells.replace_strict(FLAGS)

    def _not_modelled(self) -> Iterator[str]:
        for header, subject in _NOT_MODELLED.items():
            if count := sum(line[header] for line in self.lines):
                yield (
                    f"{quoted(header)} is TRUE in {counted(count, 'run')}, but Ingesta does not model {subject}. "
                    "Consumption and growth do not depend on them, and are given."
                )

    def _run(self, at: int) -> dict[str, Any]:
        line = self.lines[at]
        modes = {header_key(name): role for name, role in _FEEDING.items()}
        if (mode := modes.get(header_key(line["fit.to"] or ""))) is None:
            self.file.refuse_row(at, "fit.to", f"must be {listed(_FEEDING)}")
        if line["fit.to.value"] is None:
            self.file.refuse_row(at, "fit.to.value", "is needed")
        if line["Use_Thermoregulation"] and line["Thermoregulation_Temp"] is None:
            self.file.refuse_row(at, "Thermoregulation_Temp", "is needed for 'Use_Thermoregulation'")
        if not at and line["Initial_W"] is None:
            self.file.refuse_row(at, "Initial_W", "is needed in the first run")
        has_cohort = any(self.lines[before]["N_indiv"] is not None for before in range(at))
        row = {"run": line["Run_Name"] or f"Run {at + 1}", **self._species(at)}
        row |= {
            "first_day": line["First_day"],
            "last_day": line["Last_day"],
            "initial_weight": line["Initial_W"],
            "continue_weight": "true" if line["Initial_W"] is None else None,
            str(mode): line["fit.to.value"],
            "abundance": line["N_indiv"],
            "continue_abundance": "true" if line["N_indiv"] is None and has_cohort else None,
            "oxycalorific_coefficient": line["Oxycal"],
            # FB4 itself uses 100 for no limit.
            "preferred_temperature": min(line["Thermoregulation_Temp"], 45) if line["Use_Thermoregulation"] else None,
        }
        try:
            return row | self._series(line, row.get("EGEQ"), row.get("PREDEDEQ"))
        except InputError as error:
            place = f"For row {self.file.table.row_numbers[at]} of {quoted(self.name)}"
            raise InputError(*(replace(each, message=f"{place}: {each.message}") for each in error.faults)) from None

    def _species(self, at: int) -> dict[str, Any]:
        """Give a run's species and parameters. FB4 goes by the number of the table's row, and never reads the name."""
        number, written = self.lines[at]["Species_Num"], self.lines[at]["Species_txt"]
        if self.parameter_file is None:
            return {"species": written}
        table = self.project.table(self.parameter_file)
        file = SurveyFile(self.parameter_file, table, FileLayout("parameters", ()))
        names = [name or "" for name in file.text("Species")]
        named = [row for row, name in enumerate(names) if written and header_key(name) == header_key(written)]
        if number is None:
            rows = named
        else:
            # R skips an empty line but counts one of bare commas. The table's rows no longer tell which a gap was.
            counts = enumerate((table.row_numbers - table.row_numbers[0] + 1).tolist())
            rows = [row for row, count in counts if row + 1 <= number <= count and number % 1 == 0]
            rows = [row for row in rows if row in named] or rows
        if len(rows) != 1:
            reason = f"must count to one of the {len(names)} species of {quoted(self.parameter_file)}"
            self.file.refuse_row(at, "Species_Num", reason + " (remove its blank rows)" * (len(rows) > 1))
        row = rows[0]
        if written and row not in named:
            self.project.warn(
                f"'Species_Num' {number:g} is {quoted(names[row])} in the parameter table, but 'Species_txt' says "
                f"{quoted(written)}. As in FB4, the number was followed."
            )
        values: dict[str, Any] = {"species": names[row]}
        for name in PARAMETERS:
            if (column := file.column(name)) and not column.missing[row]:
                if not math.isfinite(column.numbers[row]):
                    file.refuse_row(row, name, "must be a number")
                values[name] = float(column.numbers[row])
        return values

    def _series(self, line: dict[str, Any], egestion: float | None, body: float | None) -> dict[str, Any]:
        """Read a run's files. One that FB4 would not open under these equations need not be there."""
        diet = [{"prey": prey, "proportion": points} for prey, points in self._read(line, "Diet_File").items()]
        self._add_to_diet(diet, line, "Prey_E_File", "energy_density")
        if egestion == 3 or (egestion is None and line["Indigest_Prey_File"]):
            self._add_to_diet(diet, line, "Indigest_Prey_File", "indigestible")
        row: dict[str, Any] = {"temperature_series": self._first_column(line, "T_File"), "diet": diet}
        with suppress(*([] if body == 1 else [InputError])):
            row["predator_energy_series"] = self._first_column(line, "Pred_E_File")
        if line["calc.spawn"]:
            row["spawning"] = self._spawning(line)
        return row | (self._deaths(line) if line["calc.pop_mort"] else {})

    def _read(self, line: dict[str, Any], header: str) -> dict[str, Points]:
        if line[header] is None:
            raise refuse(f"{quoted(header)} must name a file, but is blank.", "file", column=header)
        return self.project.series(self.project.find(line[header], self.name))

    def _first_column(self, line: dict[str, Any], header: str) -> Points:
        (used, points), *others = self._read(line, header).items()
        if others:
            unread = listed((name for name, _ in others), "and")
            self.project.warn(f"As in FB4, only {quoted(used)} of {quoted(line[header], 200)} was read, not {unread}.")
        return points

    def _add_to_diet(self, diet: list[dict[str, Any]], line: dict[str, Any], header: str, field: str) -> None:
        columns, names = self._read(line, header), [prey["prey"] for prey in diet]
        file, diet_file = quoted(line[header], 200), quoted(line["Diet_File"], 200)
        if len(columns) != len(diet):
            message = f"{file} has {len(columns)} prey, but {diet_file} has {len(diet)}."
            raise refuse(f"{message} Give both the same prey, in the same order.", "file")
        if list(map(header_key, columns)) != list(map(header_key, names)):
            self.project.warn(
                f"{file} lists {listed(columns, 'and')} where {diet_file} lists {listed(names, 'and')}. As in FB4, "
                "prey were matched by position, not by name."
            )
        for prey, points in zip(diet, columns.values(), strict=True):
            prey[field] = points

    def _spawning(self, line: dict[str, Any]) -> Points:
        """List the days of spawning. A share holds on every day until the file's next row."""
        points, days = self._first_column(line, "Reprod_File"), list[dict[str, float]]()
        end: dict[str, float] = {"day": math.floor(points[-1]["day"]) + 1}
        for point, following in pairwise([*points, end]):
            start, stop = math.ceil(point["day"]), math.ceil(following["day"])
            if not point["value"]:
                continue
            if len(days) + stop - start > _MOST_SPAWNING_DAYS:
                raise refuse(f"{quoted(line['Reprod_File'], 200)} has spawning on too many days.", "file")
            if stop - start > 1:
                self.project.warn(
                    f"In {quoted(line['Reprod_File'], 200)} the fish spawns on every day from {start} to {stop - 1}, "
                    "as in FB4. If it spawns once, add a row with 0 for the next day."
                )
            days += [{"day": day, "value": point["value"]} for day in range(start, stop)]
        return days

    def _deaths(self, line: dict[str, Any]) -> dict[str, Points]:
        """Read the mortalities, which FB4 finds by the start of their headers."""
        found, file = {}, quoted(line["Mort_File"] or "", 200)
        columns = dict(self._read(line, "Mort_File"))
        for cause in ("natural", "fishing"):
            alike = [name for name in columns if header_key(name).startswith(cause)]
            if alike := [name for name in alike if header_key(name) == cause] or alike:
                found[f"{cause}_deaths"] = columns.pop(alike[0])
        if not found:
            raise refuse(f"{file} needs the columns 'natural' and 'fishing'.", "file")
        if columns:
            self.project.warn(
                f"As in FB4, only natural and fishing mortality were read from {file}, not {listed(columns, 'or')}."
            )
        return found


def _cell(value: Any) -> str | None:
    if isinstance(value, list):
        return orjson.dumps(value).decode()
    return number_text(float(value)) if isinstance(value, int | float) else value
