"""One analysis in this process, with no server and no database."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import orjson

from ingesta.analyses.frame.preparation import prepare
from ingesta.analyses.frame.result import Result
from ingesta.analyses.frame.runner import Progress
from ingesta.analyses.frame.unstored import NoStore, unstored_result
from ingesta.analyses.frame.validation import validate
from ingesta.analyses.registry import find_analysis
from ingesta.errors import InputError, refuse
from ingesta.settings import load_settings
from ingesta.tables.read.archives import bundled
from ingesta.tables.read.files import ReadOptions, read_table
from ingesta.tables.read.records import table_from_records
from ingesta.tables.table import Table


@dataclass(frozen=True)
class TableFile:
    table: Table
    sha256: str


def analyse(
    analysis: str,
    table: Any = None,
    /,
    *,
    reading: Mapping[str, Any] | None = None,
    progress: Progress = lambda share: None,
    **request: Any,
) -> Result:
    """Run an analysis, such as "daily-ration/cycle", and give the result that the service would.

    `table` is the path of a file, a list of the paths of a survey's files, a list of rows, or a pandas or polars data
    frame. `reading` holds the options of an upload, such as {"sheet": "2024"}. Other keywords are the fields of the
    request. Bad input raises `InputError`.
    """
    file = None
    # A generator, such as a folder's glob, can be gone through only once.
    table = list(table) if isinstance(table, Iterator) else table
    paths = table if isinstance(table, list | tuple) else [table]
    if paths and all(isinstance(path, str | PathLike) for path in paths):
        file = read_files([(str(path), read_bytes(path)) for path in paths], ReadOptions(**reading or {}))
    elif table is not None:
        request["rows"] = _records(table)
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
    return run_locally(analysis, file, orjson.loads(orjson.dumps(request, _json_value, options)), progress)


def run_locally(path: str, file: TableFile | None, request: dict[str, Any], progress: Progress) -> Result:
    """Run a request. A file replaces any table that the request names, so that a stored request can be run on it."""
    analysis = find_analysis(path)
    if file and not analysis.takes_table:
        raise refuse(f"{path} takes no table, only the fields of its request.", "file")
    if file:
        request = {name: value for name, value in request.items() if name not in ("rows", "dataset_id")}
    validated, table = validate(analysis.schema, request), file.table if file else None
    if analysis.takes_table and table is None:
        if validated.rows:
            table = table_from_records(validated.rows)
        elif not analysis.table_optional or validated.dataset_id:
            raise refuse(f"{path} needs a table: name a file after it.", "file")
    try:
        return unstored_result(prepare(analysis, validated, table), NoStore(), file.sha256 if file else None, progress)
    except InputError as error:
        # There is no upload whose answer would have shown these, and they may be the cause.
        for warning in file.table.warnings if file else ():
            error.add_note(warning)
        raise


def read_files(files: Sequence[tuple[str, bytes]], options: ReadOptions) -> TableFile:
    """Read named contents as the service reads the parts of one upload."""
    name, content = bundled(files)
    return read_file(content, name, options)


def read_file(content: bytes, name: str, options: ReadOptions) -> TableFile:
    return TableFile(read_table(content, name, options, load_settings()), hashlib.sha256(content).hexdigest())


def read_bytes(path: str | PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise refuse(f"Cannot read {path}: {error.strerror}.", "file") from None


def _records(table: Any) -> list[Any]:
    rows = table
    if hasattr(table, "to_dicts"):
        rows = table.to_dicts()
    elif hasattr(table, "iloc"):
        rows = table.to_dict("records")
    # JSON would turn an infinity into a missing value, where it must be refused.
    infinite = (float("inf"), float("-inf"))
    return [{name: str(x) if isinstance(x, float) and x in infinite else x for name, x in row.items()} for row in rows]


def _json_value(value: Any) -> Any:
    """Convert to JSON values any kind of array, and the dates, decimals and missing values of data frames."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return None if str(value) in ("NaT", "<NA>") else str(value)
