"""The files of stomach surveys. Each format becomes the one stomach table, with a note of every choice."""

from collections.abc import Mapping
from dataclasses import replace

from ingesta.errors import refuse
from ingesta.phrases import in_words
from ingesta.tables.bind.roles import listed
from ingesta.tables.cells import quoted
from ingesta.tables.formats import afsc, fishstomachs, ices, nefsc
from ingesta.tables.formats.source import SurveyFile
from ingesta.tables.formats.stomachs import stomach_table
from ingesta.tables.formats.suspect_units import check_units
from ingesta.tables.table import Table

_FORMATS = {"ices": ices.FORMAT, "nefsc": nefsc.FORMAT, "afsc": afsc.FORMAT, "fishstomachs": fishstomachs.FORMAT}
FORMATS = tuple(_FORMATS)


def convert(files: Mapping[str, Table], name: str | None = None, correct_units: bool = False) -> Table | None:
    """Convert `files` to a stomach table, or return None if no format is named and none is recognised.

    `files` are the plainly read members of an archive, or the one file. Their headers decide, not their names.
    """
    if name is not None and name not in _FORMATS:
        raise refuse(f"`format` {quoted(name)} is unknown. The survey formats are {listed(FORMATS, 'and')}.", "format")
    for survey in [_FORMATS[name]] if name else _FORMATS.values():
        if sources := survey.find(files, insist=name is not None):
            stomachs = survey.read(sources)
            check_units(stomachs, correct_units)
            return stomach_table(stomachs, survey.title, sources, files)
    return None


def as_part_of_set(table: Table) -> Table:
    """Add a note to a table that is one file of a survey's set. Prey rows alone mislead, so they get a warning."""
    for survey in _FORMATS.values():
        for part in survey.parts_among({"": table}):
            others = in_words(each.usual_name for each in survey.layouts if each.usual_name and each is not part)
            note = (
                f"This file is part of a set: it holds the {part.name} of {survey.title}. For a stomach table, give it "
                f"together with {others}, as several files or as one zip."
            )
            # Prey rows that have been joined to their predators have the empty stomachs too.
            if part is ices.PREY and not SurveyFile("", table, part).column("IndWgt"):
                note += (
                    " Alone it lacks most empty stomachs. Set `format` to table to use it alone without this warning."
                )
                table = replace(table, warnings=[*table.warnings, note])
            return replace(table, notes=[*table.notes, note])
    return table


def refuse_incomplete_set(files: Mapping[str, Table]) -> None:
    """Refuse files that belong to a survey's set, but lack one that it needs."""
    for survey in _FORMATS.values():
        present = survey.parts_among(files)
        lacking = [layout for layout in survey.layouts if not layout.optional and layout not in present]
        if present and lacking:
            wanted = in_words(f"its {layout.name} ({layout.usual_name})" for layout in lacking)
            raise refuse(
                f"These files are part of a set from {survey.title}, but {wanted} are not among them. Add what is "
                "lacking, or set `sheet` to the one file to read.",
                "file",
            )
