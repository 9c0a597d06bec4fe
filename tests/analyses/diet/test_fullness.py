import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

from tests.support import analyse, codes, estimate, one, refusal, value

PATH = "diet/fullness"
RNG = np.random.default_rng(11)
HAUL = np.repeat(np.arange(50), 12)
WEIGHT = RNG.uniform(100, 400, 600)
OLDER = (RNG.random(600) < 0.8) * RNG.gamma(2, RNG.uniform(0.3, 1.2, 50)[HAUL])
FED = RNG.random(600) < special.expit(0.5 - 0.6 * OLDER + RNG.normal(0, 1.2, 50)[HAUL])
MEAL = FED * RNG.gamma(2, 0.5 * np.exp(-0.2 * OLDER))
DESIGN = sm.add_constant(OLDER)


def table(older=OLDER, meal=MEAL, **columns):
    fish = pd.DataFrame({"stomach": range(600), "predator_weight": WEIGHT, **columns})
    parts = (
        fish.assign(prey="sprat", prey_weight=older * WEIGHT / 100, fresh=False)[older > 0],
        fish.assign(prey="sprat", prey_weight=meal * WEIGHT / 100, fresh=True)[meal > 0],
        fish.assign(prey="empty", prey_weight=0, fresh=None)[older + meal == 0],
    )
    return pd.concat(parts).to_dict("records")


def test_both_regressions_agree_with_statsmodels():
    result = analyse(PATH, rows=table())
    feeding = sm.GLM(FED * 1.0, DESIGN, sm.families.Binomial()).fit(tol=1e-12)
    meal = sm.GLM(MEAL[FED], DESIGN[FED], sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-12)
    for name, fit in (("feeding_effect", feeding), ("meal_effect", meal)):
        row = estimate(result, name)
        assert (row["value"], row["se"]) == pytest.approx((fit.params[1], fit.bse[1]), rel=1e-5)
    assert one(result["tests"], name="feeding_effect")["p_value"] == pytest.approx(feeding.pvalues[1], rel=1e-3)
    half = value(result, "half_fullness")
    assert feeding.predict([[1, 0], [1, half]]) == pytest.approx(value(result, "feeding_chance") * np.array([1, 0.5]))
    assert value(result, "share_above") == pytest.approx(np.mean(half < OLDER))


@pytest.mark.parametrize("interval", ["wald", "bootstrap"])
def test_errors_come_from_the_hauls(interval):
    result, model = (
        analyse(PATH, rows=table(haul=HAUL), interval=interval),
        sm.GLM(FED * 1.0, DESIGN, sm.families.Binomial()),
    )
    clustered, chance = model.fit(cov_type="cluster", cov_kwds={"groups": HAUL}), estimate(result, "feeding_chance")
    assert clustered.bse[0] > 1.25 * model.fit().bse[0]
    assert chance["se"] / (chance["value"] * (1 - chance["value"])) == pytest.approx(clustered.bse[0], rel=0.08)
    assert estimate(result, "half_fullness")["interval"] == interval


def test_covariates_enter_both_regressions():
    result = analyse(PATH, rows=table(), covariates=[{"column": "predator_weight", "transform": "log"}])
    peer = sm.GLM(FED * 1.0, np.column_stack([DESIGN, np.log(WEIGHT)]), sm.families.Binomial()).fit(tol=1e-12)
    assert [value(result, "feeding_effect"), value(result, "feeding_covariate_effect")] == pytest.approx(
        peer.params[1:], rel=1e-5
    )
    assert "upper" in estimate(result, "meal_covariate_effect", term="predator_weight")


def test_no_threshold_where_full_fish_feed_more():
    result = analyse(PATH, rows=table(meal=~FED * np.linspace(1, 2, 600)))
    assert one(result["tests"], name="feeding_effect")["conclusion"] == "higher"
    assert "half_fullness" not in {row["name"] for row in result["estimates"]}
    assert (value(result, "share_above"), "boundary" in codes(result)) == (0, True)


@pytest.mark.parametrize("columns", [{}, {"haul": HAUL}])
def test_a_perfect_split_has_a_test_but_no_effect(columns):
    result = analyse(PATH, rows=table(meal=(OLDER == 0) * np.linspace(1, 2, 600), **columns))
    assert not result["estimates"]
    assert one(result["tests"], name="feeding_effect")["conclusion"] == "lower"
    assert "boundary" in codes(result)


def test_fish_that_cannot_be_judged_are_left_out_whole():
    given = table(regurgitated=np.arange(600) < 10)
    unweighed = [{"stomach": 20, "predator_weight": WEIGHT[20], "prey": "crab", "fresh": True}]
    result = analyse(PATH, rows=(given + unweighed)[::-1])
    assert one(result["fits"], term="feeding")["n"] == 589
    kept = analyse(PATH, rows=[row for row in given if row["stomach"] >= 10 and row["stomach"] != 20])
    assert result["estimates"] == kept["estimates"]


@pytest.mark.parametrize(
    ("given", "fields", "named"),
    [
        ({}, {"columns": {"fresh": ""}}, "`fresh` is needed"),
        ({}, {"columns": {"digestion_stage": "fresh"}, "fresh_stages": ["new"]}, "None of `fresh_stages`"),
        ({"meal": 0 * MEAL}, {}, "No fish"),
        ({"older": 0 * OLDER}, {}, "the same in all fish"),
    ],
)
def test_refusals(given, fields, named):
    assert named in str(refusal(PATH, rows=table(**given), **fields))


def test_fish_weights_in_the_wrong_unit_are_noticed():
    assert "implausible_units" in codes(analyse(PATH, rows=table(), units={"predator_weight": "mg"}))


def test_levels_of_one_haul_each_keep_the_error_of_their_fish_in_the_bootstrap():
    """No resample of the hauls can show how far such levels might differ by chance."""
    area, covariates = HAUL % 2, [{"column": "area", "transform": "factor"}]
    result = analyse(PATH, rows=table(haul=area, area=area), covariates=covariates, interval="bootstrap")
    design = np.column_stack([DESIGN, area])
    feeding = sm.GLM(FED * 1.0, design, sm.families.Binomial()).fit()
    meal = sm.GLM(MEAL[FED], design[FED], sm.families.Gamma(sm.families.links.Log())).fit()
    for part, fit in (("feeding", feeding), ("meal", meal)):
        assert estimate(result, f"{part}_covariate_effect")["se"] == pytest.approx(fit.bse[2], rel=0.15)


def test_observed_classes_begin_at_the_deciles_of_older_food():
    place = np.searchsorted(np.quantile(OLDER[OLDER > 0], np.arange(10) / 10), OLDER, side="right")
    means = pd.DataFrame({"x": OLDER, "y": FED}).groupby(place).mean()
    observed = one(analyse(PATH, rows=table())["series"], name="feeding", kind="observed")
    assert pd.DataFrame(observed["points"]).to_numpy() == pytest.approx(means.to_numpy())


def test_the_meal_has_the_likelihood_of_the_best_gamma():
    fitted = sm.GLM(MEAL[FED], DESIGN[FED], sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-12).mu
    shape = stats.gamma.fit(MEAL[FED] / fitted, floc=0)[0]
    best = stats.gamma.logpdf(MEAL[FED], shape, scale=fitted / shape).sum()
    assert one(analyse(PATH, rows=table())["fits"], term="meal")["log_likelihood"] == pytest.approx(best)


def test_groups_with_a_covariate_get_what_they_would_alone():
    """They differ in their numbers of kinds of fish, and the last is split perfectly by its fullness."""
    meals, request = (MEAL, MEAL[::-1], 1.0 * (OLDER < 1)), {"covariates": [{"column": "length"}], "group_by": ["lake"]}
    lakes = [table(meal=meal, haul=HAUL, length=WEIGHT // (20 + 9 * at), lake=at) for at, meal in enumerate(meals)]
    among = analyse(PATH, rows=[row for lake in lakes for row in lake], **request)
    alone = [analyse(PATH, rows=lake, **request) for lake in lakes]
    for name in ("estimates", "fits", "tests", "series"):
        assert among[name] == [row for each in alone for row in each[name]]
