"""Hands parts to the workers, through procrastinate."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from procrastinate import SyncPsycopgConnector
from procrastinate.jobs import Job
from procrastinate.manager import JobManager
from sqlalchemy import Connection, Engine, Row, func, insert, select, text, update

from ingesta.errors import BusyError
from ingesta.jobs.planning import GroupSpan
from ingesta.store.database import driver
from ingesta.store.models import Part, Result
from ingesta.store.workspace import Workspace

TASK = "run_part"
# It never opens a connection of its own: jobs are added inside the caller's transaction.
_manager = JobManager(SyncPsycopgConnector())

_ABANDONED = text("""
    SELECT parts.result_id, parts.first_group, parts.turn, parts.job_id
    FROM parts
    LEFT JOIN procrastinate_jobs AS jobs ON jobs.id = parts.job_id
    LEFT JOIN procrastinate_workers AS workers ON workers.id = jobs.worker_id
    WHERE parts.outcome IS NULL AND NOT coalesce(
        jobs.status = 'todo'
        OR (jobs.status = 'doing' AND workers.last_heartbeat > now() - make_interval(secs => :stall)),
        false)
    FOR UPDATE OF parts SKIP LOCKED
""")
_FORGET_UNWANTED = text("""
    DELETE FROM procrastinate_jobs WHERE id IN (
        SELECT id FROM procrastinate_jobs AS jobs
        WHERE NOT EXISTS (SELECT FROM parts WHERE parts.job_id = jobs.id)
            AND (status <> 'doing' OR NOT EXISTS (
                SELECT FROM procrastinate_workers AS workers
                WHERE workers.id = jobs.worker_id AND last_heartbeat > now() - make_interval(secs => :stall)))
        FOR UPDATE SKIP LOCKED)
""")


def enqueue(
    connection: Connection, workspace: Workspace, result_id: UUID, spans: Sequence[GroupSpan], most: int
) -> None:
    """Queue the parts of a result whose row is already in this transaction.

    A job joins at the turn that is being served, so that it waits for no backlog. A workspace's second job takes every
    second turn, its third every third, so that many jobs do not crowd out another workspace's one.
    """
    connection.execute(select(func.pg_advisory_xact_lock(func.hashtext(workspace.name))))
    own = func.count().filter(Result.key_id.is_not_distinct_from(workspace.key_id))
    unfinished = select(func.count(), own).where(Result.workspace == workspace.name, Result.finished_at.is_(None))
    stride, queued = connection.execute(unfinished).one()
    if queued > most:
        raise BusyError(
            f"{most:,} jobs are unfinished, the limit for one key (INGESTA_MAX_QUEUED_JOBS). Wait for some."
        )
    now = connection.scalar(select(func.min(Part.turn)).where(Part.claimed_at.is_(None), Part.outcome.is_(None))) or 0
    parts = [
        {
            "result_id": result_id,
            "first_group": span.groups.start,
            "stop_group": span.groups.stop,
            "share": span.share,
            "turn": now + stride * place - 1,
            "lost_workers": 0,
            "progress": 0.0,
            "seconds": 0.0,
        }
        for place, span in enumerate(spans, 1)
    ]
    jobs = _defer(connection, [(result_id, part["first_group"], part["turn"]) for part in parts])
    connection.execute(insert(Part), [part | {"job_id": job} for part, job in zip(parts, jobs, strict=True)])


def recover(engine: Engine, stall_seconds: float) -> int:
    """Give a new job to every part whose worker has gone silent or has left it, and return how many there were."""
    with engine.begin() as connection:
        abandoned: Sequence[Row[*tuple[Any, ...]]] = connection.execute(_ABANDONED, {"stall": stall_seconds}).all()
        if abandoned:
            jobs = _defer(connection, [(part.result_id, part.first_group, part.turn) for part in abandoned])
            for part, job in zip(abandoned, jobs, strict=True):
                own = Part.result_id == part.result_id, Part.first_group == part.first_group
                connection.execute(update(Part).where(*own).values(job_id=job))
        connection.execute(_FORGET_UNWANTED, {"stall": stall_seconds})
    return len(abandoned)


def queue_state(engine: Engine, stall_seconds: float) -> dict[str, float]:
    query = text("""
        SELECT count(*) FILTER (WHERE status = 'accepted') AS accepted,
            count(*) FILTER (WHERE status = 'running') AS running,
            coalesce(extract(epoch FROM now() - min(created_at)), 0) AS oldest,
            (SELECT count(*) FROM procrastinate_workers
                WHERE last_heartbeat > now() - make_interval(secs => :stall)) AS workers
        FROM results WHERE finished_at IS NULL
    """)
    with engine.connect() as connection:
        row = connection.execute(query, {"stall": stall_seconds}).mappings().one()
    return {name: float(value) for name, value in row.items()}


def _defer(connection: Connection, parts: Sequence[tuple[UUID, Any, Any]]) -> list[int | None]:
    jobs = [
        Job(
            queue="default",
            lock=None,
            queueing_lock=None,
            task_name=TASK,
            task_kwargs={"result_id": str(result_id), "first_group": first_group},
            priority=-turn,
        )
        for result_id, first_group, turn in parts
    ]
    return [job.id for job in _manager.batch_defer_jobs(jobs, driver(connection))]
