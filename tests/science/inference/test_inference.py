from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from ingesta.science.inference.estimate import Plan
from ingesta.science.inference.likelihoods import LIKELIHOODS, Expected
from ingesta.science.inference.multistart import followers_drop_out
from ingesta.science.inference.optimise import Surface, minimise
from ingesta.science.inference.problem import Quantity
from ingesta.science.inference.profile import profile_limits
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.science.inference.resampling import bootstrap


def rosenbrock(theta, members):
    x, y = theta.T
    residuals = np.column_stack([10 * (y - x**2), 1 - x])
    slopes = np.stack([np.column_stack([-20 * x, 10 + 0 * x]), np.column_stack([-1 + 0 * x, 0 * x])], axis=1)
    gradient = 2 * np.einsum("mr,mrp->mp", residuals, slopes)
    return Surface((residuals**2).sum(axis=1), gradient, 2 * slopes.transpose(0, 2, 1) @ slopes)


STARTS = np.random.default_rng(0).uniform(-2, 2, (50, 2))


def test_minimiser_finds_rosenbrocks_valley_floor():
    found = minimise(rosenbrock, STARTS, np.full(2, -5.0), np.full(2, 5.0))
    assert found.converged.all()
    assert found.theta == pytest.approx(np.ones((50, 2)), abs=1e-6)


def test_minimiser_stops_on_a_bound():
    found = minimise(rosenbrock, STARTS, np.full(2, -5.0), np.array([0.5, 5.0]))
    assert found.theta == pytest.approx(np.tile([0.5, 0.25], (50, 1)), abs=1e-6)


def test_members_of_a_batch_do_not_affect_each_other():
    bounds = np.full(2, -5.0), np.full(2, 5.0)
    alone = minimise(rosenbrock, STARTS[7:8], *bounds).theta[0]
    assert (minimise(rosenbrock, STARTS, *bounds).theta[7] == alone).all()


def test_a_contest_leaves_the_dropped_at_their_start_and_the_others_unaffected():
    bounds = np.full(2, -5.0), np.full(2, 5.0)
    found = minimise(rosenbrock, STARTS, *bounds, contest=lambda members, *_: members % 2 == 0)
    assert (found.theta[::2] == minimise(rosenbrock, STARTS, *bounds).theta[::2]).all()
    assert (found.theta[1::2] == STARTS[1::2]).all()
    assert found.converged.tolist() == [True, False] * 25


def test_a_far_profile_limit_is_followed_to_its_end_once_it_is_bracketed():
    def quartic(theta, members):
        x = theta / 70
        return Surface(x[:, 0] ** 4, 4 * x**3 / 70, 12 * x[..., None] ** 2 / 70**2)

    problem = SimpleNamespace(units=1, lower=np.array([-1e3]), upper=np.array([1e3]), objective=lambda counts: quartic)
    itself = Quantity(lambda theta: theta[:, 0], lambda theta: theta[:, 0])
    assert profile_limits(problem, np.zeros(1), [itself], 1.0, np.ones(1))[0] == pytest.approx([-70, 70], rel=1e-4)


def test_bca_agrees_with_scipy():
    data = np.random.default_rng(1).lognormal(size=30)
    peer = stats.bootstrap((data,), np.mean, n_resamples=20_000, rng=2)
    ours = bootstrap.bca_estimate(
        data.mean(), peer.bootstrap_distribution, bootstrap.acceleration(data - data.mean()), 0.95
    )
    assert (ours.lower, ours.upper) == pytest.approx(tuple(peer.confidence_interval), rel=2e-3)


@pytest.mark.parametrize("tie", [np.nextafter(50.0, 0), 50.0, np.nextafter(50.0, 100)])
def test_replicates_that_repeat_the_estimate_but_for_rounding_show_no_bias(tie):
    replicates = np.concatenate([np.arange(1.0, 31), np.full(39, tie), np.arange(70.0, 100)])
    found = bootstrap.bca_estimate(50.0, replicates, 0.0, 0.9)
    assert (found.lower, found.upper) == (5, 95)


def test_bca_p_value_is_the_level_at_which_the_interval_reaches_the_null():
    replicates = np.random.default_rng(3).gamma(9, 1 / 9, 50_000)
    limit = bootstrap.bca_estimate(1.0, replicates, 0.05, 0.9).upper
    assert bootstrap.bca_p_value(1.0, replicates, 0.05, limit) == pytest.approx(0.1, abs=2e-3)


def test_tweedie_density_has_total_one_and_the_right_mean():
    def density(y):
        return np.exp(LIKELIHOODS["tweedie"].log_density(np.array([y]), np.array([1.7]), np.array([1.3])))[0]

    assert density(0.0) + integrate.quad(density, 1e-12, 80)[0] == pytest.approx(1, abs=1e-7)
    assert integrate.quad(lambda y: y * density(y), 1e-12, 80)[0] == pytest.approx(1.7, abs=1e-6)


@pytest.mark.parametrize("method", ["wald", "bootstrap"])
def test_a_product_of_lognormals_gets_its_exact_limits(method):
    inputs = Inputs(np.array([2.0, 5.0]), np.array([0.6, 2.0]), np.ones(2, bool), np.full(2, np.inf))
    plan = Plan(method, 0.95, 100_000, np.random.SeedSequence(1))
    found = Propagation(lambda x: {"product": x.prod(axis=1)}, inputs).estimates(plan)["product"]
    assert (found.lower, found.upper) == pytest.approx(stats.lognorm(0.5, scale=10).interval(0.95), rel=0.01)


def test_gamma_log_likelihood_is_maximal_over_its_shape():
    observed, mean = np.random.default_rng(4).gamma(5, 0.4, 40), np.full(40, 2.0)
    best = optimize.minimize_scalar(lambda a: -stats.gamma(a, scale=2 / a).logpdf(observed).sum(), bounds=(1, 30))
    found = LIKELIHOODS["gamma"].log_likelihoods(observed, np.ones(40), Expected(mean, mean), np.array([0]))
    assert found == pytest.approx([-best.fun])


def test_effective_df_counts_the_units_that_bear_on_an_estimate():
    errors = np.random.default_rng(5).normal(size=20_000)
    assert bootstrap.effective_df(errors, 0) == pytest.approx(20_000, rel=0.03)
    assert bootstrap.effective_df(errors * (np.arange(20_000) < 5000), 0) == pytest.approx(5000, rel=0.08)


def test_a_start_drops_out_only_near_the_best_of_its_own_fit():
    starts = np.array([[0.0, 0.0], [0.05, 0.05], [0.05, 0.5], [0.0, 0.0], [0.0, 0.0]])
    contest = followers_drop_out(starts, np.array([0, 0, 0, 1, 1]), 0.1)
    assert contest(np.arange(5), starts, np.array([1.0, 2, 3, 5, 5]), None).tolist() == [1, 0, 1, 1, 0]
    # The best has ended, and still counts.
    assert contest(np.array([2]), np.array([[0.0, 0.09]]), np.array([1.5]), None).tolist() == [False]
