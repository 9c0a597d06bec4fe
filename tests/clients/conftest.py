import os
import subprocess

import pytest

from tests.support import ROOT
from tests.tools import lacking, tool


@pytest.fixture(scope="session")
def r_environment(service, tmp_path_factory):
    """For R processes that can load our package and reach the service."""
    needs = 'for (name in c("httr2", "jsonlite", "testthat")) loadNamespace(name)'
    if subprocess.run([tool("Rscript"), "-e", needs], capture_output=True).returncode:
        lacking("R's httr2, jsonlite or testthat")
    library = tmp_path_factory.mktemp("r-library")
    subprocess.run([tool("R"), "CMD", "INSTALL", "-l", library, ROOT / "clients/r"], check=True, capture_output=True)
    return os.environ | {"R_LIBS": str(library), "INGESTA_URL": service.url, "INGESTA_KEY": "", "LC_ALL": "C.UTF-8"}
