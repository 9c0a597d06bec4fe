from math import factorial, prod

import numpy as np
import pytest
from scipy import stats

from ingesta.science.survey.density import equations

CATCH = np.array([0, 14, 3, 0, 41, 9, 22, 0, 6.0])


@pytest.mark.parametrize("m", [2, 5, 40])
def test_finneys_function_is_its_series(m):
    t = 0.8
    terms = (
        (m - 1) ** (2 * j - 1) * t**j / (m**j * prod(range(m + 1, m + 2 * j - 2, 2)) * factorial(j))
        for j in range(1, 25)
    )
    assert equations.finney(m, t) == pytest.approx(1 + sum(terms))


def test_the_delta_lognormal_mean_and_variance_are_unbiased():
    rng, n, surveys = np.random.default_rng(0), 30, 400_000
    m = rng.binomial(n, 0.7, surveys)
    y, s2 = rng.normal(1, 0.9 / np.sqrt(m)), 0.9**2 * rng.chisquare(m - 1) / (m - 1)
    mean, variance = equations.delta_lognormal(n, m, y, s2)
    assert mean.mean() == pytest.approx(0.7 * np.exp(1 + 0.9**2 / 2), rel=0.003)
    assert variance.mean() == pytest.approx(mean.var(), rel=0.02)


def test_the_plain_variance_is_the_squared_standard_error():
    variance = equations.sample_mean_variance(len(CATCH), CATCH.mean(), (CATCH**2).mean())
    assert variance == pytest.approx(stats.sem(CATCH) ** 2)


def test_the_likelihood_of_presence_is_bernoullis():
    assert equations.presence_log_likelihood(9, 6) == pytest.approx(stats.bernoulli.logpmf(CATCH > 0, 6 / 9).sum())
