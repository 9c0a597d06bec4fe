"""Watches a running part from a second thread: reports its progress, and stops it when it must not go on."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import psutil
from sqlalchemy.exc import SQLAlchemyError

from ingesta.jobs.attempt import Attempt
from ingesta.settings import Limits

logger = logging.getLogger(__name__)

LOOK_SECONDS, REPORT_SECONDS = 0.05, 0.4
# Stopped work that does not report progress within this time is ended with its process.
GRACE_SECONDS = 3.0


class StoppedError(Exception):
    """The part is no longer wanted from this worker."""


class Watchdog:
    def __init__(self, attempt: Attempt, limits: Limits, is_shutting_down: Callable[[], bool]) -> None:
        self._attempt, self._limits, self._is_shutting_down = attempt, limits, is_shutting_down
        self._share, self._started = 0.0, time.monotonic()
        self._stopped, self._left = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def progress(self, share: float) -> None:
        if self._stopped.is_set():
            raise StoppedError
        self._share = share

    def __enter__(self) -> "Watchdog":
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._left.set()
        self._thread.join()

    def _watch(self) -> None:
        process, reported = psutil.Process(), time.monotonic()
        while not self._left.wait(LOOK_SECONDS):
            if process.memory_info().rss > self._limits.max_job_memory_mb * 2**20:
                with suppress(SQLAlchemyError):
                    self._attempt.fail(422, out_of_memory(self._limits))
                self._exit("its memory")
            if time.monotonic() - reported > REPORT_SECONDS:
                reported = time.monotonic()
                # While the database is away, the work may as well go on.
                with suppress(SQLAlchemyError):
                    if self._must_stop():
                        break
        self._stopped.set()
        if not self._left.wait(GRACE_SECONDS):
            self._exit("work that would not stop")

    def _must_stop(self) -> bool:
        if self._is_shutting_down():
            self._attempt.release()
            return True
        spent = self._attempt.report(self._share, self.seconds)
        if spent is not None and spent > self._limits.max_job_seconds:
            self._attempt.fail(
                422,
                f"The job ran for more than {self._limits.max_job_seconds:,g} s, the limit (INGESTA_MAX_JOB_SECONDS). "
                "Ask for fewer `resamples`, `models` or groups.",
            )
            return True
        return spent is None

    def _exit(self, reason: str) -> None:
        logger.warning(
            "This worker ends, to be rid of %s", reason, extra={"fields": {"result": self._attempt.result_id}}
        )
        os._exit(1)


def out_of_memory(limits: Limits) -> str:
    return (
        f"The job needed more memory than a worker has, at most {limits.max_job_memory_mb:,g} MB "
        "(INGESTA_MAX_JOB_MEMORY_MB). Split the table."
    )
