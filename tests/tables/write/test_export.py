import csv
import io

import openpyxl
import polars as pl
import pytest

from ingesta.errors import InputError
from ingesta.tables.write.export import to_csv, to_parquet, to_xlsx, widen

TEXTS = ["=1+1", "{=A1}", "@x", "007", "http://example.org", "<r><t>x</t></r>", "Å"]
NUMBERS = [0.1 + 0.2, 1 / 3, 5e-324, 1.7976931348623157e308, -2.0, 123456789.12345679, 1e-7]
ROWS = list(zip(TEXTS, NUMBERS, strict=True))


def test_a_workbook_keeps_text_and_every_digit():
    sheet = openpyxl.load_workbook(io.BytesIO(to_xlsx(["=a", "b"], ROWS))).active
    assert list(sheet.values) == [("=a", "b"), *ROWS]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}


def test_text_that_a_sheet_would_cut_is_refused():
    with pytest.raises(InputError, match="csv or parquet"):
        to_xlsx(["a"], [["x" * 40_000]])


def test_csv_keeps_every_digit_and_disarms_formulas():
    _, *rows = csv.reader(io.StringIO(to_csv(["a", "b"], ROWS).decode()))
    assert [float(row[1]) for row in rows] == NUMBERS
    assert [row[0] for row in rows[:4]] == ["'=1+1", "{=A1}", "'@x", "007"]


def test_parquet_has_types_even_for_empty_columns():
    frame = pl.read_parquet(to_parquet(["a", "b", "se"], [(*row, None) for row in ROWS], {"se": float}))
    assert frame.rows() == [(*row, None) for row in ROWS]
    assert frame.dtypes == [pl.String, pl.Float64, pl.Float64]


def test_the_wide_layout_loses_no_value_when_names_clash():
    rows = [
        {"group": {"k": "cod"}, "name": "k", "value": 1, "se": 2},
        {"group": {"k": "cod"}, "name": "k_se", "value": 3},
        {"group": {"k": "cod"}, "name": "k", "value": 4},
        {"group": {"k": "ling"}, "name": "k_se", "term": "a", "value": 5},
    ]
    assert widen(rows, ["model", "name", "term", "value", "se"], "name", ["value", "se"]) == (
        ["group_k", "term", "k", "k_se_se", "k_se"],
        [["cod", None, 1, 2, 3], ["cod", None, 4, None, None], ["ling", "a", None, None, 5]],
    )
