"""The `ingesta` command. Each subcommand imports what it needs late, so that the others start quickly."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ingesta import __version__
from ingesta.cli.keys import keys
from ingesta.cli.names import names
from ingesta.cli.run import run
from ingesta.errors import IngestaError, SetupError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command(add_help_option=False)(run)
app.command()(names)
app.add_typer(keys, name="keys")

Workers = Annotated[int | None, typer.Option(min=0, help="Worker processes. By default the cores, up to 4.")]


@app.callback(invoke_without_command=True)
def options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """How much fish eat, of what, and how that changes with prey density."""
    if version:
        print(__version__)
        raise typer.Exit


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The interface to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes any free one.")] = 8000,
    workers: Workers = None,
    allow_no_keys: Annotated[bool, typer.Option("--allow-no-keys", help="Serve beyond loopback without keys.")] = False,
) -> None:
    """Start the service and its workers, with its own database unless INGESTA_DATABASE_URL names one."""
    from ingesta.cli.serve import serve_until_stopped

    serve_until_stopped(host, port, workers, allow_no_keys)


@app.command()
def worker(workers: Workers = None) -> None:
    """Run workers alone, on any host that reaches the database."""
    from ingesta.cli.serve import work_until_stopped

    work_until_stopped(workers)


@app.command()
def migrate() -> None:
    """Bring the database's tables up to date. `serve` and `worker` do this too."""
    from ingesta.cli.database import opened_database

    with opened_database():
        print("The database is up to date.")


@app.command()
def backup(file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip file to write.")]) -> None:
    """Save all data sets, results, jobs and keys. The service may be running."""
    from ingesta.cli.database import opened_database
    from ingesta.store.backup import back_up

    with opened_database(migrated=False) as database:
        print(f"Saved to {file}: {_counted(back_up(database.engine, file))}.")


@app.command()
def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A backup.")]) -> None:
    """Load a backup into an empty database, embedded or outside."""
    from ingesta.cli.database import opened_database
    from ingesta.store.backup import restore

    with opened_database(migrated=False) as database:
        print(f"Restored {_counted(restore(database.engine, file))}.")


@app.command()
def openapi(
    check: Annotated[Path | None, typer.Option(exists=True, dir_okay=False, help="Fail if this file differs.")] = None,
) -> None:
    """Print the OpenAPI document."""
    import orjson

    from ingesta.api.app import create_app

    spec = orjson.dumps(create_app(None).openapi(), option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    if check is None:
        sys.stdout.buffer.write(spec)
    elif check.read_bytes() != spec:
        raise SetupError(f"{check} is out of date. Write it again with: ingesta openapi > {check}")


def _counted(rows: dict[str, int]) -> str:
    return ", ".join(f"{count} {table}" for table, count in rows.items() if table != "parts")


def main() -> None:
    try:
        app(prog_name="ingesta")
    except IngestaError as error:
        sys.exit("\n".join([f"Error: {error}", *getattr(error, "__notes__", ())]))
