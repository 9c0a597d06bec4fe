import numpy as np
import pytest
from scipy import optimize

from ingesta.errors import InputError
from tests.support import Shelf, analyse, codes, estimate, numbers, one, refusal, rows, value

FIT = "evacuation/fit"
RNG = np.random.default_rng(0)
MEAL, HOURS = np.tile([2.0, 5, 12], 20), RNG.uniform(1, 40, 60)
TEMPERATURE, LENGTH = RNG.uniform(5, 15, 60), RNG.uniform(200, 400, 60)
COVARIATES = [{"column": "temp"}, {"column": "length (mm)", "transform": "log"}]


def curve(_, log_rate, warmth, size, exponent):
    rate = np.exp(log_rate + warmth * TEMPERATURE) * LENGTH**size
    return np.maximum(MEAL ** (1 - exponent) - rate * (1 - exponent) * HOURS, 0) ** (1 / (1 - exponent))


TRUTH = (-8.8, 0.08, 1.0, 0.45)
REMAINING = np.maximum(curve(None, *TRUTH) + RNG.normal(0, 0.15, 60), 0)
TANK = rows(
    meal=MEAL, remaining=REMAINING, hours=HOURS, temp=TEMPERATURE, tank=["a", "b"] * 30, **{"length (mm)": LENGTH}
)
PEER, PEER_COVARIANCE = optimize.curve_fit(curve, None, REMAINING, TRUTH)


def test_a_fit_with_covariates_agrees_with_scipy():
    result = analyse(FIT, rows=TANK, covariates=COVARIATES, models=["power"], interval="wald")
    rate, *others = (row for row in result["estimates"] if not row["name"].startswith("time"))
    assert [np.log(rate["value"]), *(row["value"] for row in others)] == pytest.approx(PEER[[0, 3, 1, 2]], rel=1e-4)
    errors = np.sqrt(np.diag(PEER_COVARIANCE))[[0, 3, 1, 2]]
    assert [rate["se"] / rate["value"], *(row["se"] for row in others)] == pytest.approx(errors, rel=1e-3)
    assert one(result["fits"])["rss"] == pytest.approx(((REMAINING - curve(None, *PEER)) ** 2).sum())


def test_the_square_root_scale_and_a_held_rate_agree_with_scipy():
    peer = optimize.curve_fit(lambda _, *p: curve(_, -8.8, *p) ** 0.5, None, REMAINING**0.5, TRUTH[1:])[0]
    request = {"covariates": COVARIATES, "models": ["power"], "scale": "square_root", "fixed": {"rate": np.exp(-8.8)}}
    result = analyse(FIT, rows=TANK, interval="none", **request)
    assert [row["value"] for row in result["estimates"][1:4]] == pytest.approx(peer[[2, 0, 1]], rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    ("model", "exponent", "remaining", "half", "empty"),
    [
        ("linear", 0, np.maximum(MEAL - 0.1 * HOURS, 0), 20, 40),
        ("square_root", 0.5, np.maximum(MEAL**0.5 - 0.05 * HOURS, 0) ** 2, 40 - 20 * 2**0.5, 40),
        ("exponential", 1, MEAL * np.exp(-0.1 * HOURS), 10 * np.log(2), None),
    ],
)
def test_exact_curves_give_their_parameters_back(model, exponent, remaining, half, empty, unit):
    table = rows(meal=MEAL * unit, remaining=remaining * unit, hours=HOURS)
    result = analyse(FIT, rows=table, reference_meal=4 * unit, models=[model, "power"], interval="wald")
    found = {row["name"]: row["value"] for row in result["estimates"] if row["model"] == model}
    expected = {"rate": 0.1 * unit ** (1 - exponent), "exponent": exponent, "time_to_half": half}
    assert found == pytest.approx(expected | ({"time_to_empty": empty} if empty else {}), rel=1e-5)
    assert value(result, "exponent", model="power") == pytest.approx(exponent, abs=1e-4)


@pytest.mark.parametrize("interval", ["bootstrap", "profile"])
def test_the_order_of_meals_changes_no_digit(interval):
    first, second = (analyse(FIT, rows=table, models=["power"], interval=interval) for table in (TANK, TANK[::-1]))
    assert numbers(first) == numbers(second)


@pytest.mark.parametrize(("model", "exponent"), [("linear", 0.0), ("square_root", 0.5)])
def test_no_rate_on_a_fine_grid_fits_better_where_stomachs_run_empty(model, exponent):
    rng, bend = np.random.default_rng(4), 1 - exponent
    meal, hours = rng.choice([2.0, 5, 12], (40, 14)), rng.uniform(1, 50, (40, 14))
    remaining = np.maximum(meal**0.5 - 0.06 * rng.lognormal(0, 0.4, meal.shape) * hours, 0) ** 2
    table = rows(tank=np.arange(40).repeat(14), meal=meal.ravel(), hours=hours.ravel(), remaining=remaining.ravel())
    result = analyse("evacuation/fit", rows=table, group_by=["tank"], models=[model], interval="none")
    rates = np.geomspace(0.02, 2, 500)[:, None, None]
    least = ((np.maximum(meal**bend - rates * bend * hours, 0) ** (1 / bend) - remaining) ** 2).sum(axis=2).min(axis=0)
    found = [one(result["fits"], group={"tank": str(tank)})["rss"] for tank in range(40)]
    assert found == pytest.approx(least, rel=0.02)


def test_meals_that_do_not_decline_are_at_a_boundary():
    assert "boundary" in codes(analyse(FIT, rows=rows(meal=MEAL, remaining=MEAL, hours=HOURS), resamples=199))


@pytest.mark.parametrize(
    ("columns", "named"),
    [({"hours": [0, 0]}, "`hours`"), ({"remaining": [0, 0]}, "`remaining`"), ({"hours": [0, 2]}, "more than 1")],
)
def test_an_experiment_without_information_is_refused(columns, named):
    assert named in str(refusal(FIT, rows=rows(**{"meal": [2, 2], "remaining": [2, 1], "hours": [1, 2]} | columns)))


class StoredFit:
    def __init__(self, **request):
        self.shelf = Shelf()
        self.id = self.shelf.keep(FIT, rows=TANK, **{"covariates": COVARIATES, "interval": "wald"} | request)
        self.fit = self.shelf.result(self.id)

    def ration(self, path="daily-ration/by-prey", evacuation=None, content=(4, 4), **fields):
        """Of fish that are all alike, so that only the fit's error is left."""
        table = rows(
            stomach=[1, 2], time=["06:00"] * 2, prey=["crab"] * 2, prey_weight=content, content=content, size=[350] * 2
        )
        fields = {"constants": {"temperature": 7, "predator_length": 35}, "interval": "wald"} | fields
        return self.shelf.analyse(path, rows=table, evacuation={"result_id": self.id} | (evacuation or {}), **fields)


@pytest.mark.parametrize("interval", ["wald", "bootstrap"])
@pytest.mark.parametrize("path", ["daily-ration/by-prey", "daily-ration/evacuation"])
def test_a_ration_inherits_a_stored_fit_with_its_covariance(path, interval):
    ration = estimate(StoredFit(models=["power"]).ration(path, interval=interval), "daily_ration")
    terms = np.array([1, 7, np.log(350), np.log(4)])
    assert ration["value"] == pytest.approx(24 * np.exp(terms @ PEER), rel=1e-4)
    relative = np.sqrt(terms @ PEER_COVARIANCE @ terms)
    assert ration["se"] / ration["value"] == pytest.approx(relative, rel=1e-3 if interval == "wald" else 0.08)


def test_a_stored_fits_covariates_come_from_roles_columns_or_values():
    stored = StoredFit(models=["power"])
    links = [{"name": "temp", "value": 7}, {"name": "length", "column": "size"}]
    linked = stored.ration(evacuation={"covariates": links}, constants={})
    assert numbers(linked) == pytest.approx(numbers(stored.ration()))
    assert "extrapolation" in codes(stored.ration(constants={"temperature": 7, "predator_length": 350}))
    with pytest.raises(InputError, match="`predator_length` is needed"):
        stored.ration(constants={"temperature": 7})


def test_a_stored_fit_holds_for_grams_when_contents_are_percentages():
    stored, constants = StoredFit(models=["power"]), {"temperature": 7, "predator_length": 35, "predator_weight": 400}
    grams = stored.ration("daily-ration/evacuation", constants=constants)
    percent = stored.ration(
        "daily-ration/evacuation", content=(1, 1), constants=constants, units={"content": "percent_body_weight"}
    )
    for field in ("value", "se"):
        assert estimate(percent, "daily_ration")[field] == pytest.approx(estimate(grams, "daily_ration_percent")[field])


def test_a_stored_fits_group_model_and_factor_level_can_be_chosen():
    grouped = StoredFit(covariates=[], group_by=["tank"])
    with pytest.raises(InputError, match=r"evacuation\.group"):
        grouped.ration()
    ration = value(grouped.ration(evacuation={"group": {"tank": "b"}, "model": "exponential"}), "daily_ration")
    assert ration == pytest.approx(24 * 4 * value(grouped.fit, "rate", model="exponential", group={"tank": "b"}))

    factor = StoredFit(covariates=[{"column": "tank", "transform": "factor"}], models=["square_root"])
    with pytest.raises(InputError, match="factor 'tank'"):
        factor.ration()
    ration = value(factor.ration(evacuation={"covariates": [{"name": "tank", "value": "b"}]}), "daily_ration")
    assert ration == pytest.approx(24 * 2 * value(factor.fit, "rate") * np.exp(value(factor.fit, "rate_effect")))
