"""The printed steps of a grazer's budget, against the worked examples in EcoSym's Feeding Mechanics."""

import pytest

from ingesta.science.budget.plankton import equations


def test_daphnia_in_darkness_and_half_saturating_oxygen_feeds_at_35_percent():
    assert equations.oxygen_limited(equations.light_factor(0, night=0.7), oxygen=2, k=2) == pytest.approx(0.35)


def test_ingestion_is_half_of_its_maximum_where_food_equals_k():
    assert equations.clearance_rate(0.06, 1, k=2.5e-5, food=2.5e-5) * 2.5e-5 == pytest.approx(0.03)


def test_nutrients_are_assimilated_better_than_carbon():
    shares = [equations.assimilation_efficiency(0.5, element) for element in ("carbon", "nitrogen", "phosphorus")]
    assert shares == pytest.approx([0.5, 0.55, 0.575])
