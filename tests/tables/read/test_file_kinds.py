import csv
import gzip
import json
from datetime import date, datetime, time, timedelta

import polars as pl
import pytest
import xlsxwriter

from ingesta.errors import InputError, TooLargeError
from ingesta.settings import Limits
from ingesta.tables.read.records import table_from_records
from tests.support import SHARED, needs_shared, read_file
from tests.tables.read.saving import ods, read, records, saved, xls, xlsx, zipped

CSV = "area,time,weight\n007,07:30,1.234\n46E9,19:45,\n"
RECORDS = [{"area": "007", "time": "07:30", "weight": 1.234}, {"area": "46E9", "time": "19:45"}]
CELLS = [["Trawl of June"], [], ["area", "time", "weight"], ["007", time(7, 30), 1.234], ["46E9", time(19, 45), None]]
SMALL = Limits(max_upload_mb=0.1, max_rows=10, max_columns=5)


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_workbooks(save):
    content = save(about=[["Notes"], ["Weighed at sea"]], fish=CELLS, other=[["a", "b"], [1, 2]])
    table = read(content)
    assert (table.records(0, 9), table.row_numbers.tolist()) == (RECORDS, [4, 5])
    assert "'other'. Set `sheet`" in table.notes[1]
    assert records(content, sheet="OTHER") == [{"a": 1, "b": 2}]


def test_an_unknown_sheet_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="'fish'"):
        read(xlsx(fish=CELLS), sheet="cod")


def test_a_workbooks_own_types_and_merged_cells():
    cells = [
        ["haul", "when", "clock", "ok", "code", "true", "typed"],
        [1, datetime(2024, 6, 14, 7, 29, 59, 999000), timedelta(hours=24), True, 883504020101, 1.234, "0,5"],
        [None, date(2024, 6, 15), 0.3125, False, 883504020102, "#DIV/0!", "1.200,5"],
    ]

    def change(sheet):
        sheet.merge_cells("A2:A3")
        sheet["C3"].number_format = "h:mm AM/PM"

    assert [list(row.values()) for row in records(xlsx(change, fish=cells))] == [
        [1, "2024-06-14 07:30:00", "24:00", True, "883504020101", 1.234, 0.5],
        [1, "2024-06-15", "07:30", False, "883504020102", 1200.5],
    ]


@pytest.mark.parametrize("is_1904", [False, True])
def test_24_00_is_a_time_in_either_epoch(is_1904):
    def write(buffer):
        with xlsxwriter.Workbook(buffer, {"date_1904": is_1904}) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["time", "caught"])
            sheet.write_column(1, 0, [0.25, 1], book.add_format({"num_format": "hh:mm"}))
            sheet.write_column(1, 1, [date(1904, 1, 2), date(1904, 5, 6)], book.add_format({"num_format": "d/m/yyyy"}))

    assert records(saved(write)) == [
        {"time": "06:00", "caught": "1904-01-02"},
        {"time": "24:00", "caught": "1904-05-06"},
    ]


@pytest.mark.parametrize("cell", ["XFD1048576", "Z1000000", "XFD3", "A900000"])
def test_a_far_cell_is_refused(cell):
    with pytest.raises(InputError, match="outside the table"):
        read(xlsx(lambda sheet: sheet.__setitem__(cell, 1), fish=CELLS))


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS, indent=2),
        json.dumps({"name": "x", "rows": RECORDS}).encode("utf-16"),
        json.dumps({"area": ["007", "46E9"], "time": ["07:30", "19:45"], "weight": [1.234, float("nan")]}),
        "\r\n".join(map(json.dumps, RECORDS)),
        saved(pl.DataFrame(RECORDS).write_parquet),
        gzip.compress(CSV.encode()),
        zipped({"trip/fish.csv": CSV, "__MACOSX/trip/._fish.csv": "\0", "README.txt": "Hello", "map.png": "x"}),
        zipped({"fish.json": json.dumps(RECORDS)}),
    ],
    ids=range(8),
)
def test_other_kinds(content):
    assert records(content) == RECORDS


def test_parquet_keeps_types_and_digits():
    frame = pl.DataFrame(
        {
            "^x.*$": [0.1 + 0.2],
            "single": pl.Series([1.234], dtype=pl.Float32),
            "text": ["0,5"],
            "fish": pl.Series([" cod"], dtype=pl.Categorical),
            "clock": [time(7, 30)],
            "span": [timedelta(minutes=450)],
            "when": [datetime(2024, 6, 14, 7, 30)],
            "ok": [True],
            "none": [float("nan")],
        }
    )
    (row,) = records(saved(frame.write_parquet))
    assert list(row.values()) == [0.1 + 0.2, 1.234, 0.5, "cod", "07:30:00", "07:30:00", "2024-06-14 07:30:00", True]


def test_inline_rows_go_by_the_same_cell_rules():
    rows = [{"a": " 0,5", "b": "1.200", "c": 1.234, "d": "A\u030a"}, {"a": "NA", "b": "#REF!", "c": "1,5", "d": "-"}]
    table = table_from_records(rows)
    assert [column.numbers[0] for column in table.columns[:3]] == [0.5, 1200, 1.234]
    assert [column.missing.tolist() for column in table.columns[::3]] == [[False, True]] * 2
    assert table.columns[3].labels.levels == ["Å"]


def test_a_zip_of_several_tables_needs_a_choice():
    content = zipped({"fish.csv": CSV, "hauls.csv": "a,b\n1,2\n"})
    with pytest.raises(InputError, match=r"`sheet`.*'fish.csv' or 'hauls.csv'"):
        read(content)
    assert records(content, sheet="fish") == RECORDS


@pytest.mark.parametrize(
    "content",
    [
        b"a\n" + b"1" * 200_000,
        gzip.compress(bytes(2**20)),
        zipped({"a.csv": bytes(70_000), "b.csv": bytes(70_000)}),
        saved(pl.DataFrame({"a": ["x" * 200_000]}).write_parquet),
        saved(pl.DataFrame({"a": ["x" * 20_000] * 9}).write_parquet),
        xlsx(fish=[["a", "b"], *[["x" * 30_000, 1]] * 9]),
    ],
    ids=range(6),
)
def test_the_size_limit_holds_after_unpacking(content):
    with pytest.raises(TooLargeError, match="INGESTA_MAX_UPLOAD_MB"):
        read(content, SMALL)


@pytest.mark.parametrize("write", ["write_csv", "write_parquet", "write_ndjson", "write_json", "write_excel"])
def test_the_limits_on_rows_and_columns(write):
    def table(rows, columns):
        return saved(getattr(pl.DataFrame({f"c{i}": [1] * rows for i in range(columns)}), write))

    assert len(read(table(10, 5), SMALL)) == 10
    for shape, limit in (((11, 5), "MAX_ROWS"), ((10, 6), "MAX_COLUMNS")):
        with pytest.raises(InputError, match=limit):
            read(table(*shape), SMALL)


@pytest.mark.parametrize(
    ("content", "options", "named"),
    [
        (gzip.compress(CSV.encode())[:-9], {}, "cut short"),
        (zipped({"a.csv": CSV})[:-30], {}, "cut short"),
        (zipped({"a.csv": "a,b\n1,2\n1,2,3\n"}), {}, "In 'a.csv': Row 3"),
        (gzip.compress(gzip.compress(b"a\n1")), {}, "within an archive"),
        (saved(pl.DataFrame(RECORDS).write_parquet)[:-20], {}, "Parquet"),
        (saved(pl.DataFrame({"a": [[1]]}).write_parquet), {}, "flat"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "workbook"),
        ("<html><table><tr><td>1", {}, "web page"),
        ('{"a": 1}\n{"a": [2]}\n', {}, "Row 2"),
        ('[{"a": 1},\n{"a" 2}]', {}, "Line 2"),
        ("[]", {}, "row of data"),
        (CSV, {"format": "xlsx"}, "`format`"),
        (CSV, {"format": "sav"}, "`format`"),
        (CSV, {"sheet": "1"}, "`sheet`"),
        (CSV, {"header_row": 9}, "`header_row`"),
        (CSV, {"encoding": "zlib"}, "`encoding`"),
    ],
    ids=range(16),
)
def test_refusals_name_the_cause(content, options, named):
    with pytest.raises(InputError, match=named):
        read(content, **options)


def _is_number(text):
    try:
        return "_" not in text and abs(float(text)) < float("inf")
    except ValueError:
        return False


@needs_shared
def test_real_tables_have_the_rows_and_types_that_pythons_reader_finds():
    paths = sorted(SHARED.glob("data/**/*.csv"))
    assert len(paths) > 50
    for path in paths:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            header, *body = (row for row in csv.reader(file) if row[1:2] not in (["Sum"], ["(1 - Sum)"]))
        table = read_file(path, format="table")
        assert len(table) == len(body), path
        found = {column.name: column for column in table.columns}
        for name, cells in zip(header, zip(*body, strict=True), strict=True):
            texts = {cell.strip() for cell in set(cells)} - {"", "NA", "-", "NaN", "NULL", "."}
            if name.strip() and header.count(name) == 1 and texts:
                is_code = any(text.isdigit() and (len(text) > 11 or text[0] == "0" != text) for text in texts)
                is_numeric = all(map(_is_number, texts)) and not is_code
                assert (found[name.strip()].type == "number") == is_numeric, (path, name)


@needs_shared
def test_a_survey_is_converted_unless_asked_not_to_be():
    content = zipped({path.name: path.read_bytes() for path in SHARED.glob("data/formats/ices/*.csv")})
    assert "prey_weight" in [column.name for column in read(content).columns]
    assert len(read(content, format="table", sheet="HaulInformation.csv")) == 904
