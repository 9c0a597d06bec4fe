from math import factorial, prod

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.support import SHARED, analyse, codes, estimate, needs_shared, one, read_file, refusal, rows, value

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
    assert one(tests, model="delta_gamma")["p_value"] == pytest.approx(
        sm.OLS(relative, design[caught]).fit().pvalues[3]
    )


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
    table = read_file(SHARED / "data/trawl/ibts2009q1_hauls.csv")
    whiting = estimate(analyse(PATH, table, columns={"catch": "whiting"}), "mean_catch", model="delta_lognormal")
    # From deltadist in the R package fishmethods.
    assert (whiting["value"], whiting["se"]) == pytest.approx((329.068, 56.088), rel=1e-4)
    cod = analyse(PATH, table, columns={"catch": "cod"}, models=["delta_lognormal"])
    assert any("disagree" in warning["message"] and "13.1" in warning["message"] for warning in cod["warnings"])
