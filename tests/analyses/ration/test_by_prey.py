import numpy as np
import pytest
from scipy import stats

from tests.support import analyse, codes, estimate, numbers, refusal, rows, value

PATH = "daily-ration/by-prey"
ROOT_MODEL = {"rate": 0.1, "exponent": 0.5}


def run(request=None, **columns):
    columns = {"stomach": range(len(columns["prey"]))} | columns
    return analyse(PATH, rows=rows(**columns), **{"evacuation": ROOT_MODEL, "interval": "none"} | (request or {}))


def survey(seed=0, fish=120):
    """Two prey, three hauls at each of four times, with empty and regurgitated fish and unequal catches."""
    rng = np.random.default_rng(seed)
    haul = np.repeat(np.arange(fish) % 12, 2)
    weight = rng.gamma(1, 2, 2 * fish) * (rng.random(2 * fish) < 0.7)
    return {
        "stomach": np.repeat(np.arange(fish), 2),
        "haul": haul,
        "time": np.array(["00:00", "05:00", "12:00", "18:00"])[haul % 4].tolist(),
        "prey": ["crab", "sprat"] * fish,
        "prey_weight": weight,
        "regurgitated": np.repeat(rng.random(fish) < 0.15, 2).tolist(),
        "catch": rng.integers(20, 60, 12)[haul],
        "predator_weight": np.repeat(rng.uniform(200, 400, fish), 2),
    }


def test_each_prey_leaves_in_proportion_to_its_share():
    result = run(
        {
            "prey": [{"name": "CRAB", "rate_factor": 0.5, "individual_weight": 0.2}],
            "constants": {"predator_weight": 300},
        },
        stomach=[1, 1, 1, 2],
        prey=["crab", "sprat", "sprat", "empty"],
        prey_weight=[1, 2, 1, 0],
    )
    crab, sprat, most = 24 * 0.05 * 1 / 2 / 2, 24 * 0.1 * 3 / 2 / 2, 24 * 0.1 * 3
    assert {(e["name"], e.get("term")): e["value"] for e in result["estimates"]} == pytest.approx(
        {
            ("daily_ration", None): crab + sprat,
            ("daily_ration_percent", None): (crab + sprat) / 3,
            ("max_ration", None): most,
            ("daily_intake", "crab"): crab,
            ("daily_intake", "sprat"): sprat,
            ("daily_number", "crab"): crab / 0.2,
            ("diet_share", "crab"): crab / (crab + sprat),
            ("diet_share", "sprat"): sprat / (crab + sprat),
            ("corrected_rate", "crab"): 0.05 / 2,
            ("corrected_rate", "sprat"): 0.1 * 3 / 2 / 3**0.5,
            ("relative_satiation", "crab"): crab / most,
            ("relative_satiation", "sprat"): sprat / most,
        }
    )


def test_the_shortcuts():
    request = {"models": ["pooled", "ignoring_other_food"]}
    result = run(request, stomach=[1, 1, 2], prey=["crab", "sprat", None], prey_weight=[1, 3, None])
    assert value(result, "daily_intake", model="pooled", term="crab") == pytest.approx(2.4 * 0.5 / 2**0.5)
    assert value(result, "daily_intake", model="ignoring_other_food", term="sprat") == pytest.approx(2.4 * 3**0.5 / 2)


def test_energy_is_that_of_the_whole_content():
    request = {
        "evacuation": {"preset": "andersen_cod"},
        "constants": {"predator_length": 50, "temperature": 7},
        "prey": [{"name": "crab", "energy_density": 3}],
    }
    table = {"stomach": [1, 1], "prey": ["crab", "sprat"], "prey_weight": [1, 3]}
    result = run(request, **table, energy_density=[9, 7])
    assert value(result, "daily_ration") == pytest.approx(24 * 0.00224 * 50**1.3 * np.exp(0.581) * 6**-0.85 * 2)
    assert "`energy_density` of 'sprat'" in str(refusal(PATH, rows=rows(**table), **request))


@pytest.mark.parametrize(
    ("pooling", "weight", "factor"),
    [({}, 20, 0.85), ({"cv": 1.5}, 20, 3.25**-0.125), ({"factor": 0.8}, 20, 0.8), ({"weights": "mean"}, 2, 0.85)],
)
def test_pooled_records(pooling, weight, factor):
    result = run({"pooling": pooling}, prey=["crab"], prey_weight=[weight], stomachs=[10], stomachs_with_food=[6])
    assert value(result, "daily_ration") == pytest.approx(2.4 * 2**0.5 * 0.6**0.5 * factor)


def test_a_pool_equals_its_fish_with_their_own_correction_or_exponential_evacuation():
    singles = {"prey": ["crab"] * 3, "prey_weight": [1, 4, 16]}
    mixed = {"prey": ["crab"] * 4, "prey_weight": [1, 4, 16, 21], "stomachs": [1, 1, 1, 3]}
    for request in ({"pooling": {"from_single_stomachs": True}}, {"evacuation": {"rate": 0.1}}):
        expected = 2.4 * (7 / 3 if "pooling" in request else 7)
        assert [value(run(request, **table), "daily_ration") for table in (singles, mixed)] == pytest.approx(
            [expected] * 2
        )


def test_a_regurgitated_fish_takes_the_fed_mean_of_its_haul_or_else_of_all():
    result = run(
        haul=list("aaaabbc"),
        prey=["crab", "crab", None, "crab", "crab", None, None],
        prey_weight=[1, 9, 0, 100, 25, 0, 0],
        regurgitated=[0, 0, 0, 1, 0, 0, 1],
    )
    assert value(result, "daily_ration") == pytest.approx(2.4 * (1 + 3 + 2 + 5 + (1 + 3 + 2 + 5) / 4) / 7)


def test_an_unweighed_prey_does_not_empty_its_fish():
    table = {"stomach": [1, 2, 2, 3], "prey": ["crab", "crab", "sprat", None], "prey_weight": [4, 1, None, None]}
    result = run(**table)
    assert value(result, "daily_ration") == pytest.approx(2.4 * 4 / 3)
    assert "rows_dropped" in codes(result)
    assert value(run({"unweighed": "zero"}, **table), "daily_ration") == pytest.approx(2.4)


def test_hauls_are_weighted_by_catch_and_times_by_the_trapezoid_rule():
    result = run(
        haul=list("aabcd"),
        catch=[30, 30, 10, 5, 500],
        time=["00:00", "00:00", "00:00", "06:00", "12:00"],
        prey=["crab"] * 5,
        prey_weight=[1, 9, 16, 25, 4],
    )
    assert value(result, "daily_ration") == pytest.approx(0.1 * (9 * (30 * 2 + 10 * 4) / 40 + 6 * 5 + 9 * 2))


@pytest.mark.parametrize("times", ["many", "dated"])
def test_one_prey_gives_penningtons_ration(times):
    rng = np.random.default_rng(1)
    hours, content = rng.integers(0, 48, 200) / 2, rng.gamma(1, 2, 200)
    time = [f"{'2024-06-14 ' * (times == 'dated')}{int(h):02d}:{int(h % 1 * 60):02d}" for h in hours]
    whole = analyse("daily-ration/evacuation", rows=rows(time=time, content=content), evacuation=ROOT_MODEL)
    result = run(time=time, prey=["crab"] * 200, prey_weight=content)
    assert value(result, "daily_ration") == pytest.approx(value(whole, "daily_ration"))


def test_one_sample_gives_students_error():
    content = np.array([1.0, 4, 2, 9, 0, 3])
    ration = estimate(run({"interval": "wald"}, prey=["crab"] * 6, prey_weight=content), "daily_ration")
    assert ration["se"] == pytest.approx(stats.sem(2.4 * content**0.5))
    assert np.log(ration["upper"] / ration["value"]) == pytest.approx(2.570582 * ration["se"] / ration["value"])


@pytest.mark.parametrize("interval", ["wald", "bootstrap"])
def test_errors_agree_with_a_jackknife_of_hauls(interval):
    table = {name: np.array(values) for name, values in survey().items()}

    def without(haul):
        return numbers(run(**{name: values[table["haul"] != haul].tolist() for name, values in table.items()}))

    left_out, result = [without(haul) for haul in range(12)], numbers(run({"interval": interval}, **survey()))
    for key in left_out[0]:
        if key[2] != "daily_ration_percent":
            by_time = np.array([each[key] for each in left_out]).reshape(3, 4)
            se = np.sqrt(2 * by_time.var(axis=0).sum())
            assert result[*key[:-1], "se"] == pytest.approx(se, rel=0.15 if interval == "bootstrap" else 0.03)


def test_copies_of_the_fish_in_a_haul_add_no_precision():
    table = {"haul": range(6), "time": range(0, 24, 4), "prey": ["crab"] * 6, "prey_weight": [1, 3, 2, 7, 4, 2]}
    request = {"interval": "bootstrap", "units": {"time": "hours"}}
    copied = run(request, **{name: list(values) * 10 for name, values in table.items()})
    assert numbers(copied) == pytest.approx(numbers(run(request, **table)))


def test_the_rates_error_adds_to_intake_but_not_to_shares():
    exact, uncertain = (
        run({"interval": "wald", "evacuation": ROOT_MODEL | {"rate_se": se}}, **survey()) for se in (0, 0.02)
    )
    ration = estimate(exact, "daily_ration")
    assert estimate(uncertain, "daily_ration")["se"] == pytest.approx(np.hypot(ration["se"], 0.2 * ration["value"]))
    for name in ("diet_share", "relative_satiation"):
        assert estimate(uncertain, name, term="crab")["se"] == pytest.approx(estimate(exact, name, term="crab")["se"])


def test_the_order_of_rows_changes_no_digit():
    table = rows(**survey())
    shuffled = [table[at] for at in np.random.default_rng(1).permutation(len(table))]
    first, second = (analyse(PATH, rows=each, evacuation=ROOT_MODEL) for each in (table, shuffled))
    assert (first["estimates"], first["series"]) == (second["estimates"], second["series"])


def test_a_named_prey_that_a_group_lacks_is_zero_and_a_misspelt_one_is_reported():
    request = {"group_by": ["area"], "prey": [{"name": "crab"}, {"name": "sprot"}], "interval": "bootstrap"}
    result = run(request, area=list("aabb"), prey=["crab", "sprat", None, None], prey_weight=[1, 2, 0, 0])
    assert [value(result, name, group={"area": "b"}) for name in ("daily_ration", "daily_intake")] == [0, 0]
    assert "prey_unmatched" in codes(result)


def test_a_group_without_times_or_catches_is_one_unweighted_sample():
    blank = {"time": ["06:00", None, None], "catch": [5, None, None]}
    result = run({"group_by": ["area"]}, area=list("abb"), prey=["crab"] * 3, prey_weight=[1, 4, 16], **blank)
    assert value(result, "daily_ration", group={"area": "b"}) == pytest.approx(2.4 * 3)


def test_estimates_that_share_no_batch_of_replicates_are_the_same(monkeypatch):
    together = numbers(run({"interval": "bootstrap"}, **survey()))
    monkeypatch.setattr("ingesta.science.ration.survey_ratios.MOST_REPLICATES", 3000)
    assert numbers(run({"interval": "bootstrap"}, **survey())) == together


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_extreme_units_only_scale_the_answer(scale):
    table = survey()
    plain = run({"interval": "bootstrap"}, **table)
    scaled = run({"interval": "bootstrap"}, **table | {"prey_weight": table["prey_weight"] * scale})
    assert estimate(scaled, "daily_ration")["upper"] == pytest.approx(
        estimate(plain, "daily_ration")["upper"] * scale**0.5
    )


@pytest.mark.parametrize(
    ("request_", "columns", "named"),
    [
        ({}, {"prey_weight": [None]}, "`prey_weight`"),
        ({}, {"regurgitated": ["yes"]}, "`regurgitated`"),
        ({}, {"catch": [0]}, "`catch`"),
        ({"evacuation": {"preset": "kiorboe_flounder"}}, {}, "`temperature` is needed"),
        ({"evacuation": {"result_id": "x", "rate": 1}}, {}, "leave out `rate`"),
        ({"prey": [{"name": "crab"}, {"name": "Crab"}]}, {}, "twice"),
        ({"pooling": {"from_single_stomachs": True}}, {"stomachs": [5]}, "from_single_stomachs"),
    ],
)
def test_what_is_lacking_is_named(request_, columns, named):
    table = rows(**{"stomach": [1], "prey": ["crab"], "prey_weight": [2]} | columns)
    assert named in str(refusal(PATH, rows=table, **{"evacuation": ROOT_MODEL} | request_))
