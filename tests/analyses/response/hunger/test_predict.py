import numpy as np
import pytest

from ingesta import InputError
from ingesta.analyses.registry import ANALYSES
from tests.analyses.response.hunger.test_fit import LENGTHS, MEALS, PATH, request
from tests.peers.hunger import by_solver
from tests.support import Shelf, analyse, codes, estimate, rows, value

PREDICT = f"{PATH}/predict"


def test_predictions_follow_the_equations_and_figure_four():
    fields = ANALYSES[PREDICT].example | {"predator_weight": [5, 8, 13], "capacity_factor_se": 0.029}
    result = analyse(PREDICT, **fields)
    room, term = 0.29 * 0.0012 * 9.5**3, "temperature=15, prey_weight=0.1, predator_length=9.5"
    ration = estimate(result, "max_daily_ration", term=term)
    assert (ration["value"], ration["se"]) == pytest.approx((24 * 0.21 * room, 2.4 * 0.21 * room))
    assert value(result, "max_daily_ration_percent", term=term) == pytest.approx(100 * 24 * 0.21 * room / 8)
    for replaced in (True, False):
        eaten = estimate(analyse(PREDICT, **fields, replaced=replaced), "eaten", term=f"{term}, density=20")
        less, same, more = (by_solver(0.32, f * room, 0.1, 0.21, 20, 1, replaced=replaced) for f in (0.99, 1, 1.01))
        assert (eaten["value"], eaten["se"]) == pytest.approx((same, 5 * (more - less)), rel=1e-3)
    for panel, sign in (("by_temperature", 1), ("by_prey_weight", -1), ("by_predator_length", 1)):
        plateaus = [line["points"][-1]["y"] for line in result["series"] if line["name"] == panel]
        assert np.sign(np.diff(plateaus)).tolist() == [sign, sign]


def test_limits_of_prey_eaten_follow_the_model_up_to_an_empty_tank():
    fish = {"volume": 1, "prey_weight": 0.1, "digestion_rates": [{"temperature": 15, "rate": 0.21}], "density": 5}
    result = analyse(PREDICT, **fish, attack_rate=0.32, attack_rate_se=0.16, capacity_factor=0.29, replaced=False)
    eaten = estimate(result, "eaten")
    ends = [by_solver(0.32 * np.exp(0.5 * z), 0.29, 0.1, 0.21, 5, 1, replaced=False) for z in (-1.959964, 1.959964)]
    assert [eaten["lower"], eaten["upper"]] == pytest.approx(ends, rel=1e-3)
    assert all(point["upper"] <= point["x"] for point in result["series"][0]["points"])


def test_a_vague_attack_rate_leaves_prey_eaten_room_on_both_sides():
    fish = {"volume": 1, "prey_weight": 0.1, "digestion_rates": [{"temperature": 15, "rate": 0.21}], "density": 60}
    errors = {"attack_rate_se": 0.32, "capacity_factor_se": 0.029}
    result = analyse(PREDICT, **fish, **errors, attack_rate=0.32, capacity_factor=0.29, replaced=False)
    eaten, sides = estimate(result, "eaten"), (-1.959964, 1.959964)
    ends = [by_solver(0.32 * np.exp(z), 0.29 * np.exp(0.1 * z), 0.1, 0.21, 60, 1, replaced=False) for z in sides]
    assert [eaten["lower"], eaten["upper"]] == pytest.approx(ends, rel=1e-3)


def test_predictions_from_a_fit_do_not_count_the_volume_law_s_height_twice():
    shelf, law = Shelf(), {"rows": rows(predator_length=LENGTHS, stomach_volume=MEALS)}
    fitted = {"result_id": shelf.keep(PATH, **request(stomach_volume=law))}
    fit = shelf.result(fitted["result_id"])
    result = shelf.analyse(PREDICT, **fitted, temperature=12, prey_weight=0.1, predator_length=9.5)
    factor, capacity = estimate(fit, "capacity_factor"), estimate(result, "stomach_capacity")
    volume = value(fit, "volume_coefficient") * 9.5 ** value(fit, "volume_exponent")
    assert capacity["value"] == pytest.approx(factor["value"] * volume)
    assert 0 < capacity["se"] / capacity["value"] < factor["se"] / factor["value"]
    assert len(shelf.analyse(PREDICT, **fitted)["series"]) == 9
    assert "extrapolation" in codes(shelf.analyse(PREDICT, **fitted, predator_length=20))
    other = shelf.keep(PREDICT, result_id=fitted["result_id"])
    with pytest.raises(InputError, match="must name a result of"):
        shelf.analyse(PREDICT, result_id=other)
