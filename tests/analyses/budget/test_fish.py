"""budget/fish against the printed equations, and against what goes wrong in Fish Bioenergetics 4.0."""

import csv
import itertools

import numpy as np
import pytest

from ingesta.analyses.budget.fish.request import COEFFICIENTS, EQUATIONS
from ingesta.errors import InputError
from ingesta.science.budget.fish.species import SPECIES
from tests.peers import wisconsin
from tests.support import SHARED, analyse, codes, estimate, needs_shared, numbers, one, refusal, value

PATH = "budget/fish"
FB4_TABLE = SHARED / "data/formats/fb4_Parameters_official.csv"


def series(*pairs):
    return [{"day": day, "value": level} for day, level in pairs]


PERCH = SPECIES["yellow_perch_adult"].parameters
SUMMER = {
    "first_day": 10,
    "last_day": 70,
    "temperature": series((1, 6), (40, 19), (90, 12)),
    "diet": [
        {"prey": "midges", "proportion": series((1, 0.9), (90, 0.2)), "energy_density": 2900},
        {"prey": "fry", "proportion": series((1, 0.1), (90, 0.8)), "energy_density": series((1, 3800), (90, 4400))},
    ],
}
BODY = {"predator_energy_density": series((1, 4200), (70, 4700))}
FISH = SUMMER | BODY | {"parameters": PERCH, "initial_weight": 60, "feeding": {"proportion_of_max": 0.5}}
TABLE = {name: each for name, each in FISH.items() if name not in ("initial_weight", "feeding")}


def part(species, letters):
    return {name: each for name, each in SPECIES[species].parameters.items() if name.startswith(letters)}


def variants():
    """Every equation with every other kind's, in pairs at least."""
    eating = [
        part(name, ("CE", "CA", "CB", "CQ", "CT", "CK"))
        for name in ("lake_trout_adult", "walleye_adult", "chinook_salmon_adult", "northern_pike_adult")
    ]
    breathing = [part(name, ("R", "ACT", "BACT")) for name in ("lake_trout_adult", "walleye_adult")]
    breathing[0] |= {"RK5": 0.05, "RA": 0.002}
    bodies = [
        {"PREDEDEQ": 1},
        {"PREDEDEQ": 2, "Alpha1": 4000, "Beta1": 8, "Cutoff": 61, "Alpha2": 4420, "Beta2": 1},
        {"PREDEDEQ": 3, "Alpha1": 2700, "Beta1": 0.15},
    ]
    for at, (eats, breathes, body) in enumerate(itertools.product(eating, breathing, bodies)):
        yield PERCH | eats | breathes | body | {"EGEQ": 1 + at % 4, "EXEQ": 1 + (at + at // 4) % 4}


@pytest.mark.parametrize("parameters", list(variants()))
def test_every_variant_and_feeding_mode_follows_the_printed_equations(parameters):
    request = SUMMER | {"parameters": parameters, "initial_weight": 60, "spawning": series((45, 0.15))}
    request |= BODY if parameters["PREDEDEQ"] == 1 else {}
    request["diet"] = [SUMMER["diet"][0] | {"indigestible": series((1, 0.02), (90, 0.3))}, SUMMER["diet"][1]]
    for feeding in ({"ration": 0.7}, {"ration_percent": 1.1}, {"proportion_of_max": 0.8}):
        food, weights = wisconsin.run(request | {"feeding": feeding})
        result = analyse(PATH, **request, feeding=feeding)
        assert [point["y"] for point in one(result["series"], name="weight")["points"]] == pytest.approx(
            weights, rel=1e-10
        )
        assert value(result, "total_consumption") == pytest.approx(food.sum(), rel=1e-10)
        flows = {row["term"]: row["value"] for row in result["estimates"] if row["name"] == "energy"}
        assert flows.pop("consumption") == pytest.approx(sum(flows.values()), rel=1e-10)
        # Enough fish to be run as arrays.
        school = analyse(PATH, **request, feeding=feeding, rows=[{"initial_weight": 60}] * 11, series=False)
        assert value(school, "final_weight", group={"row": "11"}) == pytest.approx(weights[-1], rel=1e-10)
    for target in ({"final_weight": weights[-1]}, {"total_consumption": food.sum()}):
        assert value(analyse(PATH, **request, feeding=target), "proportion_of_max") == pytest.approx(0.8, rel=1e-7)


def test_prey_rations_and_the_cohort_are_booked_day_by_day():
    food, weights = wisconsin.run(FISH)
    result = analyse(PATH, **FISH, cohort={"abundance": 5000, "natural_mortality": 0.9, "fishing_mortality": 0.3})
    fry, alive = np.interp(np.arange(10, 71), [1, 90], [0.1, 0.8]), 5000 * np.exp(-1.2 * np.arange(62) / 365)
    before = np.r_[60, weights[:-1]]
    assert value(result, "consumption_by_prey", term="fry") == pytest.approx(food @ fry)
    assert value(result, "mean_ration") == pytest.approx(food.mean())
    assert value(result, "mean_ration_percent") == pytest.approx(100 * (food / before).mean())
    assert value(result, "qb") == pytest.approx(365 * food.mean() / before.mean())
    assert value(result, "conversion_efficiency") == pytest.approx((weights[-1] - 60) / food.sum())
    assert value(result, "cohort_consumption") == pytest.approx(food @ alive[:-1])
    assert value(result, "cohort_consumption_by_prey", term="fry") == pytest.approx((food * fry) @ alive[:-1])
    assert value(result, "final_abundance") == pytest.approx(alive[-1])
    assert value(result, "cohort_catch") == pytest.approx(-np.diff(alive) @ weights / 4)


def test_a_fish_keeps_to_its_preferred_temperature():
    request = FISH | {"preferred_temperature": 14}
    assert value(analyse(PATH, **request), "final_weight") == pytest.approx(wisconsin.run(request)[1][-1])


@pytest.mark.parametrize("share", [0.9, 0.99999])
def test_a_target_just_below_the_peak_of_growth_is_met_at_the_lesser_p(share):
    levels = np.linspace(2, 3, 41)
    finals = [wisconsin.run(FISH | {"feeding": {"proportion_of_max": p}})[1][-1] for p in levels]
    assert 0 < np.argmax(finals) < 40
    result = analyse(PATH, **FISH | {"feeding": {"final_weight": share * max(finals)}})
    p = value(result, "proportion_of_max")
    assert 1 < p < levels[np.argmax(finals)]
    assert wisconsin.run(FISH | {"feeding": {"proportion_of_max": p}})[1][-1] == pytest.approx(share * max(finals))
    assert "above_maximum" in codes(result)
    assert f"closest is {max(finals):.0f}"[:-1] in str(refusal(PATH, **FISH | {"feeding": {"final_weight": 5000}}))


def test_fish_that_cannot_be_run_spare_the_batch():
    rows = [
        {"tag": "a", "initial_weight": 60, "final_weight": 80},
        {"tag": "huge", "initial_weight": 60, "final_weight": 9000},
        {"tag": "shrunk", "initial_weight": 60, "final_weight": 5},
        {"tag": "late", "initial_weight": 60, "final_weight": 80, "last_day": 95},
        {"tag": "starved", "initial_weight": 1e-6, "ration": 0},
        {"tag": "unfed", "initial_weight": 60},
        {"tag": "b", "initial_weight": 30, "ration": 0.5, "first_day": 25, "last_day": 50},
    ]
    result = analyse(PATH, **TABLE, rows=rows, group_by=["tag"])
    failed = {row["group"]["tag"]: row["message"] for row in result["warnings"] if row["code"] == "group_failed"}
    causes = {"huge": "closest", "shrunk": "no food", "late": "cover", "starved": "energy", "unfed": "`feeding`"}
    assert failed.keys() == causes.keys()
    assert all(cause in failed[tag] for tag, cause in causes.items())
    alone = FISH | {"initial_weight": 30, "feeding": {"ration": 0.5}, "first_day": 25, "last_day": 50}
    assert value(result, "final_weight", group={"tag": "b"}) == pytest.approx(wisconsin.run(alone)[1][-1])
    assert value(result, "final_weight", group={"tag": "a"}) == 80
    assert "row 1" in str(refusal(PATH, **TABLE, rows=rows[1:3]))


def test_each_fish_of_a_large_table_has_its_own_days_in_any_order():
    rng = np.random.default_rng(3)
    rows, truth = [], {}
    for tag in range(25):
        own = {"first_day": int(rng.integers(1, 30)), "last_day": int(rng.integers(30, 71)), "initial_weight": 20 + tag}
        truth[str(tag)] = rng.uniform(0.02, 1.2)
        final = wisconsin.run(FISH | own | {"feeding": {"proportion_of_max": truth[str(tag)]}})[1][-1]
        rows.append(own | {"tag": tag, "final_weight (kg)": final / 1000})
    result = analyse(PATH, **TABLE, rows=rows, group_by=["tag"])
    assert {tag: value(result, "proportion_of_max", group={"tag": tag}) for tag in truth} == pytest.approx(
        truth, rel=1e-7
    )
    assert numbers(analyse(PATH, **TABLE, rows=rows[::-1], group_by=["tag"])) == numbers(result)
    assert "series_omitted" in codes(result)


@pytest.mark.parametrize("species", ["lake_trout_adult", "chinook_salmon_adult"])
def test_a_predator_energy_series_is_never_ignored(species):
    assert "PREDEDEQ 2" in str(refusal(PATH, **FISH | {"species": species, "parameters": {}}))
    request = FISH | {"parameters": SPECIES[species].parameters | {"PREDEDEQ": 1}}
    result = analyse(PATH, **FISH | {"species": species, "parameters": {"PREDEDEQ": 1}})
    assert value(result, "final_weight") == pytest.approx(wisconsin.run(request)[1][-1])


def prey(*shares, energy=3000):
    return [{"prey": str(at), "proportion": share, "energy_density": energy} for at, share in enumerate(shares)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"diet": prey(70, 30)}, "not percent"),
        ({"diet": prey(0.5, 0.3)}, "sum to 0.8 on day 10"),
        ({"diet": prey(0, 0)}, "sum to 0 on day 10"),
        ({"diet": prey(1, energy=3.1)}, "kJ"),
        ({"diet": prey(1) + prey(0)}, "twice"),
        ({"diet": prey(series((20, 1), (90, 1)))}, "`diet.0.proportion` runs from day 20"),
        ({"temperature": series((11, 9), (90, 9))}, "does not cover day 10"),
        ({"temperature": series((1, 9), (69, 9))}, "does not cover day 70"),
        ({"temperature": series((1, 9), (1, 8), (90, 9))}, "twice"),
        ({"temperature": [9, 10]}, "a `day`"),
        ({"temperature": 285}, "°C"),
        ({"temperature": 0}, "least_loss_temperature"),
        ({"temperature": series((1, 20), (40, 34), (90, 20))}, "day 38, above the lethal 33"),
        ({"lethal_temperature": 18}, "the fish dies"),
        ({"predator_energy_density": None}, "predator_energy_density"),
        ({"predator_energy_density": 4.5}, "kJ"),
        ({"parameters": PERCH | {"CTM": None}}, "`parameters.CTM` is needed by CEQ 2"),
        ({"parameters": PERCH | {"CTM": 20}}, "above `CTO`"),
        ({"parameters": PERCH | {"CEQ": 5}}, "parameters.CEQ"),
        ({"parameters": PERCH | {"REQ": 1, "RTO": 0.02, "RTL": 9, "RK4": 0, "BACT": 0}}, "parameters.RK1"),
        ({"parameters": PERCH | {"CEQ": 1, "CQ": 1e6}}, "runs out of energy"),
        ({"parameters": None}, "`species` or `parameters`"),
        ({"parameters_se": {"CK1": 0.1}}, "parameters_se.CK1"),
        ({"species": "yelow_perch_adult"}, "Did you mean"),
        ({"feeding": {"ration": 1, "final_weight": 70}}, "only one"),
        ({"feeding": {"ration": 1, "final_weight_se": 1}}, "without `final_weight`"),
        ({"feeding": {"ration": 1e30}}, "runs out of energy"),
        ({"feeding": {"total_consumption": 1e9}}, "cannot be reached"),
        ({"last_day": 9}, "before `first_day`"),
        ({"last_day": 900_000}, "18300"),
        ({"initial_weight": None}, "initial_weight"),
        ({"spawning": series((20, 12))}, "spawning.0.value"),
        ({"cohort": {"natural_mortality": 0.2}}, "abundance"),
        ({"group_by": ["tag"]}, "give the table"),
        ({"rows": [{"ration": 1, "final_weight": 70}]}, "must be blank"),
    ],
)
def test_what_would_be_misread_is_refused(change, words):
    assert words in str(refusal(PATH, **FISH | change))


def test_each_day_has_its_own_indigestible_share():
    diet = [prey(1)[0] | {"indigestible": series((10, 0), (70, 0.6))}]
    result = analyse(PATH, **FISH | {"diet": diet, "temperature": 15, "parameters": PERCH | {"EGEQ": 3}})
    egested, eaten = (
        np.array([point["y"] for point in one(result["series"], name="energy", term=term)["points"]])
        for term in ("egestion", "consumption")
    )
    share, digestible = np.linspace(0, 0.6, 61), (0.158 * 15**-0.222 * np.exp(0.631 * 0.5) - 0.1) / 0.9
    assert egested / eaten == pytest.approx(digestible * (1 - share) + share)


def test_frost_needs_no_power_of_temperature_or_a_floor_under_it():
    constant = FISH | {"temperature": -1, "parameters": PERCH | {"EGEQ": 1, "EXEQ": 1}}
    assert value(analyse(PATH, **constant), "final_weight") == pytest.approx(wisconsin.run(constant)[1][-1])
    floored = analyse(PATH, **FISH | {"temperature": -1, "least_loss_temperature": 2})
    share = value(floored, "energy", term="egestion") / value(floored, "energy", term="consumption")
    assert share == pytest.approx(0.158 * 2**-0.222 * np.exp(0.631 * 0.5))


def test_a_fish_too_warm_to_feed_is_pointed_out():
    request = FISH | {"temperature": series((1, 20), (40, 34), (90, 20))}
    result = analyse(PATH, **request, lethal_temperature=40)
    assert value(result, "final_weight") == pytest.approx(wisconsin.run(request)[1][-1])
    assert any("CTM" in row["message"] for row in result["warnings"] if row["code"] == "extrapolation")


def test_rounded_shares_are_scaled_with_a_warning():
    result = analyse(PATH, **FISH | {"diet": prey(0.33, 0.33, 0.33)})
    assert value(result, "final_weight") == pytest.approx(wisconsin.run(FISH | {"diet": prey(1)})[1][-1])
    assert "assumption" in codes(result)


def test_a_fish_that_wastes_away_is_pointed_out():
    result = analyse(PATH, **FISH | {"initial_weight": 0.001, "feeding": {"ration": 0}})
    assert "half its weight" in one(result["warnings"], code="extrapolation")["message"]


def test_one_day_without_food():
    request = FISH | {"last_day": 10, "feeding": {"proportion_of_max": 0}}
    result = analyse(PATH, **request, initial_weight_se=1)
    assert value(result, "final_weight") == pytest.approx(wisconsin.run(request)[1][0])
    assert value(result, "total_consumption") == 0
    assert "poorly_determined" not in codes(result)


@pytest.mark.parametrize("interval", ["wald", "bootstrap"])
def test_errors_agree_with_slopes_of_the_printed_equations(interval):
    base = FISH | {"predator_energy_density": 4400, "temperature": 15, "diet": prey(1)}
    nudged = [
        (base | {"initial_weight": 60.001}, 1500),
        (base | {"parameters": PERCH | {"RA": 0.010801}}, 500),
        (base | {"parameters": PERCH | {"CB": -0.26999}}, 400),
        (base | {"temperature": 15.0001}, 3000),
        (base | {"predator_energy_density": 4400.1}, 2000),
        (base | {"diet": prey(1, energy=3000.1)}, 900),
    ]
    weight = wisconsin.run(base)[1][-1]
    se = np.linalg.norm([(wisconsin.run(request)[1][-1] - weight) * steps for request, steps in nudged])
    errors = {"initial_weight_se": 1.5, "parameters_se": {"RA": 5e-4, "CB": 4e-3}, "temperature_se": 0.3}
    errors |= {"predator_energy_density_se": 200, "diet": [prey(1)[0] | {"energy_density_se": 90}]}
    result = analyse(PATH, **base | errors, interval=interval)
    assert estimate(result, "final_weight")["se"] == pytest.approx(se, rel=1e-3 if interval == "wald" else 0.08)


@pytest.mark.parametrize("cohort", [{}, {"natural_mortality": 0.4}, {"natural_mortality": 0.4, "abundance_se": 90}])
def test_a_cohort_inherits_the_errors_of_its_fish_and_its_number(cohort):
    result = analyse(PATH, **FISH, initial_weight_se=3, cohort={"abundance": 1000} | cohort, interval="wald")
    each, whole = (estimate(result, name) for name in ("total_consumption", "cohort_consumption"))
    expected = np.hypot(each["se"] / each["value"], cohort.get("abundance_se", 0) / 1000)
    assert whole["se"] / whole["value"] == pytest.approx(expected, rel=0.01)


def test_a_met_target_has_no_error_of_its_own_and_missed_draws_are_told():
    fit = FISH | {"feeding": {"final_weight": 80}, "parameters_se": {"RA": 0.001}, "resamples": 199}
    result = analyse(PATH, **fit)
    assert "se" in estimate(result, "total_consumption")
    assert "se" not in estimate(result, "final_weight")
    assert "poorly_determined" in codes(analyse(PATH, **fit | {"feeding": {"final_weight": 55, "final_weight_se": 12}}))


@needs_shared
def test_presets_hold_the_values_of_the_published_table():
    table = FB4_TABLE
    for name, species in SPECIES.items():
        body = BODY if species.parameters["PREDEDEQ"] == 1 else {}
        request = SUMMER | body | {"species": name, "initial_weight": 300, "feeding": {"proportion_of_max": 0.4}}
        assert numbers(analyse(PATH, **request)) == numbers(analyse(PATH, table, **request)), name
        assert species.parameters.items() <= analyse(PATH, table, **request)["request"]["parameters"].items()


@needs_shared
def test_every_row_of_the_published_table_runs_as_printed_or_is_refused():
    table, refused = FB4_TABLE, set()
    for row in csv.DictReader(FB4_TABLE.read_text(encoding="latin-1").splitlines()):
        own = {name: float(row[name]) for name in EQUATIONS | COEFFICIENTS if row[name] not in ("", "NA")}
        request = SUMMER | {"last_day": 19, "initial_weight": 20, "feeding": {"proportion_of_max": 0.4}}
        request |= BODY if own["PREDEDEQ"] == 1 else {}
        try:
            result = analyse(PATH, table, **request, species=row["Species"], series=False)
        except InputError:
            refused.add(row["Species"].split(" (")[0].strip())
            continue
        expected = wisconsin.run(request | {"parameters": own})[1][-1]
        assert value(result, "final_weight") == pytest.approx(expected), row["Species"]
    # No consumption parameters; REQ 1 values under REQ 2; and a Q10 where the equation takes a rate.
    assert refused == {"Lingcod", "Southern flounder", "European anchovy", "Eurasian perch"}
    assert "could be" in str(refusal(PATH, table, **FISH, species="Walleye"))


def test_a_stored_parameter_table_serves_a_table_of_fish(service):
    text = f"Species,ED,{','.join(PERCH)},,\nPerch (adult) ,4000 to 5000,{','.join(map(str, PERCH.values()))},,\n"
    request = TABLE | {"parameters": {}, "species": "perch", "parameter_dataset_id": service.upload(text)["id"]}
    result = service.analyse(PATH, **request, rows=[{"initial_weight": 60, "proportion_of_max": 0.5}])
    assert value(result, "final_weight") == pytest.approx(wisconsin.run(FISH)[1][-1])
    assert service.analyse(PATH, **result["request"])["estimates"] == result["estimates"]
    other = service.client.post(f"/v1/{PATH}", json=request | {"parameter_dataset_id": result["dataset_id"]})
    assert (other.status_code, "parameter_dataset_id" in other.json()["detail"]) == (422, True)


def test_many_fish_without_errors_are_not_taken_for_long_work(client):
    request = TABLE | {"rows": [{"initial_weight": 60, "ration": 1}] * 3000, "store": False}
    assert client.post(f"/v1/{PATH}", json=request).status_code == 200
    assert "`store`" in client.post(f"/v1/{PATH}", json=request | {"temperature_se": 0.5}).json()["detail"]
