"""The printed equations of Pauly's model, against each other and against the forms that the analysis uses."""

import numpy as np
import pytest

from ingesta.science.qb.population import equations
from ingesta.science.qb.population.beta import fit_beta
from ingesta.science.qb.population.quadrature import integrate_qb

# Red hind, Epinephelus guttatus, as listed in FishBase (Froese & Pauly). Its published Q/B is 2.77.
WEIGHT = np.array([216.0, 285, 319, 392, 424, 628, 647, 649])
K1 = np.array([0.247, 0.219, 0.160, 0.153, 0.179, 0.161, 0.177, 0.187])


def test_the_printed_equations_give_the_published_red_hind():
    beta = equations.beta_by_ratio_of_means(WEIGHT, 1880, K1)
    assert equations.population_qb(1880, 0.24, 3, 0.64, beta, 0, 60) == pytest.approx(2.77, abs=0.01)


@pytest.mark.parametrize(("entry", "exit_"), [(0, 25), (1.5, 9)])
@pytest.mark.parametrize(("k", "z", "b", "beta"), [(0.24, 0.64, 3, 0.13), (0.7, 2.5, 3.2, 0.05), (0.1, 0.1, 2.6, 0.4)])
def test_the_fixed_rule_gives_the_printed_integrals(k, z, b, beta, entry, exit_):
    printed = equations.population_qb(900, k, b, z, beta, entry, exit_)
    assert integrate_qb(*map(np.array, (k, z, b, beta, entry, exit_))) == pytest.approx(printed, rel=1e-7)


@pytest.mark.parametrize("zeros", [0, 4])
@pytest.mark.parametrize("method", ["ratio_of_means", "least_squares"])
def test_the_weighted_mean_of_single_fish_gives_the_printed_beta(method, zeros):
    given = {"weight": WEIGHT[None], "conversion_efficiency": K1[None], "w_inf": np.array([[1880.0]])}
    printed = getattr(equations, f"beta_by_{method}")(WEIGHT, 1880, K1)
    assert fit_beta(given, method, zeros) == pytest.approx([printed], rel=1e-13)


def test_growth_and_age_are_the_slope_and_the_inverse_of_the_growth_curve():
    before, weight, after = equations.von_bertalanffy_weight(2 + np.array([-0.5, 0, 0.5]) / 365, 900, 0.3, 3.1)
    assert equations.daily_growth(weight, 900, 0.3, 3.1) == pytest.approx(after - before)
    assert equations.age_at_weight_fraction(weight / 900, 0.3, 3.1) == pytest.approx(2)


def test_maintenance_is_the_qb_of_the_oldest_fish():
    assert equations.maintenance_qb(0.3, 0.1) == pytest.approx(equations.population_qb(900, 0.3, 3, 0.1, 0.1, 55, 60))


def test_the_gross_efficiency_of_anchoveta_in_jarre_et_al():
    assert equations.gross_efficiency(2.5, 14.0) == pytest.approx(0.18, abs=0.005)
