"""Requests as someone would write them from the equations alone."""

import numpy as np
import pytest

from ingesta.analyses.frame.preparation import prepare
from ingesta.analyses.frame.validation import validate
from ingesta.analyses.registry import ANALYSES
from ingesta.jobs.planning import group_costs
from ingesta.settings import Limits
from ingesta.tables.read.records import table_from_records
from tests.support import analyse, as_json, codes, estimate, one, refusal, rows, value

PREDICT = "functional-response/predict"
AT_TEN = {"rows": [{"density": 10}], "constants": {"replaced": True}}


def choices(samples, prey):
    random = np.random.default_rng(2)
    density = random.integers(30, 200, (samples, prey))
    eaten = np.array([random.multinomial(25, each / each.sum()) for each in density**1.5])
    names = [f"prey {index}" for index in range(prey)]
    table = rows(sample=np.repeat(range(samples), prey), prey=names * samples, density=density.flat, eaten=eaten.flat)
    return as_json(table)


def test_a_prediction_takes_its_parameters_in_fixed():
    result = analyse(PREDICT, **AT_TEN, fixed={"attack_rate": 0.5, "handling_time": 0.1})
    assert value(result, "eaten") == pytest.approx(5 / 1.5)
    assert "once" in str(refusal(PREDICT, **AT_TEN, attack_rate=1, fixed={"attack_rate": 0.5}))


def test_ivlev_is_predicted_from_its_own_parameters():
    own = {"max_rate": 5, "ivlev_constant": 0.1}
    assert value(analyse(PREDICT, **AT_TEN, **own, models=["ivlev"]), "eaten") == pytest.approx(5 * (1 - np.exp(-1)))
    assert "`models`" in str(refusal(PREDICT, **AT_TEN, **own))
    assert "not both" in str(refusal(PREDICT, **AT_TEN, attack_rate=1, max_rate=5, handling_time=1))


def test_a_default_model_that_a_constant_total_density_cannot_carry_is_named():
    table = rows(
        sample=[1, 1, 2, 2, 3, 3, 4, 4],
        prey="AB" * 4,
        density=[10, 40, 20, 30, 30, 20, 40, 10],
        eaten=[2, 9, 5, 6, 9, 4, 12, 1],
    )
    result = analyse("functional-response/multi-prey", rows=table, constants={"replaced": True}, interval="none")
    assert one(result["warnings"], code="model_skipped")["model"] == "holling2"
    again = analyse("functional-response/multi-prey", **result["request"] | {"rows": table})
    assert again["warnings"] == result["warnings"]


def test_when_every_group_fails_the_causes_are_named():
    table = rows(density=[5] * 6, eaten=[None] * 3 + [1, 2, 3], tank="aaabbb")
    request = {"rows": table, "constants": {"replaced": False}, "group_by": ["tank"], "models": ["holling2"]}
    message = str(refusal("functional-response/fit", **request))
    assert "`eaten` is missing" in message
    assert "`density` takes only 1 value" in message


def test_a_dozen_depleted_prey_are_approximated():
    result = analyse("switching/fit", rows=choices(30, 12), constants={"replaced": False}, interval="wald")
    exponent = estimate(result, "switching_exponent")
    assert exponent["lower"] < 1.5 < exponent["upper"]
    assert "approximation" in codes(result)


def test_errors_in_densities_raise_the_expected_cost():
    def seconds(table):
        analysis = ANALYSES["switching/fit"]
        request = validate(analysis.schema, {"rows": table, "constants": {"replaced": True}})
        return sum(group_costs(prepare(analysis, request, table_from_records(table)), Limits()))

    table = choices(100, 5)
    assert seconds([row | {"density_se": 3} for row in table]) > 5 * seconds(table)
