"""Connects to Postgres and brings its tables up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import orjson
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Engine, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from ingesta.errors import SetupError

OLDEST_POSTGRES = 15
# Any number that no other program on the database is likely to lock.
MIGRATION_LOCK = 0x696E6765737461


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
        connect_args={"connect_timeout": 3, "client_encoding": "utf8"},
        json_serializer=orjson.dumps,
        json_deserializer=orjson.loads,
        pool_size=8,
        max_overflow=8,
        pool_timeout=10,
        pool_pre_ping=True,
        hide_parameters=True,
    )
    try:
        yield engine
    finally:
        engine.dispose()


def alembic_config() -> Config:
    """The migrations are inside the installed package, and beside the source in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def migrate(engine: Engine, target: str = "head") -> None:
    """In one transaction, and one instance at a time."""
    config = alembic_config()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    try:
        with engine.begin() as connection:
            version, encoding = connection.execute(
                text("SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding')")
            ).one()
            if version < OLDEST_POSTGRES:
                raise SetupError(f"Ingesta needs Postgres {OLDEST_POSTGRES} or later, and this is {version}.")
            if encoding not in ("UTF8", "SQL_ASCII"):
                raise SetupError(f"The database's encoding is {encoding}. Create it with ENCODING 'UTF8'.")
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": MIGRATION_LOCK})
            current = MigrationContext.configure(connection).get_current_revision()
            if current is not None and current not in known:
                raise SetupError(f"The database has schema {current}, from a later Ingesta or another program.")
            config.attributes["connection"] = connection
            command.upgrade(config, target)
    except DBAPIError as error:
        raise SetupError(f"The database cannot be used: {str(error.orig).strip()}") from None
