import numpy as np
import pytest
import statsmodels.api as sm

from ingesta.science.batching.padding import padded
from ingesta.science.inference.glm.batch import ClusterTotals, GlmBatch
from ingesta.science.inference.glm.fit import fit_stack
from ingesta.science.inference.glm.significance import cluster_score_tests

RNG = np.random.default_rng(0)
X = RNG.uniform(1000, 1003, 60)
DESIGN = np.column_stack([np.ones(60), X, RNG.integers(2, size=60)])
TRIALS = RNG.integers(1, 20, 60).astype(float)
MEAN = np.exp(0.5 * (X - 1001))


@pytest.mark.parametrize(
    ("family", "response", "weight", "peer"),
    [
        ("binomial", RNG.binomial(TRIALS.astype(int), MEAN / (1 + MEAN)) / TRIALS, TRIALS, sm.families.Binomial()),
        ("poisson", RNG.poisson(MEAN).astype(float), np.ones(60), sm.families.Poisson()),
        ("gamma", 1e-5 * RNG.gamma(4, MEAN), TRIALS, sm.families.Gamma(sm.families.links.Log())),
        ("gaussian", 1e7 * RNG.normal(MEAN), TRIALS, sm.families.Gaussian()),
    ],
)
def test_agrees_with_statsmodels(family, response, weight, peer):
    theirs = sm.GLM(response, DESIGN, peer, var_weights=weight).fit(tol=1e-13)
    ours = fit_stack(DESIGN[None], response[None], family, weight[None], np.array([60]))
    assert ours.coefficients[0] == pytest.approx(theirs.params, rel=1e-5)
    assert ours.covariance[0] == pytest.approx(theirs.normalized_cov_params, rel=1e-4)
    assert (ours.deviance[0], ours.pearson[0]) == pytest.approx((theirs.deviance, theirs.pearson_chi2), rel=1e-6)
    assert not ours.separated[0]


def test_separation_is_noticed():
    response = DESIGN[:, 2] * (X > 1001)
    assert fit_stack(DESIGN[None], response[None], "binomial", np.ones((1, 60)), np.array([60])).separated[0]


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "gaussian"])
def test_a_fit_is_the_same_to_the_last_bit_among_others(family):
    """Among them are a separated one, one with a repeated column, and unequal numbers of rows and hauls."""
    share = np.random.default_rng(1).uniform(0.01, 0.99, 60)
    cases = [
        (DESIGN[:49], share[:49], 9),
        (DESIGN[:55, [0, 1, 1]], share[5:], 14),
        (DESIGN, np.maximum(X > 1001, 1e-12), 9),
        (DESIGN, share, 16),
    ]

    def numbers(chosen):
        designs, responses, hauls = zip(*chosen, strict=True)
        response, weight = padded(responses, 64, None), padded([TRIALS[: len(y)] for y in responses], 64)
        (owner, row), hauls = weight.nonzero(), np.array(hauls)
        entries = ClusterTotals(
            owner, row % hauls[owner], row, (response * weight)[owner, row], weight[owner, row], hauls
        )
        fits = GlmBatch(padded(designs, 64), response, weight, family, entries)
        tests = cluster_score_tests([fits.scores_for((np.cos(np.arange(64)) * (weight > 0))[:, :, None])])
        own = fits.values(np.eye(3)), fits.error_root, fits.influence, fits.deviance, fits.wald_tests(1), tests
        return np.column_stack([np.reshape(each, (len(chosen), -1)) for each in own])

    assert np.array_equal(numbers(cases), np.concatenate([numbers([case]) for case in cases]), equal_nan=True)
