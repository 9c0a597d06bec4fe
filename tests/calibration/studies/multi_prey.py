"""Predators with several prey. Depletion is simulated by small steps of the differential equations."""

import numpy as np

from tests.calibration.study import Study
from tests.support import rows

PATH = "functional-response/multi-prey"


def expected(
    density: np.ndarray, attack: np.ndarray, handling: np.ndarray, shape: float = 0.0, replaced: bool = False
) -> np.ndarray:
    """By one predator in one unit of time, as (samples, prey)."""

    def rate(left: np.ndarray) -> np.ndarray:
        found = attack * left ** (1 + shape)
        return found / (1 + found @ handling)[:, None]

    if replaced:
        return rate(density)
    left = density.astype(float)
    for _ in range(200):
        left = left - rate(left - rate(left) / 400) / 200
    return density - left


def long_rows(density: np.ndarray, eaten: np.ndarray, **columns: np.ndarray) -> list[dict]:
    sample, prey = np.indices(density.shape).reshape(2, -1)
    more = {name: np.broadcast_to(values, density.shape).ravel() for name, values in columns.items()}
    return rows(sample=sample, prey=[chr(97 + i) for i in prey], density=density.ravel(), eaten=eaten.ravel(), **more)


def truths(attack: np.ndarray, handling: np.ndarray) -> dict[str, float]:
    by_name = {"attack_rate": attack, "handling_time": handling, "preference": attack / attack.sum()}
    return {f"{name}/{chr(97 + i)}": value for name, values in by_name.items() for i, value in enumerate(values)}


def tanks(rng: np.random.Generator) -> tuple[dict, dict[str, float]]:
    attack, handling = np.array([1.2, 0.6]), np.array([0.03, 0.06])
    density = np.tile([(first, second) for first in (0, 8, 24, 72) for second in (0, 8, 24, 72)][1:], (5, 1))
    share = np.clip(expected(density, attack, handling) / np.maximum(density, 1), 1e-9, None)
    eaten = rng.binomial(density, rng.beta(30 * share, 30 * (1 - share)))
    request = {"rows": long_rows(density, eaten), "constants": {"replaced": False}, "models": ["holling2"]}
    return request, truths(attack, handling)


def field(rng: np.random.Generator) -> tuple[dict, dict[str, float]]:
    attack, handling = np.array([0.5, 0.2, 0.1]), np.array([0.05, 0.1, 0.01])
    density = rng.lognormal(3, 1, (60, 3))
    appetite = rng.gamma(12, 1 / 12, (60, 1))
    eaten = rng.poisson(3 * expected(density, attack, handling, replaced=True) * appetite)
    request = {"rows": long_rows(density, eaten), "constants": {"replaced": True, "duration": 3}, "models": ["real"]}
    wanted = {name: truth for name, truth in truths(attack, handling).items() if not name.endswith("/b")}
    return request, wanted | {"shape": 0.0}


STUDIES = (
    Study(PATH, "75 tanks with two depleted prey, overdispersed", tanks),
    Study(PATH, "60 sites with three prey, appetite varies by site, one handling time near 0", field, ["no_shape"]),
)
