import io

import openpyxl
import polars as pl
import pytest

from tests.support import rows

TABLE = rows(time=[0, 8, 16] * 4, content=[0.1, 0.7, 0.3, 0.2, 0.9, 0.4] * 2, fish=["=cod"] * 6 + ["ling"] * 6)


@pytest.fixture(scope="module")
def result(service):
    return service.analyse("daily-ration/evacuation", rows=TABLE, digestion_time=7, group_by=["fish"])


def exported(client, result, kind, **query):
    answer = client.get(f"/v1/results/{result['id']}/export", params={"format": kind, **query})
    assert answer.status_code == 200, answer.text
    assert f'.{kind}"' in answer.headers["content-disposition"]
    if kind == "xlsx":
        header, *cells = openpyxl.load_workbook(io.BytesIO(answer.content)).active.values
        return [dict(zip(header, row, strict=True)) for row in cells]
    return (pl.read_csv if kind == "csv" else pl.read_parquet)(answer.content).to_dicts()


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_both_layouts_hold_the_results_numbers(client, result, kind):
    long = exported(client, result, kind)
    assert [(row["value"], row["upper"]) for row in long] == [(e["value"], e.get("upper")) for e in result["estimates"]]
    wide = exported(client, result, kind, layout="wide")
    assert [row["fish"] for row in wide] == ["'=cod" if kind == "csv" else "=cod", "ling"]
    rations = [(e["value"], e["lower"], e["unit"]) for e in result["estimates"] if e["name"] == "daily_ration"]
    assert [(row["daily_ration"], row["daily_ration_lower"], row["daily_ration_unit"]) for row in wide] == rations


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_every_table_exports_even_if_empty(client, result, kind, layout):
    for table in ("fits", "tests", "warnings"):
        assert len(exported(client, result, kind, table=table, layout=layout)) == len(result[table])
    points = exported(client, result, kind, table="series", layout=layout)
    observed = [point["y"] for each in result["series"] if each["kind"] == "observed" for point in each["points"]]
    found = [row["y"] if row.get("kind") == "observed" else row.get("observed") for row in points]
    assert [y for y in found if y is not None] == observed
