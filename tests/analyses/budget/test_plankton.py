"""budget/plankton against hand calculations, and the balance of each element."""

from math import exp

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import analyse, codes, estimate, numbers, refusal, value

PATH = "budget/plankton"
ALGAE = {"food": "algae", "concentration": 2.5e-5, "assimilation": 0.5, "c_to_n": 5, "n_to_p": 12}
DAPHNIA = {"preset": "daphnia"}


def between(low, high):
    return st.floats(low, high, allow_subnormal=False).map(lambda number: number if number > 1e-20 else low)


FOODS = st.fixed_dictionaries(
    {"concentration": between(0, 1e-2), "preference": between(0, 10), "access": between(0, 1)}
    | {"assimilation": between(0, 1), "c_to_n": between(0.5, 500), "n_to_p": between(0.5, 500)}
)
GRAZERS = st.fixed_dictionaries(
    {"i_max": between(1e-4, 10), "k": between(1e-9, 1), "c_to_n": between(1, 50), "n_to_p": between(1, 100)}
    | {"sda": between(0, 0.99), "maintenance": between(0, 1), "rq": between(0.5, 1.5), "settled": between(0, 1)}
    | {"preset": st.just("rotifer"), "salinity_width": between(0.5, 20), "osmoregulation": between(1, 5)}
)
WATERS = st.fixed_dictionaries(
    {}, optional={"light": between(0, 1), "oxygen": between(0, 15), "salinity": between(0, 9)}
)


@settings(max_examples=150, deadline=None)
@given(st.lists(FOODS, min_size=1, max_size=4), GRAZERS, WATERS)
def test_carbon_nitrogen_and_phosphorus_balance(foods, grazer, water):
    rows = [food | {"food": str(at)} for at, food in enumerate(foods)]
    result = analyse(PATH, rows=rows, consumer=grazer, environment=water)
    found = {row["name"]: row["value"] for row in result["estimates"]}
    eaten = [value(result, "ingestion_by_food", term=row["food"]) for row in rows]
    nitrogen = [carbon / row["c_to_n"] for carbon, row in zip(eaten, rows, strict=True)]
    phosphorus = [each / row["n_to_p"] for each, row in zip(nitrogen, rows, strict=True)]
    growth = found["net_growth"] / grazer["c_to_n"]
    for taken, fates in (
        (eaten, [found["net_growth"], found["co2_release"], found["faeces_settled"], found["faeces_suspended"]]),
        (nitrogen, [growth, found["ammonium_excretion"], found["nitrogen_faeces"]]),
        (phosphorus, [growth / grazer["n_to_p"], found["phosphate_excretion"], found["phosphorus_faeces"]]),
    ):
        assert sum(taken) == pytest.approx(sum(fates), rel=0, abs=1e-13 * sum(map(abs, fates)) + 1e-300)
        assert min(fates[1:]) >= 0
    assert found["co2_release"] == pytest.approx(grazer["rq"] * found["oxygen_consumption"])


def test_the_budget_of_one_food_at_half_saturation():
    result = analyse(PATH, rows=[ALGAE], consumer=DAPHNIA | {"biomass": 1e-5})
    # 0.03 is eaten and half absorbed, of which digestion takes a fifth. Maintenance is 0.85 times 0.003.
    expected = {"activity": 1, "ingestion": 0.03, "sda": 0.003, "production": 0.012, "net_growth": 0.00945}
    expected |= {"ammonium_excretion": (0.0165 - 0.00945) / 5, "phosphate_excretion": (0.01725 - 0.00945) / 60}
    expected |= {"oxygen_consumption": 0.003 + 0.003 / 0.85, "total_ingestion": 3e-7, "grazing_mortality": 0.012}
    assert {name: value(result, name) for name in expected} == pytest.approx(expected)
    assert estimate(result, "limiting_element")["term"] == "carbon"


@pytest.mark.parametrize(
    ("change", "element", "production"),
    [
        ({"c_to_n": 20}, "nitrogen", 0.0165 / 4),
        ({"n_to_p": 60}, "phosphorus", 0.01725 / 5),
        ({"assimilation": 0.95, "c_to_n": 10}, "nitrogen", 0.03 / 2),
    ],
)
def test_the_scarcest_element_limits(change, element, production):
    result = analyse(PATH, rows=[ALGAE | change], consumer=DAPHNIA)
    assert value(result, "production") == pytest.approx(production)
    assert element in {row["term"] for row in result["estimates"] if row["name"] == "limiting_element"}


def test_growth_is_zero_at_the_level_reported():
    rows = [ALGAE, ALGAE | {"food": "detritus", "concentration": 7.5e-5, "preference": 0.3, "c_to_n": 18}]
    request = {"consumer": DAPHNIA, "environment": {"light": 0.2, "oxygen": 5}}
    scale = value(analyse(PATH, rows=rows, **request), "zero_growth_food") / 1e-4
    scaled = [row | {"concentration": scale * row["concentration"]} for row in rows]
    assert value(analyse(PATH, rows=scaled, **request), "net_growth") == pytest.approx(0, abs=1e-15)
    assert "boundary" in codes(analyse(PATH, rows=[ALGAE | {"assimilation": 0.01}], **request))


def test_surfaces_are_weighted_by_area_in_any_order():
    rows = [ALGAE | {"access": 0.9, "surface_area": 100}, {"food": "algae", "access": 0.1, "surface_area": 300}]
    result = analyse(PATH, rows=rows, consumer=DAPHNIA)
    assert value(result, "effective_food") == pytest.approx(0.3 * 2.5e-5)
    assert numbers(analyse(PATH, rows=rows[::-1], consumer=DAPHNIA)) == numbers(result)


def test_groups_may_be_hours_with_their_own_water():
    rows = [ALGAE | {"hour": 0, "light": 0, "oxygen": 2}, ALGAE | {"hour": 12, "light": 1, "salinity": 2.5}]
    result = analyse(PATH, rows=rows, group_by=["hour"], consumer=DAPHNIA | {"salinity_width": 2, "osmoregulation": 1})
    assert value(result, "activity", group={"hour": "0"}) == pytest.approx(0.35)
    assert value(result, "maintenance_oxygen", group={"hour": "0"}) == pytest.approx(0.003 * 2 / 3.6)
    assert value(result, "activity", group={"hour": "12"}) == pytest.approx(exp(-0.5))


def test_carbon_by_mass_is_converted():
    result = analyse(PATH, rows=[ALGAE | {"concentration": 0.3}], units={"concentration": "mg C/L"}, consumer=DAPHNIA)
    assert value(result, "ingestion") == pytest.approx(0.03, rel=1e-3)
    assert "implausible_units" in codes(analyse(PATH, rows=[ALGAE | {"concentration": 0.3}], consumer=DAPHNIA))


@pytest.mark.parametrize(
    ("consumer", "water", "asked", "left_out"),
    [
        ({"preset": "copepod"}, {"oxygen": 6}, "k_respiration", "net_growth"),
        ({"preset": "ostracod", "i_max": 0.02}, {}, "settled", "faeces_settled"),
        ({"preset": "ciliate", "i_max": 0.1}, {"light": 1}, "c_to_n", "production"),
        (DAPHNIA | {"salinity_width": 3}, {"salinity": 2}, "osmoregulation", "maintenance"),
    ],
)
def test_what_the_source_lacks_is_asked_for_and_never_invented(consumer, water, asked, left_out):
    result = analyse(PATH, rows=[ALGAE], consumer=consumer, environment=water)
    assert any(f"consumer.{asked}" in row["message"] for row in result["warnings"] if row["code"] == "value_needed")
    assert {row["name"] for row in result["estimates"]} & {left_out, "ingestion"} == {"ingestion"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"consumer": {"preset": "nanoflagellate"}}, "consumer.i_max"),
        ({"consumer": {"preset": "ostracod", "i_max": 0.02}, "environment": {"light": 0.5}}, "consumer.night"),
        ({"environment": {"salinity": 5}}, "consumer.salinity_width"),
        ({"consumer": {}}, "consumer.k"),
        ({"rows": [ALGAE, ALGAE]}, "surface_area"),
        ({"rows": [ALGAE | {"surface_area": 1}, ALGAE | {"surface_area": 1, "c_to_n": 9}]}, "`c_to_n` differs"),
        ({"rows": [ALGAE | {"light": 0}, ALGAE | {"food": "b", "light": 1}]}, "group_by"),
        ({"rows": [ALGAE, {"food": "b", "concentration": 1e-5}]}, "has no `assimilation`"),
        ({"rows": [ALGAE | {"assimilation": 60}]}, "at most 1"),
        ({"consumer": DAPHNIA | {"biomass_se": 1e-6, "biomass": 0}}, "standard error"),
    ],
)
def test_refusals(change, words):
    assert words in str(refusal(PATH, **{"rows": [ALGAE], "consumer": DAPHNIA} | change))


@pytest.mark.parametrize(("interval", "tolerance"), [("wald", 1e-6), ("bootstrap", 0.08)])
def test_errors_are_carried_through(interval, tolerance):
    rows, consumer = [ALGAE | {"concentration_se": 2e-6}], DAPHNIA | {"i_max_se": 0.0018}
    # At half saturation, 8% in food is 4% in ingestion.
    result = analyse(PATH, rows=rows, consumer=consumer, interval=interval)
    assert estimate(result, "ingestion")["se"] == pytest.approx(0.03 * 0.05, rel=tolerance)


def test_the_consumer_may_be_written_in_the_symbols_of_the_equations():
    food = [{"food": "algae", "concentration": 3e-5, "assimilation": 0.6, "c_to_n": 30, "n_to_p": 16}]
    consumer = {"preset": "ciliate", "I_max": 0.1, "K": 1e-5, "C:N": 5}
    result = analyse("budget/plankton", rows=food, consumer=consumer)
    assert value(result, "production") == pytest.approx(0.1 * 3 / 4 * 0.66 / 30 * 5)
    assert "I_max" in str(refusal("budget/plankton", rows=food, consumer=consumer | {"i_max": 0.2}))
