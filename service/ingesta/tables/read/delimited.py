"""Splits CSV and other delimited text into a grid of cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import polars as pl

from ingesta.errors import refuse
from ingesta.settings import Limits
from ingesta.tables.cells import is_value, quoted
from ingesta.tables.read.grid import Grid
from ingesta.tables.read.options import MARGIN_ROWS, ReadOptions, check_size
from ingesta.tables.read.quoting import row_widths, with_sound_quotes

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "pipes", ",": "commas", " ": "spaces"}
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
# This stands in for a delimiter of several bytes, and for that of a table with one column.
_UNIT_SEPARATOR = "\x1f"
_SAMPLE_BYTES = 100_000
_SHEET_ROWS = 2**20


def delimited_grid(text: bytes, encoding: str, options: ReadOptions, limits: Limits) -> Grid:
    """Split `text`, which is UTF-8 with line feeds, into cells. `encoding` is the one that the file was saved in."""
    declared = re.match(rb'(?i)"?sep=([^"\n])"?[^\w\n]*\n', text)
    text = text[declared.end() :] if declared else text
    delimiter = _given_delimiter(options.delimiter) or (
        declared[1].decode() if declared else _find_delimiter(text[:_SAMPLE_BYTES].decode(errors="ignore"))
    )
    mark = (delimiter if delimiter.isascii() else _UNIT_SEPARATOR).encode()
    if not delimiter.isascii():
        text = text.replace(delimiter.encode(), mark)
    if not text.endswith(b"\n"):
        text += b"\n"
    if delimiter == " " and re.search(rb"(?m)  |^ | $", text):
        text = re.sub(rb'(?m)("[^"]*+")|^ +| ++$|( ) +', rb"\1\2", text)
    # This first check of the size is rough, and leaves room for a whole sheet of blank rows.
    if len(text) > 2 * limits.max_rows + _SHEET_ROWS:
        check_size((text.count(b"\n") - _SHEET_ROWS) // 2, 0, limits, "file")
    text = with_sound_quotes(text, mark)
    widths = row_widths(text, mark)
    width, first = int(widths.max()), 2 if declared else 1
    if width > limits.max_columns:
        # A sheet that is formatted to its edge is saved with thousands of empty cells in each row.
        text = re.sub(rb"(?<!%b)%b++\n" % (re.escape(mark), re.escape(mark)), b"\n", text)
        width = int(row_widths(text, mark).max())
    rows = len(widths) if width == 1 else int((widths > 1).sum())
    check_size(rows - 2 * MARGIN_ROWS, width, limits, "file")
    if len(widths) * width > 4 * len(text) + 10**6:
        row = int(widths.argmax()) + first
        raise refuse(f"Row {row} has {width} cells, far more than most rows. Check `delimiter`.", "file", row)
    columns = _split(text, mark.decode(), width)
    if not delimiter.isascii():
        columns = [cells.str.replace_all(_UNIT_SEPARATOR, delimiter, literal=True) for cells in columns]
    between = f"with {DELIMITERS.get(delimiter, repr(delimiter))} between cells" if width > 1 else "in one column"
    return Grid(
        columns,
        np.arange(first, first + len(widths)),
        [f"Read as {encoding} text {between}."],
        widths,
        delimiter,
        starts_quoted=text[-_SAMPLE_BYTES:].rstrip().rpartition(b"\n")[2].startswith(b'"'),
    )


def _split(text: bytes, delimiter: str, width: int) -> list[pl.Series]:
    # polars takes the number of columns from the first row, and unpacks text that begins like an archive.
    first = text[: text.index(b"\n")]
    lead = not re.match(rb"[A-Za-wyz]", first) or b'"' in first or first.count(delimiter.encode()) < width - 1
    frame = pl.read_csv(
        ("-" + delimiter * (width - 1) + "\n").encode() + text if lead else text,
        has_header=False,
        separator=delimiter,
        # polars splits quicker if it need not watch for quotes.
        quote_char='"' if b'"' in text else None,
        schema={f"c{i}": pl.String for i in range(width)},
    )
    return frame.slice(int(lead)).get_columns()


def _given_delimiter(delimiter: str | None) -> str | None:
    delimiter = _SPELT_OUT.get((delimiter or "").lower(), delimiter)
    if delimiter and (len(delimiter) > 1 or delimiter in '"\r\n\0' or "\ud800" <= delimiter <= "\udfff"):
        raise refuse(f"`delimiter` must be one character, 'tab' or 'space', not {quoted(delimiter)}.", "delimiter")
    return delimiter


def _find_delimiter(sample: str) -> str:
    """Choose the delimiter that splits most of the first rows alike, into a header above cells that are values."""
    lines = [line.strip() for line in sample.split("\n", MARGIN_ROWS)[:MARGIN_ROWS] if line.strip()]
    if lines and not re.search(r"[,;|\t]", lines[0]):
        one_number = re.compile(r"[+-]?[\d.]+(,\d+)?|NA")
        if all(map(one_number.fullmatch, lines[1:])):
            return _UNIT_SEPARATOR
    scores = {delimiter: _score(sample, delimiter) for delimiter in DELIMITERS if delimiter in sample}
    # Spaces also separate words, so they count only if they split nearly every row and give values.
    spaces = scores.pop(" ", 0)
    best = max(scores, key=scores.__getitem__, default=",")
    if spaces > len(lines) and scores.get(best, 0) < len(lines) / 2:
        return " "
    return best if scores.get(best) else ","


def _score(sample: str, delimiter: str) -> float:
    reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
    rows = [row for row in islice((row for row in reader if any(row)), MARGIN_ROWS) if len(row) > 1]
    if not rows:
        return 0.0
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    regular = [row for row in rows if len(row) == width]
    cells = [cell.strip() for row in regular[-10:] for cell in row[:30]]
    headers = [row for row in rows[: rows.index(regular[0]) + 1] if 0 <= width - len(row) <= 1]
    has_header = any(not any(is_value(cell.strip()) for cell in row) for row in headers)
    count += len(regular[0]) > len(headers[0])
    return count * (1 + sum(map(is_value, cells)) / len(cells)) * (1 if has_header else 0.5)
