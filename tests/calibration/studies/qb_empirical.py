"""One stock that scatters about Palomares and Pauly's (1998) regression as FishBase's populations do.

This checks only the arithmetic of the prediction interval. The tests compare it with the populations themselves.
"""

import numpy as np

from tests.calibration.study import Study


def stock(rng: np.random.Generator) -> tuple[dict, dict[str, float]]:
    w_inf, temperature, ratio = 10 ** rng.uniform(1, 5), rng.uniform(7, 30), rng.uniform(0.8, 5)
    food = rng.choice(["carnivore", "herbivore", "detritivore"], p=[0.8, 0.14, 0.06])
    log10_qb = 7.964 - 0.204 * np.log10(w_inf) - 1965 / (temperature + 273.15) + 0.083 * ratio
    log10_qb += 0.532 * (food == "herbivore") + 0.398 * (food == "detritivore") + rng.normal(0, 0.328)
    row = {"w_inf": w_inf, "temperature": temperature, "aspect_ratio": ratio, "food_type": str(food)}
    return {"rows": [row]}, {"palomares_pauly_1998:qb": 10**log10_qb}


STUDIES = [Study("qb/empirical", "one stock with the published scatter", stock)]
