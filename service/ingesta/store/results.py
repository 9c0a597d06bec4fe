"""Stored results."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import orjson
from sqlalchemy import Connection, Text, case, cast, delete, func, select, update
from sqlalchemy.exc import IntegrityError

from ingesta.analyses.frame.runner import timestamp
from ingesta.errors import refuse
from ingesta.store.database import autocommit
from ingesta.store.datasets import get_dataset, get_table
from ingesta.store.models import Dataset, Part, Result
from ingesta.store.paging import page
from ingesta.store.workspace import Workspace, as_uuid
from ingesta.tables.table import Table

UNFINISHED = ("accepted", "running")
_SUMMARY_FIELDS = ("id", "analysis", "status", "progress", "created_at", "finished_at", "dataset_id", "error")
# Progress is summed on reading, so that the workers of one job need not take turns at its row.
_DONE = select(func.least(func.sum(Part.share * Part.progress), 0.999)).where(Part.result_id == Result.id)
_PROGRESS = case((Result.status == "successful", 1.0), (Result.status == "running", _DONE.scalar_subquery()), else_=0.0)
_SUMMARY = select(*(_PROGRESS.label(n) if n == "progress" else getattr(Result, n) for n in _SUMMARY_FIELDS))
_STATUS = select(Result.status)
# The tables stay text from the database to the client: parsing them would cost more than all the rest.
_WHOLE = _SUMMARY.add_columns(
    Result.fingerprint, Result.request, Result.provenance, cast(Result.tables, Text).label("tables")
)


@dataclass(frozen=True)
class Document:
    """A result as the API gives it."""

    id: str | None
    status: str
    json: bytes
    error: dict[str, Any] | None = None
    fingerprint: str | None = None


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

    def identity(self, dataset_id: str, field: str) -> dict[str, str]:
        dataset = get_dataset(self.workspace, dataset_id, field)
        return {"dataset_id": dataset["id"], "sha256": dataset["sha256"]}

    def result(self, result_id: str, field: str) -> dict[str, Any]:
        document = get_result(self.workspace, result_id, field)
        if document.status != "successful":
            raise refuse(f"`{field}` names a result that is {document.status}, and has no estimates.", field)
        result: dict[str, Any] = orjson.loads(document.json)
        return result


def document_from(values: Mapping[str, Any], tables: bytes) -> Document:
    """Build the API's form of a result from its columns, `values`, and its `tables` as a JSON object."""
    head = _summary(values) | {"request": values["request"], "provenance": values["provenance"]}
    json = orjson.dumps(head)[:-1] + b"," + tables[1:]
    return Document(head["id"], head["status"], json, values.get("error"), values.get("fingerprint"))


def get_result(workspace: Workspace, result_id: str, field: str | None = None) -> Document:
    with autocommit(workspace.engine) as connection:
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


def get_status(workspace: Workspace, result_id: str, field: str | None = None) -> str:
    with autocommit(workspace.engine) as connection:
        return str(workspace.find(connection, _STATUS, Result, result_id, field).status)


def delete_result(workspace: Workspace, result_id: str) -> Document | None:
    """Dismiss an unfinished result and return it, or remove any other."""
    with workspace.engine.begin() as connection:
        row = workspace.find(connection, select(Result.id, Result.status).with_for_update(), Result, result_id)
        if row.status not in UNFINISHED:
            connection.execute(delete(Result).where(Result.id == row.id))
            return None
        end_result(connection, row.id, status="dismissed")
        dismissed = workspace.find(connection, _WHOLE, Result, result_id)
    return document_from(dismissed._asdict(), dismissed.tables.encode())


def forget_refused(workspace: Workspace, result_id: str) -> None:
    """Delete a result that a worker refused, with any rows that only it brought, since a refusal stores nothing."""
    own = Result.workspace == workspace.name, Result.id == UUID(result_id)
    with workspace.engine.begin() as connection:
        gone = connection.execute(delete(Result).where(*own).returning(Result.dataset_id, Result.created_at)).first()
    if gone:
        brought = Dataset.id == gone.dataset_id, Dataset.source == "inline", Dataset.created_at >= gone.created_at
        with suppress(IntegrityError), workspace.engine.begin() as connection:
            connection.execute(delete(Dataset).where(*brought))


def end_result(connection: Connection, result_id: UUID, **values: Any) -> None:
    """End a result. This is the one way out of `accepted` and `running`, and the caller holds the result's lock."""
    connection.execute(update(Result).where(Result.id == result_id).values(finished_at=datetime.now(UTC), **values))
    connection.execute(delete(Part).where(Part.result_id == result_id))


def _summary(values: Mapping[str, Any]) -> dict[str, Any]:
    present = {name: values[name] for name in _SUMMARY_FIELDS if values.get(name) is not None}
    present |= {name: timestamp(present[name]) for name in ("created_at", "finished_at") if name in present}
    return present | {name: str(present[name]) for name in ("id", "dataset_id") if name in present}
