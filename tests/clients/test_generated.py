"""Clients generated from openapi/ each upload a file, run an analysis and read the stored result."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT, value
from tests.tools import GENERATORS, tool

pytestmark = pytest.mark.slow

SPEC, STOMACHS = ROOT / "openapi/openapi.json", ROOT / "examples/stomachs_simulated.csv"
PROGRAMS = Path(__file__).with_name("programs")


@pytest.fixture(scope="module")
def ration(service):
    request = {
        "dataset_id": service.upload(STOMACHS.read_bytes())["id"],
        "evacuation": {"rate": 0.2},
        "models": ["eggers"],
    }
    return value(service.analyse("daily-ration/evacuation", **request), "daily_ration")


def run(folder, *command, **variables):
    path = f"{GENERATORS / 'bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path, "LC_ALL": "C.UTF-8"} | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    return done.stdout


def test_python(service, ration, tmp_path):
    generator = tool("openapi-python-client")
    (tmp_path / "settings.yml").write_text("post_hooks: []")
    options = "--meta", "none", "--config", "settings.yml", "--fail-on-warning", "--output-path", "ingesta_client"
    run(tmp_path, generator, "generate", "--path", SPEC, *options)
    shutil.copy(PROGRAMS / "ration.py", tmp_path)
    assert float(run(tmp_path, Path(generator).with_name("python"), "ration.py", service.url, STOMACHS)) == ration


def test_typescript(service, ration, tmp_path):
    node = tool("node")
    run(tmp_path, tool("openapi-typescript"), SPEC, "--default-non-nullable=false", "--output", "ingesta.d.ts")
    (tmp_path / "node_modules").symlink_to(GENERATORS / "node_modules")
    shutil.copy(PROGRAMS / "ration.mts", tmp_path)
    run(tmp_path, tool("tsc"), "--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022", "ration.mts")
    assert float(run(tmp_path, node, "ration.mjs", SERVICE=service.url, TABLE=STOMACHS.read_text())) == ration


def test_r(service, ration, r_environment, tmp_path):
    tool("java")
    options = "--generator-name", "r", "--library", "httr2", "--package-name", "generated", "--output", "generated"
    only_code = (
        "--global-property",
        "apis,models,supportingFiles,apiDocs=false,modelDocs=false,apiTests=false,modelTests=false",
    )
    run(tmp_path, tool("openapi-generator-cli"), "generate", "--input-spec", SPEC, *options, *only_code)
    (tmp_path / "library").mkdir()
    run(
        tmp_path,
        tool("R"),
        "CMD",
        "INSTALL",
        "--no-byte-compile",
        "--no-docs",
        "--no-test-load",
        "-l",
        "library",
        "generated",
    )
    printed = run(tmp_path, tool("Rscript"), PROGRAMS / "ration.R", service.url, STOMACHS, R_LIBS="library")
    assert float(printed) == pytest.approx(ration, rel=1e-14)
