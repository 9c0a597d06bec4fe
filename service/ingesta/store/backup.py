"""The whole store as one zip file, which any Postgres from 15 on can take back.

It holds each table in Postgres's binary COPY format, and a manifest with the columns and the schema's revision.
pg_dump would not do: its files cannot go back to an older server, and the embedded one is the newest.
"""

import os
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

import orjson
from psycopg import sql
from sqlalchemy import Connection, Engine, inspect, text, update

from ingesta import __version__
from ingesta.errors import SetupError
from ingesta.store.database import current_revision, driver, known_revisions, setup_transaction, upgrade
from ingesta.store.models import Base, Part

MANIFEST = "manifest.json"


def back_up(engine: Engine, file: Path) -> dict[str, int]:
    """Save the store at one consistent moment, even while the service runs. Return each table's number of rows."""
    try:
        descriptor, partial = tempfile.mkstemp(prefix=f".{file.name}.", dir=file.parent)
        try:
            with os.fdopen(descriptor, "wb") as stream:
                with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                    counts = _write(engine, archive)
                stream.flush()
                os.fsync(descriptor)
            Path(partial).replace(file)
        finally:
            Path(partial).unlink(missing_ok=True)
    except OSError as error:
        raise SetupError(f"Cannot write {file}: {error.strerror}.") from None
    return counts


def restore(engine: Engine, file: Path) -> dict[str, int]:
    """Load a backup into an empty store, all or not at all. Unfinished jobs go on from where they were."""
    try:
        with zipfile.ZipFile(file) as archive, setup_transaction(engine) as connection:
            manifest = orjson.loads(archive.read(MANIFEST))
            _prepare(connection, manifest["revision"])
            for table in manifest["tables"]:
                statement = _copy(table, "FROM STDIN")
                with archive.open(table["name"]) as rows, driver(connection).cursor().copy(statement) as copy:
                    while block := rows.read(2**20):
                        copy.write(block)
            upgrade(connection, "head")
            connection.execute(update(Part).values(job_id=None, claimed_at=None))
            return {table["name"]: table["rows"] for table in manifest["tables"]}
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, orjson.JSONDecodeError):
        raise SetupError(f"{file} is damaged, or is no backup of Ingesta. Nothing was restored.") from None
    except OSError as error:
        raise SetupError(f"Cannot read {file}: {error.strerror}.") from None


def _write(engine: Engine, archive: zipfile.ZipFile) -> dict[str, int]:
    tables: list[dict[str, Any]] = []
    with setup_transaction(engine.execution_options(isolation_level="REPEATABLE READ"), lock=False) as connection:
        revision = current_revision(connection)
        if revision not in known_revisions():
            raise SetupError("The database holds no store that this version of Ingesta knows.")
        for name in _present_tables(connection):
            columns = [column["name"] for column in inspect(connection).get_columns(name)]
            table: dict[str, Any] = {"name": name, "columns": columns}
            cursor = driver(connection).cursor()
            with archive.open(name, "w", force_zip64=True) as rows, cursor.copy(_copy(table, "TO STDOUT")) as copy:
                for block in copy:
                    rows.write(block)
            tables.append(table | {"rows": cursor.rowcount})
    archive.writestr(MANIFEST, orjson.dumps({"version": __version__, "revision": revision, "tables": tables}))
    return {table["name"]: table["rows"] for table in tables}


def _prepare(connection: Connection, revision: str) -> None:
    known = known_revisions()
    if revision not in known:
        raise SetupError("The backup is from a later version of Ingesta. Upgrade first.")
    for name in _present_tables(connection):
        if connection.scalar(text(f"SELECT EXISTS (SELECT FROM {name})")):
            raise SetupError(f"The store already holds {name}. Restore into a new database or INGESTA_HOME.")
    if current_revision(connection) in known[known.index(revision) + 1 :]:
        raise SetupError(
            "The backup is older than this database's tables. Restore into a new database or INGESTA_HOME."
        )
    upgrade(connection, revision)


def _present_tables(connection: Connection) -> list[str]:
    """List the store's tables that exist, each after those that it refers to."""
    present = inspect(connection).get_table_names()
    return [table.name for table in Base.metadata.sorted_tables if table.name in present]


def _copy(table: dict[str, Any], direction: str) -> sql.Composed:
    columns = sql.SQL(", ").join(map(sql.Identifier, table["columns"]))
    return sql.SQL("COPY {} ({}) {} (FORMAT binary)").format(sql.Identifier(table["name"]), columns, sql.SQL(direction))
