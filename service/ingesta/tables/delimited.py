"""Tables from CSV and other delimited text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from ingesta.errors import refuse
from ingesta.tables.cells import cleaned, quoted
from ingesta.tables.number_styles import Mark, find_styles
from ingesta.tables.table import Column, Table

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas"}
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a Parquet file",
}


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. The rest is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Mark | None = None


def read_delimited(content: bytes, options: ReadOptions) -> Table:
    text, encoding = _decode(content, options.encoding)
    declared = re.match(r'"?sep=(.)"?[^\r\n]*(\r\n|\r|\n)', text)
    text = text[declared.end() :] if declared else text
    delimiter = _given_delimiter(options.delimiter) or (declared[1] if declared else _find_delimiter(text))
    numbered = [(n, row) for n, row in _rows(text, delimiter, 2 if declared else 1) if any(map(str.strip, row))]
    if len(numbered) < 2:
        raise refuse("The `file` needs a header row and at least one row of data.", "file")
    header, data = numbered[0][1], numbered[1:]
    for number, row in data:
        if len(row) < len(header) or any(map(str.strip, row[len(header) :])):
            raise refuse(
                f"Row {number} has {len(row)} cells, but the header in row {numbered[0][0]} has {len(header)}. "
                "Check `delimiter`, and put quotes round text that holds one.",
                "file",
                number,
            )
    cells = [cleaned(pl.Series([row[i] for _, row in data], dtype=pl.String)) for i in range(len(header))]
    styles = find_styles(cells, delimiter, options.decimal)
    columns = [Column(*each) for each in zip(_names(header), (c.clone for c in cells), styles, strict=True)]
    notes = [f"Read as {encoding} text with {DELIMITERS.get(delimiter, repr(delimiter))} between cells."]
    if commas := [quoted(c.name) for c in columns if c.style.decimal == "," and c.type == "number"]:
        notes.append(f"The comma is the decimal mark in {', '.join(commas)}.")
    return Table(columns, np.array([number for number, _ in data]), notes)


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    for signature, kind in _BINARY.items():
        if content.startswith(signature):
            raise refuse(f"The `file` is {kind}. Save the table as CSV.", "file")
    candidates = [encoding] if encoding else _likely_encodings(content)
    for candidate in candidates:
        try:
            text = content.decode(candidate).removeprefix("\ufeff")
        except LookupError:
            raise refuse(
                f"`encoding` {quoted(candidate)} is unknown. Try utf-8, utf-16 or cp1252.", "encoding"
            ) from None
        except ValueError:
            continue
        if "\0" not in text:
            return text, candidate
    raise refuse(f"The `file` is not text in {' or '.join(candidates)}. Give its `encoding`.", "encoding")


def _likely_encodings(content: bytes) -> list[str]:
    """By rule, since statistical detectors fail on short files."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    head = content[:2000]
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return [name]
    return ["utf-8"] if content.startswith(codecs.BOM_UTF8) else ["utf-8", "cp1252"]


def _given_delimiter(delimiter: str | None) -> str | None:
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter)
    if delimiter and (len(delimiter) > 1 or delimiter in '"\r\n'):
        raise refuse(f"`delimiter` must be one character or 'tab', not {quoted(delimiter)}.", "delimiter")
    return delimiter


def _find_delimiter(text: str) -> str:
    """The one that splits most of the first rows into the same number of cells."""

    def regularity(delimiter: str) -> int:
        rows = islice(csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=delimiter), 50)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max(DELIMITERS, key=regularity)
    return best if regularity(best) else ","


def _rows(text: str, delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    number = first - 1
    try:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
        for number, row in enumerate(reader, first):
            yield number, row
    except csv.Error as error:
        raise refuse(f"Row {number + 1} cannot be read ({error}). Check its quotes.", "file", number + 1) from None


def _names(header: list[str]) -> list[str]:
    """Trimmed and distinct."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = cell.strip() or f"column {position}"
        while name in names:
            name = f"{name} ({position})"
        names[name] = None
    return list(names)
