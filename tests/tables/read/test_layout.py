import pytest

from ingesta.errors import InputError
from ingesta.tables.read.records import table_from_records
from ingesta.tables.table import Table
from tests.support import analyse_table, codes, rows
from tests.tables.read.saving import read, records

HEADER, BODY = "fish,length,weight\n", "cod,30,270\nling,52,800\ncod,41,690\n"
RECORDS = [
    {"fish": "cod", "length": 30, "weight": 270},
    {"fish": "ling", "length": 52, "weight": 800},
    {"fish": "cod", "length": 41, "weight": 690},
]


@pytest.mark.parametrize(
    ("above", "header_row"),
    [
        ("Survey of 2024\n", 2),
        ("Survey of 2024,,\n,,\n", 3),
        ("Survey, North Sea, spring\n\n", 3),
        ("Exported:,2024-06-14\nShip,Dana\nHauls,12\n", 4),
        ("# lengths, weights, and so on\n", 2),
        ("Who,Size,Size\n", 2),
    ],
)
def test_what_stands_above_the_header_is_left_out_with_a_note(above, header_row):
    table = read(above + HEADER + BODY)
    assert table.records(0, 9) == RECORDS
    assert table.row_numbers[0] == header_row + 1
    assert f"header is row {header_row}" in " ".join(table.notes)


@pytest.mark.parametrize(
    "below",
    [
        "Total,123,1760\n",
        "SUM:,,1760\nMean,41,586.7\n",
        ",123,1760\n",
        "\nGesamt,123,1760\n\n* weighed at sea\n",
        "Source: the institute, 2024\n",
        "All of the fish were weighed at sea,,\n",
        "\npreliminary,,\n",
        HEADER,
    ],
)
def test_what_stands_below_the_data_is_left_out_with_a_note(below):
    table = read(HEADER + BODY + below)
    assert table.records(0, 9) == RECORDS
    assert table.notes[-1].startswith("Left out")


@pytest.mark.parametrize("last", ["eel,,", "SE,20,90", "Total length,20,90", "#12,20,90", "n,20,90", "eel,#N/A,#N/A"])
def test_a_last_row_of_data_stays(last):
    assert len(read(HEADER + BODY + last)) == 4


def test_last_row_overrules_the_search_for_totals():
    text = HEADER + BODY + "Total,123,1760\n"
    assert [len(read(text, last_row=row)) for row in (3, 5)] == [2, 4]


def test_a_total_that_does_not_add_up_is_in_doubt():
    assert not read(HEADER + BODY + "Total,123,1760\n").warnings
    assert "not the sum" in read(HEADER + BODY + "Fish total,20,90\n").warnings[0]


def test_inline_rows_keep_a_total_but_warn_of_it():
    table = table_from_records(rows(fish=["cod", "ling", "Total"], weight=[1, 2, 3]))
    assert (len(table), len(table.warnings)) == (3, 1)


def test_subtotals_are_known_by_their_sums():
    text = HEADER + "cod,30,270\ncod,41,690\ncod Total,71,960\nling,50,700\nling,52,800\nling Total,102,1500\n"
    assert read(text + "Grand Total,173,2460\n").row_numbers.tolist() == [2, 3, 5, 6]


def test_a_label_that_data_share_is_kept():
    assert len(read("measure,cm\ntotal,30\nfork,28\nfork,35\ntotal,37\n")) == 4


def test_a_row_that_may_be_a_total_is_a_warning_in_every_analysis():
    table = Table.from_parquet(read("time,content\n1,1\n2,2\n4,4\n7,7\n").to_parquet())
    result = analyse_table("daily-ration/evacuation", table, digestion_time=5, interval="none")
    assert len(table) == 4
    assert "assumption" in codes(result)
    assert "like a total: row 5" in result["warnings"][0]["message"]


@pytest.mark.parametrize(
    "text",
    [
        '"","fish","length"\n"1","cod",30\n"2","ling",NA\n',
        '"fish"\t"length"\n"1"\t"cod"\t30\n"2"\t"ling"\tNA\n',
        '"fish" "length"\n"1" "cod" 30\n"2" "ling" NA\n',
    ],
)
def test_row_names_from_r_shift_no_header(text):
    assert records(text) == [{"column 1": 1, "fish": "cod", "length": 30}, {"column 1": 2, "fish": "ling"}]


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        (HEADER + ",mm,(kg)\n", ["fish", "length (mm)", "weight (kg)"]),
        (" fish ,w,w\n", ["fish", "w", "w (3)"]),
        ("fish,Body,Gut\n,w,w\n", ["fish", "Body w", "Gut w"]),
        ("fish,2023,2024\n", ["fish", "2023", "2024"]),
        ('fish,"total\nlength",\n', ["fish", "total length", "column 3"]),
    ],
)
def test_names(heading, names):
    table = read(heading + BODY)
    assert ([column.name for column in table.columns], len(table)) == (names, 3)


def test_blank_rows_and_columns_go():
    table = read(",,,\n,a,,b\n,1,,2\n, ,,\n,3,,4\n")
    assert (table.records(0, 9), table.row_numbers.tolist()) == ([{"a": 1, "b": 2}, {"a": 3, "b": 4}], [3, 5])


def test_a_first_row_of_words_among_numbers_is_data():
    assert len(read("a,b\n<0.1,trace\n1,2\n3,4\n5,7\n")) == 4


def test_a_file_without_a_header_loses_no_row_unsaid():
    with pytest.raises(InputError, match="header_row"):
        read("1,2\n3,4\n")
    assert records("1,2\n3,4\n", header_row=1) == [{"1": 3, "2": 4}]
    assert "looks like data" in read(BODY).warnings[0]


@pytest.mark.parametrize("header", ["content (mg)", "CONTENT [mg] ", "content_mg", "content \uff08mg\uff09"])
def test_a_unit_in_a_header_is_used(header):
    result = analyse_table("daily-ration/evacuation", read(f"time,{header}\n6:00,500\n"), digestion_time=24)
    plain = analyse_table("daily-ration/evacuation", read("time,content\n6:00,0.5\n"), digestion_time=24)
    assert result["estimates"] == plain["estimates"]
