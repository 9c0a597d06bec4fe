"""Feeding of one fish at 12 °C, from a stored fit of simulated tanks or from parameters with their errors."""

from functools import partial

import numpy as np

from tests.calibration.studies import hunger
from tests.calibration.study import Study, published

PATH = f"{hunger.PATH}/predict"
FISH, DENSITIES = {"temperature": 12, "prey_weight": 0.1, "predator_length": 10.5}, np.array([10, 150])
REQUEST = FISH | {"density": DENSITIES, "predators": 2, "replaced": False}


def truths() -> dict[str, float]:
    term = ", ".join(f"{name}={level}" for name, level in FISH.items())
    room = hunger.CAPACITY * hunger.COEFFICIENT * FISH["predator_length"] ** hunger.EXPONENT
    each = hunger.expected({name: np.full(2, level) for name, level in FISH.items()} | {"density": DENSITIES}) / 2
    return {
        f"max_daily_ration/{term}": 24 * hunger.digestion(FISH["temperature"]) * room,
        f"steady_attack_rate/{term}": hunger.ATTACK * room,
    } | {f"eaten/{term}, density={density}": eaten for density, eaten in zip(DENSITIES, each, strict=True)}


def after(tanks, rng):
    return REQUEST | {"result_id": tanks(rng)[0] | {"interval": "wald"}}, truths()


def stated(rng):
    laws = {name: hunger.REQUEST[name] for name in ("stomach_volume", "digestion_rates")}
    parameters = published(rng, attack_rate=(hunger.ATTACK, 0.3), capacity_factor=(hunger.CAPACITY, 0.15))
    return REQUEST | laws | parameters, truths()


STUDIES = (
    Study(PATH, "from 72 tanks with overdispersed counts", partial(after, hunger.counts), after=hunger.PATH),
    Study(PATH, "from 42 tanks by weight and a fitted volume law", partial(after, hunger.weights), after=hunger.PATH),
    Study(PATH, "from an attack rate known to 30% and a capacity to 15%", stated),
)
