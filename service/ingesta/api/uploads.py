"""The routes that store a new data set."""

import re
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, File, Form, Request, Response, UploadFile
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from ingesta.analyses.frame.request import ABOUT_MISSING, Cell
from ingesta.analyses.frame.validation import Strict, parse_json, validate
from ingesta.api.datasets import Dataset, created
from ingesta.api.messages import OwnLimits, OwnWorkspace, json_body
from ingesta.api.problems import declared
from ingesta.errors import refuse
from ingesta.store.datasets import NewDataset
from ingesta.tables.cells import printable
from ingesta.tables.read.archives import bundled
from ingesta.tables.read.files import FORMAT_NAMES, read_table, with_missing
from ingesta.tables.read.options import DateOrder, Mark, ReadOptions, check_bytes
from ingesta.tables.read.remarks import column_notes

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=declared(413, 422, 503))

LONGEST_NAME = 200


class DatasetRows(Strict):
    """A table as JSON."""

    name: str = Field("rows", max_length=LONGEST_NAME, description="What to call the data set.")
    rows: list[dict[str, Any]] = Field(min_length=1, description="Flat objects, with the headers as keys.")
    missing: list[Cell] = Field(default_factory=list, max_length=100, description=ABOUT_MISSING)


async def _file_parts(request: Request) -> list[Any]:
    """Give every part called `file`. The spec declares just one, since a list would change the generated clients."""
    parts = (await request.form()).getlist("file")
    if any(isinstance(part, str) for part in parts):
        raise refuse("`file` must be a file, but is text. With curl, write @ before its path.", "file")
    return parts


@router.post("", status_code=201, response_model=Dataset, responses=declared(400), operation_id="upload_dataset")
def upload_dataset(
    workspace: OwnWorkspace,
    limits: OwnLimits,
    parts: Annotated[list[UploadFile], Depends(_file_parts)],
    file: Annotated[
        UploadFile,
        File(
            description="Delimited text, xlsx, xls, ods, Parquet, JSON or JSON Lines; may be in gzip or zip. "
            "The part may be repeated, for the files of one survey."
        ),
    ],
    name: Annotated[str | None, Form(max_length=LONGEST_NAME, description="By default the file's name.")] = None,
    encoding: Annotated[str | None, Form(description="Such as utf-8 or cp1250. Detected if absent.")] = None,
    delimiter: Annotated[str | None, Form(description="One character, or tab. Detected if absent.")] = None,
    decimal: Annotated[Mark | None, Form(description="The decimal mark. Detected if absent.")] = None,
    sheet: Annotated[
        str | None, Form(description="A sheet's name or number from 1, or a file in a zip. By default the first table.")
    ] = None,
    format: Annotated[
        str | None,
        Form(description=f"One of {', '.join(FORMAT_NAMES)}. Detected if absent; table converts no survey."),
    ] = None,
    missing: Annotated[list[str] | None, Form(max_length=100, description=ABOUT_MISSING)] = None,
    date_order: Annotated[DateOrder | None, Form(description="How to read a date such as 01/06/2024.")] = None,
    header_row: Annotated[int | None, Form(ge=1, description="The header's row, from 1. Detected if absent.")] = None,
    last_row: Annotated[
        int | None, Form(ge=1, description="The last row of data. By default totals and footnotes are left out.")
    ] = None,
    pad_rows: Annotated[bool, Form(description="Whether a row that ends early lacks only its last cells.")] = False,
    correct_units: Annotated[
        bool, Form(description="Whether to convert a survey's values that are in a wrong unit.")
    ] = False,
) -> Response:
    """Store a table from a file, or from the several files of a survey."""
    check_bytes(sum(part.size or 0 for part in parts), limits, "")
    filenames = [_filename(part) for part in parts]
    filename, content = bundled([(each, part.file.read()) for each, part in zip(filenames, parts, strict=True)])
    codes = [code for code in missing or () if code]
    options = ReadOptions(
        encoding, delimiter, decimal, sheet, format, codes, date_order, header_row, last_row, pad_rows, correct_units
    )
    table = read_table(content, filename, options, limits)
    name = printable(name or ", ".join(filenames)[:LONGEST_NAME], "_")
    return created(workspace, NewDataset(name, "upload", filename, content, table))


def _filename(part: UploadFile) -> str:
    return printable(re.split(r"[/\\]", part.filename or "")[-1], "_")[-LONGEST_NAME:] or "upload"


@router.post(
    "/rows",
    status_code=201,
    response_model=Dataset,
    operation_id="create_dataset",
    openapi_extra=json_body(DatasetRows, {"name": "two stomachs", "rows": [{"time": "06:00", "content": 0.4}] * 2}),
)
async def create_dataset(workspace: OwnWorkspace, limits: OwnLimits, request: Request) -> Response:
    """Store a table from JSON rows."""

    def store(body: bytes) -> Response:
        given = validate(DatasetRows, parse_json(body, limits))
        new = NewDataset.from_rows(given.rows, given.name, "rows", limits)
        table = with_missing(new.table, given.missing)
        table = replace(table, notes=table.notes + column_notes(table))
        return created(workspace, replace(new, table=table))

    return await run_in_threadpool(store, await request.body())
