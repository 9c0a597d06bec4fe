import numpy as np
import pytest
from scipy import stats

from ingesta.science.response.hunger.side_experiments import fit_volume_law


def test_the_volume_law_is_a_regression_on_log_scales():
    rng = np.random.default_rng(2)
    length = rng.uniform(6, 12, 20)
    volume = 0.001 * length**3 * rng.lognormal(0, 0.2, 20)
    law, peer = fit_volume_law(length, volume), stats.linregress(np.log(length), np.log(volume))
    assert (np.log(law.coefficient), law.exponent) == pytest.approx((peer.intercept, peer.slope))
    assert np.linalg.norm(law.errors, axis=0) == pytest.approx([peer.intercept_stderr, peer.stderr])
