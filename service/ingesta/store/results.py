"""Stored results."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson
from sqlalchemy import Text, cast, delete, select

from ingesta.analyses.frame.runner import timestamp
from ingesta.errors import refuse
from ingesta.store.datasets import get_table
from ingesta.store.models import Result
from ingesta.store.paging import page
from ingesta.store.workspace import Workspace, as_uuid
from ingesta.tables.table import Table

_SUMMARY_FIELDS = ("id", "analysis", "status", "progress", "created_at", "finished_at", "dataset_id")
_SUMMARY = select(*(getattr(Result, name) for name in _SUMMARY_FIELDS))
# The tables stay text from the database to the client: parsing them would cost more than all the rest.
_WHOLE = _SUMMARY.add_columns(Result.request, Result.provenance, cast(Result.tables, Text).label("tables"))


@dataclass(frozen=True)
class Document:
    """A result as the API gives it."""

    id: str | None
    status: str
    json: bytes


@dataclass(frozen=True)
class ResultFilter:
    analysis: str | None = None
    dataset_id: str | None = None
    status: str | None = None
    created_after: datetime | None = None
    created_before: datetime | None = None


@dataclass(frozen=True)
class WorkspaceLookup:
    """What an analysis may read of the store."""

    workspace: Workspace

    def table(self, dataset_id: str, field: str) -> Table:
        return get_table(self.workspace, dataset_id, field).table

    def result(self, result_id: str, field: str) -> dict[str, Any]:
        document = get_result(self.workspace, result_id, field)
        if document.status != "successful":
            raise refuse(f"`{field}` names a result that is {document.status}, and has no estimates.", field)
        result: dict[str, Any] = orjson.loads(document.json)
        return result


def document_from(values: Mapping[str, Any], tables: bytes) -> Document:
    """`values` are a result's columns, and `tables` its tables as a JSON object."""
    head = _summary(values) | {"request": values["request"], "provenance": values["provenance"]}
    return Document(head["id"], head["status"], orjson.dumps(head)[:-1] + b"," + tables[1:])


def get_result(workspace: Workspace, result_id: str, field: str | None = None) -> Document:
    with workspace.engine.connect() as connection:
        row = workspace.find(connection, _WHOLE, Result, result_id, field)
    return document_from(row._asdict(), row.tables.encode())


def list_results(workspace: Workspace, wanted: ResultFilter, cursor: str | None, limit: int) -> dict[str, Any]:
    query = _SUMMARY.where(Result.workspace == workspace.name)
    if wanted.analysis is not None:
        query = query.where(Result.analysis == wanted.analysis)
    if wanted.dataset_id is not None:
        query = query.where(Result.dataset_id == as_uuid(wanted.dataset_id))
    if wanted.status:
        query = query.where(Result.status == wanted.status)
    if wanted.created_after:
        query = query.where(Result.created_at >= wanted.created_after)
    if wanted.created_before:
        query = query.where(Result.created_at < wanted.created_before)
    with workspace.engine.connect() as connection:
        return page(connection, query, Result, cursor, limit, lambda row: _summary(row._asdict()))


def delete_result(workspace: Workspace, result_id: str) -> None:
    with workspace.engine.begin() as connection:
        key = workspace.find(connection, select(Result.id), Result, result_id).id
        connection.execute(delete(Result).where(Result.id == key))


def _summary(values: Mapping[str, Any]) -> dict[str, Any]:
    present = {name: values[name] for name in _SUMMARY_FIELDS if values.get(name) is not None}
    present |= {name: timestamp(present[name]) for name in ("created_at", "finished_at") if name in present}
    return present | {name: str(present[name]) for name in ("id", "dataset_id") if name in present}
