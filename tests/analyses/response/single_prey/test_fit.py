import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess3

from tests.support import analyse, codes, estimate, numbers, one, refusal, rows, value

PATH = "functional-response/fit"
DENSITY = np.repeat([2, 4, 8, 16, 32, 64], 6)
DEPLETED = {"constants": {"replaced": False}, "models": ["holling2"]}


def rogers(density, attack, handling):
    load = attack * handling * density
    return density - special.wrightomega(np.log(load) + load - attack) / (attack * handling)


EATEN = np.random.default_rng(1).binomial(DENSITY, rogers(DENSITY, 1.2, 0.06) / DENSITY)
TRIALS = rows(density=DENSITY, eaten=EATEN)


def deviance(parameters, eaten=EATEN, density=DENSITY):
    return -stats.binom.logpmf(eaten, density, rogers(density, *parameters) / density).sum()


@pytest.fixture(scope="module")
def peer():
    return optimize.minimize(deviance, [1, 0.05], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11})


def test_optimum_and_wald_errors_equal_a_plain_fit(peer):
    result = analyse(PATH, rows=TRIALS, interval="wald", **DEPLETED)
    found = [estimate(result, name) for name in ("attack_rate", "handling_time")]
    assert [each["value"] for each in found] == pytest.approx(peer.x, rel=1e-5)
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess3(peer.x, deviance))))
    assert [each["se"] for each in found] == pytest.approx(errors, rel=1e-3)
    assert found[0]["upper"] == pytest.approx(peer.x[0] * np.exp(1.959964 * errors[0] / peer.x[0]), rel=1e-3)
    assert result["fits"][0]["log_likelihood"] == pytest.approx(-peer.fun)
    assert value(result, "half_saturation") == pytest.approx(1 / peer.x.prod(), rel=1e-5)


def test_profile_limits_lie_where_the_likelihood_has_fallen_by_1_92(peer):
    result = analyse(PATH, rows=TRIALS, interval="profile", **DEPLETED)
    for side in ("lower", "upper"):
        half = estimate(result, "half_saturation")[side]
        best = optimize.minimize_scalar(lambda h, half=half: deviance([1 / (half * h), h]), bounds=(0.005, 0.3))
        assert best.fun - peer.fun == pytest.approx(1.9207, abs=2e-3)


def test_bootstrap_agrees_with_a_loop_of_plain_fits(peer):
    def handling_time(density, eaten):
        def cost(log):
            share = rogers(density, *np.exp(log)) / density
            return -(eaten * np.log(share) + (density - eaten) * np.log1p(-share)).sum()

        return np.exp(optimize.minimize(cost, np.log(peer.x)).x[1])

    loop = stats.bootstrap((DENSITY, EATEN), handling_time, paired=True, n_resamples=400, vectorized=False, rng=1)
    ours = estimate(analyse(PATH, rows=TRIALS, resamples=4999, **DEPLETED), "handling_time")
    assert ours["se"] == pytest.approx(loop.standard_error, rel=0.12)
    assert (ours["lower"], ours["upper"]) == pytest.approx(tuple(loop.confidence_interval), abs=0.5 * ours["se"])


@pytest.mark.filterwarnings("ignore:The InversePower link")
@pytest.mark.parametrize(
    ("likelihood", "family"),
    [
        ("poisson", lambda link: sm.families.Poisson(link, check_link=False)),
        ("gamma", sm.families.Gamma),
        ("gaussian", sm.families.Gaussian),
        ("tweedie", lambda link: sm.families.Tweedie(link, var_power=1.5)),
    ],
)
def test_the_disc_equation_is_a_glm_with_an_inverse_link(likelihood, family):
    eaten = EATEN + 1
    glm = sm.GLM(eaten, sm.add_constant(1 / DENSITY), family(sm.families.links.InversePower())).fit(tol=1e-12)
    request = {"constants": {"replaced": True}, "models": ["holling2"], "likelihood": likelihood, "interval": "none"}
    result = analyse(PATH, rows=rows(density=DENSITY, eaten=eaten), **request)
    assert [value(result, "handling_time"), 1 / value(result, "attack_rate")] == pytest.approx(glm.params, rel=1e-5)


def test_type_three_is_recognised_and_its_shape_recovered():
    density = np.repeat([2.0, 4, 6, 8, 12, 16, 24, 32, 64], 30)
    eaten = np.random.default_rng(2).poisson(0.1 * density**2 / (1 + 0.005 * density**2))
    result = analyse(PATH, rows=rows(density=density, eaten=eaten), constants={"replaced": True})
    assert result["fits"][0]["model"] == "holling3"
    shape = estimate(result, "shape", model="real")
    assert shape["lower"] < 1 < shape["upper"]
    assert result["request"]["likelihood"] == "poisson"


@pytest.mark.parametrize("interval", ["wald", "profile", "bootstrap"])
def test_handling_time_at_zero_is_named_and_has_an_upper_limit(interval):
    eaten = np.round(DENSITY * (0.3 + DENSITY / 600))
    result = analyse(PATH, rows=rows(density=DENSITY, eaten=eaten), interval=interval, **DEPLETED)
    handling = estimate(result, "handling_time")
    assert handling["value"] == handling["lower"] == 0 < handling["upper"]
    assert "se" not in handling
    assert value(result, "attack_rate") == pytest.approx(-np.log(1 - eaten.sum() / DENSITY.sum()))
    assert "boundary" in codes(result)
    assert "max_rate" not in {row["name"] for row in result["estimates"]}


def test_saturation_at_every_density_leaves_the_attack_rate_out():
    table = rows(density=np.repeat([50, 100, 200], 4), eaten=[6, 5, 7, 6, 5, 5, 6, 4, 5, 4, 5, 4])
    result = analyse(PATH, rows=table, constants={"replaced": True}, models=["holling2"])
    assert value(result, "max_rate") == pytest.approx(62 / 12, rel=1e-4)
    assert "attack_rate" not in {row["name"] for row in result["estimates"]}
    assert "boundary" in codes(result)


@settings(max_examples=8)
@given(st.permutations(TRIALS))
def test_row_order_changes_nothing(shuffled):
    assert numbers(analyse(PATH, rows=shuffled, **DEPLETED)) == numbers(analyse(PATH, rows=TRIALS, **DEPLETED))


@settings(max_examples=8)
@given(st.floats(-3, 5), st.floats(-3, 4), st.sampled_from(["wald", "profile", "bootstrap"]))
def test_units_of_density_and_time_change_only_the_units(log_area, log_time, interval):
    area, time = 10**log_area, 10**log_time
    plain, scaled = (
        analyse(
            PATH,
            rows=rows(density=DENSITY * a, eaten=EATEN),
            constants={"replaced": True, "duration": t},
            models=["holling2"],
            interval=interval,
        )
        for a, t in ((1, 1), (area, time))
    )
    factors = {"attack_rate": 1 / (area * time), "handling_time": time, "max_rate": 1 / time, "half_saturation": area}
    factors["attack_handling_ratio"] = 1 / (area * time**2)
    expected = {key: number * factors[key[2]] for key, number in numbers(plain).items()}
    assert numbers(scaled) == pytest.approx(expected, rel=1e-3)


def test_a_held_handling_time_leaves_one_parameter():
    result = analyse(PATH, rows=TRIALS, fixed={"handling_time": 0.05}, **DEPLETED)
    best = optimize.minimize_scalar(lambda attack: deviance([attack, 0.05]), bounds=(0.1, 5))
    assert value(result, "attack_rate") == pytest.approx(best.x, rel=1e-4)
    assert result["fits"][0]["parameters"] == 1


def test_rates_may_hold_zeros_and_get_a_band():
    result = analyse(
        PATH, rows=rows(density=DENSITY, eaten=EATEN * 0.37), constants={"replaced": True}, models=["holling2"]
    )
    assert result["fits"][0]["likelihood"] == "tweedie"
    assert all(
        p["lower"] < p["y"] < p["upper"] for p in one(result["series"], name="response", kind="fitted")["points"]
    )
    assert len(one(result["series"], kind="observed")["points"]) == len(DENSITY)


def test_overdispersion_is_reported():
    eaten = np.where(np.arange(36) % 2, DENSITY // 2, 0)
    assert "overdispersion" in codes(analyse(PATH, rows=rows(density=DENSITY, eaten=eaten), **DEPLETED))


@pytest.mark.parametrize(
    ("table", "request_", "named"),
    [
        (TRIALS, {}, "`replaced` is needed"),
        ([*TRIALS, {"density": 3, "eaten": 4}], DEPLETED, "Row 37, column 'eaten'"),
        (rows(density=DENSITY, eaten=0 * EATEN), DEPLETED, "0 in every trial"),
        (rows(density=DENSITY, eaten=DENSITY), DEPLETED, "equals `density`"),
        (TRIALS[-6:], DEPLETED, "`density` takes only 1 value"),
        (rows(density=DENSITY, eaten=EATEN / 3), DEPLETED | {"likelihood": "binomial"}, "must be whole"),
    ],
)
def test_refusals_name_their_cause(table, request_, named):
    assert named in str(refusal(PATH, rows=table, **request_))
