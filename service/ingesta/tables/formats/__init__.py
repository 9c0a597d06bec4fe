"""The files of stomach surveys. Each format becomes the one stomach table, with a note of every choice."""

from collections.abc import Mapping

from ingesta.errors import refuse
from ingesta.tables.bind.roles import listed
from ingesta.tables.cells import quoted
from ingesta.tables.formats import afsc, fishstomachs, ices, nefsc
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
