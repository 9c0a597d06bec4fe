"""From a validated request to its result."""

from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

import orjson
from sqlalchemy import insert
from sqlalchemy.exc import IntegrityError

from ingesta.analyses.frame.definition import Analysis
from ingesta.analyses.frame.preparation import prepare
from ingesta.analyses.frame.request import Request, TableRequest
from ingesta.analyses.frame.runner import provenance, run_analysis
from ingesta.analyses.frame.unstored import unstored_result
from ingesta.errors import NotFoundError, refuse
from ingesta.settings import Limits
from ingesta.store.datasets import NewDataset, StoredTable, add_inline, get_table
from ingesta.store.models import Result
from ingesta.store.results import Document, WorkspaceLookup, document_from
from ingesta.store.workspace import Workspace


def submit(workspace: Workspace, analysis: Analysis[Any], request: Request, limits: Limits) -> Document:
    """The result and any inline rows are stored together, and only if the analysis succeeds."""
    created_at = datetime.now(UTC)
    source = _source(workspace, request, limits)
    prepared = prepare(analysis, request, source.table if source else None)
    sha256 = source.sha256 if source else None
    if not request.store:
        return Document(None, "successful", orjson.dumps(unstored_result(prepared, WorkspaceLookup(workspace), sha256)))

    outcome = run_analysis(prepared, WorkspaceLookup(workspace))
    tables = orjson.dumps(outcome.tables)
    values = {
        "id": uuid4(),
        "workspace": workspace.name,
        "created_at": created_at,
        "finished_at": datetime.now(UTC),
        "analysis": analysis.path,
        "status": "successful",
        "progress": 1.0,
        "request": outcome.request,
        "provenance": provenance(analysis, sha256),
        "tables": orjson.Fragment(tables),
    }
    try:
        with workspace.engine.begin() as connection:
            if source:
                key = add_inline(connection, workspace, source) if isinstance(source, NewDataset) else source.id
                values |= {"dataset_id": key, "request": {"dataset_id": str(key)} | outcome.request}
            connection.execute(insert(Result), values)
    except IntegrityError:
        raise NotFoundError("`dataset_id`: the data set was deleted while it was being analysed.") from None
    return document_from(values, tables)


def _source(workspace: Workspace, request: Request, limits: Limits) -> NewDataset | StoredTable | None:
    if not isinstance(request, TableRequest):
        return None
    if request.rows and request.dataset_id is not None:
        raise refuse("Give either `dataset_id` or `rows`, not both.", "rows")
    if request.rows:
        return NewDataset.from_rows(request.rows, "inline rows", "inline", limits)
    return None if request.dataset_id is None else get_table(workspace, request.dataset_id, "dataset_id")
