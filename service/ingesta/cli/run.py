"""`ingesta run`: one analysis, with no server and no database."""

import copy
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import orjson
import typer

from ingesta.errors import refuse


def _repeated(flag: str, metavar: str, about: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{about} May be repeated.")


def run(
    context: typer.Context,
    analysis: Annotated[str | None, typer.Argument(help="Its path, such as daily-ration/cycle.")] = None,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE]...", help="The table, or a survey's several files; - reads standard input."),
    ] = None,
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
    out: Annotated[
        Path | None, typer.Option(help="Save the result as .json, or its estimates as .csv, .xlsx or .parquet.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Save its figure as .png, .svg or .pdf.")] = None,
    view: Annotated[
        Literal["fit", "residuals", "estimates"] | None, typer.Option(help="What the figure shows.")
    ] = None,
    example: Annotated[bool, typer.Option("--example", help="Start from the analysis's own example.")] = False,
    wants_help: Annotated[
        bool, typer.Option("--help", "-h", help="Show this, or after an analysis its own help.")
    ] = False,
) -> None:
    """Run one analysis on a file, with no server and no database."""
    from ingesta.analyses.frame.validation import parse_json
    from ingesta.analyses.local import read_files, run_locally
    from ingesta.analyses.registry import find_analysis
    from ingesta.cli import analysis_help, output
    from ingesta.cli.display import print_result
    from ingesta.tables.read.files import ReadOptions

    if analysis is None:
        print(context.get_help(), analysis_help.list_analyses(), sep="\n\n")
        raise typer.Exit(0 if wants_help else 2)
    chosen = find_analysis(analysis)
    if wants_help:
        return print(analysis_help.describe_analysis(chosen))
    for target, kinds, option in ((out, output.OUT_KINDS, "--out"), (plot, output.PLOT_KINDS, "--plot")):
        if target:
            output.file_kind(target, kinds, option)

    document = parse_json(request.encode() if request.lstrip().startswith("{") else _read(request)) if request else {}
    if not isinstance(document, dict):
        raise refuse("--request must hold a JSON object.", "request")
    document = (copy.deepcopy(chosen.example) if example else {}) | document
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

    if missing and not files:
        document["missing"] = missing

    layout = header_row, last_row, pad_rows, correct_units
    options = ReadOptions(encoding, delimiter, decimal, sheet, kind, missing or (), date_order, *layout)
    source = read_files([(file, _read(file)) for file in files], options) if files else None
    with output.progress_bar() as progress:
        result = run_locally(analysis, source, document, progress)
    # Files are saved first, since printing ends the process if its reader has left.
    if out:
        output.write_result(result, out)
    if plot:
        output.write_plot(result, plot, view)
    notes = source.table.notes if source else []
    if as_json:
        sys.stdout.buffer.write(orjson.dumps(result, option=orjson.OPT_APPEND_NEWLINE))
        # A result has no place for the table's notes, but rows must not be left out unsaid.
        for note in notes[1:]:
            typer.echo(note, err=True)
    else:
        print_result(result, [chosen.example_source] if example and not source else notes)
    return None


def _read(name: str) -> bytes:
    from ingesta.analyses.local import read_bytes

    return sys.stdin.buffer.read() if name == "-" else read_bytes(name)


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
