import numpy as np
import pytest
from scipy import stats

from ingesta.science.response.aggregation import equations


def test_the_limits_of_a_correlation_are_those_of_fishers_transformation():
    correlation = stats.pearsonr(*np.random.default_rng(1).normal(size=(2, 28)))
    rho = correlation.statistic
    limits = equations.fisher_limits(rho, (1 - rho**2) / 5, stats.norm.ppf(0.975))
    assert limits == pytest.approx(tuple(correlation.confidence_interval()))


def test_a_perfect_correlation_has_finite_limits():
    assert equations.fisher_limits(1.0, 0.0, 2.0) == (1.0, 1.0)
