"""Prey eaten under new conditions, from a stored fit of a simulated study or from parameters with their errors."""

import numpy as np

from benchmarks.calibration import response
from benchmarks.calibration.study import Study
from tests.support import rows

PATH = "functional-response/predict"


def by_row(eaten: np.ndarray) -> dict[str, float]:
    return {f"eaten @ row={row}": value for row, value in enumerate(eaten.tolist(), 1)}


def after_depleted(handling: float):
    def simulate(rng):
        fit, _ = response.depleted(handling)(rng)
        density = np.array([3, 20, 100])
        request = {"result_id": fit | {"interval": "none"}, "rows": rows(density=density)}
        return request, by_row(density * response.rogers_share(density, 1.0, handling))

    return simulate


STUDIES = [
    Study(PATH, "from 48 overdispersed trials, at densities 3, 20 and 100", after_depleted(0.06), after=response.FIT),
]
