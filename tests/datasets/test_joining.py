import sqlite3
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingesta.datasets.joining import Join, join
from ingesta.errors import InputError, TooLargeError
from ingesta.settings import Limits
from ingesta.tables.read.files import ReadOptions, read_table
from ingesta.tables.read.records import table_from_records
from tests.support import rows


def table(text):
    return read_table(text.encode(), "table.csv", ReadOptions(), Limits())


def joined(left, right, keys=("k",), limits=None, **rule):
    report = join(left, right, Join("sources.1", keys, **rule), limits or Limits())
    return report, report.table.records(0, len(report.table))


KEYS = st.lists(st.tuples(st.sampled_from(["a", "b", "c", None]), st.sampled_from([1, 2, None])), max_size=8)


@given(KEYS, KEYS, st.sampled_from(["left", "inner", "full"]))
def test_the_rows_are_those_of_sqlite(left, right, how):
    left, right = ([(*key, i) for i, key in enumerate([*side, ("a", 1)])] for side in (left, right))
    database = sqlite3.connect(":memory:")
    for name, side in (("l", left), ("r", right)):
        database.execute(f"CREATE TABLE {name} (k, j, {name})")
        database.executemany(f"INSERT INTO {name} VALUES (?, ?, ?)", side)
    expected = Counter(database.execute(f"SELECT k, j, l, r FROM l {how} JOIN r USING (k, j)"))
    database.close()
    tables = [
        table_from_records([dict(zip(("k", "j", name), row, strict=True)) for row in side])
        for name, side in (("l", left), ("r", right))
    ]
    _, found = joined(*tables, keys=("k", "j"), how=how, on_duplicate="expand")
    assert Counter(tuple(map(row.get, "kjlr")) for row in found) == expected


def test_a_duplicate_key_is_refused_with_its_rows_unless_they_agree():
    fish = table("k,fish\n1,a\n1,b\n2,c\n")
    with pytest.raises(InputError, match=r"1 of the keys: '1'; see its rows 2 and 4"):
        joined(fish, table("k,t\n1,5\n2,6\n1,7\n"))
    report, found = joined(fish, table("k,t\n1,5\n2,6\n1.0,5\n3,1\n3,2\n"))
    assert [row["t"] for row in found] == [5, 5, 6]
    assert (report.unused_rows, report.duplicate_keys) == (2, 0)


def test_codes_match_as_text_and_a_near_miss_is_pointed_out():
    report, found = joined(table("k,a\n007,1\n46E9,2\nCod,3\n"), table("k,b\n7,1\n46E9,2\ncod,3\n"))
    assert [row.get("b") for row in found] == [None, 2, None]
    assert "With `ignore_case`, 1 more" in report.notes[0]
    with pytest.raises(InputError, match=r"No key of `sources\.1` matches\. It has 'y'.*'x'"):
        joined(table("k,a\nx,1\n"), table("k,b\ny,1\n"))


def test_a_shared_header_is_refused_filled_or_replaced_across_decimal_marks():
    left, right = table("k,t\n1,5.5\n2,\n3,7.5\n"), table("k;T\n1;1,25\n2;2,25\n")
    with pytest.raises(InputError, match="on_clash"):
        joined(left, right)
    assert [row["t"] for row in joined(left, right, on_clash="fill")[1]] == [5.5, 2.25, 7.5]
    assert [row["t"] for row in joined(left, right, on_clash="replace")[1]] == [1.25, 2.25, 7.5]


def test_appending_matches_headers():
    _, found = joined(table("k,t\n1,5.5\n"), table("t;k;new\n1,25;2;x\n"), how="append")
    assert found == [{"k": 1, "t": 5.5}, {"k": 2, "t": 1.25, "new": "x"}]


def test_limits_are_checked_before_the_rows_are_made():
    many = 60_000
    left, right = (table_from_records(rows(k=[1] * many, **{name: range(many)})) for name in "ab")
    with pytest.raises(InputError, match="INGESTA_MAX_ROWS"):
        joined(left, right, on_duplicate="expand")
    with pytest.raises(TooLargeError, match="INGESTA_MAX_UPLOAD_MB"):
        joined(left, table("k,note\n1," + "x" * 100_000))
    with pytest.raises(InputError, match="INGESTA_MAX_COLUMNS"):
        joined(table("k,a\n1,1"), table("k,b\n1,1"), limits=Limits(max_columns=2))
