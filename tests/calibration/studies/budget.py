"""Budgets whose inputs are measured with error. The truth comes from the printed equations."""

import numpy as np

from ingesta.science.budget.fish.species import SPECIES
from tests.calibration.study import Study
from tests.peers import wisconsin


def measured(rng: np.random.Generator, truth: float, cv: float, fish: int = 30) -> tuple[float, float]:
    """The mean of a skewed sample, and its standard error."""
    sample = rng.gamma(1 / cv**2, truth * cv**2, fish)
    return sample.mean(), sample.std(ddof=1) / np.sqrt(fish)


def perch(rng: np.random.Generator) -> tuple[dict, dict]:
    p, published = rng.uniform(0.2, 0.7), SPECIES["yellow_perch_adult"].parameters
    truth = {
        "parameters": published | {"ACT": rng.lognormal(0, 0.2), "SDA": rng.normal(0.15, 0.02)},
        "first_day": 1,
        "last_day": 90,
        "initial_weight": 60,
        "feeding": {"proportion_of_max": p},
        "temperature": [{"day": 1, "value": 11}, {"day": 60, "value": 23}, {"day": 90, "value": 19}],
        "diet": [{"prey": "midges", "proportion": 1, "energy_density": 3200}],
        "predator_energy_density": 4400,
    }
    food, weights = wisconsin.run(truth)
    first, last, energy = measured(rng, 60, 0.25), measured(rng, weights[-1], 0.25), measured(rng, 3200, 0.3)
    request = truth | {"parameters": published, "parameters_se": {"ACT": 0.2, "SDA": 0.02}, "series": False}
    request |= {"initial_weight": first[0], "initial_weight_se": first[1]}
    request["feeding"] = {"final_weight": last[0], "final_weight_se": last[1]}
    request["diet"] = [truth["diet"][0] | {"energy_density": energy[0], "energy_density_se": energy[1]}]
    efficiency = (weights[-1] - 60) / food.sum()
    return request, {"total_consumption": food.sum(), "proportion_of_max": p, "conversion_efficiency": efficiency}


def daphnia(rng: np.random.Generator) -> tuple[dict, dict]:
    food, c_to_n, i_max = np.array([3e-5, 5e-5]), np.array([6.0, 9.0]), 0.06 * rng.lognormal(0, 0.15)
    preference, assimilation = np.array([1, 0.5]), np.array([0.6, 0.3])
    eaten = i_max * preference * food / (2.5e-5 + preference @ food)
    absorbed = eaten * assimilation
    nitrogen = (absorbed / c_to_n).sum()
    production = min(0.8 * absorbed.sum(), 1.1 * nitrogen * 5, 1.15 * nitrogen / 11 * 5 * 12)
    rows = []
    for at, name in enumerate(("algae", "detritus")):
        row = {"food": name, "preference": preference[at], "assimilation": assimilation[at], "n_to_p": 11}
        row["concentration"], row["concentration_se"] = measured(rng, food[at], 0.7, 12)
        row["c_to_n"], row["c_to_n_se"] = measured(rng, c_to_n[at], 0.25, 12)
        rows.append(row)
    truths = {"ingestion": eaten.sum(), "ingestion_by_food/detritus": eaten[1], "net_growth": production - 0.85 * 0.003}
    return {"rows": rows, "consumer": {"preset": "daphnia", "i_max_se": 0.009}}, truths


STUDIES = [
    Study("budget/fish", "90 days, mean weights of 30 fish, activity known to 20%", perch),
    Study("budget/plankton", "two patchy foods from 12 samples, near the switch from C to N limitation", daphnia),
]
