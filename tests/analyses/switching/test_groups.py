"""Prey selection in many groups, and without intervals."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.calibration.studies.switching import STUDIES, counts, eat_down, long_table
from tests.grouping import assert_same_among_others
from tests.support import analyse, one, rows, value

PATH = "switching/fit"


def test_unlike_and_degenerate_groups_get_what_they_get_alone():
    rng = np.random.default_rng(0)
    density, x = rng.lognormal(3, 1, (14, 3)), rng.normal(size=(14, 1))
    eaten = counts(rng, 20, density)
    gaps = rng.random(density.shape) > 0.2
    cells = [
        (density, eaten, x),
        (density[:10], eaten[:10], x[:10] + 40),
        (density * gaps, eaten * gaps, x),
        (density, eaten / 7, x),
        (density, eaten * [1, 0, 1], x),
        (density, eaten, rng.normal(size=density.shape)),
        (density, 9 * (density == density.max(axis=1, keepdims=True)), x),
        (density, eaten * np.eye(3)[np.arange(14) % 3] / 7, x),
        (np.ones_like(density), eaten, x),
    ]
    tables = [long_table(density=offered, eaten=taken, x=own) for offered, taken, own in cells]
    request = {"covariates": [{"column": "x"}], "constants": {"replaced": True}}
    assert_same_among_others(PATH, tables, **request, interval="none")


@pytest.mark.parametrize("prey", [2, 3])
def test_depleted_groups_get_what_they_get_alone(prey):
    rng, tables = np.random.default_rng(prey), []
    for samples, most, scatter, replaced in [(8, 12, 0, 0), (13, 12, 1.5, 0), (7, 12, 1, 0.4), (6, 1500, 0.3, 0)]:
        offered = rng.integers(most // 4, most, (samples, prey))
        eaten = eat_down(rng, offered, offered.sum(axis=1) // 2, rng.lognormal(0, scatter, offered.shape), 1.3)
        tables.append(long_table(density=offered, eaten=eaten, replaced=rng.random((samples, 1)) < replaced))
    assert_same_among_others(PATH, tables, models=["power", "no_switching"], interval="none")


@pytest.mark.parametrize("prey", [2, 3, 4])
def test_groups_with_unseen_effects_get_what_they_get_alone(prey):
    rng, tables = np.random.default_rng(prey), []
    for samples, predators, error, unit in [(12, 4, 0, 1), (9, 3, 0, 1), (10, 1, 0.2, 1), (8, 1, 0.3, 1), (9, 3, 0, 7)]:
        density, who = rng.lognormal(3, 1, (samples, prey)), np.arange(samples) % predators
        eaten = counts(rng, 60, density * rng.lognormal(0, 0.5, (predators, prey))[who]) / unit
        tables.append(long_table(density=density, density_se=error * density, eaten=eaten, individual=who[:, None]))
    assert_same_among_others(PATH, tables, constants={"replaced": True}, interval="none")


@pytest.mark.parametrize("prey", [2, 3, 4])
def test_rates_of_individuals_have_the_likelihood_of_one_normal_vector(prey):
    rng, who = np.random.default_rng(prey), np.arange(18) // 3
    density = rng.lognormal(3, 1, (18, prey))
    eaten = density**1.4 * rng.lognormal(0, 0.4, (6, prey))[who] * rng.lognormal(0, 0.3, density.shape)
    table = long_table(density=density, eaten=eaten, individual=who[:, None])
    result = analyse(PATH, rows=table, constants={"replaced": True}, interval="none")
    preference = [value(result, "preference", term=name) for name in "abcd"[:prey]]
    logs = np.log(eaten / (preference * density ** value(result, "switching_exponent")))
    among = value(result, "preference_spread") ** 2 * (who[:, None] == who)
    covariance = np.kron(among + value(result, "residual_spread") ** 2 * np.eye(18), (np.eye(prey - 1) + 1) / 2)
    expected = stats.multivariate_normal(cov=covariance).logpdf((logs[:, :-1] - logs[:, -1:]).ravel())
    assert result["fits"][0]["log_likelihood"] == pytest.approx(expected, abs=1e-3)


def test_electivity_among_groups_with_idle_samples_and_absent_or_eaten_up_prey():
    rng = np.random.default_rng(1)
    density = np.ceil(rng.lognormal(2.5, 1, (11, 3)))
    eaten, gaps = rng.binomial(density.astype(int), 0.4), rng.random(density.shape) > 0.35
    cells = [
        (density, eaten, True),
        (density[:9], eaten[:9], False),
        (density[:1], eaten[:1], False),
        (density * gaps, eaten * gaps, False),
        (density * gaps, eaten, True),
        (density * [1, 0, 1], eaten * [1, 0, 1], True),
        (density, np.where(gaps, eaten, density), False),
        (density, 0 * eaten, True),
    ]
    tables = [long_table(density=offered, eaten=taken, replaced=replaced) for offered, taken, replaced in cells]
    assert_same_among_others("switching/electivity", tables, interval="none")


def test_optimal_diets_among_groups_with_other_prey_and_ties():
    rng = np.random.default_rng(2)
    menus = [*rng.lognormal(0, 1, (3, 3, 4)), rng.lognormal(0, 1, (3, 1)), np.ones((3, 4))]
    menus += [np.ones((3, 4)) * [[1], [1], [0]]]
    tables = [
        rows(prey="dcba"[: len(e)], energy=e, handling_time=h, encounter_rate=rate, eaten=np.arange(len(e)))
        for e, h, rate in menus
    ]
    assert_same_among_others("switching/optimal-diet", tables, interval="none")


@pytest.mark.parametrize(
    ("study", "interval"), [(0, "profile"), (1, "profile"), (2, "wald"), (3, "wald"), (4, "wald"), (5, "profile")]
)
def test_leaving_out_the_intervals_changes_no_value_or_test(study, interval):
    request = STUDIES[study].simulate(np.random.default_rng(4))[0]
    bare, full = (analyse(PATH, **request, interval=each) for each in ("none", interval))
    assert [row["value"] for row in bare["estimates"]] == pytest.approx([row["value"] for row in full["estimates"]])
    ours, theirs = (one(result["tests"], name="no_switching") for result in (bare, full))
    assert (ours["statistic"], ours["p_value"]) == pytest.approx((theirs["statistic"], theirs["p_value"]), rel=1e-5)
    assert ours["conclusion"] == theirs["conclusion"]
    for ours, theirs in zip(bare["series"], full["series"], strict=True):
        assert [point["y"] for point in ours["points"]] == pytest.approx([point["y"] for point in theirs["points"]])


def test_counts_without_scatter_get_the_plain_likelihood_ratio():
    density = np.array([[10, 90], [30, 70], [50, 50], [70, 30], [90, 10]])
    eaten = np.array([[2, 38], [9, 31], [20, 20], [31, 9], [38, 2]])
    table = long_table(density=density, eaten=eaten)
    result = analyse(PATH, rows=table, constants={"replaced": True}, models=["power_scatter"], interval="profile")
    ratio = np.log(density[:, 0] / density[:, 1])
    free = sm.GLM(eaten, sm.add_constant(ratio), sm.families.Binomial()).fit()
    held = sm.GLM(eaten, np.ones(5), sm.families.Binomial(), offset=ratio).fit()
    assert value(result, "residual_spread") == 0
    expected = stats.chi2.sf(held.deviance - free.deviance, 1)
    assert one(result["tests"], name="no_switching")["p_value"] == pytest.approx(expected, rel=1e-3)
