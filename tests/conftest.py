import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
from uuid import uuid4

import psycopg
import pytest
from hypothesis import settings

from ingesta.store.embedded import EmbeddedPostgres
from tests.processes import Service
from tests.support import ROOT
from tests.tools import lacking, tool

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the slow tests of real processes and clients")


def pytest_collection_modifyitems(config, items):
    """Leave out the slow tests, unless they are asked for by `--all` or by their path."""
    if not config.getoption("--all") and config.args_source != pytest.Config.ArgsSource.ARGS:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with EmbeddedPostgres(tmp_path_factory.mktemp("postgres")).running() as server:
        yield server


@pytest.fixture(scope="session")
def new_database(postgres):
    """Makes an empty database and gives its URL."""

    def create():
        name = f"test_{uuid4().hex}"
        with psycopg.connect(postgres.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return postgres.url.replace("/postgres?", f"/{name}?")

    return create


@pytest.fixture(scope="session")
def service(new_database):
    """One running service for the tests that leave it as they found it."""
    with Service(database_url=new_database()) as running:
        yield running


@pytest.fixture
def client(service):
    return service.client


@pytest.fixture(scope="session")
def r_environment(service, tmp_path_factory):
    """For R processes that can load our package and reach the service."""
    needs = 'for (name in c("httr2", "jsonlite", "testthat")) loadNamespace(name)'
    if subprocess.run([tool("Rscript"), "-e", needs], capture_output=True).returncode:
        lacking("R's httr2, jsonlite or testthat")
    library = tmp_path_factory.mktemp("r-library")
    subprocess.run([tool("R"), "CMD", "INSTALL", "-l", library, ROOT / "clients/r"], check=True, capture_output=True)
    return os.environ | {"R_LIBS": str(library), "INGESTA_URL": service.url, "INGESTA_KEY": "", "LC_ALL": "C.UTF-8"}
