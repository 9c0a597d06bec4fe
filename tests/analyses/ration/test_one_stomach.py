"""The rations warn of one stomach that decides the mean."""

import pytest

from tests.support import analyse, rows

RATE = {"evacuation": {"rate": 0.1, "exponent": 1}}
RATIONS = {
    "daily-ration/by-prey": RATE,
    "daily-ration/evacuation": RATE,
    "daily-ration/cycle": {"models": ["constant_1"]},
}


def warnings_of(path, weights, **more):
    times = [f"{3 * (fish % 8):02d}:00" for fish in range(len(weights))]
    table = rows(stomach=range(len(weights)), time=times, prey=["crab"] * len(weights), prey_weight=weights, **more)
    result = analyse(path, rows=table, interval="none", **RATIONS[path])
    return [warning["message"] for warning in result["warnings"] if "One stomach" in warning["message"]]


@pytest.mark.parametrize("path", RATIONS)
def test_the_stomach_is_named_with_its_share(path):
    (message,) = warnings_of(path, [1] * 6 + [93] + [1] * 25)
    assert "(row 7) decides 75%" in message
    assert not warnings_of(path, [1] * 6 + [12] + [1] * 25)


@pytest.mark.parametrize("path", RATIONS)
def test_a_stomach_decides_by_the_fish_that_it_stands_for(path):
    lengths = {"predator_length": range(10, 42), "number_at_length": [1] * 6 + [27] + [1] * 25}
    (message,) = warnings_of(path, [1] * 6 + [20] + [1] * 25, **lengths)
    # Its time has a mean of (27 * 20 + 3) / 30, and the seven others have 1.
    assert f"decides {18 / 25.1:.0%}" in message


@pytest.mark.parametrize("path", RATIONS)
def test_a_pool_is_not_one_stomach(path):
    assert not warnings_of(path, [1] * 6 + [93] + [1] * 25, stomachs=[1] * 6 + [5] + [1] * 25)
