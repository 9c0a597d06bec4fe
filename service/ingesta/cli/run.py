"""`ingesta run`: one analysis, with no server and no database."""

import hashlib
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import orjson
import typer

from ingesta.errors import refuse


def _repeated(flag: str, metavar: str, about: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{about} May be repeated.")


def run(
    analysis: Annotated[str, typer.Argument(help="Its path, such as daily-ration/cycle.")],
    file: Annotated[str | None, typer.Argument(help="The table; - reads standard input.")] = None,
    request: Annotated[str | None, typer.Option(help="The request as JSON, or a file that holds it.")] = None,
    column: Annotated[list[str] | None, _repeated("--column", "ROLE=HEADER", "A role's column.")] = None,
    constant: Annotated[list[str] | None, _repeated("--constant", "ROLE=VALUE", "A role's one value.")] = None,
    unit: Annotated[list[str] | None, _repeated("--unit", "ROLE=UNIT", "A role's unit.")] = None,
    fixed: Annotated[list[str] | None, _repeated("--fixed", "NAME=VALUE", "A parameter to hold.")] = None,
    keep: Annotated[list[str] | None, _repeated("--filter", "HEADER=VALUE", "Rows to keep.")] = None,
    group_by: Annotated[list[str] | None, _repeated("--group-by", "HEADER", "A column to analyse apart.")] = None,
    model: Annotated[list[str] | None, _repeated("--model", "NAME", "A model to use.")] = None,
    other: Annotated[
        list[str] | None, _repeated("--set", "FIELD=VALUE", "Any field, such as evacuation.rate=0.1; JSON or text.")
    ] = None,
    interval: Annotated[str | None, typer.Option(help="bootstrap, profile, wald or none.")] = None,
    confidence: Annotated[float | None, typer.Option(help="The intervals' coverage; 0.95.")] = None,
    resamples: Annotated[int | None, typer.Option(help="The number of resamples; 999.")] = None,
    seed: Annotated[int | None, typer.Option(help="For the resamples.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The file's encoding. Detected if absent.")] = None,
    delimiter: Annotated[str | None, typer.Option(help="The file's delimiter. Detected if absent.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="Its decimal mark. Detected if absent.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, or a file in a zip.")] = None,
    kind: Annotated[
        str | None, typer.Option("--format", help="A kind of file, a survey format, or table for no conversion.")
    ] = None,
    missing: Annotated[list[str] | None, _repeated("--missing", "[HEADER=]CODE", "A code for a missing value.")] = None,
    date_order: Annotated[
        Literal["day_first", "month_first"] | None, typer.Option(help="How to read 01/06/2024.")
    ] = None,
    header_row: Annotated[int | None, typer.Option(min=1, help="The header's row. Detected if absent.")] = None,
    last_row: Annotated[int | None, typer.Option(min=1, help="The last row of data. Detected if absent.")] = None,
    pad_rows: Annotated[bool, typer.Option("--pad-rows", help="Fill up rows that end early.")] = False,
    correct_units: Annotated[bool, typer.Option("--correct-units", help="Convert a survey's suspect units.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")] = False,
) -> None:
    """Run one analysis on a file, with no server and no database."""
    from ingesta.analyses.frame.preparation import prepare
    from ingesta.analyses.frame.unstored import NoStore, unstored_result
    from ingesta.analyses.frame.validation import parse_json, validate
    from ingesta.analyses.registry import find_analysis
    from ingesta.cli.display import print_result
    from ingesta.settings import load_settings
    from ingesta.tables.reading import ReadOptions, read_table
    from ingesta.tables.records import table_from_records

    chosen = find_analysis(analysis)
    document = parse_json(request.encode() if request.lstrip().startswith("{") else _read(request)) if request else {}
    if not isinstance(document, dict):
        raise refuse("--request must hold a JSON object.", "request")
    for name, pairs in (("columns", column), ("constants", constant), ("units", unit), ("fixed", fixed)):
        for key, value in _pairs(pairs):
            _put(document, [name, key], value)
    for key, value in _pairs(other):
        _put(document, key.split("."), _json_or_text(value))
    conditions: dict[str, list[str]] = {}
    for header, value in _pairs(keep):
        conditions.setdefault(header, []).append(value)
    given: dict[str, Any] = {"group_by": group_by, "models": model, "interval": interval, "confidence": confidence}
    given |= {"filter": [{"column": header, "values": values} for header, values in conditions.items()] or None}
    document |= {
        name: value for name, value in (given | {"resamples": resamples, "seed": seed}).items() if value is not None
    }

    if missing and file is None:
        document["missing"] = missing

    table, sha256 = None, None
    if file is not None:
        if not chosen.takes_table:
            raise refuse(f"{chosen.path} takes no file. Give its fields with --set or --request.", "file")
        content = _read(file)
        options = ReadOptions(
            encoding,
            delimiter,
            decimal,
            sheet,
            kind,
            missing or (),
            date_order,
            header_row,
            last_row,
            pad_rows,
            correct_units,
        )
        table = read_table(content, file, options, load_settings())
        sha256 = hashlib.sha256(content).hexdigest()
        document = {name: value for name, value in document.items() if name not in ("rows", "dataset_id")}
    validated = validate(chosen.schema, document)
    if chosen.takes_table and table is None:
        if validated.rows:
            table = table_from_records(validated.rows)
        elif not chosen.table_optional or validated.dataset_id:
            raise refuse(f"{chosen.path} needs a table: name a file after it.", "file")
    result = unstored_result(prepare(chosen, validated, table), NoStore(), sha256)
    if as_json:
        sys.stdout.buffer.write(orjson.dumps(result, option=orjson.OPT_APPEND_NEWLINE))
        # A result has no place for the table's notes, but rows must not be left out unsaid.
        for note in table.notes[1:] if table else ():
            typer.echo(note, err=True)
    else:
        print_result(result, table.notes if table else [])


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise refuse(f"Cannot read {name}: {error.strerror}.", "file") from None


def _pairs(texts: list[str] | None) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            raise refuse(f"{text!r} must have the form NAME=VALUE.")
    return [(name.strip(), value) for name, _, value in (text.partition("=") for text in texts or ())]


def _json_or_text(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return text


def _put(document: dict[str, Any], path: list[str], value: Any) -> None:
    for name in path[:-1]:
        if not isinstance(document.get(name), dict):
            document[name] = {}
        document = document[name]
    document[path[-1]] = value
