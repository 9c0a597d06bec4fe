"""Stomachs sampled round the clock. Each study draws its own fish, so that feeding starts anywhere between samples."""

from dataclasses import dataclass

import numpy as np

from tests.calibration.study import Study
from tests.peers.cycle import PATH, Fish
from tests.support import rows


@dataclass(frozen=True)
class Survey:
    """With no `stomachs`, a time gives one mean that errs by `spread`; with them, `spread` is that among hauls."""

    model: str
    hours: np.ndarray
    spread: float
    stomachs: int = 0
    hauls: int = 1
    evacuation: tuple[float, float] = (0.1, 0.4)
    satiation: tuple[float, float] = (0.0, 0.0)
    holds_rate: bool = False

    def __call__(self, rng: np.random.Generator) -> tuple[dict, dict[str, float]]:
        fish = self._fish(rng)
        hours = np.repeat(self.hours, self.hauls)
        content = 2 * fish.content(hours) * rng.lognormal(-(self.spread**2) / 2, self.spread, len(hours))
        columns = {"time": hours, "content": content}
        if self.stomachs:
            haul = np.repeat(np.arange(len(hours)), self.stomachs)
            fullness = (rng.random(len(haul)) > 0.2) / 0.8 * rng.gamma(2, 1 / 2, len(haul))
            columns = {"time": hours[haul], "content": content[haul] * fullness, "haul": haul}
        request = {"rows": rows(**columns), "units": {"time": "hours"}, "models": [self.model], "resamples": 199}
        truths = {"daily_ration": 2 * fish.ration(), "evacuation_rate": fish.evacuation, "feeding_start/1": fish.start}
        if self.holds_rate:
            request["fixed"] = {"evacuation_rate": truths.pop("evacuation_rate")}
        return request, truths

    def _fish(self, rng: np.random.Generator) -> Fish:
        phases = [rng.uniform(6, 12)] if self.model.endswith("1") else list(rng.uniform([3, 5, 3], [5, 7, 5]))
        rates = np.exp(rng.uniform(*np.log(self.evacuation))), rng.uniform(*self.satiation)
        return Fish(rng.uniform(5, 9), [*phases, 24 - sum(phases)], *rates)


def measured_rates(rng: np.random.Generator) -> tuple[dict, dict[str, float]]:
    """Each rate is the mean of 20 skewed measurements, and comes with the standard error that they show."""
    fish, level = Fish(5.5, [2.5, 6, 4.5, 11], rng.uniform(0.1, 0.4), rng.uniform(0.05, 0.3)), 2.0
    request: dict = {"periods": [{"start": "05:30", "end": "08:00"}, {"start": "14:00", "end": "18:30"}]}
    rates = {"evacuation_rate": fish.evacuation, "satiation_rate": fish.satiation, "asymptotic_content": level}
    for name, rate in rates.items():
        measured = rate * rng.gamma(3, 1 / 3, 20)
        request |= {name: measured.mean(), f"{name}_se": measured.std(ddof=1) / np.sqrt(len(measured))}
    return request, {
        "daily_ration": level * fish.ration(),
        "max_content": level * (1 + fish.evacuation / fish.satiation),
        "residual_content/1": level * float(fish.content(np.array(fish.start))),
    }


HOURLY, TWO_HOURLY, THREE_HOURLY = (np.arange(0.0, 24, step) for step in (1, 2, 3))
MOSTLY_BY_DAY = np.array([1, 5, 7, 8, 9.5, 11, 12, 14, 15, 17, 18.5, 21])

STUDIES = [
    Study(PATH, "12 means that err by 15%", Survey("constant_1", TWO_HOURLY, 0.15)),
    Study(PATH, "8 times of 15 skewed stomachs, a fifth empty", Survey("constant_1", THREE_HOURLY, 0, 15)),
    Study(PATH, "12 uneven hours, one haul each, fish alike within it", Survey("constant_1", MOSTLY_BY_DAY, 0.25, 15)),
    Study(
        PATH,
        "satiation near 0; 12 times of 3 hauls, fish alike within them",
        Survey("satiating_1", TWO_HOURLY, 0.25, 10, hauls=3, satiation=(0, 0.05)),
    ),
    Study(PATH, "two feeding periods, 24 means that err by 15%", Survey("constant_2", HOURLY, 0.15)),
    Study(
        PATH,
        "slow evacuation held at its true rate; 8 times of 2 hauls",
        Survey("constant_1", THREE_HOURLY, 0.25, 10, hauls=2, evacuation=(0.05, 0.15), holds_rate=True),
    ),
    Study(f"{PATH}/predict", "two meals with satiation; each rate from 20 skewed measurements", measured_rates),
]
