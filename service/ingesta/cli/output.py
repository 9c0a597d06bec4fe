"""The files and the progress bar of `ingesta run`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import orjson
from rich.console import Console
from rich.progress import Progress

from ingesta.analyses.frame.export import export_table
from ingesta.analyses.frame.result import Result
from ingesta.errors import refuse

OUT_KINDS, PLOT_KINDS = ("json", "csv", "xlsx", "parquet"), ("png", "svg", "pdf")
# Work that ends sooner needs no bar.
QUIET_SECONDS = 0.5


def file_kind(file: Path, kinds: tuple[str, ...], option: str) -> str:
    """Check a file's suffix and folder, and return its kind. Call it before the work, so that a typo costs none."""
    kind = file.suffix[1:].lower()
    if kind not in kinds:
        raise refuse(f"{option} must end in {', '.join(f'.{each}' for each in kinds)}.", option)
    if not file.absolute().parent.is_dir():
        raise refuse(f"{option}: there is no folder {file.parent}.", option)
    return kind


def write_result(result: Result, file: Path) -> None:
    kind = file_kind(file, OUT_KINDS, "--out")
    write_file(file, orjson.dumps(result) if kind == "json" else export_table(result, "estimates", kind))


def write_plot(result: Result, file: Path, view: str | None) -> None:
    """Save the figure. Further pages go beside it, as name-2.png and so on."""
    from ingesta.plots.figure import render

    kind, page, pages = file_kind(file, PLOT_KINDS, "--plot"), 0, 1
    while page < pages:
        page += 1
        picture = render(result, cast(Any, kind), cast(Any, view), page=page)
        write_file(file.with_stem(f"{file.stem}-{page}") if page > 1 else file, picture.content)
        pages = picture.pages


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Show progress on standard error, if that is a terminal."""
    console, started = Console(stderr=True), time.monotonic()
    bar = Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False)
    task = bar.add_task("Working", total=1.0)

    def advance(share: float) -> None:
        if time.monotonic() - started > QUIET_SECONDS:
            bar.start()
            bar.update(task, completed=share)

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def write_file(file: Path, content: bytes) -> None:
    try:
        file.write_bytes(content)
    except OSError as error:
        raise refuse(f"Cannot write {file}: {error.strerror}.") from None
