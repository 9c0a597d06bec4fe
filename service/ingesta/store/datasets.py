"""Stored data sets."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal
from uuid import UUID, uuid4

import orjson
from sqlalchemy import ARRAY, Connection, Text, Uuid, any_, bindparam, cast, delete, func, literal, or_, select, text
from sqlalchemy.dialects.postgresql import insert

from ingesta.analyses.frame.runner import timestamp
from ingesta.errors import ConflictError, TooLargeError
from ingesta.lazy import lazy
from ingesta.settings import Limits
from ingesta.store.database import autocommit, sending_at_once
from ingesta.store.models import Dataset, Result
from ingesta.store.paging import page
from ingesta.store.references import references
from ingesta.store.workspace import Workspace, as_uuid, reused_retry_key
from ingesta.tables.read.options import check_size
from ingesta.tables.read.records import table_from_records
from ingesta.tables.table import Table

Source = Literal["upload", "rows", "inline", "derived"]
_SUMMARY = select(
    Dataset.id,
    Dataset.name,
    Dataset.source,
    Dataset.created_at,
    Dataset.sha256,
    Dataset.rows,
    Dataset.columns,
    Dataset.notes,
    Dataset.parents,
)
_VERSION = select(Dataset.id, Dataset.created_at, Dataset.sha256, Dataset.filename)
_SAME_INLINE = (
    select(Dataset.id)
    .where(Dataset.workspace == bindparam("own"), Dataset.sha256 == bindparam("sha256"), text("source = 'inline'"))
    .with_for_update(read=True, key_share=True)
)
# Small tables are often analysed again and again, and reading them would take longer than the analysis.
CACHED_TABLES, MOST_CACHED_CELLS = 32, 200_000
# The key includes the time, since a data set made under the Idempotency-Key of a deleted one gets that one's id.
_recent: OrderedDict[tuple[UUID, datetime], Table] = OrderedDict()
_recent_lock = threading.Lock()


@dataclass(frozen=True)
class NewDataset:
    name: str
    source: Source
    filename: str
    original: bytes
    table: Table
    # A derived data set keeps its `parents`, `uploads` and `derivation` here.
    lineage: dict[str, Any] | None = None

    @lazy
    def sha256(self) -> str:
        return hashlib.sha256(self.original).hexdigest()

    @staticmethod
    def from_rows(rows: Sequence[Mapping[str, Any]], name: str, source: Source, limits: Limits) -> "NewDataset":
        columns = len(set().union(*rows))
        check_size(len(rows), columns, limits, "rows")
        # Sparse rows unfold into far more cells than their JSON has bytes.
        if 8 * len(rows) * columns > limits.upload_bytes:
            raise TooLargeError("`rows` would unfold into a table beyond the limit (INGESTA_MAX_UPLOAD_MB).")
        content = orjson.dumps(rows, option=orjson.OPT_SORT_KEYS)
        return NewDataset(name, source, "rows.json", content, table_from_records(rows))


@dataclass(frozen=True)
class StoredTable:
    id: UUID
    sha256: str
    table: Table


def add_dataset(workspace: Workspace, new: NewDataset) -> dict[str, Any]:
    values = _values(workspace, new) | {"id": workspace.new_id("dataset")}
    with workspace.engine.begin() as connection, sending_at_once(connection):
        is_new = connection.scalar(insert(Dataset).on_conflict_do_nothing().returning(Dataset.id), values)
    dataset = _describe({column.name: values[column.name] for column in _SUMMARY.selected_columns})
    if is_new:
        return dataset
    earlier = get_dataset(workspace, dataset["id"])
    if earlier != dataset | {"created_at": earlier["created_at"]}:
        raise reused_retry_key()
    return earlier


def add_inline(connection: Connection, workspace: Workspace, new: NewDataset) -> UUID:
    """Find or store the workspace's inline data set with this content. It is safe from deletion until the commit."""
    while True:
        found = connection.scalar(_SAME_INLINE, {"own": workspace.name, "sha256": new.sha256})
        found = found or connection.scalar(
            insert(Dataset).on_conflict_do_nothing().returning(Dataset.id), _values(workspace, new)
        )
        if found:
            return found


def get_dataset(workspace: Workspace, dataset_id: str, field: str | None = None) -> dict[str, Any]:
    with workspace.engine.connect() as connection:
        return _describe(workspace.find(connection, _SUMMARY, Dataset, dataset_id, field)._asdict())


def list_datasets(workspace: Workspace, cursor: str | None, limit: int) -> dict[str, Any]:
    with workspace.engine.connect() as connection:
        query = _SUMMARY.where(Dataset.workspace == workspace.name)
        return page(connection, query, Dataset, cursor, limit, lambda row: _describe(row._asdict()))


def get_file(workspace: Workspace, dataset_id: str) -> tuple[str, bytes]:
    with workspace.engine.connect() as connection:
        row = workspace.find(connection, _VERSION, Dataset, dataset_id)
        return row.filename, _binary(connection, "original", row.id, row.created_at)


def get_table(workspace: Workspace, dataset_id: str, field: str | None = None) -> StoredTable:
    with autocommit(workspace.engine) as connection:
        row = workspace.find(connection, _VERSION, Dataset, dataset_id, field)
        version = row.id, row.created_at
        table = _recent.get(version) or Table.from_parquet(_binary(connection, "parquet", *version))
    if len(table) * len(table.columns) <= MOST_CACHED_CELLS:
        with _recent_lock:
            _recent[version] = table
            _recent.move_to_end(version)
            if len(_recent) > CACHED_TABLES:
                _recent.popitem(last=False)
    return StoredTable(row.id, row.sha256, table)


def delete_dataset(workspace: Workspace, dataset_id: str, cascade: bool) -> None:
    with workspace.engine.begin() as connection:
        key = workspace.find(connection, select(Dataset.id).with_for_update(), Dataset, dataset_id).id
        using = or_(
            Result.dataset_id == key, Result.id == any_(literal(_naming(connection, workspace, key), ARRAY(Uuid)))
        )
        users = connection.scalar(select(func.count()).where(using))
        if users and not cascade:
            raise ConflictError(
                f"{users} result{'s use' if users > 1 else ' uses'} this data set. Set `cascade` to true to delete "
                "them with it."
            )
        connection.execute(delete(Result).where(using))
        connection.execute(delete(Dataset).where(Dataset.id == key))


def _naming(connection: Connection, workspace: Workspace, key: UUID) -> list[UUID]:
    """Find the results that use the data set beside their own table, as for parameters. No foreign key shows them."""
    # An id may be written in capitals, or without its hyphens.
    mentions = func.replace(func.lower(cast(Result.request, Text)), "-", "").contains(key.hex)
    others = Result.workspace == workspace.name, Result.dataset_id.is_distinct_from(key), mentions
    return [
        row.id
        for row in connection.execute(select(Result.id, Result.request).where(*others))
        if any(as_uuid(named) == key for _, named in references(row.request))
    ]


def _binary(connection: Connection, column: Literal["original", "parquet"], key: UUID, created_at: datetime) -> bytes:
    """Fetch a column by the binary protocol. As text, the bytes would travel as hexadecimal at twice the size."""
    with connection.connection.cursor(binary=True) as cursor:  # type: ignore[attr-defined]
        query = f"SELECT {column} FROM datasets WHERE id = %s AND created_at = %s"
        found = cursor.execute(query, [key, created_at]).fetchone()
    if found is None:
        raise ConflictError("The data set has just been deleted.")
    return bytes(found[0])


def _values(workspace: Workspace, new: NewDataset) -> dict[str, Any]:
    return {
        "id": uuid4(),
        "workspace": workspace.name,
        "created_at": datetime.now(UTC),
        "name": new.name,
        "source": new.source,
        "filename": new.filename,
        "sha256": new.sha256,
        "rows": len(new.table),
        "columns": new.table.describe(),
        "notes": new.table.notes,
        "parents": new.lineage,
        "original": new.original,
        "parquet": new.table.to_parquet(),
    }


def _describe(values: dict[str, Any]) -> dict[str, Any]:
    lineage = values.pop("parents") or {}
    return values | {"id": str(values["id"]), "created_at": timestamp(values["created_at"])} | lineage
