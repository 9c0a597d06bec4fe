"""The database's tables. A change here needs a new migration."""

from datetime import datetime
from typing import Any, ClassVar
from uuid import UUID

from sqlalchemy import JSON, BigInteger, DateTime, ForeignKey, Index, LargeBinary, Text, text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

# The type is JSON, since JSONB would reorder the keys and rewrite the numbers.
Json = JSON(none_as_null=True)


class Base(DeclarativeBase):
    type_annotation_map: ClassVar = {str: Text, bytes: LargeBinary, datetime: DateTime(timezone=True)}


class Dataset(Base):
    """A data set, which never changes. `original` is the upload byte for byte, and `parquet` the table read from it."""

    __tablename__ = "datasets"
    __table_args__ = (
        Index("datasets_by_age", "workspace", "created_at", "id"),
        Index("datasets_inline_once", "workspace", "sha256", unique=True, postgresql_where=text("source = 'inline'")),
    )

    id: Mapped[UUID] = mapped_column(primary_key=True)
    workspace: Mapped[str]
    created_at: Mapped[datetime]
    name: Mapped[str]
    source: Mapped[str]
    filename: Mapped[str]
    sha256: Mapped[str]
    rows: Mapped[int]
    columns: Mapped[Any] = mapped_column(Json, nullable=False)
    notes: Mapped[Any] = mapped_column(Json, nullable=False)
    # This records what a derived data set was made from.
    parents: Mapped[Any] = mapped_column(Json, nullable=True)
    original: Mapped[bytes]
    parquet: Mapped[bytes]


class Result(Base):
    __tablename__ = "results"
    __table_args__ = (
        Index("results_by_age", "workspace", "created_at", "id"),
        Index("results_by_dataset", "dataset_id"),
        Index("results_unfinished", "workspace", postgresql_where=text("finished_at IS NULL")),
    )

    id: Mapped[UUID] = mapped_column(primary_key=True)
    workspace: Mapped[str]
    created_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]
    analysis: Mapped[str]
    status: Mapped[str]
    dataset_id: Mapped[UUID | None] = mapped_column(ForeignKey("datasets.id"))
    request: Mapped[Any] = mapped_column(Json, nullable=False)
    provenance: Mapped[Any] = mapped_column(Json, nullable=False)
    tables: Mapped[Any] = mapped_column(Json, nullable=False)
    # This says why a job failed.
    error: Mapped[Any] = mapped_column(Json, nullable=True)
    key_id: Mapped[str | None]
    # This is a hash of the request's body, if it came with an Idempotency-Key.
    fingerprint: Mapped[str | None]


class Part(Base):
    """Some groups of an unfinished result. These rows are the record of what is owed; the queue only hands them out."""

    __tablename__ = "parts"

    result_id: Mapped[UUID] = mapped_column(ForeignKey("results.id", ondelete="CASCADE"), primary_key=True)
    first_group: Mapped[int] = mapped_column(primary_key=True)
    stop_group: Mapped[int]
    # This is the part's share of the result's estimated cost.
    share: Mapped[float]
    # Lower turns run first.
    turn: Mapped[int]
    # Only this job of the queue may write the part. Each attempt has a new one, which fences off the earlier ones.
    job_id: Mapped[int | None] = mapped_column(BigInteger)
    worker: Mapped[str | None]
    claimed_at: Mapped[datetime | None]
    lost_workers: Mapped[int]
    progress: Mapped[float]
    seconds: Mapped[float]
    outcome: Mapped[Any] = mapped_column(Json, nullable=True)


class Key(Base):
    __tablename__ = "keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    sha256: Mapped[str] = mapped_column(unique=True)
    workspace: Mapped[str]
    access: Mapped[str]
    label: Mapped[str]
    created_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]
