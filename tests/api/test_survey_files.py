"""Real survey files from upload to diet and intake. What is expected is counted from the raw files with `csv`."""

import csv
import io
import zipfile
from collections import defaultdict
from math import exp, sqrt

import pytest

from ingesta.tables.formats.ices_names import PREDATORS
from tests.support import SHARED, analyse, estimate, needs_shared, value

pytestmark = needs_shared
FILES = SHARED / "data/formats"
INTAKE = {"evacuation": {"preset": "andersen_cod"}, "constants": {"energy_density": 4.5}, "interval": "wald"}
ICES_COD = {"column": "predator", "values": ["126436"]}


def raw(name):
    with (FILES / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def grams(text):
    return 0.0 if text == "NA" else float(text)


def stored_rows(service, dataset):
    """Through a derived copy, whose file is the converted table."""
    kept = ["stomach", "stomachs", "prey_weight", "predator_length", "predator_weight", "temperature"]
    kept = [column["name"] for column in dataset["columns"] if column["name"] in kept]
    copy = derive(service, {"dataset_id": dataset["id"], "columns": kept})
    return list(csv.DictReader(io.StringIO(service.client.get(f"/v1/datasets/{copy['id']}/file").text)))


def derive(service, *sources, **request):
    answer = service.client.post("/v1/datasets/derive", json={"sources": sources, **request})
    assert answer.status_code == 201, answer.text
    return answer.json()


def check_counts_and_diet(service, dataset, fish, weights, prey):
    """`weights` are the raw file's grams by prey."""
    rows = stored_rows(service, dataset)
    assert sum({row["stomach"]: int(row["stomachs"]) for row in rows}.values()) == fish
    assert sum(float(row["prey_weight"] or 0) for row in rows) == pytest.approx(sum(weights.values()), rel=1e-10)
    unweighted = {"catch": "", "number_at_length": ""}
    diet = service.analyse("diet/composition", dataset_id=dataset["id"], columns=unweighted, interval="none")
    assert value(diet, "stomachs") == fish
    assert value(diet, "percent_weight", term=prey) == pytest.approx(100 * weights[prey] / sum(weights.values()))
    assert all(role == header for role, header in diet["request"]["columns"].items() if header)
    return rows


@pytest.fixture(scope="module")
def ices(service):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in (FILES / "ices").iterdir():
            archive.write(path, path.name)
    return service.upload(buffer.getvalue(), "stomachs.zip", correct_units="true")


@pytest.fixture(scope="module")
def cod_1991(service):
    return service.upload((FILES / "cod_stom_1991.csv").read_bytes(), correct_units="true")


@pytest.fixture(scope="module")
def temperatures(service):
    dataset = service.upload((FILES / "temperature.csv").read_bytes())
    return {"dataset_id": dataset["id"], "rename": {"Temp": "temperature"}, "keys": ["rectangle", "quarter"]}


def test_ices_counts_diet_and_corrected_sizes(service, ices):
    weights = defaultdict(float)
    for row in raw("ices/PreyInformation.csv"):
        weights[row["AphiaIDPrey"]] += grams(row["Weight"]) / (1000 if row["UnitWgt"] == "mg" else 1)
    predators = {row["tblPredatorInformationID"]: row for row in raw("ices/PredatorInformation.csv")}
    assert len(predators) == 8886
    country = {row["tblUploadID"]: row["Country"] for row in raw("ices/File_information.csv")}
    for row in check_counts_and_diet(service, ices, 8886, weights, "126417"):
        fish = predators[row["stomach"]]
        origin = country[fish["tblUploadID"]]
        assert abs(float(row["predator_length"]) - float(fish["Length"]) / (10 if origin == "BE" else 1)) < 1e-9
        assert abs(float(row["predator_weight"]) - float(fish["IndWgt"]) * (1000 if origin == "DK" else 1)) < 1e-6


def test_ices_cod_eat_the_published_ration_except_where_no_stomach_is_described(service, ices, temperatures):
    cod = derive(service, {"dataset_id": ices["id"], "filter": [ICES_COD]}, temperatures)

    def intake(countries, *more, **constants):
        conditions = [{"column": "country", "values": countries}, *more]
        request = INTAKE | {"constants": INTAKE["constants"] | constants}
        return service.analyse("daily-ration/by-prey", dataset_id=cod["id"], filter=conditions, **request)

    assert 0.8 < value(intake(["DE", "DK", "NL"]), "daily_ration_percent") < 1.5
    # The table of temperatures hardly reaches the Kattegat.
    sweden = intake(["SE"], temperature=8)
    assert value(sweden, "daily_ration_percent") < 0.4
    assert any("never examined" in warning["message"] for warning in sweden["warnings"])
    examined = {"column": "tblUploadID", "values": [12692, 12693, 12698, 12699, 12705, 12706, 12707]}
    assert 0.8 < value(intake(["SE"], examined, temperature=8), "daily_ration_percent") < 1.5


def test_ices_names_give_the_cods_diet_by_family():
    names = {row["aphia_id"]: row for row in raw("ices_names.csv")}
    assert all(names[str(key)]["scientific_name"] == name for key, (name, _) in PREDATORS.items())
    cod = [row for row in raw("ices/PreyInformation.csv") if row["AphiaIDPredator"] == "126436"]
    weights = defaultdict(float)
    for row in cod:
        family = names.get(row["AphiaIDPrey"], {}).get("family")
        weights[family] += grams(row["Weight"]) / (1000 if row["UnitWgt"] == "mg" else 1)
    files, only = [*(FILES / "ices").iterdir(), FILES / "ices_names.csv"], [{"column": "predator", "values": ["cod"]}]
    diet = analyse("diet/composition", files, filter=only, columns={"prey": "prey_family"}, interval="none")
    assert value(diet, "stomachs") == sum(
        row["AphiaIDPredator"] == "126436" for row in raw("ices/PredatorInformation.csv")
    )
    assert value(diet, "percent_weight", term="Clupeidae") == pytest.approx(
        100 * weights["Clupeidae"] / sum(weights.values())
    )


def test_1991_counts_and_diet(service, cod_1991):
    rows, weights = raw("cod_stom_1991.csv"), defaultdict(float)
    for row in rows:
        weights[row["prey_name"]] += float(row["prey_w"]) * (row["n_food"] != "0")
    assert sum({row["sample_id"]: int(row["n_tot"]) for row in rows}.values()) == 9660
    stored = check_counts_and_diet(service, cod_1991, 9660, weights, "Clupea harengus")
    assert [float(row["temperature"] or 0) for row in stored] == [grams(row["temp"]) / 10 for row in rows]


def test_1991_ration_matches_a_calculation_from_the_raw_file(service, cod_1991):
    records, content = {}, defaultdict(float)
    for row in raw("cod_stom_1991.csv"):
        if row["pred_l"] == "450":
            records[row["sample_id"]] = row
            content[row["sample_id"]] += float(row["prey_w"])
    rate, evacuated = 0.00224 * 45**1.3 * exp(0.083 * 8) * 4.5**-0.85, 0.0
    for key, row in records.items():
        if fed := int(row["n_food"]):
            evacuated += (fed + int(row["n_regur"])) * rate * sqrt(content[key] / fed) * (0.85 if fed > 1 else 1)
    request = INTAKE | {"constants": {"energy_density": 4.5, "temperature": 8}, "columns": {"time": "", "catch": ""}}
    only = [{"column": "predator_length", "values": [45]}]
    result = service.analyse("daily-ration/by-prey", dataset_id=cod_1991["id"], filter=only, **request)
    expected = 24 * evacuated / sum(int(row["n_tot"]) for row in records.values())
    assert value(result, "daily_ration") == pytest.approx(expected)


def test_1991_rations_are_near_the_published_and_lead_to_tonnes_eaten(service, cod_1991, temperatures):
    lengths = [32.5, 45, 65, 90]
    sizes = "".join(f"{length},{0.01 * length**3}\n" for length in lengths)
    weights = service.upload(f"predator_length,predator_weight\n{sizes}".encode())
    by_length = {"dataset_id": weights["id"], "keys": ["predator_length"], "how": "inner"}
    cod = derive(service, {"dataset_id": cod_1991["id"]}, temperatures | {"on_clash": "fill"}, by_length)
    intake = service.analyse("daily-ration/by-prey", dataset_id=cod["id"], group_by=["predator_length"], **INTAKE)
    percents = [row["value"] for row in intake["estimates"] if row["name"] == "daily_ration_percent"]
    assert len(percents) == len(lengths)
    # The range is "about" 0.8 to 1.5, and the weights here are a rule of thumb.
    assert all(0.8 < percent < 1.6 for percent in percents)

    eaten = derive(service, {"result_id": intake["id"], "estimates": ["daily_intake"], "term_column": "prey"})
    stock = service.analyse("stock/consumption", dataset_id=eaten["id"], constants={"abundance": 1e6, "days": 365})
    rations = [row["value"] for row in intake["estimates"] if row["name"] == "daily_ration"]
    assert value(stock, "consumption") == pytest.approx(365 * sum(rations))
    assert estimate(stock, "consumption_by_prey", term="Clupea harengus")["se"] > 0
    assert [each["dataset_id"] for each in eaten["uploads"]] == [
        cod_1991["id"],
        temperatures["dataset_id"],
        weights["id"],
    ]


def test_nefsc(service):
    name = "nefsc_2021_cod_haddock_silverhake.csv"
    rows, weights, dataset = raw(name), defaultdict(float), service.upload((FILES / name).read_bytes())
    for row in rows:
        weights[row["pynam"]] += grams(row["pyamtw"])
    fish = {tuple(row[key] for key in ("cruise6", "station", "svspp", "pdid", "pdsex", "pdlen")) for row in rows}
    check_counts_and_diet(service, dataset, len(fish), weights, "EUPHAUSIIDAE")
    only = [{"column": "predator", "values": ["ATLANTIC COD"]}]
    result = service.analyse("daily-ration/by-prey", dataset_id=dataset["id"], filter=only, **INTAKE)
    assert 0.8 < value(result, "daily_ration_percent") < 1.5


def test_afsc(service):
    name = "afsc_reem_atka_mackerel_2024.csv"
    rows, weights, dataset = raw(name), defaultdict(float), service.upload((FILES / name).read_bytes())
    content, krill = defaultdict(float), "Euphausiidae (euphausiid)"
    for row in rows:
        weights[row["Prey_name"]] += float(row["Prey_twt"])
        content[row["Predjoin"]] += float(row["Prey_twt"])
    check_counts_and_diet(service, dataset, len(content), weights, krill)
    request = {"evacuation": {"rate": 0.1, "exponent": 0.5}, "columns": {"time": ""}, "interval": "none"}
    result = service.analyse("daily-ration/by-prey", dataset_id=dataset["id"], **request)
    leaving = [float(row["Prey_twt"]) / sqrt(content[row["Predjoin"]]) for row in rows if row["Prey_name"] == krill]
    assert value(result, "daily_intake", term=krill) == pytest.approx(24 * 0.1 * sum(leaving) / len(content))
