from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from ingesta.science.ration.cycle.model import Cycle


@st.composite
def cycles(draw):
    phases = 2 * draw(st.integers(1, 3))
    shares = np.array(draw(st.lists(st.floats(1, 8), min_size=phases, max_size=phases)))
    switches = draw(st.floats(0, 24)) + np.append(0, np.cumsum(24 * shares / shares.sum())[:-1])
    return switches, draw(st.floats(0.08, 1.5)), draw(st.just(0.0) | st.floats(0.01, 1.5))


def integrate(switches, evacuation, satiation):
    """Day after day from an empty stomach. Gives the last day's contents in mid-phase and all that it ate."""
    content, ingestion = 0.0, evacuation + satiation
    for _ in range(int(np.ceil(22 / (24 * evacuation))) + 1):
        eaten, hours, contents = 0.0, [], []
        for phase, (start, end) in enumerate(pairwise([*switches, switches[0] + 24])):

            def change(_, state, feeds=phase % 2 == 0):
                intake = (ingestion - satiation * state[0]) * feeds
                return [intake - evacuation * state[0], intake]

            times = [(start + end) / 2, end]
            path = solve_ivp(change, (start, end), [content, eaten], "DOP853", times, rtol=1e-10, atol=1e-13).y
            content, eaten = path[:, -1]
            hours.append(times[0] % 24)
            contents.append(path[0, 0])
    return np.array(hours), contents, eaten


def batch(switches, evacuation, satiation):
    return Cycle(switches[:, None], np.array([evacuation]), np.array([satiation]))


@given(cycles())
def test_closed_form_equals_numerical_integration(cycle):
    hours, contents, eaten = integrate(*cycle)
    assert batch(*cycle).content(hours[:, None])[:, 0] == pytest.approx(contents, rel=1e-6, abs=1e-10)
    assert batch(*cycle).ration()[0] == pytest.approx(eaten, rel=1e-6)


@given(cycles())
def test_slopes_equal_differences(cycle):
    switches, evacuation, satiation = cycle
    hours = (switches + 0.4) % 24
    theta = np.append(switches, [np.log(evacuation), satiation])

    def content(at):
        return batch(at[:-2], np.exp(at[-2]), at[-1]).content(hours[:, None])[:, 0]

    differences = [(content(theta + step) - content(theta - step)) / 2e-6 for step in 1e-6 * np.eye(len(theta))]
    table = batch(*cycle).content_and_slopes(hours[:, None])[..., 0]
    assert table[0] == pytest.approx(content(theta))
    assert pytest.approx(np.array(differences), abs=1e-6) == table[1:]
