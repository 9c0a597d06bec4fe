import numpy as np
import pytest

from ingesta.science.response.hunger.integration import share_eaten
from ingesta.science.response.hunger.stage import ImplicitStage
from tests.peers.hunger import by_solver


def ours(a, room, weight, rate, density, predators=2.0, hours=24.0, replaced=False):
    groups = a * room * predators * hours, a * weight * density * hours, rate * hours
    return density * share_eaten(*map(np.array, groups), np.array(replaced)).eaten


@pytest.mark.parametrize("replaced", [False, True])
@pytest.mark.parametrize("a", [1e-4, 0.03, 0.32, 5, 300, 1e5])
def test_prey_eaten_agrees_with_an_ode_solver_however_stiff(a, replaced):
    # With an endless attack rate, 30.6 prey would run out just as the trial ends.
    for density, rate in [(3, 0.17), (20, 0.17), (30, 0.17), (31, 0.17), (200, 0.17), (5e4, 0.17), (9, 0.01), (200, 2)]:
        tank = (a, 0.3, 0.1, rate, density)
        assert ours(*tank, replaced=replaced) == pytest.approx(by_solver(*tank, replaced=replaced), rel=1e-4)


def test_an_endless_attack_rate_eats_what_fits_or_what_there_is():
    density = np.linspace(1, 60, 5000)
    limit = np.minimum(density, 2 * 0.3 * (1 + 0.17 * 24) / 0.1)
    assert ours(1e12, 0.3, 0.1, 0.17, density) == pytest.approx(limit, rel=2e-3)


def test_the_steady_state_is_type_two():
    a, room, weight, rate, density = 0.32, 0.3, 0.1, 0.17, np.array([0.5, 5, 50, 5000])
    attack, handling = a * room, weight / (rate * room)
    later, earlier = (ours(a, room, weight, rate, density, 1.0, hours, replaced=True) for hours in (201.0, 200.0))
    assert later - earlier == pytest.approx(attack * density / (1 + attack * handling * density), rel=1e-9)
    # A tank too large to be depleted gives the same by integration.
    crowd = 1e9
    later, earlier = (ours(a / crowd, room, weight, rate, density * crowd, 1.0, hours) for hours in (201.0, 200.0))
    assert later - earlier == pytest.approx(attack * density / (1 + attack * handling * density), rel=1e-5)


@pytest.mark.parametrize("load", [1e-12, 1e-3, 1, 40, 1e4, 1e9])
def test_a_stage_finds_the_root_that_its_budget_was_made_from(load):
    x = np.concatenate([np.geomspace(1e-12, 12, 3000), -np.geomspace(1e-12, 3, 50)])
    budget, loads = x - load * np.expm1(-x), np.full(len(x), load)
    change, steepness = ImplicitStage(loads, np.log(loads)).solve(budget)
    assert budget == pytest.approx(x, rel=1e-10, abs=0)
    assert change == pytest.approx(np.expm1(-x), rel=1e-10, abs=0)
    assert steepness == pytest.approx(1 + load * np.exp(-x), rel=1e-9)
