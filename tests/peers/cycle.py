"""The feeding cycle written a second time, phase by phase, for simulation and as differential evolution's objective.

Nothing here uses the service's code.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from tests.support import analyse, rows

PATH = "daily-ration/cycle"
MODELS = ("constant_1", "satiating_1", "constant_2", "satiating_2")
# The service's default bounds.
SHORTEST_PHASE, EVACUATION, SATIATION = 0.5, (0.01, 2.0), (0.0, 2.0)


@dataclass(frozen=True)
class Fish:
    """Feeds from `start`, then fasts, and so on, for the hours in `phases`. Its asymptotic content is 1.

    Each number may also be a column, with one row for each of many fish.
    """

    start: float
    phases: list[float]
    evacuation: float
    satiation: float = 0.0

    def content(self, hours: np.ndarray) -> np.ndarray:
        since, content = (hours - self.start) % 24, 0.0
        for index, (began, first) in enumerate(zip(accumulate([0, *self.phases]), self._at_switches(), strict=False)):
            content = np.where(since >= began, self._after(index, first, np.maximum(since - began, 0)), content)
        return content

    def ration(self) -> float:
        return 24 * self.evacuation * float(self.content(np.linspace(0, 24, 4800, endpoint=False)).mean())

    def _at_switches(self) -> list[float]:
        """A day leaves a fixed share of the first content, plus what it would leave in an empty stomach."""
        from_empty = 0.0
        for index, hours in enumerate(self.phases):
            from_empty = self._after(index, from_empty, hours)
        contents = [from_empty / (1 - np.exp(-24 * self.evacuation - self.satiation * sum(self.phases[::2])))]
        for index, hours in enumerate(self.phases[:-1]):
            contents.append(self._after(index, contents[-1], hours))
        return contents

    def _after(self, phase: int, content: float, hours: float) -> float:
        if phase % 2:
            return content * np.exp(-self.evacuation * hours)
        return 1 + (content - 1) * np.exp(-(self.evacuation + self.satiation) * hours)


def bounds(model: str) -> list[tuple[float, float]]:
    """The start; the share that each phase but the last takes of the spare hours left; E; and J2 if there is one."""
    return [(0.0, 24.0), *[(0.0, 1.0)] * (2 * int(model[-1]) - 1), EVACUATION, *[SATIATION] * (model[0] == "s")]


def fish_at(point: np.ndarray, model: str) -> Fish:
    """At one point within `bounds`, or at each column of many."""
    point = point[..., None] if point.ndim > 1 else point
    count = 2 * int(model[-1])
    spare, phases = 24 - count * SHORTEST_PHASE, []
    for share in point[1:count]:
        phases.append(SHORTEST_PHASE + share * spare)
        spare = spare * (1 - share)
    return Fish(point[0], [*phases, SHORTEST_PHASE + spare], *point[count:])


def squares(point: np.ndarray, model: str, hours: np.ndarray, content: np.ndarray) -> np.ndarray:
    """The level is solved for, as the service does."""
    shape = fish_at(point, model).content(hours)
    return content @ content - (shape @ content) ** 2 / (shape**2).sum(axis=-1)


def random_series(rng: np.random.Generator, model: str, times: int, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Hours and mean contents of a random fish. In half the series the hours are uneven."""
    count = 2 * int(model[-1])
    phases = 1 + rng.dirichlet(np.full(count, 3)) * (24 - count)
    evacuation, satiation = np.exp(rng.uniform(np.log(0.05), np.log(0.6))), rng.uniform(0.02, 0.6) * (model[0] == "s")
    fish = Fish(rng.uniform(0, 24), list(phases), evacuation, satiation)
    steps = np.arange(times) + rng.random() + rng.uniform(-0.4, 0.4, times) * rng.integers(2)
    hours = np.round(steps * 24 / times, 2) % 24
    return hours, fish.content(hours) * rng.lognormal(0, spread, times)


def seeded_series(index: int) -> tuple[str, np.ndarray, np.ndarray]:
    rng, model = np.random.default_rng([9, index]), MODELS[index % len(MODELS)]
    times = rng.choice([8, 12, 24] if model.endswith("1") else [12, 16, 24])
    return model, *random_series(rng, model, times, rng.choice([0.1, 0.25, 0.4]))


def fit(model: str, hours: np.ndarray, content: np.ndarray, **fields: object) -> dict:
    """The service's answer, in process."""
    return analyse(PATH, rows=rows(time=hours, content=content), units={"time": "hours"}, models=[model], **fields)
