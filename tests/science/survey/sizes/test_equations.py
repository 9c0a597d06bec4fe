import numpy as np
import pytest
from scipy import special

from ingesta.science.survey.sizes import equations


def test_the_observed_continuation_ratios_give_back_the_observed_shares():
    fish = np.array([52.0, 31, 12, 5])
    assert equations.at_or_above(fish).tolist() == [100, 48, 17, 5]
    assert equations.class_shares(special.logit([52 / 100, 31 / 48, 12 / 17])) == pytest.approx(fish / 100)


def test_each_class_has_its_own_intercept_and_effect():
    logits = equations.continuation_logits(np.array([[0.0], [2.0]]), np.array([1.0, -1.0]), np.array([[0.5], [3.0]]))
    assert logits.tolist() == [[1, -1], [2, 5]]


def test_the_polynomials_span_the_classes():
    z = np.array([-1, -0.5, 1])
    expected = np.column_stack([np.ones(3), z, (3 * z**2 - 1) / 2])
    assert equations.smoothing_basis(np.array([10.0, 15, 30]), 2) == pytest.approx(expected)
