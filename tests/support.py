"""Helpers for tests that run analyses without a server."""

from pathlib import Path

import orjson
import pytest

import ingesta
from ingesta.analyses.frame.preparation import prepare
from ingesta.analyses.frame.unstored import unstored_result
from ingesta.analyses.frame.validation import validate
from ingesta.analyses.local import TableFile, run_locally
from ingesta.analyses.registry import ANALYSES
from ingesta.errors import InputError
from ingesta.settings import Limits
from ingesta.tables.read.files import ReadOptions, read_table
from ingesta.tables.read.records import table_from_records

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared are absent")


def as_json(value):
    return orjson.loads(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY))


def rows(**columns):
    """Inline rows from lists or arrays; NaN becomes a missing value."""
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def read_file(path, **options):
    return read_table(Path(path).read_bytes(), Path(path).name, ReadOptions(**options), Limits())


def analyse(path, table=None, **request):
    """Call the public `analyse`, with a seed unless the test gives its own."""
    return ingesta.analyse(path, table, **{"seed": 1} | request)


def analyse_table(path, table, **request):
    """Analyse a table that has been read already, for tests of reading and for timings that leave it out."""
    return run_locally(path, TableFile(table, ""), as_json({"seed": 1} | request), lambda share: None)


class Shelf:
    """Stands in for the store, so that one analysis can build on another's result."""

    def __init__(self):
        self._items = {}

    def __len__(self):
        return len(self._items)

    def table(self, dataset_id, field=""):
        return self._items[dataset_id]

    def result(self, result_id, field=""):
        return self._items[result_id]

    def analyse(self, path, **request):
        """Run a request that names items on the shelf, which the public `analyse` cannot look up."""
        analysis, table = ANALYSES[path], None
        validated = validate(analysis.schema, as_json({"seed": 1} | request))
        if analysis.takes_table and validated.rows:
            table = table_from_records(validated.rows)
        elif analysis.takes_table and validated.dataset_id:
            table = self.table(validated.dataset_id)
        return unstored_result(prepare(analysis, validated, table), self, None)

    def upload(self, records):
        """Gives the id of a new data set."""
        return self._put(table_from_records(as_json(records)))

    def keep(self, path, **request):
        """Gives the id of a new result. As in the service, inline rows become a data set."""
        if "rows" in request:
            request["dataset_id"] = self.upload(request.pop("rows"))
        return self._put(as_json(self.analyse(path, **request)))

    def _put(self, item):
        self._items[name := f"item-{len(self._items)}"] = item
        return name


def refusal(path, table=None, **request):
    with pytest.raises(InputError) as caught:
        analyse(path, table, **request)
    return caught.value


def one(table, **where):
    (row,) = [row for row in table if all(row.get(name) == value for name, value in where.items())]
    return row


def estimate(result, name, **where):
    return one(result["estimates"], name=name, **where)


def value(result, name, **where):
    return estimate(result, name, **where)["value"]


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def numbers(result):
    """Every estimate with its error and limits, for comparing two results."""
    return {
        (str(row["group"]), row.get("model"), row["name"], row.get("term"), field): row[field]
        for row in result["estimates"]
        for field in ("value", "se", "lower", "upper")
        if field in row
    }
