"""Which build of Postgres runs the embedded store."""

import os
from pathlib import Path

import psycopg
import pytest

from ingesta.store import installed_postgres as choice
from ingesta.store.embedded import EmbeddedPostgres


@pytest.fixture(autouse=True)
def debian(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "DEBIAN_FOLDER", tmp_path / "debian")
    return choice.DEBIAN_FOLDER


def stand_in(folder, version, programs=("postgres", "initdb"), status=0):
    folder.mkdir()
    for name in programs:
        (folder / name).write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {version}'\nexit {status}\n")
        (folder / name).chmod(0o755)
    return folder


def chosen(monkeypatch, *folders, can_enter=lambda folder: True):
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)))
    return choice.installed_postgres(can_enter, {})


@pytest.mark.parametrize("version", ["17.6", "19.1", "18beta2", "18rc1", "180.1"])
def test_a_version_with_another_file_format_is_passed_over(tmp_path, monkeypatch, version):
    other, fitting = stand_in(tmp_path / "other", version), stand_in(tmp_path / "fitting", "18.0")
    assert chosen(monkeypatch, other) is None
    assert chosen(monkeypatch, other, fitting) == fitting


def test_debians_build_is_found_off_the_path(tmp_path, monkeypatch, debian):
    stand_in(debian, "18.1 (Debian 18.1-2)")
    assert chosen(monkeypatch, tmp_path) == debian


def test_a_build_that_cannot_be_used_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert chosen(monkeypatch, stand_in(tmp_path / "broken", "18.6", status=127)) is None
    assert chosen(monkeypatch, stand_in(tmp_path / "partial", "18.6", programs=["postgres"])) is None
    assert chosen(monkeypatch, stand_in(tmp_path / "closed", "18.6"), can_enter=lambda folder: False) is None
    assert chosen(monkeypatch, stand_in(Path("relative"), "18.6")) is None


def test_a_store_passes_between_the_packaged_build_and_an_installed_one(tmp_path, monkeypatch):
    paths = {"packaged": str(tmp_path), "installed": os.environ["PATH"]}

    def visit(home, build):
        monkeypatch.setenv("PATH", paths[build])
        with EmbeddedPostgres(home).running() as postgres, psycopg.connect(postgres.url) as connection:
            is_packaged = "pixeltable" in postgres.server().cmdline()[0]
            if is_packaged and build == "installed":
                pytest.skip("No Postgres 18 is on PATH")
            assert is_packaged == (build == "packaged")
            connection.execute("CREATE TABLE IF NOT EXISTS visits (turn serial, build text)")
            # Long enough to be stored compressed, which builds may do in different ways.
            connection.execute("INSERT INTO visits (build) VALUES (%s)", [build * 9999])
            return [row[0] for row in connection.execute("SELECT build FROM visits ORDER BY turn")]

    for first, second in (("installed", "packaged"), ("packaged", "installed")):
        visit(tmp_path / first, first)
        visit(tmp_path / first, second)
        assert visit(tmp_path / first, first) == [first * 9999, second * 9999, first * 9999]
