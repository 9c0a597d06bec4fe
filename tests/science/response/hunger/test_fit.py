import numpy as np
import pytest

from ingesta.science.inference.estimate import Plan
from ingesta.science.inference.fitting import Inference
from ingesta.science.inference.problem import Scatter
from ingesta.science.response.hunger.fit import HungerFit
from ingesta.science.response.hunger.problem import HungerProblem, Tanks
from tests.peers.hunger import by_solver
from tests.science.response.hunger.test_integration import ours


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
