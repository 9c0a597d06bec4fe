"""The analysis splits each regression into two factors. Their product must be the printed equation."""

from math import exp

import pytest

from ingesta.science.qb.empirical import equations
from tests.support import analyse


@pytest.mark.parametrize("temperature", [4, 27])
@pytest.mark.parametrize(("food", "h", "d"), [("carnivore", 0, 0), ("herbivore", 1, 0), ("detritivore", 0, 1)])
def test_the_analysis_gives_the_printed_equations(temperature, food, h, d):
    fish = {"w_inf": 750, "aspect_ratio": 2.4, "z": 0.8, "depth_ratio": 3.5, "peduncle_ratio": 0.3}
    fish |= {"temperature": temperature, "food_type": food, "apex_or_pelagic": True}
    t_prime = 1000 / (temperature + 273.15)
    printed = {
        "palomares_pauly_1998": 10 ** equations.palomares_pauly_1998(750, t_prime, 2.4, h, d),
        "palomares_pauly_1998_z": 10 ** equations.palomares_pauly_1998_z(0.8, 750, t_prime, 2.4, h, d),
        "pauly_1990": 10 ** equations.pauly_1990(t_prime, 750, 1, h, d),
        "palomares_pauly_1989": 3.65 * exp(equations.palomares_pauly_1989(750, temperature, 2.4, h)),
        "jarre_1991": 10 ** equations.jarre_1991(t_prime, 2.4, 750, 3.5, 0.3),
    }
    estimates = analyse("qb/empirical", rows=[fish])["estimates"]
    assert {row["model"]: row["value"] for row in estimates} == pytest.approx(printed, rel=1e-12)
