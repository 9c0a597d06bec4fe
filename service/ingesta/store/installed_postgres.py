"""A Postgres on this machine that can open the embedded store. Its packager keeps it patched, so it comes first."""

import os
import re
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

# Releases of one major version share their files' format. A beta need not, and prints no minor number.
MAJOR_VERSION = 18
RELEASE = re.compile(rb"postgres \(PostgreSQL\) %d\.\d" % MAJOR_VERSION)
# Debian keeps the server's programs off PATH.
DEBIAN_FOLDER = Path(f"/usr/lib/postgresql/{MAJOR_VERSION}/bin")


def installed_postgres(can_enter: Callable[[Path], bool], user: Mapping[str, Any]) -> Path | None:
    """Find the folder of its programs. `user` holds the arguments that start a process as the server's owner."""
    folders = [*map(Path, os.get_exec_path()), DEBIAN_FOLDER]
    return next((each for each in folders if _has_programs(each) and can_enter(each) and _fits(each, user)), None)


def _has_programs(folder: Path) -> bool:
    return folder.is_absolute() and all(os.access(folder / name, os.X_OK) for name in ("postgres", "initdb"))


def _fits(folder: Path, user: Mapping[str, Any]) -> bool:
    """Check the version, running it as the server will run, so a build that needs the caller's environment fails."""
    try:
        answer = subprocess.run(
            [folder / "postgres", "--version"],
            cwd="/",
            env={"PATH": os.defpath},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=10,
            check=True,
            **user,
        )
    except (OSError, subprocess.SubprocessError):
        return False
    return bool(RELEASE.match(answer.stdout))
