import pytest

from ingesta.errors import InputError
from ingesta.tables.delimited import ReadOptions, read_delimited
from ingesta.tables.table import Table
from tests.support import refusal

PLAIN = 'area,weight,note\n007,1.5,"Å, ø"\n46E9,1200.25,NA\n'
RECORDS = [{"area": "007", "weight": 1.5, "note": "Å, ø"}, {"area": "46E9", "weight": 1200.25}]


def read(text, **options):
    return read_delimited(text.encode() if isinstance(text, str) else text, ReadOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode("cp1252"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        "area;weight;note\n007;1,5;Å, ø\n46E9;1.200,25;\n",
        "sep=|\narea| weight |note\n\n007|1.5|Å, ø\n46E9|1,200.25|-\n||\n",
        "area\tweight\tnote\n007\t1.5\tÅ, ø\n46E9\t1200.25\t\n",
    ],
)
def test_dialects_give_one_table_which_survives_storage(content):
    assert read(content).records(0, 9) == RECORDS
    assert Table.from_parquet(read(content).to_parquet()).records(0, 9) == RECORDS


def test_errors_use_the_files_row_numbers():
    table = read("time,content\n\n6:00,1\n7:00,-2\n")
    assert refusal("daily-ration/evacuation", table, digestion_time=5).faults[0].row == 4


def test_a_comma_that_could_be_either_mark_is_asked_about():
    text = 'time,content\n6:00,"1,234"\n'
    assert "`decimal`" in str(refusal("daily-ration/evacuation", read(text), digestion_time=5))
    assert [read(text, decimal=mark).records(0, 1)[0]["content"] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "header"),
        ("a,b\n", "header"),
        ("a,b\n1,2\n1,2,3\n", "Row 3"),
        ('a,b\n1,"2\n3,4\n', "quotes"),
        (b"a,b\n\x00\x81", "encoding"),
    ],
)
def test_broken_files_are_refused(content, named):
    with pytest.raises(InputError, match=named):
        read(content)
