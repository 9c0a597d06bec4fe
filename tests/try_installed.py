"""Installs Ingesta outside the checkout and uses it there: from a fresh wheel, or from the source that is named.

python -m tests.try_installed [git+file:///path/to/a/clone]
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.processes import Service, environment
from tests.support import ROOT, value

STOMACHS = ROOT / "examples/stomachs_simulated.csv"
PATH = "daily-ration/cycle"


def uv(*arguments):
    subprocess.run([ROOT / "run", "uv", "--quiet", *arguments], check=True)


def main(folder, source=None):
    os.chdir(folder)
    if source is None:
        uv("build", ROOT, "--out-dir", "dist")
        (source,) = Path("dist").glob("*.whl")
    pins = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["uv"]["constraint-dependencies"]
    Path("pins.txt").write_text("\n".join(pins))
    uv("venv", "--python", sys.executable, "venv")
    uv("pip", "install", "--python", "venv", "--constraint", "pins.txt", source)

    command = [folder / "venv/bin/ingesta"]
    run = subprocess.run(
        [*command, "run", PATH, STOMACHS, "--json"], env=environment(), stdout=subprocess.PIPE, check=True
    )
    local = json.loads(run.stdout)
    with Service(command=command, home=folder / "home") as service:
        served = service.analyse(PATH, dataset_id=service.upload(STOMACHS.read_bytes())["id"], **local["request"])
        assert service.client.get("/docs").is_success
        assert service.client.get("/", follow_redirects=True).is_success
    assert served["estimates"] == local["estimates"]
    print(f"From {source}, run and serve both give {value(served, 'daily_ration', model='constant_1'):.3f} g a day")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
