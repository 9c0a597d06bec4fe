"""The routes that read and delete data sets."""

import re
from typing import Annotated, Any, NotRequired

from fastapi import APIRouter, Path, Query, Response
from pydantic import Field
from typing_extensions import TypedDict

from ingesta.api.messages import (
    NextCursor,
    OwnWorkspace,
    Paging,
    QueryString,
    download,
    file_response,
    json_response,
)
from ingesta.api.problems import declared
from ingesta.store import datasets
from ingesta.store.paging import bad_cursor
from ingesta.store.workspace import Workspace
from ingesta.tables.cells import ColumnType

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=declared(422, 503))

DatasetId = Annotated[str, Path(alias="id", description="The data set's id.")]


class DatasetColumn(TypedDict):
    """One column."""

    name: Annotated[str, Field(description="Its header.")]
    type: Annotated[ColumnType, Field(description="The type that all of its cells fit.")]
    # This is always sent, but as a required argument it would hide R's own missing() in the generated client.
    missing: NotRequired[Annotated[int, Field(description="How many cells have no value.")]]


class DatasetParent(TypedDict):
    """One source of a derived data set, and how its join went."""

    result_id: NotRequired[Annotated[str, Field(description="The result whose estimates were taken.")]]
    analysis: NotRequired[Annotated[str, Field(description="That result's analysis.")]]
    request: NotRequired[Annotated[dict[str, Any], Field(description="That result's request, as run.")]]
    dataset_id: NotRequired[Annotated[str, Field(description="The data set that was taken, or that the result used.")]]
    sha256: NotRequired[Annotated[str, Field(description="That data set's checksum.")]]
    unmatched_rows: NotRequired[Annotated[int, Field(description="Rows of the table so far that it had no key for.")]]
    unused_rows: NotRequired[Annotated[int, Field(description="Its own rows that matched none.")]]
    duplicate_keys: NotRequired[Annotated[int, Field(description="Matched keys for which it had differing rows.")]]


class DatasetOrigin(TypedDict):
    """A table that a user supplied."""

    dataset_id: Annotated[str, Field(description="Its id. It may since have been deleted.")]
    name: Annotated[str, Field(description="Its name.")]
    sha256: Annotated[str, Field(description="The checksum of its file.")]


class Dataset(TypedDict):
    """A stored table. It never changes."""

    id: Annotated[str, Field(description="Give this as `dataset_id`.")]
    name: Annotated[str, Field(description="As given, or else the file's.")]
    source: Annotated[str, Field(description="upload, rows, derived, or inline for the `rows` of an analysis.")]
    created_at: Annotated[str, Field(description="When it was stored (RFC 3339, UTC).")]
    sha256: Annotated[str, Field(description="The checksum of its file.")]
    rows: Annotated[int, Field(description="The number of rows of data.")]
    columns: Annotated[list[DatasetColumn], Field(description="In the file's order.")]
    notes: Annotated[list[str], Field(description="What was detected and decided in reading it.")]
    parents: NotRequired[Annotated[list[DatasetParent], Field(description="If derived: one for each source.")]]
    uploads: NotRequired[
        Annotated[list[DatasetOrigin], Field(description="If derived: the tables behind it, through every step.")]
    ]
    derivation: NotRequired[Annotated[dict[str, Any], Field(description="If derived: the request that made it.")]]


class DatasetPage(TypedDict):
    """Data sets, newest first."""

    items: Annotated[list[Dataset], Field(description="This page's data sets.")]
    next_cursor: NotRequired[NextCursor]


class RowPage(TypedDict):
    """Rows of a data set."""

    items: Annotated[list[dict[str, Any]], Field(description="Flat objects by header, without their missing values.")]
    next_cursor: NotRequired[NextCursor]


class Deletion(QueryString):
    cascade: bool = Field(False, description="Also delete the results that use it.")


def created(workspace: Workspace, new: datasets.NewDataset) -> Response:
    """Store a new data set, and answer as every route that makes one does."""
    dataset = datasets.add_dataset(workspace, new)
    return json_response(dataset, 201, f"/v1/datasets/{dataset['id']}")


@router.get("", response_model=DatasetPage, operation_id="list_datasets")
def list_datasets(workspace: OwnWorkspace, paging: Annotated[Paging, Query()]) -> Response:
    """List the data sets, newest first."""
    return json_response(datasets.list_datasets(workspace, paging.cursor, paging.limit))


@router.get("/{id}", response_model=Dataset, responses=declared(404), operation_id="get_dataset")
def get_dataset(workspace: OwnWorkspace, dataset_id: DatasetId) -> Response:
    """Describe one data set."""
    return json_response(datasets.get_dataset(workspace, dataset_id))


@router.get("/{id}/rows", response_model=RowPage, responses=declared(404), operation_id="list_rows")
def list_rows(workspace: OwnWorkspace, dataset_id: DatasetId, paging: Annotated[Paging, Query()]) -> Response:
    """A data set's rows, as they were read."""
    table = datasets.get_table(workspace, dataset_id).table
    if not re.fullmatch(r"[0-9]{0,12}", paging.cursor or ""):
        raise bad_cursor()
    start = int(paging.cursor or 0)
    stop = start + paging.limit
    return json_response(
        {"items": table.records(start, stop)} | ({"next_cursor": str(stop)} if stop < len(table) else {})
    )


@router.get(
    "/{id}/file",
    response_class=Response,
    responses=file_response("The file.", "application/octet-stream") | declared(404),
    operation_id="get_file",
)
def get_file(workspace: OwnWorkspace, dataset_id: DatasetId) -> Response:
    """The upload, byte for byte, or a derived data set as CSV. Several uploaded files come as one zip of them."""
    filename, content = datasets.get_file(workspace, dataset_id)
    return download(content, filename, "application/octet-stream")


@router.delete("/{id}", status_code=204, responses=declared(404, 409), operation_id="delete_dataset")
def delete_dataset(workspace: OwnWorkspace, dataset_id: DatasetId, options: Annotated[Deletion, Query()]) -> None:
    """Delete a data set that no result uses, or with `cascade` those results too."""
    datasets.delete_dataset(workspace, dataset_id, options.cascade)
