import numpy as np
import pytest

from tests.calibration.studies import hunger as simulated
from tests.support import Shelf, analyse, codes, estimate, numbers, one, refusal, rows, value

PATH = simulated.PATH
TANKS = simulated.design(np.random.default_rng(1), 28)
EXACT = simulated.expected(TANKS, steps=2400)
COUNTS = simulated.counted(np.random.default_rng(2), TANKS)
LENGTHS = np.linspace(7, 12, 15)
MEALS = 0.0012 * LENGTHS**3 * np.random.default_rng(3).lognormal(0, 0.3, 15)
BASE = simulated.REQUEST | {"models": ["hunger"], "interval": "wald"}


def request(eaten=COUNTS, tanks=TANKS, **fields):
    return BASE | {"rows": rows(**tanks, eaten=eaten)} | fields


def test_it_recovers_the_parameters_without_start_values():
    result = analyse(PATH, **request(EXACT))
    assert (value(result, "attack_rate"), value(result, "capacity_factor")) == pytest.approx((0.32, 0.29), rel=1e-4)
    assert not result["warnings"]


def test_table_one_refits_with_each_variable_at_its_mean():
    result = analyse(PATH, **request(models=[]))
    intact = one(result["fits"], model="hunger")["rss"]
    volume = 0.0012 * TANKS["predator_length"] ** 3
    for model, role, values in [
        ("no_temperature", "temperature", TANKS["temperature"]),
        ("no_prey_size", "prey_weight", TANKS["prey_weight"]),
        ("no_predator_size", "stomach_volume", volume),
    ]:
        tanks = TANKS | {"stomach_volume": volume} | {role: np.full(28, values.mean())}
        plain = analyse(PATH, **request(tanks=tanks, stomach_volume=None))
        assert estimate(result, "capacity_factor", model=model)["value"] == pytest.approx(
            value(plain, "capacity_factor")
        )
        assert value(result, "rss_change", model=model) == pytest.approx(100 * (plain["fits"][0]["rss"] / intact - 1))
        assert value(result, "cv", model=model, term=role) == pytest.approx(100 * values.std(ddof=1) / values.mean())


def test_row_order_and_units_change_nothing():
    fields = {"interval": "bootstrap", "resamples": 199}
    first = numbers(analyse(PATH, **request(**fields)))
    assert numbers(analyse(PATH, **request(**fields, rows=request()["rows"][::-1]))) == first
    other = request(
        tanks=TANKS | {"prey_weight": 1000 * TANKS["prey_weight"], "predator_length": 10 * TANKS["predator_length"]},
        units={"prey_weight": "mg", "predator_length": "mm", "duration": "days"},
        constants={"predators": 2, "duration": 1},
        stomach_volume={"coefficient": 1.2e-6, "exponent": 3, "length_unit": "mm"},
    )
    assert numbers(analyse(PATH, **other | fields)) == pytest.approx(first, rel=1e-4)


def test_a_law_for_millimetres_taken_as_centimetres_is_noticed():
    assert "implausible_units" in codes(analyse(PATH, **request(stomach_volume={"coefficient": 1.2e-6, "exponent": 3})))


def test_satiation_trials_give_the_law_from_each_fish_s_largest_meal_and_widen_b():
    trials = [
        {"fish": i, "length (mm)": 10 * length, "meal": share * meal}
        for i, (length, meal) in enumerate(zip(LENGTHS, MEALS, strict=True))
        for share in (0.6, 1, 0.9)
    ]
    shelf = Shelf()
    result = shelf.analyse(PATH, **request(stomach_volume={"dataset_id": shelf.upload(trials)}))
    exponent, intercept = np.polyfit(np.log(LENGTHS), np.log(MEALS), 1)
    assert value(result, "volume_exponent") == pytest.approx(exponent)
    known = analyse(PATH, **request(stomach_volume={"coefficient": np.exp(intercept), "exponent": exponent}))
    fitted, given = estimate(result, "capacity_factor"), estimate(known, "capacity_factor")
    assert fitted["value"] == pytest.approx(given["value"])
    # b is inverse to the law's height, whose error is the scatter over the root of the number of fish.
    scatter = np.std(np.log(MEALS) - intercept - exponent * np.log(LENGTHS), ddof=2)
    assert fitted["se"] == pytest.approx(np.hypot(given["se"], given["value"] * scatter / 15**0.5), rel=0.1)


def test_groups_share_one_fit_of_their_satiation_trials():
    class CountingShelf(Shelf):
        reads = 0

        def table(self, dataset_id, field=""):
            self.reads += 1
            return super().table(dataset_id, field)

    shelf = CountingShelf()
    law = {"dataset_id": shelf.upload(rows(predator_length=LENGTHS, stomach_volume=MEALS))}
    result = shelf.analyse(
        PATH, **request(tanks=TANKS | {"lab": np.arange(28) % 2}, stomach_volume=law), group_by="lab"
    )
    exponents = [row["value"] for row in result["estimates"] if row["name"] == "volume_exponent"]
    assert exponents == pytest.approx([np.polyfit(np.log(LENGTHS), np.log(MEALS), 1)[0]] * 2)
    assert shelf.reads == 1


@pytest.mark.parametrize("role", ["remaining_weight", "eaten_weight", "eaten (g)"])
def test_weights_are_corrected_by_the_controls(role):
    def weighed(offered, remaining):
        return {role: remaining if role == "remaining_weight" else offered - remaining}

    offered, remaining = (
        TANKS["density"] * TANKS["prey_weight"],
        0.9 * (TANKS["density"] - EXACT) * TANKS["prey_weight"],
    )
    fed = rows(**TANKS, **weighed(offered, remaining), predators=[2] * 28)
    controls = [{"density": 50, "prey_weight": 0.1, "predators": 0} | weighed(5, 4.5)] * 2
    result = analyse(PATH, **request(rows=fed + controls, constants={"duration": 24}))
    assert value(result, "control_loss_rate") == pytest.approx(-np.log(0.9) / 24)
    assert (value(result, "attack_rate"), value(result, "capacity_factor")) == pytest.approx((0.32, 0.29), rel=1e-4)
    uncorrected = analyse(PATH, **request(rows=fed, constants={"duration": 24}))
    assert "assumption" in codes(uncorrected)
    assert value(uncorrected, "capacity_factor") > 0.33


def test_both_boundaries_are_named():
    never_full = analyse(PATH, **request(0.1 * TANKS["density"] ** 1.1))
    assert "boundary" in codes(never_full)
    assert {row["name"] for row in never_full["estimates"]} == {"attack_rate", "clearance_factor"}
    room = 2 * 0.29 * 0.0012 * TANKS["predator_length"] ** 3 * (1 + 24 * simulated.digestion(TANKS["temperature"]))
    at_once = analyse(PATH, **request(np.minimum(TANKS["density"], room / TANKS["prey_weight"])))
    assert "boundary" in codes(at_once)
    assert [row["name"] for row in at_once["estimates"]] == ["capacity_factor"]
    assert value(at_once, "capacity_factor") == pytest.approx(0.29, rel=1e-3)


@pytest.mark.parametrize("name", ["attack_rate", "capacity_factor"])
def test_one_parameter_can_be_held(name):
    truth = {"attack_rate": 0.32, "capacity_factor": 0.29}
    result = analyse(PATH, **request(EXACT, fixed={name: truth[name]}))
    assert {each: value(result, each) for each in truth} == pytest.approx(truth, rel=1e-4)
    assert result["fits"][0]["parameters"] == 2


@pytest.mark.parametrize(
    ("short", "capacity"), [((0, 0, 0, 0, 0, 7), 4.1 / 2 / (1 + 24 * 0.17)), ((1, 0, 0, 0, 0, 0), 0)]
)
def test_with_a_huge_attack_rate_held_only_prey_left_by_full_fish_give_a_capacity(short, capacity):
    density = np.array([4, 8, 12, 16, 24, 48])
    tanks = {"density": density, "prey_weight": np.full(6, 0.1), "stomach_volume": np.ones(6)}
    fields = {"stomach_volume": None, "digestion_rates": [{"temperature": 12, "rate": 0.17}]}
    result = analyse(PATH, **request(density - short, tanks, **fields, fixed={"attack_rate": 1000}))
    found = {row["name"]: row["value"] for row in result["estimates"]}
    assert found.get("capacity_factor", 0) == pytest.approx(capacity, rel=1e-3)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (request(0 * COUNTS), "Nothing was `eaten`"),
        (request(TANKS["density"]), "no upper limit"),
        (request(TANKS["density"] + 1), "Row 1"),
        (request(rows=request()["rows"][:1]), "more than 2"),
        (request(rows=request()["rows"][3:4] * 5), "All tanks are alike"),
        (request(stomach_volume=None), "`stomach_volume` is needed"),
        (request(stomach_volume={"coefficient": 1e25, "exponent": 10}), "impossible volumes"),
        (request(stomach_volume={"coefficient": 1}), "`exponent`"),
        (request(stomach_volume={"rows": [{"length": 9, "meal": 1}] * 4}), "different lengths"),
        (request(stomach_volume={"rows": [{"length": 9, "meal": -1}]}), "satiation trials of `stomach_volume`: Row 1"),
        (request(digestion_rates=[{"temperature": 9, "rate": 0.1}] * 2), "one rate only"),
        (request(constants={"predators": 0}), "`predators` is 0"),
        (request(tanks=TANKS | {"prey_weight": 0 * COUNTS}), "`prey_weight` must be above 0"),
    ],
)
def test_refusals_name_the_cause(fields, words):
    assert words in str(refusal(PATH, **fields))
