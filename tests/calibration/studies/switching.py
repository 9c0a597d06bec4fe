"""Prey selection: field studies with trawl error, laboratory trials with depletion, and predators that differ."""

import numpy as np

from tests.calibration.study import Study
from tests.support import rows

REPLACED = {"constants": {"replaced": True}}


def long_table(**cells: np.ndarray) -> list[dict]:
    """From arrays that broadcast to (samples, prey). The prey are named a, b, c..."""
    shape = cells["density"].shape
    sample, prey = np.indices(shape).reshape(2, -1)
    columns = {name: np.broadcast_to(values, shape).ravel() for name, values in cells.items()}
    return rows(sample=sample, prey=[chr(97 + index) for index in prey], **columns)


def counts(rng: np.random.Generator, total: np.ndarray | int, odds: np.ndarray) -> np.ndarray:
    return rng.multinomial(total, odds / odds.sum(axis=1, keepdims=True))


def eat_down(rng: np.random.Generator, offered: np.ndarray, total: np.ndarray, preference: np.ndarray, b: float):
    """One prey at a time, each chosen by what is left."""
    left = offered.copy()
    for step in range(total.max()):
        feeding = step < total
        left -= counts(rng, feeding.astype(int), np.where(left > 0, preference * np.maximum(left, 1) ** b, 1e-300))
    return offered - left


def field_rates(rng: np.random.Generator, b: float, sites: int, spread: float) -> dict[str, np.ndarray]:
    """Trawl indices with errors of 30 to 70%, and intake rates with errors of 15 to 40% beside real scatter."""
    true = rng.lognormal(5, spread, (sites, 2))
    density_cv, eaten_cv = rng.uniform(0.3, 0.7, true.shape), rng.uniform(0.15, 0.4, true.shape)
    density = true * rng.lognormal(0, density_cv)
    odds = [1.7, 1] * true**b * rng.lognormal(0, 0.2, true.shape)
    eaten = 0.1 * odds / odds.sum(axis=1, keepdims=True) * rng.lognormal(0, eaten_cv)
    return {"density": density, "density_se": density * density_cv, "eaten": eaten, "eaten_se": eaten * eaten_cv}


def whiting(rng):
    return {"rows": long_table(**field_rates(rng, 0.2, 12, 1.6))} | REPLACED, {
        "switching_exponent": 0.2,
        "preference/a": 1.7,
    }


def noisy_counts(rng):
    true, cv = rng.lognormal(4, 0.9, (30, 2)), rng.uniform(0.3, 0.7, (30, 2))
    density = true * rng.lognormal(0, cv)
    eaten = counts(rng, rng.negative_binomial(3, 0.13, 30), [2, 1] * true * rng.lognormal(0, 0.3, true.shape))
    table = long_table(density=density, density_se=density * cv, eaten=eaten)
    return {"rows": table} | REPLACED, {"switching_exponent": 1.0, "preference/a": 2.0}


def three_prey(rng):
    density, condition = rng.lognormal(3, 0.9, (30, 3)), rng.normal(0, 1, (30, 1))
    shares = [2, 0.6, 1] * density / ([2, 0.6, 1] * density).sum(axis=1, keepdims=True)
    eaten = counts(rng, rng.negative_binomial(3, 0.1, 30), rng.gamma(12 * shares) + 1e-300)
    request = {
        "rows": long_table(density=density, eaten=eaten, condition=condition),
        "covariates": [{"column": "condition"}],
    }
    return request | REPLACED, {"switching_exponent": 1.0, "preference/a": 2.0}


def depleted(scatter: float):
    def simulate(rng):
        offered = np.repeat([[4, 26], [8, 22], [15, 15], [22, 8], [26, 4]], 6, axis=0)
        preference = [2, 1] * rng.lognormal(0, scatter / 2**0.5, offered.shape)
        eaten = eat_down(rng, offered, rng.integers(5, 20, len(offered)), preference, 1.0)
        request = {"rows": long_table(density=offered, eaten=eaten), "constants": {"replaced": False}}
        return request, {"switching_exponent": 1.0, "preference/a": 2.0}

    return simulate


def mixture(rng: np.random.Generator, predators: int, spread: float) -> dict[str, np.ndarray]:
    """Each predator meets four ratios of prey, with b = 1."""
    density = np.tile([[10, 90], [30, 70], [70, 30], [90, 10]], (predators, 1))
    own = np.repeat(rng.lognormal(np.log(1.5), spread, predators), 4)
    eaten = counts(rng, rng.poisson(12, len(own)), density * np.column_stack([own, np.ones_like(own)]))
    return {"density": density, "eaten": eaten, "individual": np.repeat(np.arange(predators), 4)[:, None]}


def individuals(rng):
    truths = {"switching_exponent": 1.0, "preference/a": 1.5, "preference_spread": 1.2}
    return {"rows": long_table(**mixture(rng, 15, 1.2))} | REPLACED, truths


def patchy_hauls(rng):
    alpha, density = np.array([0.5, 0.3, 0.15, 0.05]), rng.lognormal([3, 4, 5, 5], 0.7, (12, 4))
    shares = alpha * density / (alpha * density).sum(axis=1, keepdims=True)
    eaten = counts(rng, rng.negative_binomial(2, 0.04, 12), rng.gamma(15 * shares) + 1e-300)
    return {"rows": long_table(density=density, eaten=eaten)} | REPLACED, {
        "chesson_alpha/a": 0.5,
        "chesson_alpha/d": 0.05,
    }


def one_tank(rng):
    offered = np.array([[30, 40, 50]])
    eaten = eat_down(rng, offered, np.array([45]), np.array([0.6, 0.3, 0.1]), 1.0)
    request = {"rows": long_table(density=offered, eaten=eaten), "constants": {"replaced": False}}
    return request, {"chesson_alpha/a": 0.6, "chesson_alpha/c": 0.1}


FIT, NULL = "switching/fit", ["no_switching"]
STUDIES = [
    Study(FIT, "intake rates at 12 sites, b = 0.2, errors on both axes", whiting),
    Study(FIT, "counts at 30 sites, noisy trawl densities", noisy_counts, NULL),
    Study(FIT, "three prey, overdispersed counts, an idle covariate", three_prey, [*NULL, "preference_effect"]),
    Study(FIT, "30 depleted trials", depleted(0.0), NULL),
    Study(FIT, "30 depleted trials, overdispersed", depleted(0.8), NULL),
    Study(FIT, "15 predators that differ, four trials each", individuals, NULL),
    Study("switching/electivity", "12 patchy hauls, four prey", patchy_hauls),
    Study("switching/electivity", "one depleted tank, three prey", one_tank),
]
