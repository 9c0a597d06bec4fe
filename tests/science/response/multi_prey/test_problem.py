import numpy as np
import pytest

from ingesta.science.inference.estimate import Plan
from ingesta.science.inference.likelihoods import LIKELIHOODS
from ingesta.science.inference.overdispersed import OVERDISPERSED
from ingesta.science.inference.problem import whole_sample
from ingesta.science.response.multi_prey.models import INDEPENDENT, REAL
from ingesta.science.response.multi_prey.problem import HeldParameters, MultiPreySpec, ResamplingProblem
from ingesta.science.response.multi_prey.trials import MultiPreyTrials, Offers


def problem_of(likelihood, shared, replaced):
    rng = np.random.default_rng(1)
    density = np.tile(rng.choice([0.0, 8, 30, 90], (3, 10)), 2)
    eaten = np.ceil(density * rng.uniform(0.05, 0.4, density.shape))
    offers = Offers(density, eaten, 1.0 * (density > 0), np.full(density.shape, replaced), np.tile([1.0, 2.0], 10))
    trials = MultiPreyTrials(offers, (LIKELIHOODS | OVERDISPERSED)[likelihood])
    held = HeldParameters((None,) * 3, (None,) * 3, None if shared else 0.0, None)
    return ResamplingProblem(
        MultiPreySpec(trials, REAL if shared else INDEPENDENT, held, Plan("none", 0.95, 0, np.random.SeedSequence(0)))
    )


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("replaced", [True, False])
@pytest.mark.parametrize("likelihood", [*LIKELIHOODS, *OVERDISPERSED])
def test_the_gradient_agrees_with_finite_differences(likelihood, shared, replaced):
    problem, theta = problem_of(likelihood, shared, replaced), np.array([0.2, -0.1, 0.3, 0.2, 0.1, 0.4, -0.3, 0.1])
    objective, steps = whole_sample(problem), 1e-6 * np.eye(8)
    ahead, behind = (objective(theta + sign * steps, np.arange(8)).value for sign in (1, -1))
    gradient = objective(theta[None], np.arange(1)).gradient[0]
    assert gradient == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("shared", [True, False])
def test_the_curvature_is_that_of_the_full_jacobian(shared):
    problem, theta = problem_of("poisson", shared, False), np.array([0.2, -0.1, 0.3, 0.2, 0.1, 0.4, 0.5, 0.0])
    whole, group = problem.whole, np.zeros(1, dtype=int)

    def mean(point):
        return whole.padded.by_sample(whole.predict(point[None], group, whole.at).eaten)[whole.padded.seen]

    jacobian = np.array([(mean(theta + step) - mean(theta - step)) / 2e-6 for step in 1e-6 * np.eye(8)])
    information = jacobian / mean(theta) @ jacobian.T
    curvature = whole_sample(problem)(theta[None], np.arange(1)).curvature[0]
    assert curvature == pytest.approx(information, rel=1e-5, abs=1e-6)
