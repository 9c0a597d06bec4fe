"""One worker's hold on one part. Every write checks that the part is still this attempt's.

Locks are always taken in one order, the result and then its parts.
"""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import orjson
from sqlalchemy import ColumnElement, Connection, Engine, Text, func, select, text, update

from ingesta.errors import Fault, fault_fields
from ingesta.store.database import autocommit, sending_at_once
from ingesta.store.models import Part, Result
from ingesta.store.results import end_result

MOST_LOST_WORKERS = 3
# A worker that freezes while it holds a lock is cut off after this long.
_LONGEST_PAUSE = text("SET LOCAL idle_in_transaction_session_timeout = '60s'")


@dataclass(frozen=True)
class Claim:
    workspace: str
    analysis: str
    request: dict[str, Any]
    groups: range
    created_at: datetime


@dataclass(frozen=True)
class Attempt:
    engine: Engine
    result_id: UUID
    first_group: int
    job_id: int

    def claim(self) -> Claim | None:
        """Claim the part, or return None if there is nothing to do. A part that cost too many workers fails the job."""
        with self._held() as connection:
            if connection is None:
                return None
            # A restart of the database stops every worker, and is not the job's fault.
            was_lost = func.coalesce(Part.claimed_at > func.pg_postmaster_start_time(), False)
            lost, stop = connection.execute(
                update(Part)
                .where(*self._own)
                .values(
                    lost_workers=Part.lost_workers + was_lost.cast(Part.lost_workers.type),
                    claimed_at=func.now(),
                    worker=f"{socket.gethostname()}:{os.getpid()}",
                    seconds=0.0,
                )
                .returning(Part.lost_workers, Part.stop_group)
            ).one()
            if lost >= MOST_LOST_WORKERS:
                detail = (
                    f"{lost} workers in a row died or froze on this job, perhaps for lack of memory. Try fewer rows or "
                    "`resamples`, and see the workers' logs."
                )
                self._end(connection, 500, detail)
                return None
            start = update(Result).where(Result.id == self.result_id).values(status="running")
            columns = Result.workspace, Result.analysis, Result.request, Result.created_at
            row = connection.execute(start.returning(*columns)).one()
            return Claim(row.workspace, row.analysis, row.request, range(self.first_group, stop), row.created_at)

    def report(self, progress: float, seconds: float) -> float | None:
        """Record progress. Return the whole job's seconds, or None if the part was dismissed or given to another."""
        values = {"progress": func.greatest(Part.progress, progress), "seconds": seconds}
        with autocommit(self.engine) as connection:
            if not connection.execute(update(Part).where(*self._own).values(values)).rowcount:
                return None
            return connection.scalar(select(func.sum(Part.seconds)).where(Part.result_id == self.result_id))

    def finish(self, outcome: bytes, seconds: float, conclude: Callable[[list[str]], dict[str, Any]]) -> None:
        """Store the outcome. After the last part, `conclude` turns all outcomes, as JSON, into the result's columns."""
        with self._held() as connection:
            if connection is None:
                return
            done = {"outcome": orjson.Fragment(outcome), "progress": 1.0, "seconds": seconds}
            connection.execute(update(Part).where(*self._own).values(done))
            siblings = Part.result_id == self.result_id
            if not connection.scalar(select(func.count()).where(siblings, Part.outcome.is_(None))):
                as_text = select(Part.outcome.cast(Text)).where(siblings).order_by(Part.first_group)
                outcomes = connection.scalars(as_text).all()
                end_result(connection, self.result_id, status="successful", **conclude(list(outcomes)))

    def fail(self, status: int, detail: str, faults: tuple[Fault, ...] = ()) -> None:
        with self._held() as connection:
            if connection is not None:
                self._end(connection, status, detail, faults)

    def release(self) -> None:
        """Give the part up, as a worker does when told to stop. Recovery then hands it out again."""
        with self.engine.begin() as connection:
            connection.execute(update(Part).where(*self._own).values(claimed_at=None, job_id=None))

    @property
    def _own(self) -> tuple[ColumnElement[bool], ...]:
        return (
            Part.result_id == self.result_id,
            Part.first_group == self.first_group,
            Part.job_id == self.job_id,
            Part.outcome.is_(None),
        )

    @contextmanager
    def _held(self) -> Iterator[Connection | None]:
        with self.engine.begin() as connection, sending_at_once(connection):
            connection.execute(_LONGEST_PAUSE)
            connection.execute(select(Result.id).where(Result.id == self.result_id).with_for_update())
            is_ours = connection.scalar(select(Part.job_id).where(*self._own).with_for_update())
            yield connection if is_ours else None

    def _end(self, connection: Connection, status: int, detail: str, faults: tuple[Fault, ...] = ()) -> None:
        error = {"status": status, "detail": detail, "errors": [fault_fields(fault) for fault in faults]}
        end_result(connection, self.result_id, status="failed", error=error)
