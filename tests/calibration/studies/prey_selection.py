"""What follows from a predator's choices: the mortality of its prey, indices of selection, and the optimal diet."""

from functools import cache, partial
from itertools import product

import numpy as np
from scipy import optimize

from tests.calibration.studies import switching
from tests.calibration.study import Study, measured, published
from tests.support import rows

MORTALITY, DIET = "switching/mortality", "switching/optimal-diet"


@cache
def at_risk(b: float, preference: tuple[float, ...], held: tuple[float, ...], term: str = "/a") -> dict[str, float]:
    """The first prey's mortality for a total intake of 1, and the density at its peak."""

    def mortality(density: float) -> float:
        odds = np.multiply(preference, np.power([density, *held[1:]], b))
        return odds[0] / odds.sum() / density

    truths = {f"mortality{term}": mortality(held[0])}
    if b > 1:
        peak = optimize.minimize_scalar(lambda x: -mortality(np.exp(x)), bounds=(-5, 10), options={"xatol": 1e-9})
        truths[f"regulation_limit{term}"] = float(np.exp(peak.x))
    return truths


def chained(fit: dict, b: float, preference: tuple[float, ...], held: tuple[float, ...]) -> tuple[dict, dict]:
    request = {"result_id": fit | {"interval": "none"}, "prey": rows(name="abc"[: len(held)], density=held)}
    return request, at_risk(b, preference, held)


def overdispersed(b: float, rng):
    preference, density = (2, 0.6, 1), rng.lognormal(3, 0.9, (30, 3))
    shares = preference * density**b / (preference * density**b).sum(axis=1, keepdims=True)
    eaten = switching.counts(rng, rng.negative_binomial(3, 0.1, 30), rng.gamma(12 * shares) + 1e-300)
    fit = {"rows": switching.long_table(density=density, eaten=eaten)} | switching.REPLACED
    return chained(fit, b, preference, (10, 30, 20))


def depleted(rng):
    offered = np.repeat([[4, 26], [8, 22], [15, 15], [22, 8], [26, 4]], 6, axis=0)
    eaten = switching.eat_down(rng, offered, rng.integers(5, 20, len(offered)), np.array([2, 1]), 1.6)
    fit = {"rows": switching.long_table(density=offered, eaten=eaten), "constants": {"replaced": False}}
    return chained(fit, 1.6, (2, 1), (8, 20))


def field_rates(rng):
    density = rng.lognormal(5, 1.2, (16, 2))
    odds = [1.7, 1] * density**1.5
    eaten = 0.1 * odds / odds.sum(axis=1, keepdims=True) * rng.gamma(4, 1 / 4, density.shape)
    fit = {"rows": switching.long_table(density=density, eaten=eaten)} | switching.REPLACED
    return chained(fit, 1.5, (1.7, 1), (60, 200))


def stated(rng):
    request = published(rng, preference=(1.5, 0.3)) | {"other_density": 100}
    request |= {"switching_exponent": rng.normal(1.6, 0.25), "switching_exponent_se": 0.25}
    return request, at_risk(1.6, (1.5, 1), (100, 100), term="")


def netted(rng, hauls: int) -> tuple[np.ndarray, np.ndarray]:
    density = rng.lognormal([5, 4, 3], 0.7, (hauls, 3))
    shares = [1, 4, 0.8] * density / ([1, 4, 0.8] * density).sum(axis=1, keepdims=True)
    return density, switching.counts(rng, rng.negative_binomial(3, 0.08, hauls), rng.gamma(15 * shares) + 1e-300)


@cache
def true_indices() -> dict[str, float]:
    density, eaten = netted(np.random.default_rng(0), 200_000)
    r = eaten.sum(axis=0) / eaten.sum()
    p = (density / density.sum(axis=1, keepdims=True)).mean(axis=0)
    indices = {"ivlev": (r - p) / (r + p), "jacobs_d": (r - p) / (r + p - 2 * r * p), "strauss": r - p}
    return {f"{name}/b": values[1] for name, values in indices.items()} | {"forage_ratio/c": r[2] / p[2]}


def few_hauls(rng):
    density, eaten = netted(rng, 7)
    return {"rows": switching.long_table(density=density, eaten=eaten)} | switching.REPLACED, true_indices()


def foraging(rate_of_best: float, rng):
    """The third prey pays while the best is met less than 0.12 times a minute."""
    energy, handling = np.array([40, 2.4, 9, 1.5]), np.array([4, 0.4, 2.5, 2.5])
    rate, eaten = np.array([rate_of_best, 0.4, 0.2, 0.9]), np.array([0.1, 0.55, 0.25, 0.1])
    table = measured(rng, energy=(energy, 0.1), handling_time=(handling, 0.15), encounter_rate=(rate, 0.3))
    diets = np.array(list(product([0, 1], repeat=4)))
    gains = diets @ (rate * energy) / (1 + diets @ (rate * handling))
    best, worth = diets[gains.argmax()], energy[2] / handling[2]
    threshold = (worth - rate[1] * (energy[1] - worth * handling[1])) / (energy[0] - worth * handling[0])
    return {"rows": rows(prey="abcd", **table, eaten=rng.multinomial(80, eaten))}, {
        "intake_rate": gains.max(),
        "diet_share/b": rate[1] / (best @ rate),
        "threshold_encounter_rate/c": threshold,
        "excluded_share": (1 - best) @ eaten,
    }


FIT = switching.FIT
STUDIES = [
    Study(MORTALITY, "from overdispersed counts of three prey, b = 1.8", partial(overdispersed, 1.8), after=FIT),
    Study(MORTALITY, "the same with b = 1.15, near the edge of regulation", partial(overdispersed, 1.15), after=FIT),
    Study(MORTALITY, "from 30 depleted trials, b = 1.6", depleted, after=FIT),
    Study(MORTALITY, "from skewed intake rates at 16 sites, b = 1.5", field_rates, after=FIT),
    Study(MORTALITY, "from b = 1.6 known to 0.25, and a preference to 30%", stated),
    Study("switching/electivity", "7 patchy hauls, one scarce prey", few_hauls),
    Study(DIET, "four prey, measured to 10 to 30%", partial(foraging, 0.02)),
    Study(DIET, "the same with one prey at the edge of the diet", partial(foraging, 0.11)),
]
