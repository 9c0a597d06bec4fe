"""From the bytes of a file to a table."""

from ingesta.errors import refuse
from ingesta.settings import Limits
from ingesta.tables.delimited import ReadOptions, read_delimited
from ingesta.tables.table import Table


def read_table(content: bytes, filename: str, options: ReadOptions, limits: Limits) -> Table:
    table = read_delimited(content, options)
    check_size(len(table), len(table.columns), limits, "file")
    return table


def check_size(rows: int, columns: int, limits: Limits, field: str) -> None:
    if rows > limits.max_rows:
        raise refuse(f"`{field}` has more than {limits.max_rows:,} rows, the limit (INGESTA_MAX_ROWS).", field)
    if columns > limits.max_columns:
        raise refuse(f"`{field}` has more than {limits.max_columns:,} columns, the limit (INGESTA_MAX_COLUMNS).", field)
