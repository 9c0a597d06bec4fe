import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.support import SHARED, analyse, codes, estimate, needs_shared, one, refusal, rows, value

PATH = "survey/size-distribution"
RNG = np.random.default_rng(2)
HAUL = np.repeat(np.arange(60), 15)
DEPTH = RNG.uniform(20, 80, 60)[HAUL]
AGE = np.clip(RNG.normal(1 + DEPTH / 30 + RNG.normal(0, 0.7, 60)[HAUL], 1), 1, 6).astype(int)
BY_DEPTH = [{"column": "depth"}]


def peer(age, *columns, **options):
    reached = age <= AGE
    design = np.column_stack([np.ones(len(AGE)), *columns])[reached]
    if "cov_type" in options:
        options["cov_kwds"] = {"groups": HAUL[reached]}
    return sm.GLM((AGE[reached] == age) * 1.0, design, sm.families.Binomial()).fit(tol=1e-12, **options)


def test_each_class_agrees_with_statsmodels():
    result = analyse(PATH, rows=rows(age=AGE, depth=DEPTH), covariates=BY_DEPTH, plus_group=4)
    fits = [peer(age, DEPTH) for age in (1, 2, 3)]
    for age, fit in enumerate(fits, 1):
        ours = (
            estimate(result, "logit_intercept", term=str(age)),
            estimate(result, "logit_effect", term=f"{age}: depth"),
        )
        assert [row["value"] for row in ours] == pytest.approx(fit.params, rel=1e-6)
        assert [row["se"] for row in ours] == pytest.approx(fit.bse, rel=1e-5)
    gain = sum(fit.null_deviance - fit.deviance for fit in fits)
    assert one(result["tests"])["p_value"] == pytest.approx(stats.chi2.sf(gain, 3), rel=1e-4)
    assert one(result["fits"])["log_likelihood"] == pytest.approx(sum(fit.llf for fit in fits))


@pytest.mark.parametrize("interval", ["wald", "bootstrap"])
def test_errors_come_from_the_hauls(interval):
    table = rows(age=AGE, depth=DEPTH, haul=HAUL)
    result = analyse(PATH, rows=table, covariates=BY_DEPTH, plus_group=3, interval=interval)
    clustered = peer(1, DEPTH, cov_type="cluster").bse[1]
    assert clustered > 1.4 * peer(1, DEPTH).bse[1]
    assert estimate(result, "logit_effect", term="1: depth")["se"] == pytest.approx(clustered, rel=0.1)
    by_haul = (AGE == 1).reshape(60, 15).mean(axis=1)
    first = estimate(result, "proportion", term="1")
    assert (first["value"], first["interval"]) == (pytest.approx(by_haul.mean()), interval)
    assert first["se"] == pytest.approx(stats.sem(by_haul), rel=0.06)


def test_without_hauls_proportions_are_multinomial():
    result = analyse(PATH, rows=rows(size_class=[0.1, 0.2, 0.3, 0.4], number=[10, 0, 60, 30]))
    row = estimate(result, "proportion", term="0.3")
    assert (row["value"], row["se"]) == pytest.approx((0.6, (0.6 * 0.4 / 100) ** 0.5))
    assert "assumption" in codes(result)


def test_the_smooth_fit_is_the_polynomial_that_aic_chooses():
    classes = np.arange(10, 40)
    number = np.random.default_rng(4).multinomial(400, np.diff(stats.gamma.cdf(np.r_[0, classes[1:], np.inf], 25)))
    found = np.flatnonzero(number)
    classes, number = (each[found[0] : found[-1] + 1] for each in (classes, number))
    outcomes = np.column_stack([number, number[::-1].cumsum()[::-1] - number])[:-1]
    fits = [
        sm.GLM(outcomes, np.vander((classes[:-1] - 25) / 15, degree + 1), sm.families.Binomial()).fit(tol=1e-12)
        for degree in range(13)
    ]
    degree = int(np.argmin([fit.aic for fit in fits]))
    result = analyse(PATH, rows=rows(length=classes[number > 0], number=number[number > 0]))
    stop = np.append(fits[degree].fittedvalues, 1)
    assert (value(result, "polynomial_degree"), result["request"]["smooth"]) == (degree, True)
    ours = [row["value"] for row in result["estimates"] if row["name"] == "proportion"]
    assert ours == pytest.approx(stop * np.r_[1, np.cumprod(1 - stop[:-1])], rel=1e-5)


def test_smooth_effects_agree_with_statsmodels_where_few_depths_have_large_fish():
    length = np.clip(np.random.default_rng(5).normal(DEPTH / 6, 1.5), 2, 13).astype(int)
    fish, size = np.nonzero(length[:, None] >= np.arange(2, 13))
    design = np.column_stack([np.vander(size, 3, increasing=True), DEPTH[fish], DEPTH[fish] * size])
    fit = sm.GLM((length[fish] == size + 2) * 1.0, design, sm.families.Binomial()).fit(tol=1e-12)
    result = analyse(PATH, rows=rows(length=length, depth=DEPTH), covariates=BY_DEPTH, degree=2)
    for step in (0, 4, 10):
        effect, row = fit.t_test([0, 0, 0, 1, step]), estimate(result, "logit_effect", term=f"{step + 2}: depth")
        assert (row["value"], row["se"]) == pytest.approx((effect.effect.item(), effect.sd.item()), rel=1e-5)
    assert one(result["fits"])["log_likelihood"] == pytest.approx(fit.llf)


def test_classes_are_rounded_down_and_gaps_are_filled():
    table = rows(length=[10.2, 14.9, 15, 27, 33, 61], number=[3, 4, 9, 6, 2, 1])
    result = analyse(PATH, rows=table, class_width=5, plus_group=35, smooth=True)
    terms = [row["term"] for row in result["estimates"] if row["name"] == "proportion"]
    assert terms == ["10", "15", "20", "25", "30", "35"]


def test_a_class_missing_from_one_level_keeps_its_proportion():
    table = rows(age=[1, 2, 3, 2, 3], number=[10, 20, 10, 30, 30], area=list("aaabb"))
    result = analyse(PATH, rows=table, covariates=[{"column": "area", "transform": "factor"}])
    assert value(result, "proportion", term="1") == pytest.approx(0.1)
    assert value(result, "logit_intercept", term="1") == pytest.approx(np.log(1 / 3))
    assert [row["term"] for row in result["estimates"] if row["name"] == "logit_effect"] == ["2: area=b"]
    assert "boundary" in codes(result)


def test_shares_in_place_of_counts_get_no_interval():
    result = analyse(PATH, rows=rows(age=[1, 2, 3], number=[0.2, 0.5, 0.3]))
    assert estimate(result, "proportion", term="2").keys().isdisjoint({"se", "lower"})
    assert "no_interval" in codes(result)


def test_the_order_of_rows_is_immaterial():
    table = rows(age=AGE, depth=DEPTH, haul=HAUL)
    request = {"covariates": BY_DEPTH, "smooth": True, "interval": "bootstrap", "resamples": 199}
    first, second = (analyse(PATH, rows=each, **request) for each in (table, table[::-1]))
    assert (first["estimates"], first["tests"]) == (second["estimates"], second["tests"])


@pytest.mark.parametrize(
    ("table", "fields", "named"),
    [
        (rows(age=[2, 2]), {}, "Two or more"),
        (rows(age=[1, 2], number=[0, 0]), {}, "`number` is 0"),
        (rows(age=["1", "6+"]), {}, "must be a number"),
        (rows(age=[1, 2, 1e9]), {"smooth": True}, "class_width"),
        (rows(age=[1, 2]), {"smooth": False, "degree": 2}, "needs `smooth`"),
    ],
)
def test_refusals(table, fields, named):
    assert named in str(refusal(PATH, rows=table, **fields))


@needs_shared
def test_north_sea_cod():
    path = SHARED / "data/trawl/ibts2009q1_cod_age_length_by_haul.csv"
    fields = {"columns": {"size_class": "age"}, "plus_group": 6, "covariates": [{"column": "length_cm"}]}
    # From glm in R.
    assert value(analyse(PATH, path, **fields), "logit_effect", term="1: length_cm") == pytest.approx(
        -0.72436, rel=1e-4
    )
    path = SHARED / "data/trawl/ibts2009q1_cod_length_by_haul.csv"
    smooth = {row["term"]: row["value"] for row in analyse(PATH, path)["estimates"] if row["name"] == "proportion"}
    raw = pd.read_csv(path)
    assert sum(int(size) * share for size, share in smooth.items()) == pytest.approx(
        np.average(raw.length_cm, weights=raw.number), rel=0.005
    )


def test_identical_hauls_leave_nothing_to_test_against():
    table = rows(age=[1, 2, 3] * 6, number=[7, 3, 1] * 6, haul=np.arange(18) // 3, depth=np.arange(18) // 3)
    assert one(analyse(PATH, rows=table, covariates=BY_DEPTH)["tests"])["conclusion"] == "untestable"
