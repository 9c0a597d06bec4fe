"""A quick, seeded subset of benchmarks/calibrate.py: a few repeats of every study."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.calibrate import COVERAGE, FALSE_ALARMS, all_studies
from benchmarks.calibration.study import repeat

REPEATS = 6


@pytest.fixture(scope="module")
def tallies():
    return {f"{study.path}: {study.design}": repeat(study, REPEATS, resamples=199) for study in all_studies()}


def test_no_interval_misses_far_too_often(tallies):
    """So few repeats can show only a broken interval; the limit is what 92% coverage would almost never pass."""
    most_misses = stats.binom.isf(1e-4, REPEATS, 1 - COVERAGE[0] / 100)
    for name, tally in tallies.items():
        assert tally.covered or tally.alarms, name
        assert {key: hits for key, hits in tally.covered.items() if hits.count(False) > most_misses} == {}, name


def test_coverage_and_false_alarms_over_all_studies(tallies):
    covered = [hit for tally in tallies.values() for hits in tally.covered.values() for hit in hits]
    alarms = [alarm for tally in tallies.values() for each in tally.alarms.values() for alarm in each]
    assert COVERAGE[0] <= 100 * np.mean(covered) <= COVERAGE[1]
    assert sum(alarms) <= stats.binom.isf(0.01, len(alarms), FALSE_ALARMS[1] / 100)
