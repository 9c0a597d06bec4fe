import csv

import numpy as np
import pytest

from tests.support import SHARED, analyse, codes, estimate, needs_shared, numbers, refusal, value

EMPIRICAL = "qb/empirical"
FISH = {"w_inf": 100, "temperature": 26.85, "aspect_ratio": 2, "food_type": "carnivore"}


def test_the_five_equations():
    """At 100 g and 300 K, where the sums are easily done by hand."""
    fish = FISH | {
        "food_type": "Detritivore",
        "z": 10,
        "apex_or_pelagic": "no",
        "depth_ratio": 10,
        "peduncle_ratio": 0.1,
    }
    found = {row["model"]: row["value"] for row in analyse(EMPIRICAL, rows=[fish])["estimates"]}
    assert found == pytest.approx(
        {
            "palomares_pauly_1998": 10 ** (7.964 - 0.408 - 6.55 + 0.166 + 0.398),
            "palomares_pauly_1998_z": 10 ** (5.847 + 0.28 - 0.304 - 13.6 / 3 + 0.124 + 0.39),
            "pauly_1990": 10 ** (6.37 - 5.015 - 0.336 + 0.2765),
            "palomares_pauly_1989": 3.65 * np.exp(-0.1775) * 100**-0.2018 * 26.85**0.6121 * 2**0.5156,
            "jarre_1991": 10 ** (4.885 - 13.09139 / 3 + 0.285 - 0.222 + 0.445) * 2**0.423,
        }
    )


def test_an_omnivore_lies_halfway_and_rows_are_labelled():
    table = [FISH | {"food_type": food} for food in ("carnivore", "omnivore", "herbivore")]
    result = analyse(EMPIRICAL, rows=table, models=["palomares_pauly_1998"])
    carnivore, omnivore, herbivore = (value(result, "qb", group={"row": row}) for row in "123")
    assert omnivore == pytest.approx((carnivore + herbivore) / 2)
    labelled = analyse(EMPIRICAL, rows=table, models=["palomares_pauly_1998"], group_by=["food_type"])
    assert value(labelled, "qb", group={"food_type": "omnivore"}) == omnivore


def test_prediction_interval_is_a_factor_of_4_4():
    qb = estimate(analyse(EMPIRICAL, rows=[FISH]), "qb", model="palomares_pauly_1998")
    assert (qb["upper"] / qb["value"], qb["value"] / qb["lower"]) == pytest.approx((4.4, 4.4), abs=0.01)


def test_length_and_fin_measures_stand_in():
    measured = {"l_inf (mm)": 200, "length_weight_coefficient": 0.0125, "length_weight_exponent": 3}
    measured |= {"fin_height": 4, "fin_area": 8, "temperature (K)": 300, "food_type": "carnivore"}
    assert numbers(analyse(EMPIRICAL, rows=[measured])) == pytest.approx(numbers(analyse(EMPIRICAL, rows=[FISH])))


def test_a_polar_fish_is_an_extrapolation_and_skips_the_logarithm_of_temperature():
    result = analyse(EMPIRICAL, rows=[FISH | {"temperature": -1}])
    assert [row["model"] for row in result["estimates"]] == ["palomares_pauly_1998"]
    assert "extrapolation" in codes(result)


def test_a_row_that_suits_no_equation_is_reported():
    result = analyse(EMPIRICAL, rows=[FISH, {"w_inf": 5, "temperature": 10, "aspect_ratio": 1}])
    assert "row 2" in result["warnings"][0]["message"]
    assert "`food_type`" in str(refusal(EMPIRICAL, rows=[{"w_inf": 5, "temperature": 10, "aspect_ratio": 1}]))


def test_a_column_called_b_is_the_length_weight_exponent():
    stock = {"w_inf": 756, "k": 0.2, "z": 0.38, "beta": 0.073}
    short, full = (analyse("qb/population", rows=[stock | {name: 3.2}]) for name in ("b", "length_weight_exponent"))
    assert value(short, "qb") == value(full, "qb") != value(analyse("qb/population", rows=[stock]), "qb")


def test_a_length_without_its_parameters_is_told_what_it_lacks():
    fish = {"l_inf": 50, "temperature": 15, "aspect_ratio": 2, "food_type": "carnivore"}
    assert "length_weight_coefficient" in str(refusal("qb/empirical", rows=[fish]))


@needs_shared
@pytest.mark.parametrize(
    "model", ["palomares_pauly_1998", "palomares_pauly_1998_z", "pauly_1990", "palomares_pauly_1989"]
)
def test_prediction_intervals_cover_the_populations_in_fishbase(model):
    headers = {"w_inf": "Winf_g", "temperature": "temperature_C", "aspect_ratio": "A_from_remarks", "z": "Z"}
    with (SHARED / "data/qb/fishbase_popqb.csv").open(encoding="utf-8") as file:
        stocks = [stock for stock in csv.DictReader(file) if all(stock[header] for header in headers.values())]
    table = [
        {role: float(stock[header]) for role, header in headers.items()}
        | {"food_type": {"plants": "herbivore", "detritus": "detritivore"}.get(stock["FoodType"], "carnivore")}
        | {"apex_or_pelagic": stock["FoodType"] in ("nekton", "zooplankton")}
        for stock in stocks
    ]
    found = analyse(EMPIRICAL, rows=table, models=[model])["estimates"]
    inside = [row["lower"] <= float(stock["PopQB"]) <= row["upper"] for row, stock in zip(found, stocks, strict=True)]
    assert len(inside) == 105
    assert 0.92 <= np.mean(inside) <= 0.98
