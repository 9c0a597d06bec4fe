"""Diets, their timing, and the effect of fullness. Fish of one haul are alike throughout."""

import numpy as np
from scipy import special, stats

from tests.calibration.study import Study
from tests.support import rows

PREY = np.array(["fish", "shrimp", "krill", "worm"])
CHANCE, ITEM_WEIGHT = np.array([0.15, 0.3, 0.45, 0.1]), np.array([4.0, 1.0, 0.3, 0.5])


def hauls_of(rng, hauls, mean_fish):
    return np.repeat(np.arange(hauls), 3 + rng.negative_binomial(3, 3 / mean_fish, hauls))


def long_table(holds, names, **by_fish):
    """One row for each prey held, and one for each empty stomach."""
    fish, prey = np.nonzero(np.column_stack([holds, ~holds.any(axis=1)]))
    columns = {name: values[fish] for name, values in by_fish.items()}
    return {"stomach": fish, "prey": np.append(names, "empty")[prey].tolist(), **columns}, prey


def diet(rng, hauls=25):
    """Each fed fish holds up to three items, drawn from its haul's own mix of prey."""
    haul = hauls_of(rng, hauls, 12)
    mix = rng.dirichlet(6 * CHANCE, hauls)
    items = rng.multinomial(rng.integers(1, 4, len(haul)) * (rng.random(len(haul)) < 0.75), mix[haul])
    table, prey = long_table(items > 0, PREY, haul=haul)
    number = np.column_stack([items, np.zeros(len(haul))])[table["stomach"], prey]
    weight = number * np.append(ITEM_WEIGHT, 0)[prey] * rng.lognormal(0, 0.8, len(prey))
    by_weight = CHANCE * ITEM_WEIGHT / (CHANCE @ ITEM_WEIGHT)
    occurrence = 1 - np.mean([stats.betabinom.pmf(0, n, 6 * CHANCE[1], 6 * (1 - CHANCE[1])) for n in (1, 2, 3)])
    truths = {
        "percent_weight/fish": 100 * by_weight[0],
        "percent_weight/worm": 100 * by_weight[3],
        "percent_number/krill": 100 * CHANCE[2],
        "percent_occurrence/shrimp": 100 * occurrence,
        "percent_empty": 25.0,
    }
    return {"rows": rows(**table, prey_number=number, prey_weight=weight)}, truths


def stratified_diet(rng):
    request, _ = diet(rng, 16)
    catch = rng.lognormal(4, 0.8, 16)
    for row in request["rows"]:
        row |= {"catch": catch[row["haul"]], "stratum": row["haul"] % 2, "stratum_weight": 1 + row["haul"] % 2}
    return request, {"percent_number/krill": 100 * CHANCE[2], "mean_percent_number/fish": 100 * CHANCE[0]}


def chances_at(hours):
    wave = np.cos(2 * np.pi * (hours[:, None] - np.array([23.0, 6.0, 0.0])) / 24)
    return special.expit(np.array([-0.8, -0.3, -1.0]) + np.array([1.2, 0.9, 0.0]) * wave)


def diel(rng):
    hours = np.repeat([1.0, 4, 7, 9, 11, 13, 16, 19, 22], [2, 2, 3, 4, 4, 4, 3, 2, 2])
    haul, chance = hauls_of(rng, len(hours), 15), chances_at(hours)
    holds = rng.random((len(haul), 3)) < rng.beta(10 * chance, 10 * (1 - chance))[haul]
    time = np.array([f"{hour:02.0f}:00" for hour in hours], dtype=object)[haul]
    table, _ = long_table(holds, ["crab", "krill", "worm"], haul=haul, time=time)
    day = chances_at(np.arange(240) / 10)
    overlap = (day / day.sum(axis=0))[:, :2].min(axis=1).sum()
    return {"rows": rows(**table)}, {"peak_time/krill": 6.0, "overlap/crab: krill": overlap}


def fullness(rng):
    haul = hauls_of(rng, 20, 25)
    fish, weight = len(haul), rng.lognormal(5.3, 0.4, len(haul))
    older = (rng.random(fish) < 0.7) * rng.lognormal(rng.normal(0, 0.4, 20)[haul], 0.9)
    chance = special.expit(0.2 - 0.5 * older)
    # The haul's luck shifts the ranks of its fish, which leaves the mean chance at each fullness as it is.
    luck = special.ndtr(0.4 * rng.normal(size=20)[haul] + np.sqrt(1 - 0.4**2) * rng.normal(size=fish))
    meal = (luck < chance) * rng.gamma(1.2, rng.lognormal(0, 0.3, 20)[haul])
    amounts = np.column_stack([older, meal, np.zeros(fish)]) * weight[:, None] / 100
    table, prey = long_table(amounts[:, :2] > 0, ["old", "new"], haul=haul, predator_weight=weight)
    half = np.log(2 + np.exp(0.2)) / 0.5
    above = 0.7 * special.ndtr(-np.log(half) / np.hypot(0.4, 0.9))
    truths = {"feeding_effect": -0.5, "meal_effect": 0.0, "half_fullness": half, "share_above": above}
    return {"rows": rows(**table, prey_weight=amounts[table["stomach"], prey], fresh=prey == 1)}, truths


STUDIES = [
    Study("diet/composition", "4 prey of skewed weight in 25 unlike hauls", diet),
    Study("diet/composition", "16 hauls weighted by skewed catches, in 2 strata", stratified_diet),
    Study("diet/diel", "26 unlike hauls, mostly by day", diel, ("diel_pattern/worm",)),
    Study("diet/fullness", "500 fish in 20 unlike hauls", fullness, ("meal_effect",)),
]
