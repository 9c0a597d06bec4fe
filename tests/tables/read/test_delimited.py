import pytest

from ingesta.errors import InputError
from ingesta.tables.bulk import LARGE
from ingesta.tables.table import Table
from tests.support import analyse_table
from tests.tables.read.saving import read

PLAIN = 'area,weight,note\n007,1.5,"Å, ø"\n46E9,1200.25,NA\n'
RECORDS = [{"area": "007", "weight": 1.5, "note": "Å, ø"}, {"area": "46E9", "weight": 1200.25}]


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
    with pytest.raises(InputError) as caught:
        analyse_table("daily-ration/evacuation", table, digestion_time=5)
    assert caught.value.faults[0].row == 4


def test_a_comma_that_could_be_either_mark_is_asked_about():
    text = 'time,content\n6:00,"1,234"\n'
    with pytest.raises(InputError, match="`decimal`"):
        analyse_table("daily-ration/evacuation", read(text), digestion_time=5)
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


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-32"),
        PLAIN.replace("007", '="007"'),
        PLAIN.replace("Å", "A\u030a").replace("007", "\u200b007\xa0"),
        PLAIN.encode().replace("ø".encode(), b"\xf8"),
        PLAIN.replace("007", "007\0\0") + "\x1a",
        'area , weight , note\n007 , 1.5 , "Å, ø" \n46E9 , 1200.25 , #DIV/0!',
        "area;weight;note;\n007;1,5;Å, ø;\n46E9;1\u202f200,25;NULL;\n",
        "area;weight;note\n007;1.5;Å, ø;\n46E9;1'200.25;#NV;\n",
        '"area"  "weight" "note"\n "007" 1.5 "Å, ø"\n"46E9"   1200.25 NA\n',
        PLAIN.replace("\n", "," * 2000 + "\n"),
    ],
)
def test_rarer_dialects(content):
    assert read(content).records(0, 9) == RECORDS


def test_a_given_delimiter_may_be_any_character():
    assert read('a§b\n1§"x§y"\n', delimiter="§").records(0, 1) == [{"a": 1, "b": "x§y"}]


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp932", "cp949"])
def test_other_scripts_need_their_encoding(encoding):
    name = {"cp1251": "Треска", "gbk": "啡闭尘卉", "cp932": "マダラ", "cp949": "대구어"}[encoding]
    content = f"fish,n\n{name},1\n".encode(encoding)
    with pytest.raises(InputError, match=r"Row 2.*`encoding`"):
        read(content)
    assert read(content, encoding=encoding).records(0, 1) == [{"fish": name, "n": 1}]


def test_inch_marks_swallow_no_rows():
    table = read('net,n\n5" mesh,1\nseine,2\n"a, ""b""\nc",3\n6",4\n')
    assert [row["net"] for row in table.records(0, 9)] == ['5" mesh', "seine", 'a, "b"\nc', '6"']


def test_ditto_marks_swallow_no_rows():
    with pytest.raises(InputError, match=r"Row 3.*quotes"):
        read('n,fish,w\n1,cod,2\n2,",3\n3,",4\n')


def test_one_column_of_decimal_commas():
    assert read("catch\n0,5\n12,25\n3\n").columns[0].numbers.tolist() == [0.5, 12.25, 3]


def test_semicolons_leave_a_lone_point_in_doubt():
    assert read("w;k\n2.400;1\n").columns[0].style.ambiguous
    assert read("w;k\n2.400;0,5\n").records(0, 1) == [{"w": 2400, "k": 0.5}]
    assert read("w;k\n2.400;0.5\n").records(0, 1) == [{"w": 2.4, "k": 0.5}]


def test_a_late_cell_with_the_other_mark_is_not_misread():
    numbers = read("w;k\n" + "0,5;1\n" * 3000 + "1.200,5;1\n0.25;1\n").columns[0].numbers
    assert numbers[[0, -2]].tolist() == [0.5, 1200.5]
    assert str(numbers[-1]) == "nan"


def test_a_short_row_is_filled_up_only_when_asked():
    text = "a,b,c\n1,2,3\n4,5\n6,7,8\n"
    with pytest.raises(InputError, match=r"Row 3 has 2 cells.*`pad_rows`"):
        read(text)
    assert read(text, pad_rows=True).records(1, 2) == [{"a": 4, "b": 5}]


@pytest.mark.parametrize("text", ["a,b\n6,0,5\n12,1,5\n", "a,b,\n6,1,\n12,1,5,\n"])
def test_unquoted_decimal_commas_shift_no_cell(text):
    with pytest.raises(InputError, match="cells"):
        read(text)


def test_dates_that_could_be_swapped_are_noted_and_settled():
    text = "day,n\n01/06/2024 07:30,1\n02/06/2024 08:00,2\n"
    assert "`date_order`" in read(text).notes[-1]
    assert read(text, date_order="month_first").records(1, 2) == [{"day": "2024-02-06 08:00", "n": 2}]
    with pytest.raises(InputError, match=r"Row 4.*13/06/2024"):
        read(text + "13/06/2024 09:00,3\n", date_order="month_first")


def test_the_short_cuts_for_large_tables_change_nothing():
    body = "".join(f"{i},{i % 7}.5,{'cod' if i % 2 else 'ling'},{i % 9}\n" for i in range(LARGE + 5))
    table = read(f'id,w,fish,area\n{body}-1,"1,200.5", cod ,007\n-2,NA,#N/A,1\n\nTotal,9,,\n')
    assert table.records(LARGE + 5, LARGE + 9) == [
        {"id": -1, "w": 1200.5, "fish": "cod", "area": "007"},
        {"id": -2, "area": "1"},
    ]
    assert table.columns[2].labels.levels == ["ling", "cod"]
