"""Keeps the workers and the embedded database running, and recovers abandoned work."""

import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil
from sqlalchemy import Engine

from ingesta.errors import SetupError
from ingesta.jobs.queue import recover
from ingesta.settings import Settings
from ingesta.store.database import is_outage
from ingesta.store.embedded import EmbeddedPostgres

logger = logging.getLogger(__name__)

ROUND_SECONDS = 0.5
# Workers that cannot start are not restarted faster than this.
RESTART_SECONDS = 2.0
STOP_SECONDS = 8.0


class Supervisor:
    def __init__(self, engine: Engine, url: str, embedded: EmbeddedPostgres | None, settings: Settings) -> None:
        self._engine, self._embedded, self._settings = engine, embedded, settings
        self._environment = os.environ | {"INGESTA_DATABASE_URL": url}
        self._workers: dict[subprocess.Popen[bytes], float] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="supervisor")

    def __enter__(self) -> "Supervisor":
        self._replenish_workers()
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        """Stop the workers, which finish a short part and hand back a long one."""
        self._stop.set()
        self._thread.join()
        for worker in self._workers:
            worker.terminate()
        deadline = time.monotonic() + STOP_SECONDS
        for worker in self._workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(max(deadline - time.monotonic(), 0))
            worker.kill()
            worker.communicate()

    def _supervise(self) -> None:
        was_down, recovered_at = False, 0.0
        while not self._stop.wait(ROUND_SECONDS):
            try:
                if self._embedded and not self._embedded.server():
                    logger.warning("The embedded database has stopped, and is being started again")
                    self._embedded.ensure_running()
                if time.monotonic() - recovered_at > self._settings.stall_seconds / 8 or was_down:
                    if count := recover(self._engine, self._settings.stall_seconds):
                        logger.warning("Handed out %d abandoned parts again", count)
                    was_down, recovered_at = False, time.monotonic()
                self._replenish_workers()
            except Exception as error:
                if not was_down:
                    is_expected = is_outage(error) or isinstance(error, SetupError)
                    logger.error("Jobs are on hold: %s", getattr(error, "orig", error), exc_info=not is_expected)
                was_down = True

    def _replenish_workers(self) -> None:
        for worker, started in list(self._workers.items()):
            if worker.poll() is not None and time.monotonic() - started > RESTART_SECONDS:
                logger.warning("Worker %d ended with status %d, and is replaced", worker.pid, worker.returncode)
                worker.communicate()
                del self._workers[worker]
        while len(self._workers) < self._settings.workers:
            command = [sys.executable, "-P", "-c", "from ingesta.jobs.worker import main; main()"]
            # The worker gets its own session, so that Ctrl-C reaches it through the supervisor, in order.
            worker = subprocess.Popen(command, stdin=subprocess.PIPE, env=self._environment, start_new_session=True)
            self._workers[worker] = time.monotonic()
            # Small calls come before large jobs.
            with suppress(psutil.Error, OSError):
                process = psutil.Process(worker.pid)
                process.nice(min(process.nice() + 5, 19))
