"""Holds the printed equations of switching to independent calculations, and the working forms to them."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from ingesta.science.switching import equations
from ingesta.science.switching.mortality import PreyAtRisk
from ingesta.science.switching.orders import EatingOrders
from ingesta.science.switching.shares import normalised
from tests.calibration.studies.switching import counts, long_table
from tests.support import analyse, one, value

DENSITY, PREFERENCE = np.array([10.0, 40.0, 25.0]), np.array([2.0, 0.5, 1.0])
EXPONENTS = [-0.5, 0.3, 1.0, 2.5]


def test_a_prey_twice_as_common_is_eaten_four_times_as_much_at_b_2():
    assert equations.diet_shares(np.array([20, 10]), np.array([3, 1]), 2) == pytest.approx([12 / 13, 1 / 13])
    assert equations.eaten_ratio(2, 3, 2) == 12


@pytest.mark.parametrize("b", EXPONENTS)
def test_normalised_scores_are_the_diet_shares(b):
    shares, _ = normalised(np.log(PREFERENCE) + b * np.log(DENSITY), DENSITY > 0)
    assert shares == pytest.approx(equations.diet_shares(DENSITY, PREFERENCE, b), rel=1e-12)


@pytest.mark.parametrize("interval", ["none", "wald"])
def test_the_fit_has_the_likelihood_of_the_diet_shares_and_draws_the_eaten_ratio(interval):
    rng = np.random.default_rng(1)
    density = rng.lognormal(3, 1, (12, 3))
    eaten = counts(rng, 30, PREFERENCE * density**1.4)
    table = long_table(density=density, eaten=eaten)
    result = analyse("switching/fit", rows=table, constants={"replaced": True}, interval=interval)
    b, preference = value(result, "switching_exponent"), [value(result, "preference", term=name) for name in "abc"]
    expected = stats.multinomial.logpmf(eaten, 30, equations.diet_shares(density, np.array(preference), b)).sum()
    assert result["fits"][0]["log_likelihood"] == pytest.approx(expected, rel=1e-10)
    x, y = np.array([(point["x"], point["y"]) for point in one(result["series"], kind="fitted", term="a")["points"]]).T
    assert y == pytest.approx(equations.eaten_ratio(x, preference[0], b), rel=1e-10)


@pytest.mark.parametrize("b", [1.2, 2.0, 3.5])
def test_the_regulation_limit_is_the_peak_of_mortality_in_either_form(b):
    def share(density):
        return equations.diet_shares(np.array([density, *DENSITY[1:]]), PREFERENCE, b)[0]

    peak = optimize.minimize_scalar(lambda n: -equations.mortality(share(n), n, 6), bounds=(0.1, 200)).x
    limit = equations.regulation_limit(PREFERENCE[0], DENSITY[1:], PREFERENCE[1:], b)
    assert limit == pytest.approx(peak, rel=1e-4)
    risk, theta = PreyAtRisk(0, DENSITY, lambda t: np.log(t[:, 1:])), np.array([[b, *PREFERENCE]])
    assert risk.limit(theta) == pytest.approx([limit], rel=1e-12)
    assert np.exp(risk.log_share(np.array([3, 70]), theta)[0]) == pytest.approx([share(3), share(70)], rel=1e-12)


def test_the_chance_of_a_depleted_diet_at_b_1_is_wallenius():
    chance = equations.depleted_diet_chance(np.array([6, 9]), [4, 2], np.array([3, 1]), 1)
    assert chance == pytest.approx(stats.nchypergeom_wallenius.pmf(4, 15, 6, 6, 3))


@pytest.mark.parametrize("b", EXPONENTS)
@pytest.mark.parametrize("eaten", [[2, 3, 1], [3, 0, 2]])
def test_the_sum_over_states_is_the_chance_of_a_depleted_diet(b, eaten):
    offered = np.array([3.0, 7.0, 5.0])
    scores = np.log(PREFERENCE * offered**b)[:, None, None]
    summed = EatingOrders(offered[:, None], np.array(eaten)[:, None]).log_likelihood(np.full((1, 1), b), scores)
    assert np.exp(summed.item()) == pytest.approx(equations.depleted_diet_chance(offered, eaten, PREFERENCE, b))


@pytest.mark.parametrize("b", [-0.5, 0.3, 1.7])
def test_as_much_is_eaten_at_the_effective_density_as_while_prey_run_down(b):
    left = integrate.solve_ivp(lambda _, n: -PREFERENCE * n**b, (0, 0.1), DENSITY, rtol=1e-11, atol=1e-11).y[:, -1]
    effective = equations.effective_density(DENSITY, DENSITY - left, b)
    assert 0.1 * PREFERENCE * effective**b == pytest.approx(DENSITY - left)


@pytest.mark.parametrize("b", EXPONENTS)
def test_depleted_rates_are_fitted_at_their_effective_densities(b):
    rng = np.random.default_rng(2)
    offered = rng.lognormal(3, 1, (8, 2))
    eaten = offered * rng.uniform(0.1, 0.9, offered.shape)
    request = {"constants": {"replaced": False}, "fixed": {"switching_exponent": b}, "interval": "none"}
    result = analyse("switching/fit", rows=long_table(density=offered, eaten=eaten), **request)
    # The printed form is 0 / 0 at b = 1 itself.
    logs = np.log(eaten / equations.effective_density(offered, eaten, b + 1e-8) ** b)
    assert np.log(value(result, "preference", term="a")) == pytest.approx((logs[:, 0] - logs[:, 1]).mean(), abs=1e-6)
