"""The routes that store a new data set."""

import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, File, Form, Request, Response, UploadFile
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from ingesta.analyses.frame.validation import Strict, parse_json, validate
from ingesta.api.datasets import Dataset
from ingesta.api.messages import (
    OwnLimits,
    OwnWorkspace,
    json_body,
    json_response,
)
from ingesta.api.problems import declared
from ingesta.store import datasets
from ingesta.store.datasets import NewDataset
from ingesta.tables.delimited import ReadOptions
from ingesta.tables.reading import read_table

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=declared(413, 422, 503))

LONGEST_NAME = 200


class DatasetRows(Strict):
    """A table as JSON."""

    name: str = Field("rows", max_length=LONGEST_NAME, description="What to call the data set.")
    rows: list[dict[str, Any]] = Field(min_length=1, description="Flat objects, with the headers as keys.")


@router.post("", status_code=201, response_model=Dataset, responses=declared(400), operation_id="upload_dataset")
def upload_dataset(
    workspace: OwnWorkspace,
    limits: OwnLimits,
    file: Annotated[UploadFile, File(description="CSV or other delimited text, with a header row.")],
    name: Annotated[str | None, Form(max_length=LONGEST_NAME, description="By default the file's name.")] = None,
    encoding: Annotated[str | None, Form(description="Such as utf-8 or cp1250. Detected if absent.")] = None,
    delimiter: Annotated[str | None, Form(description="One character, or tab. Detected if absent.")] = None,
    decimal: Annotated[Literal[".", ","] | None, Form(description="The decimal mark. Detected if absent.")] = None,
) -> Response:
    """Store a table from a file."""
    content = file.file.read()
    filename = _printable(re.split(r"[/\\]", file.filename or "")[-1])[-LONGEST_NAME:] or "upload"
    table = read_table(content, filename, ReadOptions(encoding, delimiter, decimal), limits)
    return _created(
        datasets.add_dataset(workspace, NewDataset(_printable(name or filename), "upload", filename, content, table))
    )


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
        given = validate(DatasetRows, parse_json(body))
        return _created(datasets.add_dataset(workspace, NewDataset.from_rows(given.rows, given.name, "rows", limits)))

    return await run_in_threadpool(store, await request.body())


def _created(dataset: dict[str, Any]) -> Response:
    return json_response(dataset, 201, f"/v1/datasets/{dataset['id']}")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "_" for character in text)
