"""Counts cells and mends quotes in delimited text, since polars pads short rows and trips on stray quotes."""

import re

import numpy as np

from ingesta.errors import refuse
from ingesta.tables.table import Rows

_QUOTE, _LINE_FEED = b'"\n'
_BLOCK = 2**20


def row_widths(text: bytes, delimiter: bytes) -> Rows:
    """Count the cells in each row of correctly quoted text that ends with a line feed."""
    others = bytes(set(range(256)) - {_QUOTE, _LINE_FEED, delimiter[0]})
    marks = np.frombuffer(text.translate(None, others), np.uint8)
    if b'"' in text:
        quotes = marks == _QUOTE
        marks = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    return np.diff(np.flatnonzero(marks == _LINE_FEED), prepend=-1)


def with_sound_quotes(text: bytes, delimiter: bytes) -> bytes:
    """Requote cells in the standard way. An inch mark stays as text, and spaces round a quoted cell are dropped."""
    if b'"' not in text or _is_sound(text, delimiter):
        return text
    mark, pad = re.escape(delimiter), b"" if delimiter == b" " else b" *+"
    inner = rb"[^%b\n]" % mark
    cell = re.compile(
        rb'(?<!%b)(?:%b("(?!%b)(?:[^"]++|"")*+")%b(?!%b)|[^%b\n"]*+"%b*+)'
        % (inner, pad, _lone_quotes(mark), pad, inner, mark, inner)
    )

    def mend(match: re.Match[bytes]) -> bytes:
        if match[1]:
            return match[1]
        raw = match[0].strip()
        if raw.startswith(b'"') and raw.count(b'"') == 1:
            row = len(row_widths(cell.sub(mend, text[: match.start()]), delimiter)) + 1
            raise refuse(f"Row {row} opens a quote that is not closed. Check its quotes.", "file", row)
        # Databases write ="007" to keep Excel from making a number of it.
        if raw.startswith((b'"', b'="')) and raw.endswith(b'"'):
            raw = raw.removeprefix(b"=")[1:-1].replace(b'\\"', b'"')
        return b'"' + raw.replace(b'"', b'""') + b'"'

    return cell.sub(mend, text)


def _lone_quotes(mark: bytes) -> bytes:
    """Build a pattern for what follows a ditto mark: it and the next quote stand alone in cells of two rows."""
    return rb'(?=[%b\n])(?=[^"\n]*+\n)(?=[^"]*%b)[^"]*+(?<=[%b\n])"[%b\n]' % (mark, mark, mark, mark)


def _is_sound(text: bytes, delimiter: bytes) -> bool:
    """Tell whether every quote opens a cell, closes one or is doubled."""
    data = np.frombuffer(text, np.uint8)
    is_edge = np.zeros(256, dtype=bool)
    is_edge[[_QUOTE, _LINE_FEED, delimiter[0]]] = True
    lone, inside = re.compile(_lone_quotes(re.escape(delimiter))), 0
    for start in range(0, len(data), _BLOCK):
        quotes = np.flatnonzero(data[start : start + _BLOCK] == _QUOTE) + start
        opening, closing = quotes[inside::2], quotes[1 - inside :: 2]
        # For a quote in the first byte, the index -1 wraps round to the final line feed.
        before, after = data[opening - 1], data[opening + 1]
        if not (is_edge[before].all() and is_edge[data[closing + 1]].all()):
            return False
        alone = opening[is_edge[after] & (after != _QUOTE) & (before != _QUOTE)]
        if any(lone.match(text, at + 1) for at in alone.tolist()):
            return False
        inside = (inside + len(quotes)) % 2
    return not inside
