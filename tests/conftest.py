import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from uuid import uuid4

import psycopg
import pytest
from hypothesis import settings

from ingesta.store.embedded import EmbeddedPostgres
from tests.processes import Service

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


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
