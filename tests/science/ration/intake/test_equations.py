"""The printed equations of intake by prey, against the weighted sums that the analysis uses."""

import numpy as np
import pytest
from scipy import stats

from ingesta.science.ration.intake.equations import (
    corrected_rate,
    daily_intake,
    lognormal_pooling_factor,
    max_ration,
    pooled_evacuation,
    prey_evacuation,
)
from tests.support import analyse, rows, value

RATE, EXPONENT = 0.1, 0.6
HOURS = np.array([1.0, 5, 12, 20])
# Grams by time, fish and prey.
WEIGHT = np.random.default_rng(0).gamma(2, 1, (4, 5, 2))
CRAB = WEIGHT[..., 0]
CRAB_LEAVING = prey_evacuation(CRAB, WEIGHT.sum(axis=-1), RATE, 0.7, EXPONENT)


def by_prey(table, **request):
    evacuation = {"rate": RATE, "exponent": EXPONENT}
    return analyse("daily-ration/by-prey", rows=table, evacuation=evacuation, interval="none", **request)


def survey(hours, **request):
    times = [f"2020-06-01 {hour:02.0f}:00" for hour in hours.repeat(10)]
    table = rows(stomach=np.arange(40) // 2, time=times, prey=["crab", "sprat"] * 20, prey_weight=WEIGHT.ravel())
    return by_prey(table, prey=[{"name": "crab", "rate_factor": 0.7}], **request)


def test_prey_that_leave_alike_share_the_whole_stomachs_evacuation():
    assert prey_evacuation(np.array([1.0, 3.0]), 4.0, 0.1, 1.0, 0.5) == pytest.approx([0.05, 0.15])


def test_an_open_series_gives_the_printed_intake():
    printed = daily_intake(HOURS, CRAB_LEAVING.mean(axis=1), CRAB.mean(axis=1))
    assert value(survey(HOURS), "daily_intake", term="crab") == pytest.approx(printed)


def test_a_closed_cycle_gives_the_printed_intake():
    cycle = [0, 1, 2, 3, 0]
    printed = daily_intake(np.append(HOURS, 25), CRAB_LEAVING.mean(axis=1)[cycle], CRAB.mean(axis=1)[cycle])
    assert value(survey(HOURS, closed_cycle=True), "daily_intake", term="crab") == pytest.approx(printed)


def test_evenly_spaced_samples_give_the_printed_corrected_rate():
    result = survey(np.array([0.0, 6, 12, 18]), closed_cycle=True)
    assert value(result, "corrected_rate", term="crab") == pytest.approx(corrected_rate(CRAB_LEAVING, CRAB, EXPONENT))


def test_a_pooled_record_gives_the_printed_evacuation():
    table = rows(stomach=[1], prey=["crab"], prey_weight=[30], stomachs=[10], stomachs_with_food=[6])
    printed = pooled_evacuation(3.0, 0.6, 0.8, RATE, EXPONENT)
    assert value(by_prey(table, pooling={"factor": 0.8}), "daily_ration") == pytest.approx(24 * printed)


@pytest.mark.parametrize("exponent", [0.3, 0.5, 1.0, 1.5])
def test_the_pooling_factor_is_that_of_lognormal_contents(exponent):
    contents = stats.lognorm(0.9)
    factor = contents.expect(lambda content: content**exponent) / contents.mean() ** exponent
    assert lognormal_pooling_factor(contents.std() / contents.mean(), exponent) == pytest.approx(factor)


def test_the_maximum_ration_is_a_days_evacuation_of_a_full_stomach():
    assert max_ration(np.array([300.0]), 0.03, 0.1, 0.5) == pytest.approx([24 * 0.1 * 3])
