import numpy as np
import pytest
from scipy import stats

from ingesta.science.inference.likelihoods import Expected
from ingesta.science.inference.overdispersed import OVERDISPERSED

OFFERED, MEAN = 40, 11.3
COUNTS = np.arange(OFFERED + 1.0)


def terms(name, mean, spread):
    return OVERDISPERSED[name].terms(COUNTS, Expected(np.array(mean), np.array(OFFERED - mean)), np.array(spread))


def peer(name, spread):
    share = MEAN / OFFERED
    if name == "beta_binomial":
        return stats.betabinom(OFFERED, share / spread, (1 - share) / spread) if spread else stats.binom(OFFERED, share)
    return stats.nbinom(1 / spread, 1 / (1 + spread * MEAN)) if spread else stats.poisson(MEAN)


@pytest.mark.parametrize("name", OVERDISPERSED)
@pytest.mark.parametrize("spread", [0, 1e-5, 0.002, 0.0099, 0.3, 8])
def test_densities_variances_and_slopes(name, spread):
    assert -terms(name, MEAN, spread).value == pytest.approx(peer(name, spread).logpmf(COUNTS), abs=1e-8)
    variance = OVERDISPERSED[name].variance(Expected(MEAN, OFFERED - MEAN), spread)
    assert variance == pytest.approx(peer(name, spread).var())
    at = spread + 1e-7
    by_mean = (terms(name, MEAN + 1e-5, at).value - terms(name, MEAN - 1e-5, at).value) / 2e-5
    by_spread = (terms(name, MEAN, at + 1e-7).value - terms(name, MEAN, at - 1e-7).value) / 2e-7
    assert terms(name, MEAN, at).slope == pytest.approx(by_mean, rel=1e-5, abs=1e-6)
    assert terms(name, MEAN, at).spread_slope == pytest.approx(by_spread, rel=1e-4, abs=1e-5)
