"""The files of a Fish Bioenergetics 4.0 (FB4) project: where they lie in a zip, and the series that they hold."""

import posixpath
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ingesta.errors import InputError, refuse
from ingesta.tables.bind.roles import header_key, listed
from ingesta.tables.cells import quoted
from ingesta.tables.read.archives import Zip
from ingesta.tables.table import Column, Numbers, Table

Points = list[dict[str, float]]
PARAMETER_FILE = "Parameters_official.csv"
# FB4's log files repeat most of the design's headers, but not Diet_File.
_DESIGN_HEADERS, _PARAMETER_HEADERS = {"fitto", "tfile", "dietfile"}, {"species", "ceq", "req"}
_HEADER_BYTES = 8192


class Project:
    """A zip with a design file. `warnings` gathers what could change a number, each text once."""

    def __init__(self, archive: Zip, read: Callable[[bytes], Table]) -> None:
        self._archive, self._read = archive, read
        self._tables: dict[str, Table] = {}
        self._series: dict[str, dict[str, Points]] = {}
        self._parts = {name: _parts(_as_zipped(name)) for name in archive.tables}
        self._headers = {name: self._header(name) for name in self._parts if name.lower().endswith((".csv", ".txt"))}
        self.designs = [name for name, header in self._headers.items() if header >= _DESIGN_HEADERS]
        self.warnings: dict[str, None] = {}

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def named(self, sheet: str) -> list[str]:
        """List the design files that have this name, with or without their folders and suffix."""
        wanted = {parts for suffix in ("", ".csv") if (parts := _parts(sheet + suffix))}
        return [name for name in self.designs if any(self._parts[name][-len(each) :] == each for each in wanted)]

    def find(self, path: str, design: str) -> str:
        """Find the file that a design names. FB4 starts from its own folder, which is the design's or one above it."""
        folder, wanted = self._parts[design][:-1], _parts(path)
        for depth in range(len(folder), -1, -1):
            whole = _parts("/".join(folder[:depth] + wanted))
            if found := [name for name, parts in self._parts.items() if parts == whole]:
                return self._only([name for name in found if name.endswith(path)] or found, path)
        # The path may be absolute, or the folders may have been rearranged for the zip.
        for start in range(len(wanted)):
            end = wanted[start:]
            if found := [name for name, parts in self._parts.items() if parts[-len(end) :] == end]:
                name = self._only(found, path)
                self.warn(f"The zip has no {quoted(path, 200)}, so {quoted(name, 200)} was read in its place.")
                return name
        raise refuse(f"The zip has no file {quoted(path, 200)}. Add it, or correct the name.", "file")

    def parameter_file(self, design: str) -> str | None:
        """Find the table of species: under FB4's name for it, or else the only file with its headers."""
        alike = [name for name, header in self._headers.items() if header >= _PARAMETER_HEADERS]
        if len(alike) < 2:
            return alike[0] if alike else None
        name = self.find(PARAMETER_FILE, design)
        others = listed((each for each in alike if each != name), "and")
        self.warn(f"The species are those of {quoted(name, 200)}, as in FB4. The parameters in {others} were not read.")
        return name

    def table(self, name: str) -> Table:
        if name not in self._tables:
            try:
                self._tables[name] = self._read(self._archive.read(name))
            except InputError as error:
                faults = (replace(each, message=f"In {quoted(name, 200)}: {each.message}") for each in error.faults)
                raise InputError(*faults) from None
            for warning in self._tables[name].warnings:
                self.warn(f"In {quoted(name, 200)}: {warning}")
        return self._tables[name]

    def series(self, name: str) -> dict[str, Points]:
        """Read a file whose first column is the day, and give the points of each other column by its header."""
        if name in self._series:
            return self._series[name]
        table, file = self.table(name), quoted(name, 200)
        days, *columns = (self._numbers(name, column) for column in table.columns)
        if not columns or np.isnan(days).all():
            raise refuse(f"{file} needs a column of days, and then one of values.", "file")
        if (first := np.nanmin(days)) != 1:
            self.warn(
                f"{file} starts on day {first:g}. FB4 takes every file to start on day 1, and shifts the days of one "
                "that does not. Here they count as written, so the results can differ from FB4's."
            )
        found = {}
        for column, values in zip(table.columns[1:], columns, strict=True):
            known = ~np.isnan(days) & ~np.isnan(values)
            if not known.any():
                raise refuse(f"Column {quoted(column.name)} of {file} holds no value.", "file", column=column.name)
            distinct, which, times = np.unique(days[known], return_inverse=True, return_counts=True)
            if times.max() > 1:
                self.warn(f"{file} repeats day {distinct[times.argmax()]:g}. As in FB4, a day's values were averaged.")
            means = np.bincount(which, values[known]) / times
            pairs = zip(distinct.tolist(), means.tolist(), strict=True)
            found[column.name] = [{"day": day, "value": value} for day, value in pairs]
        self._series[name] = found
        return found

    def _numbers(self, name: str, column: Column) -> Numbers:
        wrong = ~np.isfinite(column.numbers) & ~column.missing
        if wrong.any():
            at = int(wrong.argmax())
            row = int(self.table(name).row_numbers[at])
            message = f"{quoted(column.name)} must be a number, but is {quoted(column.cells[at])}."
            raise refuse(f"Row {row} of {quoted(name, 200)}: {message}", "file", row, column.name)
        return column.numbers

    def _header(self, name: str) -> set[str]:
        """Give the keys of a file's first line. FB4's headers are ASCII, so other bytes can be dropped."""
        try:
            start = self._archive.read(name, _HEADER_BYTES)
        except InputError:
            return set()
        text = re.sub(r"^\s*sep=.\s+", "", start.replace(b"\0", b"").decode("ascii", "ignore")).lstrip()
        return set(map(header_key, re.split(r"[,;\t]", re.split(r"[\r\n]", text)[0])))

    @staticmethod
    def _only(found: list[str], path: str) -> str:
        if len(found) > 1:
            raise refuse(f"{quoted(path, 200)} could be {listed(found)}. Keep one, or give its whole path.", "file")
        return found[0]


def _as_zipped(name: str) -> str:
    """Restore a name that was zipped as UTF-8 without saying so, as macOS does."""
    with suppress(UnicodeError):
        return name.encode("cp437").decode()
    return name


def _parts(path: str) -> tuple[str, ...]:
    """Split a path as Windows and macOS read it, whatever its case and slashes."""
    tidy = posixpath.normpath(unicodedata.normalize("NFC", path).strip().casefold().replace("\\", "/"))
    return tuple(part for part in tidy.split("/") if part not in ("", "."))
