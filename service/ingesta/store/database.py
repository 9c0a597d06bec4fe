"""Connects to Postgres and brings its tables up to date."""

import selectors
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import orjson
import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, ExceptionContext, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, DisconnectionError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from ingesta.errors import SetupError

OLDEST_POSTGRES = 15
# This can be any number that no other program on the database is likely to lock.
MIGRATION_LOCK = 0x696E6765737461
OUTAGES = (
    psycopg.OperationalError,
    psycopg.InterfaceError,
    psycopg.errors.ReadOnlySqlTransaction,
    psycopg.errors.IdleInTransactionSessionTimeout,
    PoolTimeoutError,
)
# The default, epoll, would open a descriptor for every look.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


def parse_url(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.drivername.split("+")[0] not in ("postgres", "postgresql"):
        raise SetupError("INGESTA_DATABASE_URL must look like postgresql://user:password@host:5432/database.")
    return parsed.set(drivername="postgresql+psycopg")


@contextmanager
def connected(url: str) -> Iterator[Engine]:
    engine = create_engine(
        parse_url(url),
        connect_args={
            "connect_timeout": 3,
            "client_encoding": "utf8",
            "keepalives_idle": 20,
            "tcp_user_timeout": 30_000,
        },
        json_serializer=orjson.dumps,
        json_deserializer=orjson.loads,
        pool_size=8,
        max_overflow=8,
        pool_timeout=10,
        hide_parameters=True,
    )
    event.listen(engine, "handle_error", _leave_read_only)
    event.listen(engine, "checkout", _replace_if_closed)
    try:
        yield engine
    finally:
        engine.dispose()


def autocommit(engine: Engine) -> Connection:
    """Connect for statements that each stand alone, and so need no round trips to begin and end a transaction."""
    return engine.connect().execution_options(isolation_level="AUTOCOMMIT")


@contextmanager
def sending_at_once(connection: Connection) -> Iterator[None]:
    """Let libpq block. Otherwise it moves all that is unsent after each packet, at a cost of the size squared."""
    libpq = connection.connection.pgconn
    libpq.nonblocking = 0
    try:
        yield
    finally:
        # A connection that was lost has no mode to restore.
        with suppress(psycopg.OperationalError):
            libpq.nonblocking = 1


def is_outage(error: BaseException) -> bool:
    """Tell whether the database is down, full or read-only, so that the same work may succeed later."""
    cause = getattr(error, "orig", error)
    return isinstance(cause, OUTAGES)


def _replace_if_closed(connection: psycopg.Connection[Any], *_: object) -> None:
    """Discard an idle connection that has something to read, since its server has left. This costs no round trip."""
    if connection.closed:
        raise DisconnectionError
    with _Selector() as selector:
        selector.register(connection.fileno(), selectors.EVENT_READ)
        if selector.select(0):
            raise DisconnectionError


def _leave_read_only(context: ExceptionContext) -> None:
    """Discard a read-only connection, which would stay so after its server has recovered or failed over."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True


def alembic_config() -> Config:
    """Point Alembic at the migrations: inside the installed package, or beside the source in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(engine: Engine) -> None:
    with setup_transaction(engine) as connection:
        upgrade(connection, "head")


@contextmanager
def setup_transaction(engine: Engine, lock: bool = True) -> Iterator[Connection]:
    """Open a transaction for changes to the whole store. With `lock`, instances take turns."""
    try:
        with engine.begin() as connection:
            version, encoding = connection.execute(
                text("SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding')")
            ).one()
            if version < OLDEST_POSTGRES:
                raise SetupError(f"Ingesta needs Postgres {OLDEST_POSTGRES} or later, and this is {version}.")
            if encoding not in ("UTF8", "SQL_ASCII"):
                raise SetupError(f"The database's encoding is {encoding}. Create it with ENCODING 'UTF8'.")
            if lock:
                connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": MIGRATION_LOCK})
            yield connection
    except (DBAPIError, psycopg.Error) as error:
        raise SetupError(f"The database cannot be used: {str(getattr(error, 'orig', error)).strip()}") from None


def upgrade(connection: Connection, target: str) -> None:
    current = current_revision(connection)
    if current is not None and current not in known_revisions():
        raise SetupError(f"The database has schema {current}, from a later Ingesta or another program.")
    config = alembic_config()
    config.attributes["connection"] = connection
    command.upgrade(config, target)


def current_revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def known_revisions() -> list[str]:
    """List the schema's revisions, oldest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()][::-1]


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """Return psycopg's own connection, inside the same transaction."""
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)
