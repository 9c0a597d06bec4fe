"""`ingesta names`: a table of names for the AphiaIDs in ICES's files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

WORMS = "https://www.marinespecies.org/rest"
CREDIT = "The names are from the World Register of Marine Species (www.marinespecies.org), which asks to be cited."


def names(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="The ICES download: its zip, or its files.")],
    out: Annotated[
        Path | None, typer.Option(help="Save the table as this .csv file. By default it is printed.")
    ] = None,
    url: Annotated[str, typer.Option(help="The address of the WoRMS web service.")] = WORMS,
) -> None:
    """Ask WoRMS for the names and higher taxa of a file's AphiaIDs. Nothing but those ids is sent."""
    from ingesta.analyses.local import read_bytes
    from ingesta.cli import output
    from ingesta.settings import load_settings
    from ingesta.tables.bind.roles import listed
    from ingesta.tables.formats.worms import fetch_names, ids_in
    from ingesta.tables.read.archives import bundled
    from ingesta.tables.read.files import plain_tables

    if out:
        output.file_kind(out, ("csv",), "--out")
    _, content = bundled([(file, read_bytes(file)) for file in files])
    ids = ids_in(plain_tables(content, load_settings()))
    with output.progress_bar() as progress:
        table = fetch_names(ids, url, progress)
    if out:
        output.write_file(out, table.write_csv().encode())
    else:
        sys.stdout.buffer.write(table.write_csv().encode())
    unknown = [str(each) for each in sorted(set(ids).difference(table["aphia_id"]))]
    lacking = f" WoRMS has no name for {listed(unknown)}." if unknown else ""
    typer.echo(f"Named {len(table):,} of {len(ids):,} AphiaIDs.{lacking} {CREDIT}", err=True)
