"""qb/gill-area against SciPy's regressions."""

import numpy as np
import pytest
from scipy import stats

from ingesta.analyses.registry import ANALYSES
from tests.support import analyse, codes, estimate, numbers, one, refusal, value

PATH = "qb/gill-area"
ROWS = [row | {"species": f"fish {at}"} for at, row in enumerate(ANALYSES[PATH].example["rows"])]


def test_both_lines_and_their_textbook_errors():
    weight, area, aspect = (np.array([row[name] for row in ROWS]) for name in ("weight", "gill_area", "aspect_ratio"))
    size = stats.linregress(np.log(weight[:10]), np.log(area[:10]))
    residual = area - np.exp(size.intercept) * weight**size.slope
    fin = stats.linregress(np.log(aspect[1:]), residual[1:])
    result = analyse(PATH, rows=[ROWS[0] | {"aspect_ratio": None}, *ROWS[1:]], interval="wald")
    for name, expected in {
        "weight_exponent": (size.slope, size.stderr),
        "weight_intercept": (size.intercept, size.intercept_stderr),
        "aspect_ratio_slope": (fin.slope, fin.stderr),
        "aspect_ratio_intercept": (fin.intercept, fin.intercept_stderr),
    }.items():
        assert (value(result, name), estimate(result, name)["se"]) == pytest.approx(expected)
    correlation = estimate(result, "aspect_ratio_correlation")
    limits = stats.pearsonr(np.log(aspect[1:]), residual[1:]).confidence_interval()
    assert [correlation[field] for field in ("value", "lower", "upper")] == pytest.approx([fin.rvalue, *limits])
    assert one(result["tests"], name="aspect_ratio_slope")["p_value"] == pytest.approx(fin.pvalue)
    assert value(result, "residual", term="fish 11") == pytest.approx(residual[11])


def test_order_and_ursins_codes_change_nothing():
    letters = {"active": "A", "intermediate": "U", "sluggish": "S"}
    coded = [row | {"activity": letters[row["activity"]]} for row in reversed(ROWS)]
    assert numbers(analyse(PATH, rows=coded)) == numbers(analyse(PATH, rows=ROWS))


@pytest.mark.parametrize("interval", ["bootstrap", "wald", "none"])
def test_three_species_of_equal_gill_area_and_fin(interval):
    result = analyse(PATH, rows=[row | {"gill_area": 5, "aspect_ratio": 2} for row in ROWS[:3]], interval=interval)
    assert value(result, "weight_exponent") == pytest.approx(0, abs=1e-12)
    assert codes(result) == {"model_skipped", "poorly_determined"}
    assert not result["tests"]


@pytest.mark.parametrize("interval", ["bootstrap", "wald"])
def test_species_that_lie_on_the_first_line_show_no_trend_with_the_fin(interval):
    result = analyse(PATH, rows=[row | {"gill_area": 17 * row["weight"] ** -0.23} for row in ROWS], interval=interval)
    assert value(result, "weight_exponent") == pytest.approx(-0.23)
    assert {row["value"] for row in result["estimates"] if row["name"].startswith(("residual", "aspect"))} == {0}
    assert not result["tests"]


def test_the_median_gill_area_decides_whether_its_unit_is_doubted():
    def warned(middle):
        areas = [900] * 6 + middle + [1] * 6
        rows = [row | {"gill_area": area} for row, area in zip(ROWS, areas, strict=True)]
        return "implausible_units" in codes(analyse(PATH, rows=rows, interval="none"))

    assert warned([112, 90])
    assert not warned([108, 90])


@pytest.mark.parametrize("rows", [ROWS[8:], [row | {"weight": 100} for row in ROWS]])
def test_the_first_line_needs_intermediate_species_of_several_weights(rows):
    assert "`activity` is intermediate" in str(refusal(PATH, rows=rows))
