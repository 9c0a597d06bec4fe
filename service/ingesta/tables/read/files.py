"""Reads a file of any kind into a table. The content tells the kind, since file names often mislead."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ingesta.errors import InputError, refuse
from ingesta.settings import Limits
from ingesta.tables.bind.roles import listed
from ingesta.tables.cells import quoted
from ingesta.tables.formats import FORMATS, as_part_of_set, convert, refuse_incomplete_set
from ingesta.tables.formats.fb4 import FB4, read_project
from ingesta.tables.missing import declare_missing
from ingesta.tables.read.archives import GZIP, ZIP, Bundle, Zip, base_name, gunzip, open_zip
from ingesta.tables.read.decoding import to_utf8
from ingesta.tables.read.delimited import delimited_grid
from ingesta.tables.read.json_files import json_table
from ingesta.tables.read.layout import table_from_grid
from ingesta.tables.read.options import ReadOptions, check_bytes, check_size
from ingesta.tables.read.parquet_files import parquet_table
from ingesta.tables.read.remarks import column_notes
from ingesta.tables.read.workbooks import workbook_grid
from ingesta.tables.table import Column, Table
from ingesta.tables.times import iso_dates

__all__ = ["FORMAT_NAMES", "ReadOptions", "plain_tables", "read_table", "with_missing"]

# This maps each name that `format` may give a file to its reader.
_READERS = (
    dict.fromkeys(("csv", "tsv", "txt"), "text")
    | dict.fromkeys(("xlsx", "xls", "ods"), "workbook")
    | dict.fromkeys(("json", "jsonl", "ndjson"), "json")
    | {"parquet": "parquet", "gzip": "gzip", "gz": "gzip", "zip": "zip"}
)
AS_IT_IS = "table"
FORMAT_NAMES = (*_READERS, AS_IT_IS, *FORMATS, FB4)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNREADABLE = {
    rb"%PDF": "a PDF document",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"RD[XA]\d\n|X\n\0\0\0": "an R data file",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive other than zip or gzip",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml))": "a web page or XML",
}
_MOST_TABLES = 20


def read_table(content: bytes, filename: str, options: ReadOptions, limits: Limits) -> Table:
    """Read a file into a table. A survey's files become one stomach table, unless `format` says not to convert them."""
    check_bytes(len(content), limits, "")
    asked = (options.format or "").strip().lower() or None
    if asked and asked not in FORMAT_NAMES:
        raise refuse(f"`format` must be {listed(FORMAT_NAMES, most=40)}, not {quoted(asked)}.", "format")
    options, notes = replace(options, format=asked), []
    if content.startswith(GZIP):
        content, filename = gunzip(content, limits), filename.removesuffix(".gz")
        notes.append("Unpacked from gzip.")
    archive = open_zip(content, limits)
    if project := read_project(archive, options, limits, partial(_read_project_file, limits)):
        return project
    if archive and not archive.is_workbook:
        files = _read_members(archive, options, limits)
        notes.append(
            f"{'Uploaded together' if isinstance(archive, Bundle) else 'Unpacked from zip'}: {listed(files, 'and')}."
        )
    else:
        files = {base_name(filename): _read_file(content, options, limits)}
    files = {name: _with_codes_and_dates(table, options, len(files) == 1) for name, table in files.items()}
    table = None if asked == AS_IT_IS else convert(files, asked if asked in FORMATS else None, options.correct_units)
    if table is not None:
        check_size(len(table), len(table.columns), limits, "file")
        warnings = [text for each in files.values() for text in each.warnings if text not in table.warnings]
        return replace(table, notes=notes + table.notes, warnings=warnings + table.warnings)
    if archive and len(files) > 1:
        if asked != AS_IT_IS:
            refuse_incomplete_set(files)
        raise _several_tables(archive, list(files))
    if options.correct_units:
        raise refuse(
            "`correct_units` is for the survey formats. For this table, state `units` in the analysis.", "correct_units"
        )
    (table,) = files.values()
    table = table if asked == AS_IT_IS else as_part_of_set(table)
    return replace(table, notes=notes + table.notes + column_notes(table))


def plain_tables(content: bytes, limits: Limits) -> list[Table]:
    """Read a file, or each table in an archive, with no conversion."""
    content = gunzip(content, limits) if content.startswith(GZIP) else content
    if (archive := open_zip(content, limits)) and not archive.is_workbook:
        return list(_read_members(archive, ReadOptions(), limits).values())
    return [_read_file(content, ReadOptions(), limits)]


def with_missing(table: Table, codes: Sequence[str], must_exist: bool = True) -> Table:
    """Blank the cells that hold these codes, and add a note of how many did."""
    if not codes:
        return table
    blanked = declare_missing(table, codes, must_exist)
    pairs = zip(table.columns, blanked.columns, strict=True)
    counts = {new.name: new.cells.null_count() - old.cells.null_count() for old, new in pairs}
    found = ", ".join(f"{count} in {quoted(name)}" for name, count in counts.items() if count) or "none"
    return replace(blanked, notes=[*table.notes, f"Cells with a code of `missing` ({listed(codes, 'and')}): {found}."])


def _with_codes_and_dates(table: Table, options: ReadOptions, is_alone: bool) -> Table:
    table = with_missing(table, options.missing, is_alone)
    if options.date_order is None:
        return table
    columns = [
        Column(c.name, iso_dates(c.cells, options.date_order, c.name, table.row_numbers).clone)
        if c.type in ("date", "datetime")
        else c
        for c in table.columns
    ]
    note = f"Dates were read with the {options.date_order.replace('_', ' ')}, and are given as year-month-day."
    return replace(table, columns=columns, notes=[*table.notes, note])


def _read_members(archive: Zip, options: ReadOptions, limits: Limits) -> dict[str, Table]:
    names = archive.tables
    if not names:
        raise refuse(f"The {archive.title} holds no table: no CSV, text, workbook, Parquet or JSON file.", "file")
    if options.sheet:
        wanted = options.sheet.casefold()
        chosen = [
            n for n in names if wanted in (n.casefold(), (base := base_name(n).casefold()), base.rpartition(".")[0])
        ]
        if len(chosen) == 1:
            names, options = chosen, replace(options, sheet=None)
        elif len(names) > 1:
            raise refuse(f"`sheet` must name one table in the {archive.title}: {listed(names)}.", "sheet")
    if len(names) > _MOST_TABLES or len(set(map(base_name, names))) < len(names):
        raise _several_tables(archive, names)
    # Workbooks and Parquet files unpack further, so the members share the limit.
    packed = sum(name.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet")) for name in names)
    limits = limits.model_copy(update={"max_upload_mb": limits.max_upload_mb / max(packed, 1)})
    files = {}
    for name in names:
        try:
            files[base_name(name)] = _read_file(archive.read(name), options, limits)
        except InputError as error:
            advice = " Set `sheet` to a file's name to read that one alone." * (len(names) > 1)
            faults = (replace(each, message=f"In {quoted(name)}: {each.message}{advice}") for each in error.faults)
            raise InputError(*faults) from None
    return files


def _read_project_file(limits: Limits, content: bytes, options: ReadOptions) -> Table:
    return with_missing(_read_file(content, options, limits), options.missing, must_exist=False)


def _several_tables(archive: Zip, names: list[str]) -> InputError:
    message = f"The {archive.title} holds {len(names)} tables that are no known survey format."
    return refuse(f"{message} Set `sheet` to the one to read: {listed(names)}.", "sheet")


def _read_file(content: bytes, options: ReadOptions, limits: Limits) -> Table:
    for signature, what in _UNREADABLE.items():
        if re.match(signature, content[:1000]):
            raise refuse(f"The `file` is {what}. Save the table as CSV or xlsx.", "file")
    archive = Zip(content, limits) if content.startswith(ZIP) else None
    if content.startswith(GZIP) or (archive and not archive.is_workbook):
        raise refuse("The `file` holds an archive within an archive. Unpack it first.", "file")
    is_parquet = content.startswith(b"PAR1") and b"\0" in content
    kind = "workbook" if archive or content.startswith(_OLD_EXCEL) else "parquet" if is_parquet else "text"
    stated = _READERS.get(options.format or "")
    if stated not in (None, "gzip", "zip", kind) and (stated, kind) != ("json", "text"):
        found = {"workbook": "a workbook", "parquet": "Parquet", "text": "text"}[kind]
        raise refuse(f"`format` is {options.format}, but the `file` is {found}. Leave `format` out.", "format")
    if kind == "workbook":
        grid = workbook_grid(content, archive.size if archive else len(content), options.sheet, limits)
    elif options.sheet:
        raise refuse("`sheet` is given, but the `file` is no workbook. Leave `sheet` out.", "sheet")
    elif kind == "parquet":
        _refuse_row_options(options)
        return parquet_table(content, options.decimal, limits)
    else:
        text, encoding = to_utf8(content, options.encoding)
        if stated == "json" or (stated != "text" and re.match(rb'\s*(\[\s*[{\[\]]|\{\s*["}])', text[:1000])):
            _refuse_row_options(options)
            return json_table(text, options.decimal, limits)
        if options.format == "tsv" and not options.delimiter:
            options = replace(options, delimiter="\t")
        grid = delimited_grid(text, encoding, options, limits)
    table = table_from_grid(grid, options)
    check_size(len(table), len(table.columns), limits, "file")
    return table


def _refuse_row_options(options: ReadOptions) -> None:
    for name in ("header_row", "last_row"):
        if getattr(options, name) is not None:
            raise refuse(f"`{name}` is for text files and workbooks. Leave it out, and use `filter` instead.", name)
