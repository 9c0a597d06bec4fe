from math import exp, hypot, log, sqrt

import numpy as np
import pytest
from scipy import integrate

from ingesta.analyses.stock.consumption import ANALYSIS
from tests.support import analyse, codes, estimate, numbers, refusal, rows, value

PATH = "stock/consumption"
COD = {"abundance": 2e6, "ration": 10, "days": 100}


def diet(predator, **shares):
    return [predator | {"prey": prey, "diet_share": share} for prey, share in shares.items()]


@pytest.mark.parametrize(
    ("row", "units"),
    [
        ({"abundance": 2e6, "ration": 10}, {}),
        ({"abundance (millions)": 2, "ration (kg/day)": 0.01}, {}),
        ({"biomass": 1000, "qb": 7.3}, {}),
        ({"biomass": 1e6, "ration": 2}, {"biomass": "kg", "ration": "percent_body_weight"}),
        ({"abundance": 2e6, "qb": 7.3, "predator_weight": 500}, {}),
        ({"abundance": 2e6, "ration (%bw)": 2, "predator_weight": 500}, {}),
        ({"biomass": 1000, "ration": 10, "predator_weight": 500}, {}),
    ],
)
def test_two_million_fish_of_500_g_eat_2000_tonnes_in_100_days_however_that_is_given(row, units):
    result = analyse(PATH, rows=[row | {"days": 100}], units=units)
    assert value(result, "consumption") == pytest.approx(2000)
    assert codes(result) == {"no_interval"}


def test_mortality_gives_the_integral_of_the_dying_stock():
    fish_days = integrate.quad(lambda day: 2e6 * exp(-1.2 * day / 365), 0, 100)[0]
    assert value(analyse(PATH, rows=[COD | {"z": 1.2}]), "consumption") == pytest.approx(fish_days * 10 / 1e6)
    assert value(analyse(PATH, rows=[COD | {"z": 0}]), "consumption") == pytest.approx(2000)


def test_a_predator_s_food_counts_once_and_sizes_add_up():
    table = diet(COD | {"age": 2}, herring=0.25, crab=0.75) + diet(COD | {"age": 10, "ration": 30}, Herring=0.5)
    result = analyse(PATH, rows=[row | {"prey_biomass": 7000} for row in table])
    assert value(result, "consumption") == pytest.approx(8000)
    assert value(result, "consumption_by_prey", term="herring") == pytest.approx(3500)
    assert value(result, "predation_mortality", term="herring") == pytest.approx(0.5)
    assert [row["value"] for row in result["estimates"] if row["name"] == "consumption_by_size"] == [2000, 6000]
    assert any("not listed" in warning["message"] for warning in result["warnings"])


def test_seasons_that_are_alike_in_everything_are_all_counted():
    result = analyse(PATH, rows=diet(COD, herring=0.25, crab=0.75) * 4)
    assert (value(result, "consumption"), value(result, "consumption_by_prey", term="crab")) == (8000, 6000)
    assert "assumption" in codes(result)


def test_without_shares_each_row_is_the_intake_of_its_prey():
    result = analyse(PATH, rows=[COD | {"prey": "herring"}, COD | {"prey": "crab"}])
    assert (value(result, "consumption"), value(result, "consumption_by_prey", term="crab")) == (4000, 2000)


def test_prey_biomass_is_averaged_over_days_not_rows():
    table = rows(season=["a", "a", "b"], age=[1, 2, 1], days=[100, 100, 300], prey_biomass=[8000, 8000, 4000])
    result = analyse(PATH, rows=table, constants={"abundance": 2e6, "ration": 10, "prey": "sprat"})
    assert value(result, "predation_mortality") == pytest.approx(10_000 / 5000)
    table[1]["prey_biomass"] = 1
    assert "differs within" in str(refusal(PATH, rows=table, constants={"abundance": 1, "ration": 1}))


@pytest.mark.parametrize(("interval", "tolerance"), [("wald", 1e-9), ("bootstrap", 0.04)])
def test_the_rows_of_a_predator_share_their_errors(interval, tolerance):
    def relative(table, name="consumption", **request):
        row = estimate(analyse(PATH, rows=table, interval=interval, resamples=9999, **request), name)
        return row["se"] / row["value"]

    cod = COD | {"abundance_se": 2e5, "ration_se": 0.5}
    older = cod | {"abundance": 1e6, "abundance_se": 1e5, "ration": 20, "ration_se": 1}
    together, apart = (pytest.approx(hypot(0.1, 0.05) / root, rel=tolerance) for root in (1, sqrt(2)))
    assert relative(diet(cod, herring=0.5, crab=0.5)) == together
    assert relative([cod, older]) == apart
    assert relative([cod, older], constants={"predator": "cod"}) == together
    assert relative([cod, older], constants={"predator": "cod"}, shared_errors="repeated_values") == apart
    prey = {"diet_share": 0.4, "diet_share_se": 0.04, "prey_biomass": 5000, "prey_biomass_se": 400}
    assert relative([cod | prey], "predation_mortality") == pytest.approx(hypot(0.1, 0.05, 0.1, 0.08), rel=tolerance)


def test_the_errors_of_mortality_days_and_weight_match_finite_differences():
    def tonnes(z, days, weight):
        return 1000 / weight * 10 * 365 * (1 - exp(-z * days / 365)) / z

    at, errors = np.array([1.5, 200, 500]), np.array([0.3, 10, 25])
    slopes = [(tonnes(*(at + step)) - tonnes(*(at - step))) / 2e-4 for step in np.diag(errors * 1e-4)]
    row = {"biomass": 1000, "ration": 10, "z": 1.5, "z_se": 0.3, "days": 200, "days_se": 10}
    result = analyse(PATH, rows=[row | {"predator_weight": 500, "predator_weight_se": 25}], interval="wald")
    assert estimate(result, "consumption")["se"] == pytest.approx(hypot(*slopes), rel=1e-6)


def test_one_uncertain_input_gives_lognormal_limits_and_a_long_sum_does_not_drift():
    row = estimate(analyse(PATH, rows=[COD | {"ration_se": 5}], resamples=19999), "consumption")
    factor = exp(1.96 * sqrt(log(1.25)))
    assert (row["lower"], row["upper"]) == pytest.approx((2000 / factor, 2000 * factor), rel=0.03)
    many = [COD | {"ration": 10 + i * 1e-6, "ration_se": 6} for i in range(400)]
    row = estimate(analyse(PATH, rows=many), "consumption")
    assert (row["lower"], row["upper"]) == pytest.approx((8e5 - 1.96 * 24e3, 8e5 + 1.96 * 24e3), rel=0.01)


def test_the_order_of_rows_changes_nothing():
    example = ANALYSIS.example
    assert numbers(analyse(PATH, **example)) == numbers(analyse(PATH, **example | {"rows": example["rows"][::-1]}))


@pytest.mark.parametrize("interval", ["bootstrap", "wald"])
def test_zeros_and_extremes(interval):
    nothing = {"abundance": 0, "ration": 0, "days": 1, "prey": "a", "diet_share": 0, "prey_biomass": 1, "days_se": 1}
    assert value(analyse(PATH, rows=[nothing], interval=interval), "predation_mortality") == 0
    huge = {"abundance": 1e30, "ration": 1e30, "ration_se": 1e29, "days": 1e30, "prey_biomass": 1e-30, "z": 1000}
    assert "implausible_units" in codes(analyse(PATH, rows=[huge], interval=interval))


def test_a_row_without_a_ration_is_left_out_with_a_warning():
    result = analyse(PATH, rows=[COD, {"abundance": 5, "days": 1}])
    assert (value(result, "consumption"), "rows_dropped" in codes(result)) == (2000, True)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ([{"ration": 1, "days": 1}], "`abundance` or `biomass`"),
        ([{"abundance": 1, "days": 1}], "`ration` or `qb`"),
        ([{"abundance": 1, "ration": 1}], "`days` is needed"),
        ([{"abundance": 1, "qb": 3, "days": 1}], "`predator_weight` is needed"),
        ([COD | {"abundance": -1}], "`abundance` must not be negative"),
        (diet(COD, herring=25, crab=75), "`diet_share` must be at most 1"),
        (diet(COD, herring=0.9, crab=0.9), "adds up to 1.8"),
        ([COD | {"ration_se (%bw)": 0.1}], "same kind"),
    ],
)
def test_refusals(table, words):
    assert words in str(refusal(PATH, rows=table))


@pytest.mark.parametrize("interval", ["none", "wald"])
def test_each_group_keeps_its_own_prey_warnings_and_refusal(interval):
    fish = {"abundance": 2e6, "ration": 10, "ration_se": 1, "days": 100}
    diets = {"a": {"herring": 0.25, "crab": 0.75}, "b": {"Herring": 0.9, "krill": 0.9}, "c": {"HERRING": 0.5}}
    table = [fish | {"area": a, "prey": p, "diet_share": s} for a, diet in diets.items() for p, s in diet.items()]
    table.append(fish | {"area": "d", "ration": None, "ration_se": None, "prey": "crab", "diet_share": 1})
    result = analyse("stock/consumption", rows=table, group_by=["area"], interval=interval)
    eaten = {(row["group"]["area"], row["term"]): row["value"] for row in result["estimates"] if "term" in row}
    assert eaten == pytest.approx({("a", "herring"): 500, ("a", "crab"): 1500, ("c", "HERRING"): 1000})
    said = {row["group"]["area"]: row["message"] for row in reversed(result["warnings"]) if row.get("group")}
    assert "adds up to 1.8 for one predator (rows 3, 4)" in said["b"]
    assert "does not add up to 1 in row 5" in said["c"]
    assert "Give `ration` or `qb`" in said["d"]
