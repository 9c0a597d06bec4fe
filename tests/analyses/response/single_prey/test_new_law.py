"""A law that is added in one place gets its own fit, depletion and half-saturation."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

from tests.support import as_json, estimate, one, rows, value

# It runs apart, since the request's schema is made from the laws when the analyses are first imported.
WITH_TOY_LAW = """
import json, sys
import numpy as np
import ingesta
from ingesta.science.response.single_prey.laws import LAWS, Clearance, Law
from ingesta.science.response.single_prey.levelling import levelling_of

def toy(density, a, h):
    return np.tanh(a * h * density) / h

LAWS["toy"] = Law("tanh(a h N) / h.", toy, levelling_of(toy), Clearance(), least_levels=(3, 1))

print(json.dumps([ingesta.analyse(path, **request) for path, request in json.load(sys.stdin)]))
"""
DENSITY = np.repeat([4.0, 8, 16, 32, 64, 128, 256], 8)


def depleted(a, h):
    path = solve_ivp(lambda _, left: -np.tanh(a * h * left) / h, (0, 1), DENSITY, "DOP853", rtol=1e-11, atol=1e-12)
    return DENSITY - path.y[:, -1]


def test_a_toy_law_is_fitted_as_itself():
    eaten = np.random.default_rng(2).binomial(DENSITY.astype(int), depleted(1.2, 0.025) / DENSITY)
    trials = {"rows": rows(density=DENSITY, eaten=eaten), "constants": {"replaced": False}, "seed": 1, "resamples": 199}
    stated = {"rows": rows(density=DENSITY), "constants": {"replaced": False}, "attack_rate": 2, "handling_time": 0.1}
    requests = [("functional-response/fit", trials), ("functional-response/predict", stated | {"models": ["toy"]})]
    command = [sys.executable, "-c", WITH_TOY_LAW]
    fit, predicted = json.loads(subprocess.check_output(command, input=json.dumps(as_json(requests)), text=True))

    def objective(logs):
        return -stats.binom.logpmf(eaten, DENSITY, depleted(*np.exp(logs)) / DENSITY).sum()

    peer = optimize.minimize(objective, np.log([1.2, 0.025]), method="Nelder-Mead", options={"xatol": 1e-7})
    a, h = np.exp(peer.x)
    found = [value(fit, name, model="toy") for name in ("attack_rate", "handling_time", "half_saturation")]
    assert found == pytest.approx([a, h, np.arctanh(0.5) / (a * h)], rel=1e-4)
    assert one(fit["fits"], model="toy")["log_likelihood"] == pytest.approx(-peer.fun, abs=1e-5)
    assert one(fit["fits"], model="holling2")["log_likelihood"] < -peer.fun - 1
    half = estimate(fit, "half_saturation", model="toy")
    assert half["lower"] < np.arctanh(0.5) / (1.2 * 0.025) < half["upper"] < 2 * half["lower"]
    predictions = [row["value"] for row in predicted["estimates"] if row["name"] == "eaten"]
    assert predictions == pytest.approx(depleted(2, 0.1), rel=1e-6)
