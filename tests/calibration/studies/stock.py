"""Stocks whose inputs are estimates with skewed errors, and standard errors that are themselves estimated."""

from typing import Any

import numpy as np

from tests.calibration.study import Study

PREY = ("herring", "sandeel", "other")
PREY_BIOMASS = (8e5, 1.5e6, 6e6)
# By age: numbers at the start of the year, ration in g a day, and diet.
AGES = {
    1: (9e8, 1.5, (0.05, 0.25, 0.7)),
    2: (3e8, 4.0, (0.15, 0.35, 0.5)),
    3: (1e8, 9.0, (0.3, 0.3, 0.4)),
    4: (4e7, 16.0, (0.45, 0.2, 0.35)),
}
Z, QUARTER = 0.9, 365 / 4
Simulated = tuple[dict[str, Any], dict[str, float]]


def _surveyed(rng: np.random.Generator, role: str, mean: float, cv: float, hauls: int) -> dict[str, float]:
    """The mean of gamma-distributed hauls, and its standard error."""
    catches = rng.gamma(cv**-2, mean * cv**2, hauls)
    return {role: catches.mean(), f"{role}_se": catches.std(ddof=1) / np.sqrt(hauls)}


def _diet(rng: np.random.Generator, shares: tuple[float, ...], hauls: int) -> list[dict[str, Any]]:
    drawn = rng.dirichlet(1.5 * np.array(shares), hauls).T
    return [
        {"prey": prey, "diet_share": each.mean(), "diet_share_se": each.std(ddof=1) / np.sqrt(hauls)}
        for prey, each in zip(PREY, drawn, strict=True)
    ]


def _truths(eaten: np.ndarray) -> dict[str, float]:
    return {
        "consumption": eaten.sum(),
        "consumption_by_prey/herring": eaten[0],
        "predation_mortality/herring": eaten[0] / PREY_BIOMASS[0],
    }


def _fish_days(number: float, days: float) -> float:
    """By small steps, not by the formula under test."""
    steps = (np.arange(1000) + 0.5) * days / 1000
    return float(number * np.exp(-Z * steps / 365).mean() * days)


def ages_surveyed_apart(rng: np.random.Generator) -> Simulated:
    rows, eaten = [], np.zeros(len(PREY))
    stocks = [_surveyed(rng, "prey_biomass", biomass, 1.5, 60) for biomass in PREY_BIOMASS]
    mortality = {"z": rng.normal(Z, 0.1), "z_se": 0.1}
    for age, (number, ration, shares) in AGES.items():
        predator = (
            {"age": age} | _surveyed(rng, "abundance", number, 2.0, 60) | _surveyed(rng, "ration", ration, 0.9, 30)
        )
        rows += [predator | prey | stock for prey, stock in zip(_diet(rng, shares, 30), stocks, strict=True)]
        eaten += _fish_days(number, 365) * ration * np.array(shares) / 1e6
    return {"rows": rows, "constants": {"days": 365} | mortality}, _truths(eaten)


def one_assessment_for_all_seasons(rng: np.random.Generator) -> Simulated:
    """One error scales every age and quarter, as that of catchability or of the evacuation rate does."""
    rows, eaten = [], np.zeros(len(PREY))
    stocks = [_surveyed(rng, "prey_biomass", biomass, 1.5, 60) for biomass in PREY_BIOMASS]
    in_number, in_ration = rng.lognormal(0, 0.3), rng.gamma(25, 1 / 25)
    for age, (first, usual, shares) in AGES.items():
        for quarter, appetite in enumerate((0.7, 1.0, 1.4, 0.9), 1):
            number, ration = first * np.exp(-Z * (quarter - 1) / 4), usual * appetite
            predator = {"predator": "cod", "age": age, "quarter": quarter}
            predator |= {"abundance": number * in_number, "abundance_se": 0.307 * number * in_number}
            predator |= {"ration": ration * in_ration, "ration_se": 0.2 * ration * in_ration}
            rows += [predator | prey | stock for prey, stock in zip(_diet(rng, shares, 15), stocks, strict=True)]
            eaten += _fish_days(number, QUARTER) * ration * np.array(shares) / 1e6
    return {"rows": rows, "constants": {"days": QUARTER, "z": Z}}, _truths(eaten)


STUDIES = (
    Study("stock/consumption", "4 ages surveyed apart, with skewed catches and patchy diets", ages_surveyed_apart),
    Study("stock/consumption", "4 ages by 4 quarters that share an assessment's error", one_assessment_for_all_seasons),
)
