import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from tests.calibration.studies.multi_prey import PATH, expected, long_rows, truths
from tests.support import SHARED, analyse, codes, estimate, needs_shared, numbers, one, refusal, rows, value

ATTACK, HANDLING = np.array([1.2, 0.6, 0.3]), np.array([0.03, 0.06, 0.1])
DENSITY = np.random.default_rng(1).choice([0, 6, 20, 60], (45, 3), p=[0.1, 0.3, 0.3, 0.3])
COUNTS = np.random.default_rng(2).binomial(DENSITY, expected(DENSITY, ATTACK, HANDLING) / np.maximum(DENSITY, 1))
WIDE = [{"name": name, "density": f"density_{name}", "eaten": f"eaten_{name}"} for name in "12"]


def request(eaten=COUNTS, density=DENSITY, replaced=False, **fields):
    given = {"rows": long_rows(density, eaten), "constants": {"replaced": replaced}}
    return given | {"models": ["holling2"], "interval": "wald"} | fields


def by_key(result, keys):
    return {key: value(result, key.split("/")[0], term=key.split("/")[1]) for key in keys}


@pytest.mark.parametrize("replaced", [True, False])
@pytest.mark.parametrize("shape", [0.0, -0.4, 0.8])
def test_it_recovers_three_prey_without_start_values(shape, replaced):
    eaten = expected(DENSITY, ATTACK, HANDLING, shape, replaced)
    result = analyse(PATH, **request(eaten, replaced=replaced, models=["real"], interval="none"))
    wanted = truths(ATTACK, HANDLING)
    assert by_key(result, wanted) == pytest.approx(wanted, rel=2e-3)
    assert value(result, "shape") == pytest.approx(shape, abs=1e-3)


@pytest.mark.parametrize("likelihood", ["poisson", "negative_binomial"])
def test_the_fit_is_that_of_a_general_optimiser(likelihood):
    rng, offered = np.random.default_rng(3), DENSITY > 0
    eaten = rng.poisson(5 * expected(DENSITY, ATTACK, HANDLING, replaced=True) * rng.gamma(8, 1 / 8, DENSITY.shape))

    def cost(logs):
        mean, size = 5 * expected(DENSITY, *np.exp(logs[:6]).reshape(2, 3), replaced=True)[offered], np.exp(-logs[6])
        law = (
            stats.poisson.logpmf
            if likelihood == "poisson"
            else lambda y, m: stats.nbinom.logpmf(y, size, size / (size + m))
        )
        return -law(eaten[offered], mean).sum()

    peer = optimize.minimize(cost, np.log([*ATTACK, *HANDLING, 0.1]))
    result = analyse(PATH, **request(eaten, constants={"replaced": True, "predators": 5}, likelihood=likelihood))
    assert result["fits"][0]["log_likelihood"] == pytest.approx(-peer.fun, abs=1e-5)
    assert result["fits"][0]["parameters"] == 6 + (likelihood != "poisson")
    assert value(result, "handling_time", term="b") == pytest.approx(np.exp(peer.x[4]), rel=2e-3)


def test_independent_prey_are_single_fits_and_lose_to_shared_time():
    result = analyse(PATH, **request(models=[]))
    assert result["fits"][-1]["model"] == "independent"
    assert one(result["tests"], name="no_shape")["conclusion"] == "inconclusive"
    alone = analyse("functional-response/fit", **request(rows=rows(density=DENSITY[:, 0], eaten=COUNTS[:, 0])))
    for name in ("attack_rate", "handling_time"):
        ours, theirs = estimate(result, name, model="independent", term="a"), estimate(alone, name)
        assert (ours["value"], ours["se"]) == pytest.approx((theirs["value"], theirs["se"]), rel=1e-4)


def test_layout_and_row_order_change_nothing():
    fields = {"interval": "bootstrap", "resamples": 199}
    first = numbers(analyse(PATH, **request(**fields)))
    assert numbers(analyse(PATH, **request(**fields, rows=request()["rows"][::-1]))) == first
    wide = rows(**dict(zip("abcxyz", [*DENSITY.T, *COUNTS.T], strict=True)))
    columns = [{"name": name, "density": name, "eaten": eaten} for name, eaten in zip("abc", "xyz", strict=True)]
    assert numbers(analyse(PATH, **request(**fields, rows=wide, prey_columns=columns))) == first


@pytest.mark.parametrize("likelihood", [None, "beta_binomial"])
def test_groups_of_one_batch_get_their_own_fits(likelihood):
    """They differ in size and in which prey are replaced, and the densities of one come in a single ratio."""
    rng, groups = np.random.default_rng(5), []
    for density in (DENSITY[:14], DENSITY[20:36], np.outer(np.arange(2, 16), [1, 2, 3])):
        eaten = rng.binomial(density, expected(density, ATTACK, HANDLING) / np.maximum(density, 1))
        groups.append(long_rows(density, eaten, replaced=rng.permutation([1, 0, 0]), site=np.array(len(groups))))
    fields = {"models": ["real", "independent"], "likelihood": likelihood, "interval": "none", "group_by": ["site"]}
    among = analyse(PATH, rows=[row for own in groups for row in own], **fields)
    alone = [analyse(PATH, rows=own, **fields) for own in groups]
    for table in ("estimates", "tests", "series"):
        assert among[table] == [row for result in alone for row in result[table]] != []


def test_units_only_rescale():
    rates = COUNTS + 0.5 * (DENSITY > 0)
    plain = analyse(PATH, **request(rates, replaced=True))
    scaled = analyse(PATH, **request(rates * 1e-6, DENSITY * 1e9, constants={"replaced": True, "duration": 60}))
    for name, factor in (("attack_rate", 1e-15 / 60), ("handling_time", 6e7), ("preference", 1)):
        for field in ("value", "upper"):
            wanted = factor * estimate(plain, name, term="c")[field]
            assert estimate(scaled, name, term="c")[field] == pytest.approx(wanted, rel=1e-4, abs=0)


def test_a_prey_whose_meal_is_unknown_still_takes_time():
    eaten = expected(DENSITY, ATTACK, HANDLING)
    eaten[::2, 0] = np.nan
    result, wanted = analyse(PATH, **request(eaten)), truths(ATTACK, HANDLING)
    assert by_key(result, wanted) == pytest.approx(wanted, rel=1e-3)
    assert "rows_dropped" in codes(result)


def test_boundaries_are_named_by_prey():
    eaten = expected(DENSITY, ATTACK, np.array([0.03, -0.004, 0.0]), replaced=True) * [1, 1, 0]
    result = analyse(PATH, **request(eaten, replaced=True))
    handling = estimate(result, "handling_time", term="b")
    assert handling["value"] == 0 < handling["upper"]
    assert value(result, "attack_rate", term="c") == 0
    assert [row["term"] for row in result["estimates"] if row["name"] == "max_rate"] == ["a"]
    assert sum(warning["code"] == "boundary" for warning in result["warnings"]) == 2


def test_a_saturated_predator_still_shows_its_preferences():
    eaten = expected(DENSITY + 1, 1e12 * ATTACK, HANDLING, replaced=True)
    result = analyse(PATH, **request(eaten, DENSITY + 1, replaced=True))
    assert "attack_rate" not in {row["name"] for row in result["estimates"]}
    assert "no upper limit" in one(result["warnings"], code="boundary")["message"]
    wanted = {key: truth for key, truth in truths(ATTACK, HANDLING).items() if "attack" not in key}
    assert by_key(result, wanted) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("seed", [1, 7, 9])
def test_wald_gives_way_to_the_profile_where_a_favourite_prey_just_fills_the_trial(seed):
    """The predator takes b first, and 50 of them take the whole time. The likelihood has a corner there."""
    rng = np.random.default_rng(seed)
    density = np.column_stack([rng.choice([10, 20, 40], 16), [*rng.integers(10, 45, 13), 50, 50, 50]])
    spare_time = 1 - density[:, 1] / 50
    eaten = np.column_stack([5 * spare_time * rng.uniform(0.7, 1.3, 16), density[:, 1] * rng.uniform(0.97, 1, 16)])
    result = analyse(PATH, **request(eaten, density))
    handling = estimate(result, "handling_time", term="b")
    assert handling["value"] == pytest.approx(1 / 50)
    assert (handling["interval"], handling.get("se")) == ("profile", None)
    assert "interval_changed" in codes(result)
    assert any("too narrow at such a corner" in each["message"] for each in result["warnings"])
    assert not any("lower" in point for series in result["series"] for point in series["points"])


def test_densities_in_one_ratio_cannot_tell_handling_times_apart_unless_one_is_held():
    density = np.outer(np.tile([2, 5, 15, 40], 3), [1, 2])
    fields = request(expected(density, ATTACK[:2], HANDLING[:2], replaced=True), density, replaced=True)
    result = analyse(PATH, **fields)
    assert {row["name"] for row in result["estimates"]} == {"attack_rate", "preference"}
    assert "`handling_time` of" in one(result["warnings"], code="poorly_determined")["message"]
    held = analyse(PATH, **fields, fixed={"by_prey": [{"prey": "a", "handling_time": 0.03}]})
    assert value(held, "handling_time", term="b") == pytest.approx(0.06, rel=1e-4)


def test_means_are_weighted_by_their_errors():
    eaten, errors = expected(DENSITY, ATTACK, HANDLING), np.full(DENSITY.shape, 0.01)
    eaten[:8], errors[:8] = eaten[:8] / 2, 100
    result, wanted = analyse(PATH, **request(rows=long_rows(DENSITY, eaten, eaten_se=errors))), truths(ATTACK, HANDLING)
    assert result["request"]["likelihood"] == "gaussian"
    assert by_key(result, wanted) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (request(0 * COUNTS), "Nothing was `eaten`"),
        (request(DENSITY), "no upper limit"),
        (request(2 * DENSITY), "Row 1"),
        (request(constants={}), "`replaced` is needed"),
        (request(COUNTS[:9] * 0 + 2, DENSITY[:9] * 0 + 9), "`density` varies too little"),
        (request(rows=long_rows(DENSITY, COUNTS, duration=np.array([1, 1, 2]))), "Row 3: `duration` differs"),
        (request(fixed={"by_prey": [{"prey": "krill"}]}), "krill"),
        (request(likelihood="gamma"), "must be above 0"),
        (request(COUNTS / 3, likelihood="beta_binomial"), "must be whole"),
    ],
)
def test_refusals_name_the_cause(fields, words):
    assert words in str(refusal(PATH, **fields))


@needs_shared
@pytest.mark.parametrize(
    ("name", "replaced"),
    [
        ("colton_1987_1", False),
        ("elliot_2006_i2", True),
        ("elliot_2006_i5", True),
        ("lester_2002_af_d", True),
        ("long_2012_2p", False),
        ("wong_2005_rc", True),
    ],
)
def test_published_trials_fit_by_default(name, replaced):
    table = SHARED / f"data/two-prey/{name}.csv"
    result = analyse(PATH, table, prey_columns=WIDE, constants={"replaced": replaced}, resamples=199)
    fits = {fit["model"]: fit for fit in result["fits"]}
    assert [fits[model]["converged"] for model in ("holling2", "real", "independent")] == [True] * 3
    assert fits["real"]["log_likelihood"] >= fits["holling2"]["log_likelihood"]
    assert all("interval" in row and (row["value"] >= 0 or row["name"] == "shape") for row in result["estimates"])


def test_the_shape_test_allows_for_appetite_as_a_clustered_regression_does():
    """Without handling times the model is a Poisson regression, with q as the slope of ln(density) beyond 1."""
    rng = np.random.default_rng(4)
    density = rng.lognormal(3, 1, (150, 2))
    eaten = rng.poisson([0.5, 0.2] * density**1.03 * rng.gamma(8, 1 / 8, (150, 1)))
    fields = {"rows": long_rows(density, eaten), "models": ["real"], "fixed": {"handling_time": 0}}
    test = one(analyse(PATH, **fields, constants={"replaced": True}, interval="none")["tests"], name="no_shape")
    design = np.column_stack([np.tile(np.eye(2), (150, 1)), np.log(density).ravel()])
    glm = sm.GLM(eaten.ravel(), design, sm.families.Poisson(), exposure=density.ravel())
    peer = glm.fit(cov_type="cluster", cov_kwds={"groups": np.repeat(np.arange(150), 2)})
    assert stats.norm.isf(test["p_value"] / 2) == pytest.approx(abs(peer.tvalues[-1]), rel=0.15)
    assert test["statistic"] > 2 * peer.tvalues[-1] ** 2
