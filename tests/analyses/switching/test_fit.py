import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.support import analyse, codes, estimate, numbers, refusal, rows, value

PATH = "switching/fit"
WIDE = {"prey_columns": [{"name": name, "density": f"{name} n", "eaten": f"{name} e"} for name in "ab"]}


def simulate(seed, exponent, preferences=(2, 1), samples=30, spread=0.0):
    rng = np.random.default_rng(seed)
    density = rng.lognormal(3, 1, (samples, len(preferences)))
    odds = np.array(preferences) * density**exponent * rng.lognormal(0, spread, density.shape)
    return density, rng.multinomial(25, odds / odds.sum(axis=1, keepdims=True))


def wide(density, eaten):
    return rows(**{"a n": density[:, 0], "a e": eaten[:, 0], "b n": density[:, 1], "b e": eaten[:, 1]})


def long(density, eaten):
    samples, prey = np.indices(density.shape).reshape(2, -1)
    return rows(sample=samples, prey=["abc"[i] for i in prey], density=density.ravel(), eaten=eaten.ravel())


def fit(table, **request):
    return analyse(PATH, rows=table, constants={"replaced": True}, **request)


def test_counts_are_a_quasi_binomial_glm():
    density, eaten = simulate(1, 1.6, spread=0.6)
    model = sm.GLM(eaten, sm.add_constant(np.log(density[:, 0] / density[:, 1])), sm.families.Binomial())
    glm = model.fit()
    dispersion = glm.pearson_chi2 / glm.df_resid
    result = fit(wide(density, eaten), interval="wald", **WIDE)
    exponent = estimate(result, "switching_exponent")
    assert (exponent["value"], exponent["se"]) == pytest.approx((glm.params[1], glm.bse[1] * dispersion**0.5), rel=1e-5)
    assert value(result, "preference", term="a") == pytest.approx(np.exp(glm.params[0]))
    assert result["fits"][0]["log_likelihood"] == pytest.approx(glm.llf)
    assert "overdispersion" in codes(result)


def test_rates_are_a_regression_of_log_ratios():
    density, eaten = simulate(2, 0.3)
    eaten = eaten + 0.5
    ols = sm.OLS(np.log(eaten[:, 0] / eaten[:, 1]), sm.add_constant(np.log(density[:, 0] / density[:, 1]))).fit()
    for interval in ("wald", "profile"):
        result = fit(wide(density, eaten), interval=interval, **WIDE)
        exponent = estimate(result, "switching_exponent")
        assert [exponent["lower"], exponent["upper"]] == pytest.approx(ols.conf_int()[1], rel=1e-4)
        assert result["tests"][0]["p_value"] == pytest.approx(float(ols.t_test("x1 = 1").pvalue), rel=1e-3)
    assert (result["fits"][0]["log_likelihood"], result["fits"][0]["rss"]) == pytest.approx((ols.llf, ols.ssr))


def test_three_prey_are_a_poisson_glm_with_a_term_for_each_sample():
    density, eaten = simulate(3, 1.3, (3, 0.5, 1))
    samples, prey = np.indices(density.shape).reshape(2, -1)
    design = np.column_stack([np.log(density.ravel()), prey == 0, prey == 1, np.eye(30)[samples]])
    glm = sm.GLM(eaten.ravel(), design, sm.families.Poisson()).fit()
    result = fit(long(density, eaten), interval="none")
    found = [value(result, "switching_exponent"), *(np.log(value(result, "preference", term=name)) for name in "ab")]
    assert found == pytest.approx(glm.params[:3], rel=1e-5)
    shares = glm.fittedvalues.reshape(30, 3) / 25
    expected = stats.multinomial.logpmf(eaten, 25, shares / shares.sum(axis=1, keepdims=True)).sum()
    assert result["fits"][0]["log_likelihood"] == pytest.approx(expected)


@pytest.mark.parametrize("interval", ["bootstrap", "profile", "wald", "none"])
@pytest.mark.parametrize(("exponent", "verdict"), [(0.4, "negative"), (1, "inconclusive"), (1.8, "positive")])
def test_the_verdict(exponent, verdict, interval):
    result = fit(wide(*simulate(4, exponent)), interval=interval, **WIDE)
    assert result["tests"][0]["conclusion"] == verdict
    assert (result["tests"][0]["p_value"] < 0.05) == (verdict != "inconclusive")
    assert ("assumption" in codes(result)) == (verdict == "negative")


@settings(max_examples=8)
@given(st.permutations(range(60)))
def test_a_long_table_in_any_order_equals_the_wide_one(order):
    data = simulate(5, 1.2)
    table = long(*data)
    assert numbers(fit([table[i] for i in order], reference_prey="b")) == numbers(fit(wide(*data), **WIDE))


def test_the_other_reference_inverts_the_preference():
    table = wide(*simulate(6, 1.2))
    by_b, by_a = (fit(table, reference_prey=name, interval="none", **WIDE) for name in "ba")
    assert value(by_a, "preference", term="b") == pytest.approx(1 / value(by_b, "preference", term="a"))
    assert value(by_a, "switching_exponent") == pytest.approx(value(by_b, "switching_exponent"))


def test_catchability_changes_the_preference_but_not_the_exponent():
    density, eaten = simulate(7, 1.4)
    true, trawled = (fit(wide(density * [factor, 1], eaten), interval="wald", **WIDE) for factor in (1, 1e4))
    assert estimate(trawled, "switching_exponent")["se"] == pytest.approx(
        estimate(true, "switching_exponent")["se"], rel=1e-4
    )
    expected = value(true, "preference", term="a") / 1e4 ** value(true, "switching_exponent")
    assert value(trawled, "preference", term="a") == pytest.approx(expected, rel=1e-5)


def test_a_diet_that_flips_completely_has_no_exponent():
    density = np.array([[1, 9], [2, 8], [3, 7], [7, 3], [8, 2], [9, 1]])
    result = fit(wide(density, 10 * (density > 5)), **WIDE)
    assert "boundary" in codes(result)
    assert "switching_exponent" not in {row["name"] for row in result["estimates"]}


def test_refusals_name_their_cause():
    density, eaten = simulate(8, 1)
    replaced = {"constants": {"replaced": True}}
    one_ratio = wide(density[:, :1] * [1, 3], eaten)
    assert "ratio" in str(refusal(PATH, rows=one_ratio, **replaced, **WIDE))
    assert value(fit(one_ratio, fixed={"switching_exponent": 1}, **WIDE), "preference", term="a") == pytest.approx(
        3 * eaten[:, 0].sum() / eaten[:, 1].sum()
    )
    assert "Row 61" in str(refusal(PATH, rows=long(density, eaten) * 2, **replaced))
    assert "reference_prey" in str(refusal(PATH, rows=long(density, eaten), reference_prey="z", **replaced))
