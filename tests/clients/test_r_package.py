import subprocess

import pytest

from tests.support import ROOT
from tests.tools import tool

pytestmark = pytest.mark.slow


def test_r_cmd_check_passes_with_its_tests_against_the_service(r_environment, tmp_path):
    # With an empty repository of its own, the check asks no other host for a list of packages.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile.R").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))')
    run = {
        "cwd": tmp_path,
        "env": r_environment | {"R_PROFILE_USER": str(tmp_path / "profile.R")},
        "capture_output": True,
        "text": True,
    }
    subprocess.run([tool("R"), "CMD", "build", ROOT / "clients/r"], check=True, **run)
    check = subprocess.run([tool("R"), "CMD", "check", "--no-manual", *tmp_path.glob("*.tar.gz")], **run)
    log = "".join(file.read_text() for file in tmp_path.glob("ingesta.Rcheck/tests/testthat.Rout*"))
    assert "Status: OK" in check.stdout, check.stdout + log
    assert "FAIL 0 | WARN 0 | SKIP 0" in log
