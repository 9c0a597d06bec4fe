"""Made-up files, each with the traps that real ones have."""

import io
import zipfile

import pytest

from ingesta.errors import InputError
from ingesta.settings import Limits
from ingesta.tables.read.files import ReadOptions, read_table
from tests.support import analyse

PREDATORS = (
    "tblUploadID,tblHaulID,tblPredatorInformationID,AphiaIDPredator,IndWgt,Length,Number,Regurgitated,StomachEmpty"
)
PREY = "tblUploadID,tblHaulID,tblPredatorInformationID,tblPreyInformationID,AphiaIDPrey,Count,UnitWgt,Weight"
HAULS = "tblUploadID,tblHaulID,Year,Month,Day,Time,ICESrectangle"
EXCHANGE = (
    "sample_id,fish_id,pred_name,pred_l,time,temp,n_food,n_regur,n_skel,n_empty,"
    "prey_name,digest,prey_w_meth,prey_n,prey_w"
)
NEFSC = "cruise6,station,svspp,pdid,pdsex,pdlen,pdwgt,declon,hour,minute,pynam,pyamtw"


def csv(header, *lines):
    return "\n".join([header, *lines]).encode()


def read(content, **options):
    return read_table(content, "upload", ReadOptions(**options), Limits())


def ices(predators, prey=("1,1,1,1,500,1,g,1",), hauls=("1,1,2022,2,28,0727,40F6",), **options):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, header, lines in (("a", PREDATORS, predators), ("b", PREY, prey), ("c", HAULS, hauls)):
            archive.writestr(f"{name}.csv", csv(header, *lines))
    return read(buffer.getvalue(), **options)


def cells(table, *names):
    return [tuple(map(row.get, names)) for row in table.records(0, len(table))]


def noted(table, words):
    return any(words in note for note in table.notes)


def test_ices_keeps_each_kind_of_empty_stomach_once():
    table = ices(
        [
            "1,1,1,9,270,30,1,,",
            "1,1,2,9,270,30,1,,1",
            "1,1,3,9,270,30,1,,",
            "1,1,4,9,270,30,1,,",
            "1,1,5,9,270,30,1,1,",
        ],
        [
            "1,1,1,1,500,9999,mg,1500",
            "1,1,1,2,,,g,0.25",
            "1,1,1,3,,,,",
            "1,1,1,4,600,2,,",
            "1,1,3,5,,,,",
            "1,1,3,6,,,,",
        ],
    )
    assert cells(table, "stomach", "prey", "prey_weight", "prey_number", "state") == [
        ("1", "500", 1.5, None, "food"),
        ("1", "unidentified", 0.25, None, "food"),
        ("1", "600", None, 2, "food"),
        ("2", "empty", 0, None, "empty"),
        ("3", "empty", 0, None, "empty"),
        ("4", "empty", 0, None, "no prey row"),
        ("5", "empty", 0, None, "regurgitated"),
    ]
    assert set(cells(table, "time", "date", "quarter")) == {("07:27", "2022-02-28", 1)}


def test_ices_neither_doubles_nor_loses_a_fish_when_the_files_disagree():
    fish = "1,1,1,9,270,30,1,,"
    hauls = ["1,1,2022,2,30,9999,46000000000"] * 2
    table = ices([fish, fish, "2,7,1,9,80,20,1,,"], ["1,1,1,1,500,1,g,2"] * 2 + ["1,1,8,2,500,1,g,3"], hauls)
    assert cells(table, "stomach", "prey_weight", "rectangle", "time", "date") == [
        ("1/1/1", 2, "46E9", None, None),
        ("2/7/1", 0, None, None, None),
        ("1/1/8", 3, "46E9", None, None),
    ]
    assert all(noted(table, words) for words in ("exact repeat", "predators' file lacks", "lacks the haul"))
    with pytest.raises(InputError, match=r"Row 3 of 'a\.csv': 'tblPredatorInformationID' must differ"):
        ices([fish, "1,1,1,9,80,20,1,,"])


@pytest.mark.parametrize(
    ("predators", "expected"),
    [
        (["1,1,1,9,,30,1,0,", "1,1,2,9,,30,1,1,"], [(1, 1, 0), (1, 0, 1)]),
        (["1,1,1,9,,30,1,1,", "1,1,2,9,,30,1,2,"], [(1, 1, 0), (1, 0, 1)]),
        (["1,1,1,9,,30,10,2,3", "1,1,2,9,,30,4,1,3"], [(10, 5, 2), (4, 0, 1)]),
        (["1,1,1,9,270,30,5,,"], [(5, 5, 0)]),
        (["1,1,1,9,270,30,2,,", "1,1,2,9,270,30,2,,1"], [(1, 1, 0), (1, 0, 0)]),
        (["1,1,1,9,270,30,2,,", "1,1,2,9,270,30,2,,1", "1,1,3,9,270,30,1,1,1"], [(1, 1, 0), (1, 0, 0), (1, 0, 1)]),
        (["1,1,1,9,270,30,2,,", "1,1,2,9,270,30,2,1,1"], [(1, 1, 0), (1, 0, 1)]),
        (["1,1,1,9,,30,2,,", "1,1,2,9,,30,2,1,1"], [(2, 2, 0), (2, 0, 1)]),
    ],
    ids=[
        *("flags", "1 is intact", "pools", "a pool with a mean weight", "Number that is no pool"),
        *("both flags on another fish", "both flags on that fish", "a pool of one of each"),
    ],
)
def test_ices_counts_are_read_by_upload(predators, expected):
    assert cells(ices(predators), "stomachs", "stomachs_with_food", "regurgitated") == expected


def test_an_upload_whose_stomachs_may_never_have_been_opened_is_doubted():
    table = ices([f"1,1,{fish},9,270,30,1,0," for fish in range(1, 31)])
    assert "upload 1" in table.warnings[0]


def test_suspect_sizes_are_marked_and_corrected_only_when_asked():
    sound, in_kg = "1,1,1,9,270,30,1,,", "3,1,4,9,0.27,30,1,,"
    in_mm, large_or_small = ["2,1,2,9,270,300,1,,", "2,1,3,9,,250,1,,"], "4,1,5,8,10,100,1,,"
    predators, names = [sound, *in_mm, in_kg, large_or_small], ("predator_length", "predator_weight", "suspect_units")
    table = ices(predators)
    assert cells(table, *names) == [
        (30, 270, "none"),
        (300, 270, "length in mm"),
        (250, None, "length in mm"),
        (30, 0.27, "weight in kg"),
        (100, 10, "length or weight"),
    ]
    assert "`correct_units`" in table.warnings[0]
    assert cells(ices(predators, correct_units=True), *names) == [
        (30, 270, "none"),
        (30, 270, "none"),
        (25, None, "none"),
        (30, 270, "none"),
        (100, 10, "length or weight"),
    ]


def test_an_exchange_file_gives_pools_centimetres_and_clock_times():
    content = csv(
        EXCHANGE,
        "s1,1,cod,225,727,70,3,2,1,4,sprat,1,p,1,8",
        "s1,1,cod,225,727,70,3,2,1,4,sprat,1,p,3,8",
        "s1,1,cod,225,727,70,3,2,1,4,crab,1,r,1,5",
        "s1,1,cod,225,727,70,3,2,1,4,crab,1,r,1,5",
        "s1,2,cod,550,5,20,0,0,1,0,herring,2,r,1,0.5",
    )
    table = read(content)
    assert cells(table, "prey", "prey_weight") == [("sprat", 2), ("sprat", 6), ("crab", 5), ("crab", 5), ("empty", 0)]
    names = ("time", "predator_length", "stomachs", "stomachs_with_food", "regurgitated", "temperature")
    assert cells(table, *names)[3:] == [("07:27", 22.5, 10, 3, 2, 70), ("00:05", 55, 1, 0, 0, 20)]
    assert table.row_numbers.tolist() == [2, 3, 4, 5, 6]
    corrected = read(content, correct_units=True)
    assert (cells(corrected, "temperature")[3:], corrected.warnings) == ([(7,), (2,)], [])


def test_an_exchange_file_may_have_the_long_headers_semicolons_and_decimal_commas():
    header = (
        "Sample_ID;SampleNo(FishID);Predator_LatinName;Stomach_WithFood;Stomach_Regurgitated;"
        "Stomach_WithSkeletalRemains;Stomach_Empty;Prey_LatinName;Prey_Weight"
    )
    assert cells(read(csv(header, "a;1;cod;1;0;0;0;sprat;1,25")), "stomach", "prey_weight") == [("a/1", 1.25)]


def test_nefsc_tells_fish_of_one_id_apart():
    lines = ["202102,10,73,1,1,40,640,70.5,8,5,EMPTY,0", "202102,10,73,1,2,40,640,70.5,8,5,BLOWN,NA"]
    table = read(csv(NEFSC, *lines, "202102,10,73,1,2,41,0,70.5,8,5,KRILL,2"))
    assert len(set(cells(table, "stomach"))) == 3
    assert cells(table, "state", "predator_weight", "longitude", "time") == [
        ("empty", 640, -70.5, "08:05"),
        ("regurgitated", 640, -70.5, "08:05"),
        ("food", None, -70.5, "08:05"),
    ]


def test_afsc_code_0_is_empty_and_count_0_is_unknown():
    table = read(csv("Hauljoin,Predjoin,Prey_nodc,Prey_cnt,Prey_twt", "1,1,0,0,0", "1,2,6.169e+09,0,1.5"))
    assert cells(table, "prey", "prey_weight", "prey_number") == [("empty", 0, None), ("6169000000", 1.5, None)]


def test_other_tables_are_left_alone():
    assert cells(read(csv(HAULS, "1,1,2022,2,28,0727,40F6")), "Time") == [("0727",)]
    assert cells(read(csv(NEFSC, "1,1,1,1,1,40,640,70.5,8,5,EMPTY,0"), format="table"), "declon") == [(70.5,)]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (csv("cruise6,station,svspp,pdid,pdsex,pdlen,pynam", "1,1,1,1,1,1,a"), {"format": "nefsc"}, "'pyamtw'"),
        (csv(PREDATORS, "1,1,1,9,270,30,1,0,0"), {"format": "ices"}, "prey rows cannot be found"),
        (csv(NEFSC, "1,1,1,1,1,40,640,70.5,8,5,KRILL,trace"), {}, "Row 2 of 'upload': 'pyamtw' must be a number"),
        (csv(NEFSC, "1,1,1,,1,40,640,70.5,8,5,KRILL,1"), {}, "'pdid' is needed"),
        (csv(EXCHANGE, "s,1,cod,225,727,7,0,0,0,0,sprat,1,r,1,8"), {}, "'n_food' must be above 0"),
        (csv(EXCHANGE, "s,1,cod,225,727,7,1,-1,0,0,sprat,1,r,1,8"), {}, "'n_regur' must not be negative"),
    ],
)
def test_a_faulty_file_is_refused(content, options, words):
    with pytest.raises(InputError, match=words):
        read(content, **options)


def test_an_unknown_unit_of_weight_is_refused():
    with pytest.raises(InputError, match="'UnitWgt' must be 'g', 'mg' or 'kg', but is 'ml'"):
        ices(["1,1,1,9,270,30,1,,"], ["1,1,1,1,500,1,ml,1"])


def test_the_formats_say_what_each_catch_counts():
    header = "sample_id,fish_id,pred_name,pred_ll,pred_lu,pred_cpue,n_food,n_regur,n_skel,n_empty,prey_name,prey_w"
    exchange = read(csv(header, "a,1,cod,200,250,4,1,0,0,0,crab,1", "b,1,cod,250,300,4,1,0,0,0,crab,1"))
    assert cells(exchange, "catch_class") == [("cod/200/250",), ("cod/250/300",)]
    fish = ("1,1,73,1,1,50,1200,70,7,27,CRAB,1,4", "1,1,74,1,1,50,1200,70,7,27,CRAB,1,4")
    assert cells(read(csv(NEFSC + ",catnum", *fish)), "catch_class") == [("73",), ("74",)]


def test_nefsc_gives_the_number_at_length_and_a_class_for_each_catch_that_was_counted():
    fish = ("1,1,72,1,1,10,7,70,7,27,CRAB,1,99,0", "1,1,15,1,2,80,2000,70,7,27,CRAB,1,0,2")
    table = read(csv(NEFSC + ",numlen,catsex", *fish))
    assert cells(table, "number_at_length", "numlen", "catch_class") == [(99, 99, "72"), (None, 0, "15/2")]


def test_nefsc_fish_that_were_not_examined_are_neither_fed_nor_empty():
    fish = [f"1,1,73,{i},1,50,1200,70,7,27,{prey}" for i, prey in enumerate(["Preserved,3", "CRAB,10", "EMPTY,0", ","])]
    table = read(csv(NEFSC, *fish[:3]))
    assert cells(table, "prey", "prey_weight") == [("CRAB", 10), ("empty", 0)]
    assert (table.row_numbers.tolist(), table.warnings) == ([3, 4], [])
    assert noted(table, "1 row whose pynam is PRESERVED")
    table = read(csv(NEFSC, *fish))
    assert len(table) == 2
    assert "'pynam' is blank for 1 fish" in table.warnings[0]
    with pytest.raises(InputError, match="No stomach in the `file` was examined"):
        read(csv(NEFSC, fish[0]))


def test_afsc_specimen_numbers_restart_with_each_haul_and_species():
    lines = ["1,881,1,61,2", "1,881,1,62,3", "1,882,1,61,4", "2,881,1,0,0"]
    table = read(csv("Hauljoin,Pred_nodc,Pred_specn,Prey_nodc,Prey_twt", *lines))
    assert cells(table, "stomach") == [("1/881/1",), ("1/881/1",), ("1/882/1",), ("2/881/1",)]
    with pytest.raises(InputError, match="'Predjoin'"):
        read(csv("Hauljoin,Pred_specn,Prey_nodc,Prey_twt", "1,1,61,2"), format="afsc")


def test_afsc_hours_are_warned_of_only_where_they_place_the_sun(tmp_path):
    header = "Hauljoin,Predjoin,Prey_nodc,Prey_twt,Start_hour,Rlat,Rlong,Year,Month,Day"
    lines = [f"{h},{h}{i},{61 + (i < h % 7)},1,{h},54,-165,2024,6,10" for h in (2, 9, 12, 15, 18) for i in range(8)]
    (path := tmp_path / "diets.csv").write_bytes(csv(header, *lines))
    assert noted(read(path.read_bytes()), "set `utc_offset`")

    def is_warned(analysis, **request):
        return any("utc_offset" in each["message"] for each in analyse(analysis, path, **request)["warnings"])

    assert is_warned("diet/diel", models=["periods"])
    assert not is_warned("diet/diel", models=["periods"], utc_offset=-8)
    assert not is_warned("diet/composition", interval="none")


COUNTS = "sample_id,fish_id,pred_name,n_tot,n_food,n_regur,n_skel,n_empty,prey_name,prey_w"


def test_an_exchange_files_codes_are_missing_and_prey_lengths_fall_back_on_their_limits():
    table = read(
        csv(
            COUNTS + ",prey_n,pred_l,pred_ll,pred_lu,pred_cpue,temp,lat,lon,prey_l,prey_ll,prey_lu",
            "-9,1,cod,1,1,0,0,0,sprat,-9.99e2,\u22129,9999,200,250,-99,-9.0,-99,-9,9999,80,100",
            "b,1,cod,1,1,0,0,0,sprat,9999,99,-9,1200,9999,9999,-1,54,-9,85,80,100",
            "b,1,cod,1,1,0,0,0,crab,1,1,-9,1200,9999,9999,-1,54,-9,-9,9999,9999",
        )
    )
    assert cells(table, "stomach", "prey_weight", "prey_number", "predator_length", "prey_length") == [
        ("-9/1", None, None, 22.5, 9),
        ("b/1", 9999, 99, None, 8.5),
        ("b/1", 1, 1, None, None),
    ]
    assert cells(table, "catch", "temperature", "latitude", "longitude")[:2] == [(None,) * 4, (9999, -1, 54, -9)]
    assert noted(table, "1 in 'prey_w'")


def test_an_exchange_files_missing_count_never_turns_food_into_remains():
    table = read(csv(COUNTS, "a,1,cod,10,-9,2,0,3,sprat,8", "b,1,cod,-9,4,-9,-9,1,sprat,5"))
    assert cells(table, "stomachs", "stomachs_with_food", "prey_weight") == [(10, 5, 8), (5, 4, 5)]
    with pytest.raises(InputError, match="'n_food' is needed where food is listed"):
        read(csv(COUNTS, "a,1,cod,-9,-9,2,0,3,sprat,8"))
