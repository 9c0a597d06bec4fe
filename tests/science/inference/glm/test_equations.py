import numpy as np
import pytest
from scipy import optimize, stats

from ingesta.science.inference.glm import equations
from ingesta.science.inference.glm.batch import ClusterTotals, GlmBatch
from ingesta.science.inference.glm.fit import best_gamma_log_likelihood, fit_stack

RNG = np.random.default_rng(2)
ROWS, CLUSTERS = 96, 12
DESIGN = np.column_stack([np.ones(ROWS), RNG.normal(size=ROWS)])
WEIGHT = RNG.integers(1, 6, ROWS).astype(float)
AMOUNT = RNG.gamma(3, np.exp(0.4 * DESIGN[:, 1]))


@pytest.mark.parametrize(
    ("family", "response", "unit_deviance"),
    [
        ("binomial", RNG.binomial(WEIGHT.astype(int), 0.4) / WEIGHT, equations.binomial_deviance),
        ("poisson", RNG.poisson(1.5, ROWS).astype(float), equations.poisson_deviance),
        ("gamma", AMOUNT, equations.gamma_deviance),
        ("gaussian", AMOUNT, equations.gaussian_deviance),
    ],
)
def test_a_fit_has_the_printed_deviance(family, response, unit_deviance):
    fit = fit_stack(DESIGN[None], response[None], family, WEIGHT[None], np.array([ROWS]))
    assert fit.deviance[0] == pytest.approx(WEIGHT @ unit_deviance(response, fit.fitted[0]), rel=1e-10)


def test_the_gamma_likelihood_is_scipys_at_its_best_shape():
    def scipys(shape):
        return (stats.gamma.logpdf(AMOUNT, shape, scale=AMOUNT.mean() / shape) + np.log(AMOUNT)).sum()

    half_deviance = equations.gamma_deviance(AMOUNT, AMOUNT.mean()).sum() / 2
    assert equations.gamma_log_likelihood(half_deviance, ROWS, 1.7) == pytest.approx(scipys(1.7))
    best = optimize.minimize_scalar(lambda shape: -scipys(shape), bounds=(0.1, 50))
    assert best_gamma_log_likelihood(half_deviance, ROWS) == pytest.approx(-best.fun)


def test_clustered_errors_are_the_printed_jackknife():
    row, ones = np.arange(ROWS), np.ones(ROWS)
    totals = ClusterTotals(0 * row, row % CLUSTERS, row, AMOUNT, ones, np.array([CLUSTERS]))
    fits = GlmBatch(DESIGN[None], AMOUNT[None], ones[None], "gamma", totals)
    residual, members = AMOUNT / fits.fitted[0] - 1, [row % CLUSTERS == each for each in range(CLUSTERS)]
    scores = np.array([residual[own] @ DESIGN[own] for own in members])
    informations = np.array([DESIGN[own].T @ DESIGN[own] for own in members])
    # The working form has a margin of 1e-4 on the information.
    printed = equations.one_step_jackknife(scores, informations)
    assert fits.error_root[0] @ fits.error_root[0].T == pytest.approx(printed, rel=1e-3)
