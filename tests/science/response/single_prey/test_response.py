import numpy as np
import pytest

from ingesta.science.inference.likelihoods import LIKELIHOODS
from ingesta.science.inference.overdispersed import OVERDISPERSED
from ingesta.science.inference.problem import whole_sample
from ingesta.science.response.single_prey.conditions import Conditions
from ingesta.science.response.single_prey.laws import LAWS
from ingesta.science.response.single_prey.problem import Resampled
from ingesta.science.response.single_prey.response import Response
from ingesta.science.response.single_prey.trials import pool_trials
from tests.peers.responses import lost

DENSITY = np.array([1.0, 3, 8, 20, 45, 120, 400, 20])
PREDATORS = np.array([1.0, 2, 1, 4, 3, 6, 2, 0])
DURATION = np.array([1.0, 2, 5, 3, 1, 4, 9, 2])


@pytest.mark.parametrize("mortality", [0, 0.07])
@pytest.mark.parametrize("replaced", [False, True])
@pytest.mark.parametrize("name", LAWS)
def test_prey_lost_equal_numerical_integration(name, replaced, mortality):
    model, at = LAWS[name], Conditions(DENSITY, PREDATORS, DURATION, np.full(8, replaced))
    for attack, handling, third in ((0.3, 0.11, 0.6), (0.02, 0.004, 0.05), (1.5, 0.7, 2.0)):
        given = {
            "attack_rate": np.log(attack),
            "handling_time": handling,
            model.clearance.parameter: third,
            **model.held,
        }
        given |= {"mortality_rate": mortality} if mortality else {}
        with np.errstate(all="ignore"):
            ours = Response(model).lost({key: np.full((1, 1), value) for key, value in given.items()}, at)
        peer = lost(name, DENSITY, PREDATORS, DURATION, attack, handling, third, mortality, replaced)
        # Quadrature is less exact across a corner.
        assert ours.mean[0] == pytest.approx(peer, rel=1e-3 if mortality and name == "rectilinear" else 2e-6, abs=1e-9)
        assert replaced or ours.mean[0] + ours.left[0] == pytest.approx(DENSITY)


@pytest.mark.parametrize(
    "variant",
    ["plain", "replaced", "controls", "covariates", "initial_density", "initial_density controls", "held", "spread"],
)
@pytest.mark.parametrize("name", LAWS)
def test_gradients_equal_differences(name, variant):
    rng, model, rows = np.random.default_rng(1), LAWS[name], slice(8 if "controls" in variant else 7)
    covariates = {each: rng.normal(3, 1, (7, 2)) for each in model.parameters} if variant == "covariates" else {}
    at = Conditions(DENSITY[rows], PREDATORS[rows], DURATION[rows], np.full(8, variant == "replaced")[rows], covariates)
    likelihood = {"replaced": LIKELIHOODS["poisson"], "spread": OVERDISPERSED["beta_binomial"]}
    eaten = np.array([1.0, 1, 5, 9, 11, 60, 70, 2])[rows]
    trials = pool_trials(at, eaten, np.ones(len(eaten)), likelihood.get(variant, LIKELIHOODS["binomial"]))
    fixed = {"attack_rate": 0.05} if variant == "held" else {}
    problem = Resampled(trials, Response(model, "initial_density" in variant), fixed)
    theta = rng.uniform(0.1, 0.4, len(problem.lower)) * np.where(np.arange(len(problem.lower)) < 4, 1, 0.2)
    points = theta + np.concatenate([np.zeros((1, len(theta))), 1e-6 * np.eye(len(theta)), -1e-6 * np.eye(len(theta))])
    with np.errstate(all="ignore"):
        value, gradient, _ = whole_sample(problem)(points, np.arange(len(points)))
    ahead, behind = value[1:].reshape(2, -1)
    exactness = 0.05 if name == "rectilinear" and "controls" in variant else 1e-4
    assert gradient[0] == pytest.approx((ahead - behind) / 2e-6, rel=exactness, abs=1e-5)
