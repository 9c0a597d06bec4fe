import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from tests.support import analyse, codes, estimate, one, refusal, rows, value

POPULATION = "qb/population"
# Red hind, Epinephelus guttatus, as listed in FishBase (Froese & Pauly). Its published Q/B is 2.77.
RED_HIND = rows(
    weight=[216, 285, 319, 392, 424, 628, 647, 649],
    conversion_efficiency=[0.247, 0.219, 0.160, 0.153, 0.179, 0.161, 0.177, 0.187],
)
RED_HIND_STOCK = {"w_inf": 1880, "k": 0.24, "z": 0.64}
STOCK = {"w_inf": 900, "k": 0.3, "z": 0.7, "beta": 0.1}


def integrated(k, z, beta, b=3.0, start=0.0, end=np.inf):
    """Equation 1 of Jarre et al., over age since t0."""

    def food(t):
        log_u = np.log1p(-np.exp(-k * t))
        return b * k * np.exp((b - 1) * log_u - (k + z) * t) / -np.expm1(b * beta * log_u)

    end = min(end, 40 / z, 600 / k)
    biomass = quad(lambda t: (1 - np.exp(-k * t)) ** b * np.exp(-z * t), start, end, epsabs=0, limit=200)[0]
    return quad(food, start, end, epsabs=0, limit=200)[0] / biomass


def test_red_hind():
    result = analyse(POPULATION, rows=RED_HIND, constants=RED_HIND_STOCK)
    qb = estimate(result, "qb")
    assert qb["value"] == pytest.approx(2.77, abs=0.01)
    assert qb["lower"] < 2.77 < qb["upper"]


@given(st.floats(0.05, 3), st.floats(0.15, 30), st.floats(0.02, 0.8), st.floats(2.3, 3.6))
def test_qb_equals_numerical_integration(k, z_over_k, beta, b):
    stock = {"w_inf": 100, "k": k, "z": k * z_over_k, "beta": beta, "length_weight_exponent": b}
    assert value(analyse(POPULATION, rows=[stock]), "qb") == pytest.approx(
        integrated(k, k * z_over_k, beta, b), rel=1e-6
    )


def test_ages_of_entry_and_exit():
    between = analyse(POPULATION, rows=[STOCK | {"t0": -0.5}], entry_age=1, exit_age=6)
    assert value(between, "qb") == pytest.approx(integrated(0.3, 0.7, 0.1, start=1.5, end=6.5))
    capped = analyse(POPULATION, rows=[STOCK], max_weight_fraction=0.95)
    assert value(capped, "qb") == pytest.approx(integrated(0.3, 0.7, 0.1, end=-np.log(1 - 0.95 ** (1 / 3)) / 0.3))


def test_beta_by_least_squares():
    x = np.log([row["weight"] / 1880 for row in RED_HIND])
    y = np.log([1 - row["conversion_efficiency"] for row in RED_HIND])
    result = analyse(POPULATION, rows=RED_HIND, constants=RED_HIND_STOCK, beta_method="least_squares")
    assert value(result, "beta") == pytest.approx(np.linalg.lstsq(x[:, None], y)[0][0])


def test_a_ration_gives_growth_over_food_in_any_unit():
    growth = 3 * 0.3 * 900 * (0.5**2 - 0.5**3) / 365
    fish = {"w_inf": 900, "k": 0.3, "z": 0.7, "weight": 112.5}
    for ration, unit in ((2.25, "g"), (2250, "mg/day"), (2, "percent_body_weight")):
        result = analyse(POPULATION, rows=[fish | {"ration": ration}], units={"ration": unit})
        assert value(result, "conversion_efficiency") == pytest.approx(growth / 2.25)


def test_errors_follow_the_elasticities():
    result = analyse(POPULATION, rows=[STOCK | {"k_se": 0.03, "beta_se": 0.02}], interval="wald")
    by_k = np.log(integrated(0.303, 0.7, 0.1) / integrated(0.3 / 1.01, 0.7, 0.1)) / np.log(1.01**2)
    by_beta = np.log(integrated(0.3, 0.7, 0.101) / integrated(0.3, 0.7, 0.1 / 1.01)) / np.log(1.01**2)
    assert value(result, "elasticity", term="k") == pytest.approx(by_k, abs=1e-4)
    qb = estimate(result, "qb")
    assert qb["se"] / qb["value"] == pytest.approx(np.hypot(0.1 * by_k, 0.2 * by_beta), rel=1e-3)
    drawn = estimate(analyse(POPULATION, rows=[STOCK | {"k_se": 0.03, "beta_se": 0.02}], resamples=9999), "qb")
    assert (drawn["lower"], drawn["upper"]) == pytest.approx((qb["lower"], qb["upper"]), rel=0.03)


def scattered(factors):
    """Fish of 112.5 g, whose rations are these multiples of that at a beta of 0.1."""
    ration = 3 * 0.3 * 900 * (0.5**2 - 0.5**3) / 365 / (1 - 0.125**0.1)
    return [{"w_inf": 900, "k": 0.3, "z": 0.7, "weight": 112.5, "ration": ration * factor} for factor in factors]


@pytest.mark.parametrize(("interval", "stated"), [("bootstrap", False), ("bootstrap", True), ("wald", True)])
def test_the_interval_allows_for_the_bias_from_scattered_rations(interval, stated):
    fish = [row | {"ration_se": stated * 0.4 * row["ration"]} for row in scattered([2 / 3, 3 / 2] * 150)]
    result = analyse(POPULATION, rows=fish, interval=interval)
    qb, at_median = estimate(result, "qb"), integrated(0.3, 0.7, 0.1)
    at_mean = integrated(0.3, 0.7, np.log(1 - (1 - 0.125**0.1) * 12 / 13) / np.log(0.125))
    assert qb["lower"] <= qb["value"] < 0.92 * at_median
    assert at_mean < qb["upper"] < 1.1 * at_mean
    assert "too low" in one(result["warnings"], code="poorly_determined")["message"]


def test_slight_scatter_gives_students_interval():
    logs = np.array([-2, -1, 0, 0, 1, 2]) * 1e-3
    result = analyse(POPULATION, rows=scattered(np.exp(logs)), interval="wald")
    own = np.log1p(-(1 - 0.125**0.1) * np.exp(-logs)) / np.log(0.125)
    beta = estimate(result, "beta")
    assert beta["upper"] - beta["lower"] == pytest.approx(2 * 2.5706 * own.std(ddof=1) / 6**0.5, rel=1e-3)
    assert "poorly_determined" not in codes(result)


def test_fish_without_scatter_give_no_interval():
    assert "no_interval" in codes(analyse(POPULATION, rows=scattered([1, 1, 1])))


def test_fish_that_turn_all_food_into_growth_leave_beta_open():
    fish = rows(weight=[100, 200], conversion_efficiency=[1 - 1e-16] * 2)
    result = analyse(POPULATION, rows=fish, constants=RED_HIND_STOCK)
    assert value(result, "gross_efficiency") == pytest.approx(1, abs=0.01)
    assert "upper" not in estimate(result, "beta")


def test_without_errors_there_is_no_interval_and_a_warning():
    result = analyse(POPULATION, rows=[STOCK])
    assert "lower" not in estimate(result, "qb")
    assert "no_interval" in codes(result)


@given(st.permutations(RED_HIND))
def test_neither_row_order_nor_units_matter(fish):
    kilograms = [{"weight (kg)": row["weight"] / 1000, "k1 (%)": 100 * row["conversion_efficiency"]} for row in fish]
    changed, plain = (
        estimate(analyse(POPULATION, rows=t, constants=RED_HIND_STOCK), "qb") for t in (kilograms, RED_HIND)
    )
    assert [changed[key] for key in ("value", "lower", "upper")] == pytest.approx(
        [plain[key] for key in ("value", "lower", "upper")]
    )


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ([STOCK, STOCK | {"z": 0.9}], "group_by"),
        ([RED_HIND_STOCK | {"weight": 2000, "ration": 9}], "below `w_inf`"),
        ([RED_HIND_STOCK | {"weight": 200, "ration": 0.1}], "daily growth"),
        ([RED_HIND_STOCK | {"weight": 200, "conversion_efficiency": 24}], "conversion_efficiency"),
        ([RED_HIND_STOCK], "Give `beta`"),
    ],
)
def test_impossible_stocks_are_refused(table, named):
    assert named in str(refusal(POPULATION, rows=table))
