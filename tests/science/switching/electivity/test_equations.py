"""Holds the printed indices to values worked by hand, and the analysis to the printed indices."""

import numpy as np
import pytest

from ingesta.science.switching.electivity import equations
from tests.support import analyse, rows, value

OFFERED, EATEN = np.array([20.0, 30.0, 50.0]), np.array([12.0, 6.0, 2.0])
R, P = np.array([0.6, 0.3, 0.1]), np.array([0.2, 0.3, 0.5])


def reported(name, replaced=True):
    table = rows(prey="abc", density=OFFERED, eaten=EATEN)
    result = analyse("switching/electivity", rows=table, constants={"replaced": replaced}, interval="none")
    return [value(result, name, term=prey) for prey in "abc"]


@pytest.mark.parametrize(
    ("name", "index", "by_hand"),
    [
        ("ivlev", equations.ivlev, [1 / 2, 0, -2 / 3]),
        ("forage_ratio", equations.forage_ratio, [3, 1, 1 / 5]),
        ("jacobs_d", equations.jacobs, [5 / 7, 0, -4 / 5]),
        ("strauss", equations.strauss, [0.4, 0, -0.4]),
        ("chesson_alpha", equations.chesson, [15 / 21, 5 / 21, 1 / 21]),
        ("relativized", lambda r, p: equations.relativized(equations.chesson(r, p), 3), [4 / 11, -1 / 6, -3 / 4]),
    ],
)
def test_each_index_of_one_sample(name, index, by_hand):
    assert index(R, P) == pytest.approx(by_hand)
    assert reported(name) == pytest.approx(index(R, P), rel=1e-10)


def test_alpha_among_depleted_prey_is_manlys():
    logs = np.log([0.4, 0.8, 0.96])
    assert equations.manly(EATEN, OFFERED) == pytest.approx(logs / logs.sum())
    assert reported("chesson_alpha", replaced=False) == pytest.approx(equations.manly(EATEN, OFFERED), rel=1e-10)
