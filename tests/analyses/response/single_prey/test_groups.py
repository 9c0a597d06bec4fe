"""Many groups of feeding trials in one request, and what a request is expected to cost."""

import numpy as np
import pytest

from ingesta.analyses.frame import runner
from ingesta.analyses.frame.preparation import prepare
from ingesta.analyses.frame.result import TABLE_ROWS
from ingesta.analyses.frame.validation import validate
from ingesta.analyses.registry import ANALYSES
from ingesta.jobs.planning import group_costs
from ingesta.science.inference.resampling.bootstrap import draw_counts
from ingesta.settings import Limits
from ingesta.tables.read.records import table_from_records
from tests.support import analyse, as_json, estimate, rows

PATH = "functional-response/fit"


def trials(seed, replaced=False, controls=0, counts=True):
    """Simulated. Each seed has its own rates and number of trials."""
    rng = np.random.default_rng(seed)
    density = np.tile([3, 6, 12, 25, 50, 100], 6 + seed % 2) * (1 + seed)
    predators = np.resize(np.repeat([1, 2, 4], 6), len(density)) * (np.arange(len(density)) >= controls)
    hazard = predators / (1 + 0.05 * density + 0.3 * predators) * rng.gamma(20, 0.05, len(density))
    share = 1 - np.exp(-hazard - 0.1 * bool(controls))
    eaten = rng.binomial(density, share) if counts else density * share
    flags = np.resize(replaced, len(density)).tolist()
    tank = np.resize(list("aaaaaabbbbbb"), len(density)).tolist()
    return rows(density=density, predators=predators, eaten=eaten, replaced=flags, tank=tank, lake=[seed] * len(tank))


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({}, {"models": ["holling3", "hassell3", "ivlev", "arditi_akcakaya"]}),
        ({"replaced": [True, False]}, {"models": ["rectilinear"]}),
        ({"controls": 3}, {"models": ["holling2"], "interval": "none"}),
        ({}, {"models": ["holling2"], "likelihood": "beta_binomial", "fixed": {"handling_time": 0.03}}),
        ({"counts": False}, {"models": ["crowley_martin"], "covariates": [{"column": "tank", "transform": "factor"}]}),
    ],
)
def test_a_group_is_the_same_to_the_last_bit_among_others(design, options, monkeypatch):
    idle = [row | {"eaten": 0} for row in trials(3, **design)]
    table = [*trials(0, **design), *idle, *trials(1, **design), *trials(2, **design)]
    request = {"rows": table, "group_by": ["lake"], "interval": "wald"} | options
    among = analyse(PATH, **request)
    monkeypatch.setattr(runner, "BATCH_GROUPS", 1)
    alone = analyse(PATH, **request)
    assert {fit["group"]["lake"] for fit in among["fits"]} == {"0", "1", "2"}
    assert {name: among[name] for name in TABLE_ROWS} == {name: alone[name] for name in TABLE_ROWS}


@pytest.mark.parametrize("likelihood", ["beta_binomial", "negative_binomial"])
def test_many_resamples_of_overdispersed_counts_agree_with_the_wald_error(likelihood):
    request = {"rows": trials(1, replaced=likelihood == "negative_binomial"), "likelihood": likelihood}
    wald, bootstrap = (
        estimate(analyse(PATH, **request, models=["arditi_ginzburg"], interval=method, resamples=299), "attack_rate")
        for method in ("wald", "bootstrap")
    )
    assert bootstrap["se"] == pytest.approx(wald["se"], rel=0.35)


@pytest.mark.parametrize(("resamples", "units", "draws"), [(999, 113, None), (3, 20_001, None), (700, 31, 30)])
def test_resamples_are_one_stream_of_picks_however_they_are_counted(resamples, units, draws):
    picks = np.random.default_rng(1).integers(units, size=(resamples, draws or units), dtype=np.int32)
    counts = draw_counts(np.random.default_rng(1), resamples, units, draws)
    assert np.array_equal(counts, [np.bincount(row, minlength=units) for row in picks])


def test_the_expected_cost_follows_the_integrals_and_the_designs():
    def seconds(table, **options):
        analysis, table = ANALYSES[PATH], as_json(table)
        request = validate(analysis.schema, {"rows": table} | options)
        return sum(group_costs(prepare(analysis, request, table_from_records(table)), Limits()))

    plain, controlled = trials(0), trials(0, controls=3)
    assert seconds(controlled) > 5 * seconds(plain)
    assert seconds(plain, fixed={"mortality_rate": 0.1}) > 5 * seconds(plain)
    assert seconds(controlled, fixed={"mortality_rate": 0}) < 2 * seconds(plain)
    assert seconds(trials(0, replaced=True, controls=3)) < 2 * seconds(plain)
    assert seconds(controlled * 10) < 2 * seconds(controlled)
