from itertools import permutations
from math import factorial, prod

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.grouping import assert_same_among_others
from tests.support import SHARED, analyse, codes, estimate, needs_shared, one, refusal, rows, value

PATH = "survey/density"
RNG = np.random.default_rng(3)
NIGHT = np.arange(90) % 2
STRATUM = np.arange(90) // 30
CATCH = (RNG.random(90) < 0.8 - 0.3 * NIGHT) * RNG.lognormal(2 + STRATUM / 2 - NIGHT, 1)


def pennington(catch):
    """With G as its series."""
    logs = np.log(catch[catch > 0])
    n, m, y, s2 = len(catch), len(logs), logs.mean(), logs.var(ddof=1)

    def g(t):
        terms = (
            ((m - 1) / m) ** j * (m - 1) ** (j - 1) * t**j / (prod(range(m + 1, m + 2 * j - 2, 2)) * factorial(j))
            for j in range(1, 30)
        )
        return 1 + sum(terms)

    variance = m / n * np.exp(2 * y) * (m / n * g(s2 / 2) ** 2 - (m - 1) / (n - 1) * g(s2 * (m - 2) / (m - 1)))
    return m / n * np.exp(y) * g(s2 / 2), variance


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_strata_and_effort_follow_the_formulas(size):
    effort, weight = 1 + np.arange(90) % 3, np.array([0.5, 0.2, 0.3])
    table = rows(catch=CATCH * effort * size, effort=effort, stratum=STRATUM, stratum_weight=70 * weight[STRATUM])
    result = analyse(PATH, rows=table, interval="wald", units={"catch": "kg", "effort": "km2"})
    parts = CATCH.reshape(3, 30)
    for model, each in {
        "delta_lognormal": [pennington(part) for part in parts],
        "sample_mean": [(part.mean(), part.var(ddof=1) / 30) for part in parts],
    }.items():
        means, variances = np.transpose(each)
        row = estimate(result, "mean_catch", model=model)
        assert (row["value"] / size, row["se"] / size) == pytest.approx(
            (means @ weight, (variances @ weight**2) ** 0.5)
        )
        assert value(result, "stratum_mean", model=model, term="1") / size == pytest.approx(means[1])
        assert row["unit"] == "kg/km2"
    assert value(result, "mean_catch", model="delta_gamma") / size == pytest.approx(parts.mean(axis=1) @ weight)


def test_the_likelihoods_agree_with_scipy():
    result, caught = analyse(PATH, rows=rows(catch=CATCH), interval="none"), CATCH[CATCH > 0]
    chances = stats.bernoulli.logpmf(CATCH > 0, len(caught) / 90).sum()
    for model, peer in (("delta_lognormal", stats.lognorm), ("delta_gamma", stats.gamma)):
        expected = chances + peer.logpdf(caught, *peer.fit(caught, floc=0)).sum()
        assert one(result["fits"], model=model)["log_likelihood"] == pytest.approx(expected)


def test_a_factor_is_tested_in_both_parts_as_by_statsmodels():
    table = rows(catch=CATCH, stratum=STRATUM, night=NIGHT)
    result = analyse(PATH, rows=table, covariates=[{"column": "night", "transform": "factor"}], interval="wald")
    design, caught = np.column_stack([np.eye(3)[STRATUM], NIGHT]), CATCH > 0
    full, null = (sm.GLM(caught * 1.0, x, sm.families.Binomial()).fit() for x in (design, design[:, :3]))
    lognormal = sm.OLS(np.log(CATCH[caught]), design[caught]).fit()
    gamma = sm.GLM(CATCH[caught], design[caught], sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-12)
    for row, peer in (
        (estimate(result, "presence_effect", term="night=1"), full),
        (estimate(result, "positive_catch_effect", model="delta_lognormal"), lognormal),
        (estimate(result, "positive_catch_effect", model="delta_gamma"), gamma),
    ):
        assert (row["value"], row["se"]) == pytest.approx((peer.params[3], peer.bse[3]), rel=1e-4)
    tests = result["tests"]
    assert one(tests, name="presence")["p_value"] == pytest.approx(stats.chi2.sf(null.deviance - full.deviance, 1))
    assert one(tests, model="delta_lognormal")["p_value"] == pytest.approx(lognormal.pvalues[3])
    relative = CATCH[caught] / np.array([part[part > 0].mean() for part in CATCH.reshape(3, 30)])[STRATUM[caught]]
    assert one(tests, model="delta_gamma")["statistic"] == pytest.approx(
        sm.OLS(relative, design[caught]).fit().tvalues[3] ** 2
    )


@pytest.mark.parametrize("level", [[0] * 4 + [1] * 4, [0, 0, 0, 1, 1, 1, 2, 2]])
def test_the_gamma_test_has_the_moments_of_all_shuffles(level):
    catch, df = np.array([1.0, 2, 1.5, 4, 9, 3, 14, 6]), max(level)
    shuffles, columns = np.array(list(permutations(catch - catch.mean()))), np.eye(df + 1)[level]
    explained = ((shuffles @ columns) ** 2 / columns.sum(axis=0)).sum(axis=1) / (shuffles[0] ** 2).sum()
    mean = explained.mean()
    size = mean * (1 - mean) / explained.var() - 1
    covariates = [{"column": "level", "transform": "factor"}]
    result = analyse(PATH, rows=rows(catch=catch, level=level), covariates=covariates, interval="none")
    expected = stats.beta.sf(explained[0], mean * size, (1 - mean) * size)
    assert one(result["tests"], model="delta_gamma")["p_value"] == pytest.approx(expected)


def test_a_long_tail_costs_the_gamma_effect_degrees_of_freedom():
    catch, night = CATCH[CATCH > 0], NIGHT[CATCH > 0]
    result = analyse(PATH, rows=rows(catch=catch, night=night), covariates=[{"column": "night"}], interval="wald")
    row, n = estimate(result, "positive_catch_effect", model="delta_gamma"), len(catch)
    excess = stats.kurtosis(catch / np.where(night, catch[night == 1].mean(), catch[night == 0].mean()))
    assert excess > 1
    assert row["upper"] - row["value"] == pytest.approx(row["se"] * stats.t.ppf(0.975, 2 / (2 / (n - 2) + excess / n)))


def test_equal_catches_leave_nothing_to_test():
    result = analyse(PATH, rows=rows(catch=[0.3] * 9, x=range(9)), covariates=[{"column": "x"}], interval="none")
    assert {row["conclusion"] for row in result["tests"]} == {"untestable"}


def test_degenerate_surveys_among_others_get_what_they_get_alone():
    catches = [CATCH, CATCH * (1 - NIGHT), CATCH * (STRATUM > 0), 0 * CATCH, np.sign(CATCH), CATCH[::-1], CATCH]
    nights = [NIGHT] * 6 + [STRATUM == 1]
    tables = [rows(catch=y, stratum=STRATUM, night=x * 1) for y, x in zip(catches, nights, strict=True)]
    assert_same_among_others(PATH, tables, covariates=[{"column": "night", "transform": "factor"}], interval="wald")


def test_a_level_without_catches_has_a_test_but_no_effect():
    table = rows(catch=CATCH * (1 - NIGHT), night=NIGHT)
    result = analyse(PATH, rows=table, covariates=[{"column": "night", "transform": "factor"}])
    assert not [row for row in result["estimates"] if row["name"].endswith("effect")]
    assert one(result["tests"], name="presence")["conclusion"] == "effect"
    assert one(result["tests"], model="delta_gamma")["conclusion"] == "untestable"
    assert "boundary" in codes(result)


def test_one_catch_among_zeros():
    result = analyse(PATH, rows=rows(catch=[0, 0, 0, 12]))
    for model in ("sample_mean", "delta_lognormal", "delta_gamma"):
        row = estimate(result, "mean_catch", model=model)
        assert (row["value"], row["se"]) == pytest.approx((3, 3))
        assert 0 < row["lower"] < 3 < row["upper"]
    assert "poorly_determined" in codes(result)


@pytest.mark.parametrize(("catch", "code"), [([0, 0, 0], "boundary"), ([7], "no_interval"), ([0.1] * 7, "no_interval")])
def test_catches_without_spread_get_no_interval(catch, code):
    result = analyse(PATH, rows=rows(catch=catch))
    means = [row for row in result["estimates"] if row["name"] == "mean_catch"]
    assert [row["value"] for row in means] == pytest.approx([catch[0]] * 3)
    assert not any("upper" in row for row in means)
    assert code in codes(result)


def test_rows_of_one_haul_are_added_and_their_order_is_immaterial():
    whole = analyse(PATH, rows=rows(catch=CATCH))
    halves = rows(catch=np.tile(CATCH / 2, 2), haul=np.tile(np.arange(90), 2))
    split = analyse(PATH, rows=[halves[at] for at in RNG.permutation(180)])
    assert split["estimates"] == whole["estimates"]
    assert any("added up" in warning["message"] for warning in split["warnings"])


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"catch": [1, -2]}, "catch"),
        ({"catch": [1, 2], "effort": [1, 0]}, "effort"),
        ({"catch": [1, 2], "stratum_weight": [1, 2]}, "needs a `stratum`"),
        ({"catch": [1, 2], "stratum": ["a", "a"], "stratum_weight": [1, 2]}, "Rows 1 and 2"),
        ({"catch": [1, 2], "haul": [1, 1], "effort": [1, 2]}, "differ in `effort`"),
    ],
)
def test_refusals(columns, named):
    assert named in str(refusal(PATH, rows=rows(**columns)))


@needs_shared
def test_north_sea_catches():
    table = SHARED / "data/trawl/ibts2009q1_hauls.csv"
    whiting = estimate(analyse(PATH, table, columns={"catch": "whiting"}), "mean_catch", model="delta_lognormal")
    # From deltadist in the R package fishmethods.
    assert (whiting["value"], whiting["se"]) == pytest.approx((329.068, 56.088), rel=1e-4)
    cod = analyse(PATH, table, columns={"catch": "cod"}, models=["delta_lognormal"])
    assert any("disagree" in warning["message"] and "13.1" in warning["message"] for warning in cod["warnings"])
