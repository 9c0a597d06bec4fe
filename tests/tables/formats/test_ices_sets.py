"""ICES's files side by side, one at a time, and with names."""

import gzip

import pytest

from ingesta.errors import InputError, TooLargeError
from ingesta.settings import Limits
from ingesta.tables.read.archives import bundled
from tests.support import analyse, codes, refusal, value
from tests.tables.formats.ices_files import FILES, NAMES, saved_in
from tests.tables.read.saving import read, records, zipped


def together(files):
    return bundled(list(files.items()))[1]


def diet(paths, **request):
    return analyse("diet/composition", paths, interval="none", **request)


@pytest.mark.parametrize(
    "parts",
    [
        list(FILES.items()),
        [("blob", content) for content in FILES.values()],
        [(f"{name}.gz", gzip.compress(content)) for name, content in FILES.items()],
        [("set.zip", zipped(FILES)), ("Disclaimer.txt", b"Cite ICES.")],
    ],
    ids=["named", "all of one name", "gzip", "a zip beside a text"],
)
def test_several_files_read_as_their_zip_does(parts):
    assert records(bundled(parts)[1]) == records(zipped(FILES))


def test_the_files_of_an_upload_share_its_limit():
    packed = gzip.compress(b"a,b\n" + b"1,2\n" * 150_000)
    with pytest.raises(TooLargeError, match="when unpacked"):
        read(together({"a.gz": packed, "b.gz": packed}), Limits(max_upload_mb=1))


@pytest.mark.parametrize("name", FILES)
def test_one_file_alone_says_that_it_is_part_of_a_set(name):
    table = read(FILES[name])
    assert any("part of a set" in note for note in table.notes)
    assert bool(table.warnings) == (name == "prey.csv")
    table = read(FILES[name], format="table")
    assert not any("part of a set" in text for text in table.notes + table.warnings)


def test_a_set_without_its_prey_is_refused():
    with pytest.raises(InputError, match=r"its prey rows \(PreyInformation\.csv\) are not among them"):
        read(together({name: FILES[name] for name in ("fish.csv", "hauls.csv")}))


@pytest.mark.parametrize("column", ["predator", "predator_name", "predator_common_name"])
@pytest.mark.parametrize("cod", ["126436", "cod", "Gadus morhua"])
def test_a_filter_finds_the_usual_predators_by_id_or_name(tmp_path, column, cod):
    result = diet(saved_in(tmp_path), filter=[{"column": column, "values": [cod]}], group_by=["predator"])
    assert value(result, "stomachs", group={"predator": "126436"}) == 2
    assert {row["group"]["predator"] for row in result["estimates"]} == {"126436"}
    assert "filter_unmatched" not in codes(result)


def test_a_filter_excludes_by_name_too(tmp_path):
    result = diet(saved_in(tmp_path), filter=[{"column": "predator", "values": ["whiting"], "exclude": True}])
    assert value(result, "stomachs") == 3


def test_a_name_that_no_predator_has_is_not_passed_over(tmp_path):
    only = [{"column": "predator", "values": ["Whiting", "saithe"]}]
    result = diet(saved_in(tmp_path), filter=only)
    assert value(result, "stomachs") == 1
    assert any("No row has 'saithe'" in warning["message"] for warning in result["warnings"])


def test_a_name_stands_for_a_code_only_if_they_pick_the_same_rows():
    rows = [{"stomach": i, "prey": "crab", "site": "a", "site_name": name} for i, name in enumerate(["bay", "reef"])]
    assert "No row has 'bay'" in str(refusal("diet/composition", rows, filter=[{"column": "site", "values": ["bay"]}]))


def test_a_table_of_names_adds_columns_and_leaves_no_prey_nameless():
    rows = records(together(FILES | {"names.csv": NAMES}))
    assert [(row["prey"], row["prey_name"], row["prey_family"]) for row in rows[:5]] == [
        ("126417", "Clupea harengus", "Clupeidae"),
        ("126425", "Sprattus sprattus", "Clupeidae"),
        ("1066", "Crustacea", "Crustacea"),
        ("88", "88", "88"),
        ("empty", "empty", "empty"),
    ]
    assert [row["predator_common_name"] for row in rows[4:]] == ["cod", "whiting", "77"]


def test_a_diet_goes_by_id_unless_a_column_of_names_is_chosen(tmp_path):
    saved_in(tmp_path, FILES | {"names.csv": NAMES})
    cod = [{"column": "predator", "values": ["cod"]}]
    assert value(diet(tmp_path.glob("*.csv"), filter=cod), "percent_weight", term="126417") == pytest.approx(60)
    by_family = diet(tmp_path.glob("*.csv"), filter=cod, columns={"prey": "prey_family"})
    assert value(by_family, "percent_weight", term="Clupeidae") == pytest.approx(80)


@pytest.mark.parametrize(
    ("line", "words"), [(b"1066,Mollusca,Phylum,", "must not recur"), (b"crab,Cancer,Genus,", "must be a whole number")]
)
def test_a_faulty_table_of_names_is_refused(line, words):
    with pytest.raises(InputError, match=f"Row 5 of 'names.csv': 'aphia_id' {words}"):
        read(together(FILES | {"names.csv": NAMES + line}))
