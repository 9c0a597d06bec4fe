import numpy as np
import pytest

from ingesta.science.diet.fullness import equations
from ingesta.science.diet.fullness.feeding import FeedingRegression, MealRegression
from ingesta.science.inference.estimate import Plan

RNG = np.random.default_rng(4)
FULLNESS = RNG.gamma(1, 2, 200)
DESIGN, ONE_HAUL = np.column_stack([np.ones(200), FULLNESS]), np.zeros(200, dtype=np.intp)
NO_INTERVAL = Plan("none", 0.95, 0, np.random.SeedSequence(0))


def test_the_fitted_chance_is_the_printed_one():
    feeding = FeedingRegression(DESIGN, RNG.random(200) < np.exp(-0.4 * FULLNESS), ONE_HAUL, NO_INTERVAL)
    assert feeding.chances().value == pytest.approx(equations.feeding_chance(feeding.grid, *feeding.fit.coefficients))


def test_the_fitted_meal_is_the_printed_one():
    meals = MealRegression(DESIGN, RNG.gamma(2, np.exp(-0.1 * FULLNESS)), ONE_HAUL, NO_INTERVAL)
    assert meals.curve().y == pytest.approx(equations.mean_meal(meals.grid, *meals.fit.coefficients))


@pytest.mark.parametrize("a", [-3.0, 0.2, 5.0])
def test_the_chance_is_halved_at_half_fullness(a):
    half = equations.half_fullness(a, -0.5)
    assert equations.feeding_chance(half, a, -0.5) == pytest.approx(0.5 / (1 + np.exp(-a)))
