"""Rations from a known evacuation rate, and evacuation rates from experiments and from the field."""

from functools import cache, partial

import numpy as np

from tests.calibration.study import Study
from tests.support import rows

RATE, STEP = 0.1, 0.125
# Each prey's rate factor, mean meal (g), meals an hour, and feeding hours.
PREY = {"fish": (1.0, 3.0, 0.03, (4, 18)), "crab": (0.6, 0.5, 0.1, (20, 28)), "krill": (1.5, 0.15, 0.15, (0, 24))}
# Fish of one haul share an appetite.
APPETITES = np.random.default_rng(0).lognormal(-0.08, 0.4, 40)
FISH_EACH = 200
# The lengths (cm) of a stock whose stomachs are sampled by length, and their shares of its fish.
LENGTHS, LENGTH_SHARES = np.array([15, 20, 25, 30, 40]), np.array([0.55, 0.25, 0.12, 0.06, 0.02])


@cache
def population() -> tuple[np.ndarray, dict[str, float]]:
    """(half hour, appetite, fish, prey) contents on the fifth day of random meals, and each prey's daily intake."""
    rng = np.random.default_rng(1)
    factor, meal, pace, hours = (np.array(each) for each in zip(*PREY.values(), strict=True))
    content, seen, eaten = np.zeros((len(APPETITES), FISH_EACH, len(PREY))), [], np.zeros(len(PREY))
    for hour in np.arange(0, 120, STEP):
        feeding = (hour - hours[:, 0]) % 24 < hours[:, 1] - hours[:, 0]
        eats = np.nonzero(rng.random(content.shape, np.float32) < APPETITES[:, None, None] * pace * feeding * STEP)
        meals = meal[eats[2]] * rng.gamma(2, 0.5, len(eats[2]))
        if hour >= 96:
            seen += [content.copy()] * int(hour % 0.5 == 0)
            eaten += np.bincount(eats[2], meals, len(PREY))
        content[eats] += meals
        content *= np.exp(-RATE * STEP * factor / np.sqrt(content @ np.ones((len(PREY), 1)) + 1e-12))
    return np.array(seen), dict(zip(PREY, eaten / content[..., 0].size, strict=True))


def hauls(rng: np.random.Generator, hours: np.ndarray, fish: int) -> tuple[np.ndarray, np.ndarray]:
    """Each fish's haul, and its (fish, prey) contents to the milligram."""
    haul = np.repeat(np.arange(len(hours)), 2 + rng.poisson(fish - 2, len(hours)))
    appetite = rng.integers(len(APPETITES), size=len(hours))
    picks = (2 * hours).astype(int)[haul], appetite[haul], rng.integers(FISH_EACH, size=len(haul))
    return haul, population()[0][picks].round(3)


def survey_hours(rng: np.random.Generator) -> np.ndarray:
    """Twice as many hauls by day as by night, each at its own time."""
    hours = np.concatenate([np.arange(0, 24, 0.75), rng.uniform(6, 18, 16)])
    return np.floor(2 * hours) / 2


def station_hours(rng: np.random.Generator) -> np.ndarray:
    return np.array([0, 2.5, 5, 8, 10, 12, 15, 18, 21.0])


def replicated_hours(rng: np.random.Generator) -> np.ndarray:
    return np.repeat([0, 4, 8, 12, 16, 20.0], 3)


def by_prey(rng: np.random.Generator, design, fish: int, with_catch: bool = False):
    hours = design(rng)
    haul, content = hauls(rng, hours, fish)
    lost = content.any(axis=1) & (rng.random(len(haul)) < 0.1)
    content[lost] = 0
    listed = np.column_stack([content > 0, ~content.any(axis=1)])
    stomach, prey = np.nonzero(listed)
    table = rows(
        stomach=stomach,
        haul=haul[stomach],
        time=hours[haul[stomach]],
        prey=np.array([*PREY, "empty"])[prey].tolist(),
        prey_weight=np.column_stack([content, np.zeros(len(haul))])[stomach, prey],
        regurgitated=lost[stomach].astype(int),
        **({"catch": rng.lognormal(4, 0.8, len(hours))[haul[stomach]]} if with_catch else {}),
    )
    request = {
        "rows": table,
        "units": {"time": "hours"},
        "evacuation": {"rate": RATE, "exponent": 0.5},
        "prey": [{"name": name, "rate_factor": about[0]} for name, about in PREY.items()],
    }
    intake = population()[1]
    ration = sum(intake.values())
    truths = {"daily_ration": ration, "daily_intake/fish": intake["fish"], "daily_intake/crab": intake["crab"]}
    return request, truths | {"diet_share/fish": intake["fish"] / ration}


def by_length(rng: np.random.Generator, hauls: int, each: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take up to `each` fish of every length from each haul. Gives their hauls, lengths and numbers at length."""
    caught = rng.poisson(rng.lognormal(4.5, 0.6, (hauls, 1)) * LENGTH_SHARES * rng.gamma(8, 1 / 8, (hauls, 5)))
    haul, length = np.divmod(np.repeat(np.arange(caught.size), np.minimum(caught, each).ravel()), len(LENGTHS))
    return haul, LENGTHS[length], caught[haul, length]


def by_prey_at_length(rng: np.random.Generator):
    """Most fish are small, and all eat and evacuate in proportion to their weight."""
    hours = replicated_hours(rng)
    haul, length, number = by_length(rng, len(hours), each=3)
    appetite = rng.integers(len(APPETITES), size=len(hours))
    picks = (2 * hours).astype(int)[haul], appetite[haul], rng.integers(FISH_EACH, size=len(haul))
    content = (population()[0][picks] * (length[:, None] / 20) ** 3).round(3)
    stomach, prey = np.nonzero(np.column_stack([content > 0, ~content.any(axis=1)]))
    of_fish = {"haul": haul, "time": hours[haul], "predator_length": length, "number_at_length": number}
    table = rows(
        stomach=stomach,
        prey=np.array([*PREY, "empty"])[prey].tolist(),
        prey_weight=np.column_stack([content, np.zeros(len(haul))])[stomach, prey],
        **{name: values[stomach] for name, values in of_fish.items()},
    )
    request = {
        "rows": table,
        "units": {"time": "hours"},
        "evacuation": {"rate": RATE / 20**1.5, "exponent": 0.5, "length_exponent": 1.5},
        "prey": [{"name": name, "rate_factor": about[0]} for name, about in PREY.items()],
    }
    intake, size = population()[1], LENGTH_SHARES @ (LENGTHS / 20) ** 3
    ration = sum(intake.values())
    truths = {"daily_ration": size * ration, "daily_intake/crab": size * intake["crab"]}
    return request, truths | {"diet_share/fish": intake["fish"] / ration}


def exponential_ration(rng: np.random.Generator, design, fish: int):
    """Meals by day that leave at 15% an hour. The rate that the request gives is itself 10% uncertain."""
    hours = design(rng)
    haul = np.repeat(np.arange(len(hours)), fish)
    meals = rng.poisson(0.2 * 48 * rng.lognormal(-0.08, 0.4, len(hours))[haul])
    eater = np.repeat(np.arange(len(haul)), meals)
    age = rng.uniform(0, 48, len(eater))
    by_day = (hours[haul][eater] - age - 5) % 24 < 14
    content = np.bincount(eater, by_day * rng.gamma(1.5, 1 / 1.5, len(eater)) * np.exp(-0.15 * age), len(haul))
    rate = 0.15 * rng.lognormal(0, 0.1)
    request = {
        "rows": rows(time=hours[haul], haul=haul, content=content.round(1)),
        "units": {"time": "hours"},
        "evacuation": {"rate": rate, "rate_se": 0.1 * rate},
    }
    return request, {"eggers:daily_ration": 0.2 * 14, "elliott_persson:daily_ration": 0.2 * 14}


def experiment(rng: np.random.Generator, meals: int, temperatures: tuple[int, ...]):
    """Fish differ in their rates, so the scatter grows with time and with the meal."""
    meal, temperature = rng.choice([2.0, 5.0, 12.0], meals), rng.choice(temperatures, meals)
    rate = RATE * np.exp(0.08 * (temperature - 10))
    hours = rng.uniform(0.05, 0.9, meals) * 2 * np.sqrt(meal) / rate
    root = np.maximum(np.sqrt(meal) - rate * rng.normal(1, 0.12, meals) * hours / 2, 0)
    request = {
        "rows": rows(meal=meal, hours=hours, remaining=root**2 * rng.normal(1, 0.03, meals), temperature=temperature),
        "models": ["power"],
    }
    truths = {"rate": RATE, "exponent": 0.5}
    if len(temperatures) > 1:
        request["covariates"] = [{"column": "temperature", "centre": 10}]
        truths["rate_effect/temperature"] = 0.08
    return request, truths


def fasting(rng: np.random.Generator):
    """Four hauls of 20 fish at each of four times. A third of the fish ate no crab in the night."""
    haul = np.repeat(np.arange(16), 20)
    hours = 4 + 4 * (haul // 4)
    dawn = rng.gamma(1.2, 0.4, len(haul)) * rng.lognormal(0, 0.2, 16)[haul] * (rng.random(len(haul)) < 0.67)
    content = np.maximum(np.sqrt(dawn) - 0.08 / 2 * (hours - 4), 0) ** 2
    prey = np.where(content > 0, "crab", "empty").tolist()
    request = {
        "rows": rows(stomach=np.arange(len(haul)), haul=haul, time=hours, prey=prey, prey_weight=content),
        "units": {"time": "hours"},
        "prey": "crab",
        "fasting": {"start": "04:00", "end": "16:00"},
    }
    return request, {"mass:rate": 0.08, "occurrence:rate": 0.08}


BY_PREY, RATION = "daily-ration/by-prey", "daily-ration/evacuation"
STUDIES = (
    Study(
        BY_PREY,
        "48 hauls of 8 fish, most by day, weighted by catch; 10% regurgitated",
        partial(by_prey, design=survey_hours, fish=8, with_catch=True),
    ),
    Study(BY_PREY, "3 hauls of 15 fish at each of 6 times", partial(by_prey, design=replicated_hours, fish=15)),
    Study(BY_PREY, "one haul of 30 fish at 9 uneven times", partial(by_prey, design=station_hours, fish=30)),
    Study(BY_PREY, "3 hauls at each of 6 times; 3 fish of each length, weighted by number", by_prey_at_length),
    Study(
        RATION,
        "3 hauls of 10 fish at each of 6 times; uncertain rate",
        partial(exponential_ration, design=replicated_hours, fish=10),
    ),
    Study(
        RATION,
        "one haul of 20 fish at 9 uneven times; uncertain rate",
        partial(exponential_ration, design=station_hours, fish=20),
    ),
    Study("evacuation/fit", "30 meals of three sizes; fish differ", partial(experiment, meals=30, temperatures=(10,))),
    Study("evacuation/fit", "60 meals at three temperatures", partial(experiment, meals=60, temperatures=(6, 10, 14))),
    Study("evacuation/field", "4 hauls of 20 fish at each of 4 times", fasting),
)
