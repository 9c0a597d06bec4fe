"""The indices of electivity."""

import numpy as np
import pytest
from scipy import stats

from tests.calibration.studies.switching import counts, long_table
from tests.support import analyse, codes, estimate, numbers, refusal, rows, value

ELECTIVITY = "switching/electivity"
REPLACED = {"constants": {"replaced": True}}


def test_the_indices_of_one_sample():
    table = rows(prey="abc", density=[20, 30, 50], eaten=[12, 8, 0])
    result = analyse(ELECTIVITY, rows=table, **REPLACED)
    alpha = 3 / (3 + 4 / 3)
    expected = {"ivlev": 0.5, "forage_ratio": 3, "jacobs_d": 0.4 / 0.56, "strauss": 0.4, "chesson_alpha": alpha}
    for name, number in (expected | {"relativized": (alpha - 1 / 3) / (alpha + 1 / 3)}).items():
        assert value(result, name, term="a") == pytest.approx(number)
    shunned = estimate(result, "forage_ratio", term="c")
    assert (shunned["value"], shunned["upper"]) == pytest.approx((0, stats.beta.ppf(0.975, 0.5, 21) / 0.5), rel=0.2)
    manly = np.log([8 / 20, 22 / 30])
    depleted = analyse(ELECTIVITY, rows=table, constants={"replaced": False})
    assert value(depleted, "chesson_alpha", term="a") == pytest.approx(manly[0] / manly.sum())


def test_samples_of_unlike_densities_and_sizes_do_not_fake_selection():
    density = np.array([[90, 10], [10, 90], [50, 50]])
    result = analyse(ELECTIVITY, rows=long_table(density=density, eaten=density * [[10], [0.1], [1]]), **REPLACED)
    assert [value(result, name, term="a") for name in ("ivlev", "relativized")] == pytest.approx([0, 0], abs=1e-9)


def test_alpha_over_samples_is_the_constant_preference_in_any_order():
    rng = np.random.default_rng(1)
    density = rng.lognormal(3, 1, (10, 3))
    table = long_table(density=density, eaten=counts(rng, 30, density * [5, 2, 1]))
    result = analyse(ELECTIVITY, rows=table, **REPLACED)
    fitted = analyse("switching/fit", rows=table, models=["no_switching"], interval="none", **REPLACED)
    ratio = value(result, "chesson_alpha", term="a") / value(result, "chesson_alpha", term="c")
    assert ratio == pytest.approx(value(fitted, "preference", term="a"))
    assert numbers(analyse(ELECTIVITY, rows=list(rng.permutation(table)), **REPLACED)) == numbers(result)


def test_electivity_says_what_it_cannot_give():
    result = analyse(ELECTIVITY, rows=rows(prey="abcd", density=[2.5, 1, 0, 0], eaten=[0.2, 0.4, 0.1, 0]), **REPLACED)
    assert {"no_interval", "boundary", "rows_dropped"} <= codes(result)
    assert value(result, "ivlev", term="c") == 1
    assert "d" not in {row["term"] for row in result["estimates"]}
    assert "two or more" in str(refusal(ELECTIVITY, rows=rows(prey="a", density=[1], eaten=[1]), **REPLACED))
