"""Projects of Fish Bioenergetics 4.0 (FB4), against its user guide and against what its version 1.1.8 computes."""

import zipfile

import pytest

from ingesta.analyses.budget.fish.request import COEFFICIENTS, EQUATIONS
from ingesta.errors import InputError, TooLargeError
from ingesta.settings import Limits
from ingesta.tables.formats.fb4 import PARAMETERS
from ingesta.tables.read.files import ReadOptions, read_table
from tests.support import SHARED, analyse, needs_shared, numbers, value
from tests.tables.formats.fb4_project import files, zipped

PATH = "budget/fish"
EXAMPLES = SHARED / "data/formats/fb4_examples.zip"
REQUEST = {"group_by": ["run"], "interval": "none", "series": False}
# FB4 gives this food and final weight for the simulated project.
FB4 = {
    "spring": (63.99409238, 46.3861756),
    "summer": (93.48908058, 70.00002772),
    "again": (183.8808625, 106.3961621),
    "cool": (55.53057731, 48.78105028),
    "grams": (48, 42.8180909),
    "trout": (45, 34.69923278),
}


@pytest.fixture
def run(tmp_path):
    def run(texts, encoding="utf-8", **request):
        (tmp_path / "project.zip").write_bytes(zipped(texts, encoding))
        return analyse(PATH, tmp_path / "project.zip", **REQUEST | request)

    return run


def of(result, run, name):
    return value(result, name, group={"run": run})


def said(result):
    return " ".join(row["message"] for row in result["warnings"])


def without(texts, *names):
    return {name: text for name, text in texts.items() if name not in names}


def test_every_option_gives_what_fb4_does(run):
    result = run(files())
    for name, expected in FB4.items():
        found = [of(result, name, each) for each in ("total_consumption", "final_weight")]
        assert found == pytest.approx(expected, rel=3e-6), name
    assert value(result, "consumption_by_prey", group={"run": "grams"}, term="räka") == pytest.approx(
        0.8 * sum(0.9 - 0.6 * day / 119 for day in range(60))
    )
    assert numbers(run(files(), **result["request"])) == numbers(result)


def test_each_fraction_dies_over_its_stretch_within_the_run(run):
    result, alive = run(files()), 5000
    # The 0.3 of the last day closes the file, and counts for one day of the sixty.
    shares = {
        "spring": 0.9 * 0.95 * 0.8,
        "summer": 0.95 ** (59 / 60) * 0.7 ** (1 / 60) * 0.8,
        "again": 0.9 * 0.95 * 0.8,
    }
    # FB4 subtracts the product of the two daily rates, which costs it a few fish.
    for (name, share), eaten in zip(shares.items(), (279084.9278, 260698.2974, 383375.3649), strict=True):
        alive *= share
        assert of(result, name, "final_abundance") == pytest.approx(alive)
        assert of(result, name, "cohort_consumption") == pytest.approx(eaten, rel=1e-3)
    assert "whole fraction dies within the run" in said(result)


def windows(texts):
    design = (
        texts["design.csv"].replace("Main Inputs/", "C:\\FB4\\main inputs\\").replace("Sub-Models/", ".\\Sub-Models\\")
    )
    return {name: text.replace("\n", "\r\n") for name, text in (texts | {"design.csv": design}).items()}


@pytest.mark.parametrize(
    ("saved", "encoding"),
    [
        (lambda texts: {f"My work/FB4-master/{name}": text for name, text in texts.items()}, "utf-8-sig"),
        (lambda texts: {name.replace("design", "plans/2026 runs"): text for name, text in texts.items()}, "utf-16"),
        (lambda texts: {name.rpartition("/")[2]: text for name, text in texts.items()}, "utf-8"),
        (
            lambda texts: {name.replace("ö", "o\u0308"): text.replace("\n", "\r") for name, text in texts.items()},
            "utf-8",
        ),
        (lambda texts: {name.replace("_official", " mine"): text for name, text in texts.items()}, "utf-8"),
        (lambda texts: texts | {"old/Main Inputs/diet.csv": "x", "log.csv": "fit.to,T_File,Diet_prop_File\n"}, "utf-8"),
        (lambda texts: texts | {"Main Inputs/body.csv": "day;predator\n1;4200,0\n120;4800,0\n"}, "utf-8"),
        (windows, "cp1252"),
    ],
)
def test_folders_names_and_encodings_change_nothing(run, saved, encoding):
    assert numbers(run(saved(files()), encoding)) == numbers(run(files()))


@pytest.mark.parametrize(
    ("line", "changes", "words"),
    [
        ({"calc.nut": "TRUE"}, {}, "'calc.nut' is TRUE in 1 run"),
        ({"calc.contaminant": "T"}, {}, "does not model contaminants"),
        ({"Species_txt": "Trout"}, {}, "the number was followed"),
        ({}, {"Main Inputs/prey.csv": "day,fry,räka\n1,2800,3900\n120,3300,4400\n"}, "matched by position"),
        ({}, {"Main Inputs/body.csv": "day,predator\n1,4100\n1,4300\n120,4800\n"}, "averaged"),
        ({}, {"Main Inputs/body.csv": "day,predator\n0,4200\n1,4200\n120,4800\n"}, "starts on day 0"),
        ({}, {"Main Inputs/body.csv": "day,a,b\n1,4200,5000\n120,4800,5000\n"}, "not 'b'"),
        ({"calc.pop_mort": "TRUE"}, {"Sub-Models/deaths.csv": "day,natural,seals\n1,0,0.2\n120,0,0.2\n"}, "'seals'"),
        ({"T_File": "elsewhere/sjö.csv"}, {}, "was read in its place"),
    ],
)
def test_what_fb4_passes_over_is_named(run, line, changes, words):
    plain, result = run(files({})), run(files(line) | changes)
    assert not plain["warnings"]
    assert words in said(result)
    assert of(result, "perch", "final_weight") == pytest.approx(of(plain, "perch", "final_weight"))


@pytest.mark.parametrize(
    ("line", "changes", "words"),
    [
        ({"fit.to": "Length"}, {}, "Row 2 of 'design.csv': 'fit.to' must be"),
        ({"fit.to.value": "NA"}, {}, "'fit.to.value' is needed"),
        ({"Initial_W": "NA"}, {}, "needed in the first run"),
        ({"Species_Num": 3}, {}, "one of the 2 species"),
        ({"calc.spawn": "maybe"}, {}, "TRUE or FALSE"),
        ({"Use_Thermoregulation": "TRUE"}, {}, "'Thermoregulation_Temp' is needed"),
        ({"T_File": "lost.csv"}, {}, "For row 2 of 'design.csv': The zip has no file 'lost.csv'"),
        ({"Pred_E_File": "NA"}, {}, "'Pred_E_File' must name a file"),
        ({"Diet_File": "diet.csv"}, {"old/diet.csv": "x"}, "could be"),
        ({"Last_day": 121}, {}, "does not cover day 121"),
        ({}, {"Main Inputs/prey.csv": "day,fry\n1,2800\n120,3300\n"}, "has 1 prey"),
        ({}, {"Main Inputs/diet.csv": "day,a,b\n1,90,10\n120,30,70\n"}, "not percent"),
        ({}, {"Main Inputs/body.csv": "day,a\n1,4200\n60,fat\n120,4800\n"}, "Row 3 of 'Main Inputs/body.csv'"),
        ({"calc.pop_mort": "TRUE"}, {"Sub-Models/deaths.csv": "day,M\n1,0.1\n120,0.1\n"}, "'natural' and 'fishing'"),
    ],
)
def test_a_faulty_project_is_refused_with_its_file_and_cause(run, line, changes, words):
    with pytest.raises(InputError) as caught:
        run(files(line) | changes)
    assert words in str(caught.value)


def test_files_that_fb4_would_not_open_need_not_be_there(run):
    trout = {"Species_Num": 2, "Species_txt": "Trout"}
    assert numbers(run(without(files(trout), "Main Inputs/body.csv"))) == numbers(run(files(trout)))
    assert "`predator_energy_density` had no effect" in said(run(files(trout)))
    assert numbers(run(without(files({}), "Main Inputs/shells.csv", "Sub-Models/roe.csv"))) == numbers(run(files({})))


def test_without_its_parameter_table_a_project_names_presets(run):
    result = run(without(files({"Species_txt": "Yellow perch (adult)"}), "Parameters_official.csv"))
    assert numbers(result) == numbers(run(files({})))
    assert "'Species_txt'" in said(result)


@pytest.mark.parametrize(("gap", "number"), [("\n", 2), (",,,\n", 3)])
def test_species_are_counted_as_r_counts_rows(run, gap, number):
    texts = files({"Species_Num": number, "Species_txt": "Trout"})
    texts["Parameters_official.csv"] = texts["Parameters_official.csv"].replace("Trout", gap + "Trout")
    assert numbers(run(texts)) == numbers(run(files({"Species_Num": 2, "Species_txt": "Trout"})))


def test_a_run_that_fails_takes_only_its_successors_along(run):
    lines = [{"Run_Name": "a", "fit.to": "Weight", "fit.to.value": 9e4}, {"Run_Name": "b", "Initial_W": "NA"}, {}]
    result = run(files(*lines))
    assert {row["group"]["run"] for row in result["estimates"]} == {"perch"}
    assert "which has no `final_weight`" in said(result)
    result = run(files(), filter=[{"column": "run", "values": ["spring", "again"]}])
    assert "not among those that are run" in said(result)


def test_one_of_several_designs_is_chosen_by_sheet(run):
    texts = files() | {"other.csv": files({})["design.csv"]}
    with pytest.raises(InputError, match="Set `sheet`"):
        run(texts)
    assert numbers(run(texts, reading={"sheet": "other"})) == numbers(run(files({})))
    for options, header in (({"sheet": "diet"}, "day"), ({"sheet": "other", "format": "table"}, "Run_Name")):
        assert read_table(zipped(texts), "a.zip", ReadOptions(**options), Limits()).columns[0].name == header
    with pytest.raises(InputError, match="no design file"):
        run(without(files(), "design.csv"), reading={"format": "fb4"})


def test_a_designs_own_columns_are_labels(run):
    result = run(files({"temperature": 30}), group_by=["design_temperature"])
    assert value(result, "final_weight") == of(run(files({})), "perch", "final_weight")


def test_many_runs_cannot_multiply_a_series_beyond_the_limit():
    texts = files(*[{}] * 200) | {"Main Inputs/Sjö.csv": "day,t\n" + "".join(f"{day},9\n" for day in range(1, 999))}
    with pytest.raises(TooLargeError, match="each run holds its series"):
        read_table(zipped(texts), "a.zip", ReadOptions(), Limits(max_upload_mb=1))


def test_a_project_brings_every_parameter_that_the_model_has():
    assert set(PARAMETERS) == set(EQUATIONS | COEFFICIENTS)


def test_a_stored_project_runs_as_the_file_does(service, run):
    stored = service.client.post("/v1/datasets", files={"file": ("project.zip", zipped(files()))}).json()
    assert stored["rows"] == len(FB4)
    assert numbers(service.analyse(PATH, dataset_id=stored["id"], **REQUEST)) == numbers(run(files()))


@needs_shared
def test_the_examples_match_the_user_guide(run):
    with zipfile.ZipFile(EXAMPLES) as archive:
        texts = {name: archive.read(name).decode("latin-1") for name in archive.namelist()}
    as_saved = analyse(PATH, EXAMPLES, **REQUEST)
    # The guide's text differs from the saved files in three inputs.
    warmer, design = "Main Inputs/Temperature_plus_2C.csv", "FB4_Design_Examples_1-4.csv"
    texts[warmer] = texts[warmer].replace("\n30,5", "\n30,6")
    before, _, after = texts[design].replace("0.491553", "0.49").rpartition("Temperature.csv")
    as_guided = run(texts | {design: f"{before}Temperature_Example_4.csv{after}"}, "latin-1")
    names = {row["group"]["run"].split()[1]: row["group"]["run"] for row in as_saved["estimates"]}
    # These are p, food and final weight. The guide cuts its figures short, so they hold to their last digit.
    guide = {
        "1": ("0.3383", "498.62", "122"),
        "1A": ("0.262", "303", "65"),
        "1B": ("0.329", "398", "65"),
        "1C": ("0.219", "265", "65"),
        "2A": ("0.311", "126", "150"),
        "2B": ("0.293", "316", "150"),
        "2C": ("0.247", "179", "150"),
        "3A": ("0.49", "1713", "660"),
        "3B": ("0.49", "2175", "808"),
        "3C": ("0.42", "1713", "619"),
        "3D": ("0.39", "1542", "551"),
    }
    for example, printed in guide.items():
        for name, text in zip(("proportion_of_max", "total_consumption", "final_weight"), printed, strict=True):
            step = 10 ** -len(text.partition(".")[2])
            assert -step / 2 <= of(as_guided, names[example], name) - float(text) < step, (example, name)
    assert of(as_guided, names["4"], "cohort_consumption") == pytest.approx(10_271_108, rel=1e-5)
    assert int(of(as_guided, names["4"], "final_abundance")) == 1126
    # FB4 itself gives these from the files as they are saved.
    for example, weight in {"3B": 811.2496956, "3C": 622.5948668, "3D": 554.4679795}.items():
        assert of(as_saved, names[example], "final_weight") == pytest.approx(weight, rel=1e-6)
    assert of(as_saved, names["4"], "cohort_consumption") == pytest.approx(12_454_194.48, rel=1e-5)
