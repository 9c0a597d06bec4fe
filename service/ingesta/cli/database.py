"""The database for the length of one command."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import FrameType

from sqlalchemy import Engine

from ingesta.settings import Settings, load_settings
from ingesta.store.database import connected, migrate
from ingesta.store.embedded import EmbeddedPostgres

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass(frozen=True)
class Database:
    url: str
    engine: Engine
    embedded: EmbeddedPostgres | None
    settings: Settings


@contextmanager
def opened_database(migrated: bool = True) -> Iterator[Database]:
    """Open the database, starting it if it is embedded. Any stop signal unwinds this, so nothing is left running."""
    settings = load_settings()
    on_stop_signal(_unwind)
    with ExitStack() as stack:
        url, embedded = settings.database_url, None
        if url is None:
            embedded = stack.enter_context(EmbeddedPostgres(settings.home).running())
            url = embedded.url
        engine = stack.enter_context(connected(url))
        if migrated:
            migrate(engine)
        yield Database(url, engine, embedded, settings)


def on_stop_signal(handler: Callable[[int, FrameType | None], None]) -> None:
    for number in STOP_SIGNALS:
        # A hang-up that nohup ignores stays ignored.
        if number != getattr(signal, "SIGHUP", None) or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def _unwind(number: int, frame: FrameType | None) -> None:
    # A second Ctrl-C must not cut the clean-up short.
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    sys.exit(128 + number)
