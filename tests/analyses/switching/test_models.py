"""Depletion, errors, covariates and individuals in switching/fit. All data but the last test's are simulated."""

from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, special, stats

from tests.calibration.studies.switching import counts, eat_down, field_rates, long_table, mixture
from tests.support import SHARED, analyse, codes, estimate, needs_shared, numbers, one, refusal, value

PATH = "switching/fit"
OFFERED = np.repeat([[5, 25], [10, 20], [20, 10], [25, 5]], 6, axis=0)


def fit(replaced=True, request=None, **cells):
    return analyse(PATH, rows=long_table(**cells), constants={"replaced": replaced}, **request or {})


def exponent(result):
    row = estimate(result, "switching_exponent")
    return row["lower"], row["value"], row["upper"]


def verdict(result):
    return one(result["tests"], name="no_switching")["conclusion"]


def chance_of(offered, eaten, preference, b):
    @cache
    def onward(left):
        weights = [w * n**b if n else 0.0 for w, n in zip(preference, left, strict=True)]
        wanted = [i for i, n in enumerate(left) if offered[i] - n < eaten[i]]
        steps = [weights[i] / sum(weights) * onward((*left[:i], left[i] - 1, *left[i + 1 :])) for i in wanted]
        return sum(steps) if wanted else 1.0

    return onward(tuple(offered))


def test_depletion_at_b_1_is_wallenius():
    eaten = eat_down(np.random.default_rng(1), OFFERED, np.full(24, 14), np.array([3, 1]), 1)

    def cost(odds):
        return -stats.nchypergeom_wallenius.logpmf(eaten[:, 0], 30, OFFERED[:, 0], 14, odds).sum()

    best = optimize.minimize_scalar(cost, bounds=(1, 9))
    result = fit(False, {"models": ["no_switching"], "interval": "none"}, density=OFFERED, eaten=eaten)
    assert value(result, "preference", term="a") == pytest.approx(best.x, rel=1e-4)
    assert result["fits"][0]["log_likelihood"] == pytest.approx(-best.fun)


def test_three_depleted_prey_sum_over_the_orders_of_eating():
    rng = np.random.default_rng(2)
    offered = rng.integers(2, 7, (15, 3))
    eaten = eat_down(rng, offered, np.full(15, 5), np.array([3, 0.7, 1]), 1.6)
    assert (eaten == offered).any()
    result = fit(False, {"interval": "none"}, density=offered, eaten=eaten)
    found = np.array([*(value(result, "preference", term=name) for name in "ab"), value(result, "switching_exponent")])

    def log_likelihood(a, b, power):
        samples = zip(offered.tolist(), eaten.tolist(), strict=True)
        return sum(np.log(chance_of(*sample, (a, b, 1), power)) for sample in samples)

    assert result["fits"][0]["log_likelihood"] == pytest.approx(log_likelihood(*found))
    assert all(log_likelihood(*found + step) < log_likelihood(*found) for step in 0.003 * np.r_[np.eye(3), -np.eye(3)])


def test_depleted_means_follow_the_differential_equation():
    offered = OFFERED[::6]
    left = [integrate.solve_ivp(lambda _, n: -np.array([2, 1]) * n**1.7, (0, 0.06), n, rtol=1e-9).y for n in offered]
    result = fit(False, {"interval": "none"}, density=offered, eaten=offered - np.array([y[:, -1] for y in left]))
    assert [value(result, "switching_exponent"), value(result, "preference", term="a")] == pytest.approx([1.7, 2], 1e-4)


def test_a_whiting_like_field_study_recovers_its_negative_switching():
    result = fit(**field_rates(np.random.default_rng(4), 0.2, 40, 1.6))
    lower, b, upper = exponent(result)
    assert 0.1 < lower < 0.2 < upper < 0.35
    assert (b, verdict(result)) == (pytest.approx(0.2, abs=0.06), "negative")


@pytest.mark.parametrize("as_counts", [False, True])
def test_noisy_densities_fake_negative_switching_and_their_errors_remove_it(as_counts):
    rng = np.random.default_rng(5)
    true = rng.lognormal(4, 0.9, (120, 2))
    density = true * rng.lognormal(0, 0.6, true.shape)
    eaten = counts(rng, 25, true) if as_counts else true * rng.lognormal(0, 0.2, true.shape)
    naive = fit(request={"interval": "wald"}, density=density, eaten=eaten)
    corrected = fit(request={"interval": "wald"}, density=density, eaten=eaten, density_se=0.6 * density)
    assert (verdict(naive), verdict(corrected)) == ("negative", "inconclusive")
    assert "density_se" in one(naive["warnings"], code="assumption")["message"]
    assert exponent(corrected)[1] == pytest.approx(1, abs=0.15)


def test_with_equal_errors_the_correction_is_the_moment_estimator_wide_or_long():
    rng = np.random.default_rng(6)
    true = rng.lognormal(4, 1, (30, 2))
    density, eaten = true * rng.lognormal(0, 0.4, true.shape), true * rng.lognormal(0, 0.5, true.shape)
    moments = np.cov(np.log(density[:, 0] / density[:, 1]), np.log(eaten[:, 0] / eaten[:, 1]), ddof=0)
    cells = {"density": density, "eaten": eaten, "density_se": 0.4 * density}
    long = fit(request={"interval": "wald"}, **cells)
    assert exponent(long)[1] == pytest.approx(moments[0, 1] / (moments[0, 0] - 2 * 0.4**2), rel=1e-4)
    table = [{f"{role} {i}": each[row, i] for role, each in cells.items() for i in (0, 1)} for row in range(30)]
    columns = [{"name": name} | {role: f"{role} {i}" for role in cells} for i, name in enumerate("ab")]
    wide = analyse(PATH, rows=table, prey_columns=columns, constants={"replaced": True}, interval="wald")
    assert numbers(wide) == numbers(long)


def test_an_imprecise_amount_gets_little_weight():
    density = np.column_stack([np.geomspace(1, 100, 9), np.full(9, 10)])
    eaten, cv = density**0.5 * np.random.default_rng(7).lognormal(0, 0.03, (9, 2)), np.full((9, 2), 0.03)
    eaten[0, 0], cv[0, 0] = eaten[0, 0] * 8, 2.0
    assert exponent(fit(density=density, eaten=eaten))[1] < 0.3
    assert exponent(fit(density=density, eaten=eaten, eaten_se=cv * eaten))[1] == pytest.approx(0.5, abs=0.03)


def test_a_mixture_of_preferences_fakes_negative_switching_and_individual_removes_it():
    cells = mixture(np.random.default_rng(8), 40, 1.8)
    pooled = fit(request={"interval": "wald"}, density=cells["density"], eaten=cells["eaten"])
    apart = fit(request={"interval": "wald"}, **cells)
    assert (verdict(pooled), verdict(apart)) == ("negative", "inconclusive")
    spread = estimate(apart, "preference_spread")
    assert spread["lower"] < 1.8 < spread["upper"]
    assert one(apart["tests"], name="individual_differences")["conclusion"] == "different"


def test_scatter_among_samples_is_integrated_out():
    rng = np.random.default_rng(9)
    eaten = counts(rng, 60, OFFERED * rng.lognormal(0, 0.5, OFFERED.shape))
    result = fit(request={"models": ["power_scatter"], "interval": "none"}, density=OFFERED, eaten=eaten)
    odds = value(result, "preference", term="a") * (OFFERED[:, :1] / OFFERED[:, 1:]) ** value(
        result, "switching_exponent"
    )
    z, spread = np.linspace(-6, 6, 12001), value(result, "residual_spread")
    share = special.expit(np.log(odds) + spread * z)
    joint = stats.binom.pmf(eaten[:, :1], 60, share) * stats.norm.pdf(z)
    at_mode = share[np.arange(24), joint.argmax(axis=1)]
    laplace = np.log(joint.max(axis=1) * np.sqrt(2 * np.pi / (1 + 60 * spread**2 * at_mode * (1 - at_mode))))
    assert result["fits"][0]["log_likelihood"] == pytest.approx(laplace.sum(), abs=0.002)
    assert laplace == pytest.approx(np.log(integrate.trapezoid(joint, z)), abs=0.02)


def test_individuals_with_rates_of_three_prey_are_a_linear_mixed_model():
    rng = np.random.default_rng(10)
    density, who = rng.lognormal(3, 1, (24, 3)), np.repeat(np.arange(8), 3)
    eaten = density**0.7 * rng.lognormal(0, 0.6, (8, 3))[who] * rng.lognormal(0, 0.3, (24, 3))
    result = fit(request={"interval": "none"}, density=density, eaten=eaten, individual=who[:, None])
    x, y = (np.log(each[:, :2] / each[:, 2:]) for each in (density, eaten))
    mean = value(result, "switching_exponent") * x + np.log([value(result, "preference", term=name) for name in "ab"])
    among = value(result, "preference_spread") ** 2 * (who == who[:, None])
    covariance = np.kron(among + value(result, "residual_spread") ** 2 * np.eye(24), [[1, 0.5], [0.5, 1]])
    expected = stats.multivariate_normal.logpdf(y.ravel(), mean.ravel(), covariance)
    assert result["fits"][0]["log_likelihood"] == pytest.approx(expected, abs=0.01)


def test_covariates_of_the_sample_and_of_the_prey_are_a_binomial_glm():
    rng = np.random.default_rng(11)
    density, condition, size = rng.lognormal(3, 1, (40, 2)), rng.normal(1, 0.2, (40, 1)), rng.uniform(5, 12, (40, 2))
    eaten = counts(rng, 30, density * np.exp(condition * [2, 0] - 0.2 * size))
    columns = [np.log(density[:, 0] / density[:, 1]), condition[:, 0], size[:, 0] - size[:, 1]]
    glm = sm.GLM(eaten, sm.add_constant(np.column_stack(columns)), sm.families.Binomial()).fit()
    request = {"covariates": [{"column": "condition"}, {"column": "size"}], "interval": "wald"}
    result = fit(request=request, density=density, eaten=eaten, condition=condition, size=size)
    effects = [estimate(result, "preference_effect", term=term) for term in ("condition", "size")]
    found = [np.log(value(result, "preference", term="a")), exponent(result)[1], *(row["value"] for row in effects)]
    assert found == pytest.approx(glm.params, rel=1e-5)
    scale = max(glm.pearson_chi2 / glm.df_resid, 1) ** 0.5
    assert [row["se"] for row in effects] == pytest.approx(glm.bse[2:] * scale, rel=1e-4)
    assert one(result["tests"], term="size")["conclusion"] == "effect"
    assert "'condition'" in one(result["warnings"], code="extrapolation")["message"]


@pytest.mark.parametrize("resamples", [19, 199])
def test_the_p_value_and_the_interval_agree_at_every_confidence(resamples):
    rng = np.random.default_rng(12)
    cells = {"density": OFFERED, "eaten": counts(rng, 15, OFFERED**1.2)}
    p_value = fit(request={"resamples": resamples}, **cells)["tests"][0]["p_value"]
    for level in np.clip([*p_value * np.geomspace(0.3, 3, 15), 1e-4, 0.5], 1e-4, 0.5):
        result = fit(request={"resamples": resamples, "confidence": 1 - level}, **cells)
        lower, _, upper = exponent(result)
        assert (result["tests"][0]["p_value"] < level) == (not lower <= 1 <= upper) == (verdict(result) == "positive")


def test_the_order_of_rows_changes_nothing():
    rng = np.random.default_rng(13)
    table = long_table(**mixture(rng, 6, 1.0), condition=rng.normal(size=(24, 1)))
    request = {"constants": {"replaced": False}, "covariates": [{"column": "condition"}], "reference_prey": "b"}
    table = [row | {"density": 3 * row["density"]} for row in table]
    first, second = (
        analyse(PATH, rows=list(each), interval="wald", **request) for each in (table, rng.permutation(table))
    )
    assert numbers(first) == numbers(second)


def test_refusals_name_their_cause():
    eaten = np.tile([3, 4], (24, 1))

    def refused(replaced, request=None, **cells):
        return str(
            refusal(PATH, rows=long_table(density=OFFERED, **cells), constants={"replaced": replaced}, **request or {})
        )

    assert "must not exceed" in refused(False, eaten=2 * eaten)
    assert "`density_se` cannot be used" in refused(False, eaten=eaten, density_se=1.0)
    assert "`density_se` is as large" in refused(True, eaten=eaten, density_se=3.0 * OFFERED)
    assert "`individual` differs" in refused(True, eaten=eaten, individual=np.array([1, 2]))
    covariate = {"covariates": [{"column": "x"}]}
    assert "only tells the prey apart" in refused(True, covariate, eaten=eaten, x=np.array([1, 2]))
    assert "follows from the `covariates`" in refused(True, covariate, eaten=eaten, x=np.log(OFFERED))


@needs_shared
@pytest.mark.parametrize("name", ["colton_1987_1", "long_2012_2p"])
def test_overdispersion_under_depletion_does_not_fake_negative_switching(name):
    columns = [{"name": i, "density": f"density_{i}", "eaten": f"eaten_{i}"} for i in "12"]
    table = SHARED / f"data/two-prey/{name}.csv"
    result = analyse(PATH, table, prey_columns=columns, constants={"replaced": False})
    assert verdict(result) == "inconclusive"
    assert "overdispersion" in codes(result)
