"""One table of a result as a file."""

from collections.abc import Mapping
from typing import Any, get_type_hints

from ingesta.analyses.frame.result import TABLE_ROWS, Point, flat_fields
from ingesta.tables.write.export import FILE_KINDS, flatten, to_parquet, widen

# The field whose values become columns in the wide layout, and the fields that go under them.
_WIDE = {
    "estimates": ("name", ("value", "se", "lower", "upper", "interval", "unit")),
    "tests": ("name", ("statistic", "df", "p_value", "conclusion")),
    "series": ("kind", ("y", "lower", "upper")),
}


def export_table(result: Mapping[str, Any], table: str, file_format: str, wide: bool = False) -> bytes:
    rows, fields = result[table], flat_fields(table)
    is_wide = wide and table in _WIDE and rows
    header, cells = widen(rows, fields, *_WIDE[table]) if is_wide else flatten(rows, fields)
    if file_format != "parquet":
        return FILE_KINDS[file_format].write(header, cells)
    types = get_type_hints(TABLE_ROWS[table]) | get_type_hints(Point)
    return to_parquet(header, cells, {name: types[name] for name in fields if not is_wide})
