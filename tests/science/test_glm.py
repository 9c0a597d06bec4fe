import numpy as np
import pytest
import statsmodels.api as sm

from ingesta.science.inference.glm import GlmProblem, fit_glm

RNG = np.random.default_rng(0)
X = RNG.uniform(1000, 1003, 60)
DESIGN = np.column_stack([np.ones(60), X, RNG.integers(2, size=60)])
TRIALS = RNG.integers(1, 20, 60).astype(float)
MEAN = np.exp(0.5 * (X - 1001))


@pytest.mark.parametrize(
    ("family", "response", "weight", "peer"),
    [
        ("binomial", RNG.binomial(TRIALS.astype(int), MEAN / (1 + MEAN)) / TRIALS, TRIALS, sm.families.Binomial()),
        ("poisson", RNG.poisson(MEAN).astype(float), None, sm.families.Poisson()),
        ("gamma", 1e-5 * RNG.gamma(4, MEAN), TRIALS, sm.families.Gamma(sm.families.links.Log())),
        ("gaussian", 1e7 * RNG.normal(MEAN), TRIALS, sm.families.Gaussian()),
    ],
)
def test_agrees_with_statsmodels(family, response, weight, peer):
    theirs = sm.GLM(response, DESIGN, peer, var_weights=weight).fit(tol=1e-13)
    ours = fit_glm(GlmProblem(DESIGN, response, family, weight))
    assert ours.coefficients == pytest.approx(theirs.params, rel=1e-5)
    assert ours.covariance == pytest.approx(theirs.normalized_cov_params, rel=1e-4)
    assert (ours.deviance, ours.pearson) == pytest.approx((theirs.deviance, theirs.pearson_chi2), rel=1e-6)
    assert not ours.separated
    if family == "poisson":
        assert ours.log_likelihood == pytest.approx(theirs.llf)


def test_separation_is_noticed():
    assert fit_glm(GlmProblem(DESIGN, DESIGN[:, 2] * (X > 1001), "binomial")).separated


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "gaussian"])
def test_a_fit_is_the_same_to_the_last_bit_among_others(family):
    share = np.random.default_rng(1).uniform(0.01, 0.99, 60)
    responses = [share[:49], share[5:], np.maximum(X > 1001, 1e-12)]
    problems = [GlmProblem(DESIGN[: len(y)], y, family, TRIALS[: len(y)]) for y in responses]
    for among, alone in zip(fit_glm.many(problems), map(fit_glm, problems), strict=True):
        for name in ("coefficients", "covariance", "fitted", "deviance", "pearson", "df", "separated"):
            assert np.array_equal(getattr(among, name), getattr(alone, name))
