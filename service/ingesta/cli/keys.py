"""The `ingesta keys` commands."""

import sys
import time
from typing import Annotated, Literal

import typer

keys = typer.Typer(
    no_args_is_help=True, help="Create, list and revoke keys. Once there is one, every caller needs one."
)


@keys.command()
def create(
    workspace: Annotated[
        str, typer.Option(help="Whose data it reaches. What was stored without keys is in `default`.")
    ] = "default",
    access: Annotated[Literal["read", "write"], typer.Option(help="A read key can only GET.")] = "write",
    label: Annotated[str, typer.Option(help="A reminder of who holds it.")] = "",
) -> None:
    """Print a new key. It cannot be shown again."""
    from ingesta.cli.database import opened_database
    from ingesta.store.keys import KEYS_FRESH_SECONDS, create_key

    with opened_database() as database:
        secret = create_key(database.engine, workspace, access, label)
    time.sleep(KEYS_FRESH_SECONDS)
    print(f"A {access} key for the workspace {workspace}. Send it as `Authorization: Bearer KEY`.", file=sys.stderr)
    print(secret)


@keys.command("list")
def list_() -> None:
    """List the keys by id."""
    from ingesta.cli.database import opened_database
    from ingesta.store.keys import list_keys

    with opened_database() as database:
        print("id\tworkspace\taccess\tcreated\trevoked\tlabel")
        for key in list_keys(database.engine):
            revoked = key.revoked_at.date() if key.revoked_at else "-"
            print(key.id, key.workspace, key.access, key.created_at.date(), revoked, key.label, sep="\t")


@keys.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID", help="As `keys list` shows it.")]) -> None:
    """Revoke a key. By the time this ends, no running service accepts it."""
    from ingesta.cli.database import opened_database
    from ingesta.store.keys import KEYS_FRESH_SECONDS, revoke_key

    with opened_database() as database:
        revoke_key(database.engine, key_id)
    time.sleep(KEYS_FRESH_SECONDS)
    print(f"The key {key_id} is revoked.")
