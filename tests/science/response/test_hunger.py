import numpy as np
import pytest
from scipy import integrate, stats

from ingesta.science.inference.estimate import Plan
from ingesta.science.inference.fitting import Inference
from ingesta.science.inference.problem import Scatter
from ingesta.science.response.hunger.fit import HungerFit
from ingesta.science.response.hunger.inputs import digestion_rate, fit_volume_law
from ingesta.science.response.hunger.model import share_eaten
from ingesta.science.response.hunger.problem import HungerProblem, Tanks
from ingesta.science.response.hunger.stage import Stage


def by_solver(a, room, weight, rate, density, predators=2.0, hours=24.0, replaced=False):
    """The paper's two equations, with the number eaten as a third."""

    def change(_, state):
        feeding = a * (room - state[1]) * state[0]
        return [0 if replaced else -predators * feeding, weight * feeding - rate * state[1], predators * feeding]

    return integrate.solve_ivp(change, (0, hours), [density, 0, 0], "LSODA", rtol=1e-9, atol=1e-12).y[2, -1]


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


@pytest.fixture(scope="module")
def tanks():
    rng, n = np.random.default_rng(1), 40
    density, weight, volume = np.resize([5.0, 10, 20, 40, 120], n), rng.uniform(0.03, 0.18, n), rng.uniform(0.6, 1.6, n)
    eaten = np.minimum(rng.poisson(ours(0.2, 0.3 * volume, weight, 0.17, density)), density)
    same = np.ones(n)
    return Tanks(density, eaten, weight, volume, 0.17 * same, 2 * same, 24 * same, np.arange(n) % 7 == 0)


@pytest.mark.parametrize("held", [{}, {"attack_rate": 0.3}])
@pytest.mark.parametrize("theta", [(-2, 0.1), (1.5, 0.9), (7, 1.1)])
def test_slopes_agree_with_finite_differences(tanks, held, theta):
    problem, theta = HungerProblem(tanks, held), np.array(theta, dtype=float)
    steps = 1e-6 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
    solved = problem.solve(theta + steps, problem.design)
    assert solved[0, 1:] == pytest.approx((solved[1:3, 0] - solved[3:, 0]) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("load", [1e-12, 1e-3, 1, 40, 1e4, 1e9])
def test_a_stage_finds_the_root_that_its_budget_was_made_from(load):
    x = np.concatenate([np.geomspace(1e-12, 12, 3000), -np.geomspace(1e-12, 3, 50)])
    budget, loads = x - load * np.expm1(-x), np.full(len(x), load)
    change, steepness = Stage(loads, np.log(loads)).solve(budget)
    assert budget == pytest.approx(x, rel=1e-10, abs=0)
    assert change == pytest.approx(np.expm1(-x), rel=1e-10, abs=0)
    assert steepness == pytest.approx(1 + load * np.exp(-x), rel=1e-9)


@pytest.mark.parametrize(("a", "b", "rate"), [(0.2, 0.8, 0.17), (0.2, 1.2, 0.02), (0.5, 0.5, 0.17)])
def test_nearly_empty_tanks_are_not_taken_for_an_endless_attack_rate(a, b, rate):
    density, weight = np.resize([2.0, 4, 8, 16], 8), np.array([0.05, 0.1, 0.15, 0.08, 0.12, 0.06, 0.1, 0.14])
    eaten, same = np.array([by_solver(a, b, w, rate, n) for w, n in zip(weight, density, strict=True)]), np.ones(8)
    fit = HungerFit(Tanks(density, eaten, weight, same, rate * same, 2 * same, 24 * same, same < 0), {})
    assert np.exp(fit.problem.scales.logs(fit.optimum.theta[None])[0]) == pytest.approx([a, b], rel=0.02)


def test_resamples_on_the_surrogate_are_those_of_the_integration(tanks):
    plan = Plan("bootstrap", 0.95, 40, np.random.SeedSequence(1))
    plain = HungerFit(tanks, {})
    # The small scatter makes these refits converge in full.
    exact = Inference(plain.problem, plain.optimum, plan, Scatter(1e-6), Scatter(1e-6)).replicates
    quick = HungerFit(tanks, {}).inference(plan).replicates
    assert (np.abs(quick - exact).max(axis=0) < 0.02 * exact.std(axis=0)).all()


def test_digestion_rates_are_joined_log_linearly():
    found = digestion_rate(np.array([5, 10, 12.5, 17.5, 25]), np.array([15.0, 10, 20]), np.array([0.2, 0.1, 0.25]))
    assert found == pytest.approx([0.05, 0.1, 0.02**0.5, 0.05**0.5, 0.3125])


def test_the_volume_law_is_a_regression_on_log_scales():
    rng = np.random.default_rng(2)
    length = rng.uniform(6, 12, 20)
    volume = 0.001 * length**3 * rng.lognormal(0, 0.2, 20)
    law, peer = fit_volume_law(length, volume), stats.linregress(np.log(length), np.log(volume))
    assert (np.log(law.coefficient), law.exponent) == pytest.approx((peer.intercept, peer.slope))
    assert np.linalg.norm(law.errors, axis=0) == pytest.approx([peer.intercept_stderr, peer.stderr])
