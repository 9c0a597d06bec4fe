"""What the user says about a file, and the limits on what is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ingesta.errors import TooLargeError, refuse
from ingesta.settings import Limits

Mark = Literal[".", ","]
DateOrder = Literal["day_first", "month_first"]

# Titles, headers and footnotes are looked for among this many rows at each end of a table.
MARGIN_ROWS = 100


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a file. What is not given is detected. Rows are numbered as the user sees them."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Mark | None = None
    sheet: str | None = None
    format: str | None = None
    missing: Sequence[str] = ()
    date_order: DateOrder | None = None
    header_row: int | None = None
    last_row: int | None = None
    pad_rows: bool = False
    correct_units: bool = False


def check_size(rows: int, columns: int, limits: Limits, field: str) -> None:
    if rows > limits.max_rows:
        raise refuse(f"`{field}` has more than {limits.max_rows:,} rows, the limit (INGESTA_MAX_ROWS).", field)
    if columns > limits.max_columns:
        raise refuse(f"`{field}` has more than {limits.max_columns:,} columns, the limit (INGESTA_MAX_COLUMNS).", field)
    # A cell takes two bytes even in a CSV file. Sparse and packed tables must not get round that.
    if 2 * rows * columns > limits.upload_bytes:
        raise too_large(limits, f", as a table of {rows:,} rows and {columns:,} columns", field)


def check_bytes(size: int, limits: Limits, when: str = " when unpacked") -> None:
    if size > limits.upload_bytes:
        raise too_large(limits, when)


def too_large(limits: Limits, when: str, field: str = "file") -> TooLargeError:
    return TooLargeError(
        f"`{field}` is larger than the limit of {limits.max_upload_mb:g} MB (INGESTA_MAX_UPLOAD_MB){when}."
    )
