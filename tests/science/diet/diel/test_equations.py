import numpy as np
import pytest
from scipy import stats

from ingesta.science.diet.diel import equations


def test_the_harmonics_are_waves_of_24_and_12_hours():
    at_0_and_6 = equations.harmonics(np.array([0.0, 6.0]), 2)
    assert at_0_and_6 == pytest.approx(np.array([[1, 1, 0, 0], [0, -1, 1, 0]]))


def test_the_vertex_of_a_parabola_is_found():
    assert equations.parabola_vertex(*(5 - 2 * (np.array([-1, 0, 1]) - 0.3) ** 2)) == pytest.approx(0.3)


def test_the_circular_mean_is_scipys():
    times = np.array([21.0, 23.5, 2.0])
    assert equations.circular_mean(times) == pytest.approx(stats.circmean(times, high=24))


def test_the_overlap_is_one_less_half_the_distance():
    q, r = equations.time_shares(np.array([[0.5, 0.1, 0.2], [0.1, 0.4, 0.4]]), np.array([4, 12, 8]))
    assert q == pytest.approx(np.array([2, 1.2, 1.6]) / 4.8)
    assert equations.schoener_overlap(q, r) == pytest.approx(1 - np.abs(q - r).sum() / 2)
