"""Writes the simulated survey of docs/walk-through.md. It follows single fish, and uses none of Ingesta's code.

Whiting at five locations eat three prey. Their whole intake is a type II response to the summed density, and it is
shared among the prey by preference times density to the power 0.5: negative switching.
"""

import csv
import io
from pathlib import Path

import numpy as np

ATTACK_RATE, HANDLING_TIME, SWITCHING_EXPONENT = 0.2, 0.16, 0.5
# Square-root evacuation, per hour, at 10 °C.
RATE, TEMPERATURE_COEFFICIENT = 0.15, 0.08
# Each prey's preference, rate factor, mean meal (g), and the hours in which it is eaten.
PREY = {"sandeel": (1.5, 1.0, 1.0, (15, 21)), "shrimp": (0.8, 0.6, 0.3, (21, 27)), "sprat": (1.0, 1.2, 0.8, (15, 27))}
FEEDING_HOURS = (15, 3)
# Each location's temperature, and the density of each prey in kg for an hour's trawling.
LOCATIONS = {
    "A": (8, (1, 6, 1)),
    "B": (12, (12, 2, 4)),
    "C": (9, (3, 7, 25)),
    "D": (11, (55, 20, 5)),
    "E": (10, (20, 70, 110)),
}
HOURS, HAULS_A_TIME, FISH_A_HAUL, TOWS, STEP = range(0, 24, 3), 2, 15, 25, 0.02
PREFERENCE, RATE_FACTOR, MEAL, WINDOW = (np.array(each) for each in zip(*PREY.values(), strict=True))


def true_intake(location: str) -> np.ndarray:
    """Of each prey, in g a day."""
    density = np.array(LOCATIONS[location][1])
    ration = ATTACK_RATE * density.sum() / (1 + ATTACK_RATE * HANDLING_TIME * density.sum())
    choice = PREFERENCE * density**SWITCHING_EXPONENT
    return ration * choice / choice.sum()


def rate_at(temperature: np.ndarray | float) -> np.ndarray:
    return RATE * np.exp(TEMPERATURE_COEFFICIENT * (temperature - 10))


def caught_fish(rng: np.random.Generator, location: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each fish's haul; and on its fourth day, when caught, its (fish, prey) contents and which are under 1 h old."""
    haul = np.repeat(np.arange(len(HOURS) * HAULS_A_TIME), FISH_A_HAUL)
    caught = 72 + np.array(HOURS)[haul // HAULS_A_TIME]
    appetite = rng.gamma(100, 1 / 100, haul[-1] + 1)[haul] * rng.gamma(6, 1 / 6, len(haul))
    length = WINDOW[:, 1] - WINDOW[:, 0]
    chance = appetite[:, None] * true_intake(location) / MEAL / length * STEP
    content, fresh = np.zeros(chance.shape), np.zeros(chance.shape, dtype=bool)
    rate = rate_at(LOCATIONS[location][0]) * RATE_FACTOR
    for hour in np.arange(STEP / 2, caught.max(), STEP):
        at_large = (hour < caught)[:, None]
        eats = at_large & ((hour - WINDOW[:, 0]) % 24 < length) & (rng.random(chance.shape) < chance)
        content[eats] += MEAL[np.nonzero(eats)[1]] * rng.gamma(3, 1 / 3, eats.sum())
        fresh |= eats & (hour > caught - 1)[:, None]
        content *= np.exp(-rate * STEP * at_large / np.sqrt(content.sum(axis=1, keepdims=True) + 1e-12))
    return haul, content.round(2), fresh


def tables(rng: np.random.Generator) -> dict[str, str]:
    """Each file's name and text."""
    fish = [("stomach", "location", "haul", "time", "temperature", "predator_weight (g)", "content (g)")]
    items = [("stomach", "prey", "prey_weight (g)", "fresh")]
    trawl = [("location", "haul", "prey", "catch (kg/h)")]
    for location, (temperature, densities) in LOCATIONS.items():
        for haul, content, fresh in zip(*caught_fish(rng, location), strict=True):
            stomach, time, weight = len(fish), f"{HOURS[haul // HAULS_A_TIME]:02d}:00", round(rng.normal(200, 20))
            fish.append((stomach, location, f"{location}{haul + 1}", time, temperature, weight, content.sum().round(2)))
            items += [(stomach, *item, int(new)) for *item, new in zip(PREY, content, fresh, strict=True) if item[1]]
        for tow in range(1, TOWS + 1):
            catches = (np.array(densities) * rng.gamma(6, 1 / 6, len(PREY))).round(2)
            trawl += [(location, f"{location}-{tow}", *catch) for catch in zip(PREY, catches, strict=True)]

    meal, temperature = rng.choice([1, 3, 6], 60), np.repeat([7, 10, 13], 20)
    hours = (rng.uniform(0.05, 0.9, 60) * 2 * np.sqrt(meal) / rate_at(temperature)).round(1)
    remaining = np.maximum(np.sqrt(meal) - rate_at(temperature) * rng.normal(1, 0.08, 60) * hours / 2, 0) ** 2
    tank = [("temperature", "meal (g)", "hours", "remaining (g)")]
    tank += zip(temperature, meal, hours, remaining.round(2), strict=True)

    texts = {}
    for name, rows in (("fish", fish), ("prey", items), ("trawl", trawl), ("tank", tank)):
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
        texts[f"survey_{name}_simulated.csv"] = text.getvalue()
    return texts


if __name__ == "__main__":
    for name, text in tables(np.random.default_rng(0)).items():
        (Path(__file__).parent / name).write_text(text, newline="")
