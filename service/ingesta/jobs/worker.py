"""One worker process: takes parts from the queue, one at a time. The supervisor replaces it if it ends."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

import orjson
from procrastinate import App, JobContext, PsycopgConnector
from sqlalchemy import Engine

from ingesta.analyses.frame.preparation import Prepared, prepare
from ingesta.analyses.frame.runner import PartOutcome, assemble, provenance, run_groups
from ingesta.analyses.frame.validation import validate
from ingesta.analyses.registry import find_analysis
from ingesta.errors import IngestaError, InputError, NotFoundError
from ingesta.jobs.attempt import Attempt, Claim
from ingesta.jobs.memory import release_memory, tune_memory
from ingesta.jobs.queue import TASK
from ingesta.jobs.watchdog import StoppedError, Watchdog, out_of_memory
from ingesta.logs import configure_logs, log_context
from ingesta.settings import Settings, load_settings
from ingesta.store.database import connected, is_outage, parse_url
from ingesta.store.datasets import get_table
from ingesta.store.results import WorkspaceLookup
from ingesta.store.workspace import Workspace

logger = logging.getLogger(__name__)

# A worker that is told to stop may go on with its part for this long.
SHUTDOWN_SECONDS = 2.0
# Releasing memory takes a tenth as long as a short part, so it is done no more often than this.
RELEASE_SECONDS = 2.0
T = TypeVar("T")


class PartRunner:
    def __init__(self, engine: Engine, settings: Settings) -> None:
        self._engine, self._settings = engine, settings
        # The next part is usually of the same job, and preparing a large table again would cost more than the part.
        self._last: tuple[Claim, Prepared, str | None] | None = None
        self._released_at = time.monotonic()

    def run(self, context: JobContext, result_id: str, first_group: int) -> None:
        log_context.set({"result": result_id, "first_group": first_group})
        attempt = Attempt(self._engine, UUID(result_id), first_group, context.job.id or 0)
        retrying = partial(_retrying, is_shutting_down=context.should_abort)
        try:
            claim = retrying(attempt.claim)
            if claim is None:
                return
            try:
                self._compute(attempt, claim, context.should_abort)
            except StoppedError:
                raise
            except Exception as error:
                retrying(partial(attempt.fail, *self._failure(error)))
        except StoppedError:
            logger.info("Left the part unfinished")
        finally:
            # The queue's own work leaves cycles, too few to start a collection.
            if time.monotonic() - self._released_at > RELEASE_SECONDS:
                release_memory()
                self._released_at = time.monotonic()

    def _compute(self, attempt: Attempt, claim: Claim, is_shutting_down: Callable[[], bool]) -> None:
        workspace = Workspace(self._engine, claim.workspace)
        with Watchdog(attempt, self._settings, is_shutting_down) as watchdog:
            prepared, sha256 = _retrying(partial(self._prepared, workspace, claim), is_shutting_down)
            work = partial(run_groups, prepared, claim.groups, WorkspaceLookup(workspace), watchdog.progress)
            outcome = orjson.dumps(_retrying(work, is_shutting_down))

        def conclude(outcomes: list[str]) -> dict[str, Any]:
            whole = assemble(prepared, [read_part(each) for each in outcomes])
            request = {name: claim.request[name] for name in claim.request.keys() & {"dataset_id"}} | whole.request
            return {"request": request, "tables": whole.findings, "provenance": provenance(prepared.analysis, sha256)}

        _retrying(partial(attempt.finish, outcome, watchdog.seconds, conclude), is_shutting_down)
        logger.info("Finished a part", extra={"fields": {"seconds": round(watchdog.seconds, 3)}})

    def _prepared(self, workspace: Workspace, claim: Claim) -> tuple[Prepared, str | None]:
        # An equal request is not enough: the id in it may since have passed to another data set.
        identity = replace(claim, groups=range(0))
        if self._last is None or self._last[0] != identity:
            self._last, analysis = None, find_analysis(claim.analysis)
            dataset_id = claim.request.get("dataset_id")
            stored = get_table(workspace, dataset_id, "dataset_id") if dataset_id else None
            prepared = prepare(analysis, validate(analysis.schema, claim.request), stored.table if stored else None)
            self._last = identity, prepared, stored.sha256 if stored else None
        return self._last[1:]

    def _failure(self, error: Exception) -> tuple[Any, ...]:
        if isinstance(error, IngestaError):
            faults = error.faults if isinstance(error, InputError) else ()
            return 404 if isinstance(error, NotFoundError) else 422, str(error), faults
        if isinstance(error, MemoryError):
            return 422, out_of_memory(self._settings)
        logger.exception("The job failed")
        return 500, "Ingesta failed on this job. Please report the request that caused this."


def read_part(outcome: str) -> PartOutcome:
    """Parse a part's outcome. Its series stay text, since they are most of a result and are only to be joined.

    Neither text that is split on can stand in a user's label: its quotes are escaped, and no label's value is a list.
    """
    before, rest = outcome.split('"series":[', 1)
    series, after = rest.split('],"warnings":[', 1)
    fields = orjson.loads(f'{before}"series":[],"warnings":[{after}')
    fields["tables"]["series"] = [orjson.Fragment(series)] if series else []
    return PartOutcome(**fields)


def _retrying(work: Callable[[], T], is_shutting_down: Callable[[], bool]) -> T:
    """Retry until the database is back, since an outage is no reason to fail a job or to lose its work."""
    while True:
        try:
            return work()
        except Exception as error:
            if not is_outage(error):
                raise
            if is_shutting_down():
                raise StoppedError from None
            logger.warning("Waiting for the database: %s", getattr(error, "orig", error))
            time.sleep(1)


def _end_with_supervisor() -> None:
    """Exit when standard input closes. The supervisor holds its other end, which closes however that dies."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    settings = load_settings()
    configure_logs(settings.log_level)
    tune_memory()
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    url = parse_url(settings.database_url or "").set(drivername="postgresql").render_as_string(hide_password=False)
    queue = App(connector=PsycopgConnector(conninfo=url.replace("+", "%20"), min_size=1, max_size=2, timeout=5))
    with connected(url) as engine:
        queue.task(name=TASK, pass_context=True)(PartRunner(engine, settings).run)
        try:
            queue.run_worker(
                delete_jobs="always",
                fetch_job_polling_interval=2.0,
                shutdown_graceful_timeout=SHUTDOWN_SECONDS,
                update_heartbeat_interval=settings.stall_seconds / 5,
                stalled_worker_timeout=settings.stall_seconds,
            )
        except Exception as error:
            logger.error("This worker lost its queue: %s", error.__cause__ or error)
            sys.exit(1)
