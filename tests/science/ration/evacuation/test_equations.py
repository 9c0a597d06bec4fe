"""The printed equations of evacuation, against their differential equation and the forms that the code uses."""

from math import log

import numpy as np
import pytest
from scipy import integrate

from ingesta.science.ration.evacuation.equations import (
    content_left,
    evacuation,
    rate_coefficient,
    rate_from_mass,
    rate_from_occurrence,
    rate_in_other_unit,
    root_of_content,
)
from ingesta.science.ration.evacuation.problem import log_share_left
from ingesta.science.ration.evacuation.rates import LogLinearRate, Term
from tests.support import analyse, rows, value

HOURS = np.linspace(0, 60, 13)
EXPONENTS = [0.0, 0.5, 0.8, 1.0, 1.4]


@pytest.mark.parametrize(("exponent", "leaving"), [(0, 0.3), (0.5, 0.6), (1, 1.2)])
def test_an_empty_stomach_evacuates_nothing(exponent, leaving):
    assert evacuation(np.array([0.0, 4.0]), 0.3, exponent) == pytest.approx([0, leaving])


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_the_content_left_solves_the_differential_equation(exponent):
    solved = integrate.solve_ivp(
        lambda _, content: -0.1 * content**exponent, (0, 25), [4.0], t_eval=HOURS[:6], rtol=1e-10, atol=1e-12
    )
    assert content_left(4.0, 0.1, exponent, HOURS[:6]) == pytest.approx(solved.y[0], rel=1e-7)


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_the_fits_logarithmic_form_is_the_content_left(exponent):
    logs = log_share_left(0.1 * HOURS * 4.0 ** (exponent - 1), np.array([exponent]))
    assert 4.0 * np.exp(logs) == pytest.approx(content_left(4.0, 0.1, exponent, HOURS), abs=1e-12)


def test_the_root_of_the_content_falls_in_a_line_until_the_stomach_is_empty():
    assert root_of_content(np.array(2.0), 0.1, HOURS) ** 2 == pytest.approx(content_left(4.0, 0.1, 0.5, HOURS))


def test_a_ration_uses_the_printed_rate_coefficient():
    effects = {"length_exponent": 1.3, "weight_exponent": -0.2, "temperature_coefficient": 0.08, "energy_exponent": -1}
    fish = {"predator_length": [30], "predator_weight": [250], "temperature": [7], "energy_density": [4.5]}
    table = rows(stomach=[1], prey=["crab"], prey_weight=[1], **fish)
    result = analyse("daily-ration/by-prey", rows=table, evacuation={"rate": 0.002} | effects, interval="none")
    (rate,) = rate_coefficient(*map(np.array, fish.values()), rate=0.002, **effects)
    assert rate == pytest.approx(0.002 * 30**1.3 * 250**-0.2 * np.exp(0.56) / 4.5)
    assert value(result, "daily_ration") == pytest.approx(24 * rate)


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_a_rate_in_another_unit_empties_the_same_grams(exponent):
    grams, grams_in_unit = np.array([3.0, 8.0]), np.array([2.5, 0.4])
    rate = rate_in_other_unit(np.array(0.1), grams_in_unit, exponent)
    assert evacuation(grams / grams_in_unit, rate, exponent) * grams_in_unit == pytest.approx(0.1 * grams**exponent)
    model = LogLinearRate.given(0.1, 0.0, [], [], exponent)
    assert model.rates([], 2, np.log(grams_in_unit)).coefficient == pytest.approx(rate)


def test_a_term_is_extrapolated_beyond_a_tenth_of_its_range():
    assert Term(False, seen=(5, 15)).count_extrapolated(np.array([3.9, 4.1, 15.9, 16.1, 30])) == 3
    assert Term(True).count_extrapolated(np.array([log(1e9)])) == 0


def test_both_field_formulas_give_back_the_rate_of_simulated_stomachs():
    hours, first = np.linspace(0, 10, 501), np.linspace(0.001, 2, 2000)
    roots = np.maximum(first[:, None] - 0.04 * hours, 0)
    holding = (roots > 0).mean(axis=0)
    by_mass = rate_from_mass(first.mean(), roots[:, -1].mean(), np.trapezoid(holding, hours))
    by_occurrence = rate_from_occurrence(np.quantile(first, 1 - holding[-1]), 10)
    assert [by_mass, by_occurrence] == pytest.approx([0.08, 0.08], rel=5e-3)
