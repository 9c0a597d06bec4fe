"""Prey eaten under new conditions, from a stored fit of a simulated study or from parameters with their errors."""

from functools import partial

import numpy as np

from tests.calibration.studies import response
from tests.calibration.study import Study, measured, published
from tests.support import rows

PATH = "functional-response/predict"


def by_row(eaten: np.ndarray) -> dict[str, float]:
    return {f"eaten @ row={row}": value for row, value in enumerate(eaten.tolist(), 1)}


def after_depleted(handling: float, **fit_fields):
    def simulate(rng):
        fit, _ = response.depleted(handling)(rng)
        density = np.array([3, 20, 100])
        request = {"result_id": fit | {"interval": "none"} | fit_fields, "rows": rows(density=density)}
        return request, by_row(density * response.rogers_share(density, 1.0, handling))

    return simulate


def after_interference(rng):
    fit, _ = response.interference(rng)
    density, predators = np.array([8, 60, 30]), np.array([1, 3, 6])
    new = rows(density=density, predators=predators, tank=["glass", "steel", "steel"])
    return {"result_id": fit | {"interval": "none"}, "rows": new}, by_row(response.interfering(density, predators))


def after_field_rates(rng):
    fit, _ = response.field_rates(rng)
    density = np.array([20, 150, 1500])
    return {"result_id": fit | {"interval": "none"}, "rows": rows(density=density)}, by_row(response.at_sea(density))


def stated(source, rng):
    density = np.array([3, 20, 100])
    request = source(rng, attack_rate=(1.0, 0.3), handling_time=(0.06, 0.2))
    request |= {"rows": rows(density=density), "constants": {"replaced": False}}
    return request, by_row(density * response.rogers_share(density, 1.0, 0.06))


FIT = response.FIT
STUDIES = [
    Study(PATH, "from 48 overdispersed trials, at densities 3, 20 and 100", after_depleted(0.06), after=FIT),
    Study(PATH, "the same with a handling time near 0", after_depleted(0.005), after=FIT),
    Study(PATH, "from the best of the default models for 48 trials", after_depleted(0.06, models=[]), after=FIT),
    Study(PATH, "from 60 trials with interference, for 1, 3 and 6 predators", after_interference, after=FIT),
    Study(PATH, "from 60 skewed field rates, at low, middle and high density", after_field_rates, after=FIT),
    Study(PATH, "from an attack rate known to 30% and a handling time to 20%", partial(stated, published)),
    Study(PATH, "the same where each is the mean of 20 very skewed measurements", partial(stated, measured)),
]
