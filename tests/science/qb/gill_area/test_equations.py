"""The lines that the analysis fits are the printed ones."""

import numpy as np
import pytest

from ingesta.science.qb.gill_area import equations
from tests.support import analyse, rows, value


def test_species_on_the_lines_of_jarre_et_al_give_back_their_coefficients():
    weight, aspect_ratio = np.array([100.0, 400, 2000, 300, 900, 5000]), np.array([np.nan] * 3 + [1.2, 2.5, 5.8])
    residual = np.nan_to_num(equations.residual_from_fin(aspect_ratio, -1.749, 5.337))
    area = np.exp(equations.log_gill_area(weight, 2.632, -0.180)) + residual
    table = rows(weight=weight, gill_area=area, aspect_ratio=aspect_ratio, activity=list("UUUSAA"))
    result = analyse("qb/gill-area", rows=table, interval="none")
    names = ("weight_intercept", "weight_exponent", "aspect_ratio_intercept", "aspect_ratio_slope")
    assert [value(result, name) for name in names] == pytest.approx([2.632, -0.180, -1.749, 5.337])
