"""Tables from Parquet files."""

import io
from typing import Any

import numpy as np
import polars as pl
from polars.exceptions import PanicException, PolarsError

from ingesta.errors import refuse
from ingesta.settings import Limits
from ingesta.tables.cells import cleaned, plain_texts, quoted
from ingesta.tables.read.footers import total_in_typed_rows
from ingesta.tables.read.headers import distinct_names
from ingesta.tables.read.number_styles import find_styles
from ingesta.tables.read.options import Mark, check_bytes, check_size
from ingesta.tables.table import PLAIN, Column, Table

# Field numbers in the footer, from parquet.thrift.
_ROW_GROUPS, _GROUP_COLUMNS, _GROUP_ROWS, _CHUNK_METADATA, _UNCOMPRESSED_SIZE = 4, 1, 3, 3, 6


def parquet_table(content: bytes, decimal: Mark | None, limits: Limits) -> Table:
    try:
        rows, width, size = _declared_sizes(content)
        check_size(rows, width, limits, "file")
        check_bytes(size, limits)
        if not rows or not width:
            raise refuse("The `file` needs at least one row of data.", "file")
        for name, kind in pl.read_parquet_schema(io.BytesIO(content)).items():
            if kind.is_nested():
                raise refuse(f"Column {quoted(name)} of the `file` holds lists or structures. Make it flat.", "file")
        typed = [_as_string(each) for each in pl.read_parquet(io.BytesIO(content), n_rows=rows).get_columns()]
        # A long text that a dictionary repeats is stored once, but would be unpacked for each row.
        sizes = (each.str.len_bytes().cast(pl.Int64).sum() for each in typed if each.dtype == pl.String)
        check_bytes(int(sum(sizes)), limits)
        cells = [cleaned(_texts(each)) for each in typed]
    except (PolarsError, PanicException, OSError, LookupError, TypeError, ValueError, RecursionError):
        raise refuse("The Parquet `file` cannot be read. It may be damaged or cut short.", "file") from None
    names, renamed = distinct_names(enumerate((each.name for each in typed), 1))
    written = [i for i, each in enumerate(typed) if each.dtype == pl.String]
    styles = dict(zip(written, find_styles([cells[i] for i in written], "", decimal), strict=True))
    columns = [Column(name, cells[i].clone, styles.get(i, PLAIN)) for i, name in enumerate(names)]
    warnings = total_in_typed_rows(columns, [each[-1] for each in cells])
    return Table(columns, np.arange(1, len(cells[0]) + 1), ["Read as Parquet.", *renamed, *warnings], warnings)


def _as_string(values: pl.Series) -> pl.Series:
    return values.cast(pl.String) if values.dtype in (pl.Categorical, pl.Enum, pl.Binary, pl.Null) else values


def _texts(values: pl.Series) -> pl.Series:
    """Write values as a CSV file would have them, with every digit."""
    values, kind = values.rename(""), values.dtype
    if kind == pl.String:
        return plain_texts(values)
    if isinstance(kind, pl.Datetime):
        return values.dt.to_string("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if kind.time_zone else ""))
    if kind == pl.Time:
        return values.dt.to_string("%H:%M:%S%.f")
    if kind == pl.Duration:
        # A bare number would lose its unit.
        seconds = values.dt.total_seconds()
        parts = [(seconds // 3600), (seconds // 60 % 60), (seconds % 60)]
        hours, minutes, rest = (part.cast(pl.String).str.zfill(2) for part in parts)
        return hours + ":" + minutes + ":" + rest
    return values.cast(pl.String).str.strip_suffix(".0")


def _declared_sizes(content: bytes) -> tuple[int, int, int]:
    """Read the numbers of rows, columns and unpacked bytes from the footer. polars must unpack to tell the last."""
    if not content.endswith(b"PAR1"):
        raise ValueError("no footer")
    length = int.from_bytes(content[-8:-4], "little")
    groups = _Thrift(content[-8 - length : -8]).struct().get(_ROW_GROUPS, [])
    chunks = [chunk[_CHUNK_METADATA] for group in groups for chunk in group[_GROUP_COLUMNS]]
    rows = sum(abs(group[_GROUP_ROWS]) for group in groups)
    return rows, len(chunks) // max(len(groups), 1), sum(abs(chunk[_UNCOMPRESSED_SIZE]) for chunk in chunks)


class _Thrift:
    """Enough of Thrift's compact protocol to find the integers in a footer."""

    def __init__(self, data: bytes) -> None:
        self._stream = io.BytesIO(data)

    def struct(self) -> dict[int, Any]:
        fields, number = {}, 0
        while head := self._byte():
            number = number + (head >> 4) if head >> 4 else self._value(4)
            # The value of a flag is its type, 1 or 2.
            fields[number] = self._value(head & 15) if head & 15 > 2 else None
        return fields

    def _value(self, kind: int) -> Any:
        match kind:
            case 1 | 2 | 3:
                return self._byte()
            case 4 | 5 | 6:
                zigzag = self._varint()
                return (zigzag >> 1) ^ -(zigzag & 1)
            case 7 | 8:
                return self._stream.read(8 if kind == 7 else min(self._varint(), 2**31))
            case 9 | 10:
                head = self._byte()
                return [self._value(head & 15) for _ in range(self._varint() if head >> 4 == 15 else head >> 4)]
            case 12:
                return self.struct()
        raise ValueError(kind)

    def _byte(self) -> int:
        return self._stream.read(1)[0]

    def _varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            value |= ((byte := self._byte()) & 127) << shift
            if byte < 128:
                return value
        raise ValueError(value)
