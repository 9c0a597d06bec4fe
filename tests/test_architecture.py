"""Rules of the layout that import-linter cannot state."""

import ast
import re

from tests.support import ROOT

SOURCE = ROOT / "service/ingesta"
TEXTS = {str(path.relative_to(SOURCE)): path.read_text() for path in SOURCE.rglob("*.py")}


def test_no_route_holds_batching():
    routes = {name: text for name, text in TEXTS.items() if "\nANALYSIS = " in text}
    assert len(routes) > 20
    assert [name for name, text in routes.items() if "science.batching" in text] == []


def test_nothing_is_keyed_by_its_address():
    """An address can pass to another object once the first is freed."""
    calls = ((name, node) for name, text in TEXTS.items() for node in ast.walk(ast.parse(text)))
    assert [name for name, node in calls if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "id"] == []


def test_tests_do_not_import_the_benchmarks():
    importing = re.compile(r"^\s*(from|import) benchmarks", re.MULTILINE)
    assert [path for path in (ROOT / "tests").rglob("*.py") if importing.search(path.read_text())] == []
