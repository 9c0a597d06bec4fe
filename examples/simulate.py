"""Writes the simulated examples in this folder. It uses none of Ingesta's code, so they can check it."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

HERE = Path(__file__).parent


def write(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with (HERE / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def stomachs(rng: np.random.Generator) -> None:
    """Fish of about 300 g eat 0.5 g an hour from 05:00 to 14:00, and evacuate 20% an hour."""
    hours = np.arange(0, 24, 2)

    def change(hour: float, content: np.ndarray) -> np.ndarray:
        return 0.5 * (5 <= hour % 24 < 14) - 0.2 * content

    means = solve_ivp(change, (0, 264), [0.0], t_eval=240 + hours, max_step=0.05).y[0]
    rows = [
        (f"{hour:02d}:00", round(mean * rng.gamma(6, 1 / 6), 2), round(rng.normal(300, 30)))
        for hour, mean in zip(hours, means, strict=True)
        for _ in range(15)
    ]
    write("stomachs_simulated.csv", ("time", "content (g)", "predator_weight (g)"), rows)


def feeding_trials(rng: np.random.Generator) -> None:
    """Type II with depletion over 6 hours: attack rate 0.25 an hour, handling time 0.3 or 0.5 hours."""
    rows = []
    for size, handling in (("large", 0.3), ("small", 0.5)):
        for density in (2, 4, 8, 16, 32, 64):
            left = solve_ivp(lambda _, n, h=handling: -0.25 * n / (1 + 0.25 * h * n), (0, 6), [density], rtol=1e-8).y[
                0, -1
            ]
            rows += [(size, density, rng.binomial(density, 1 - left / density), 6, "no") for _ in range(8)]
    write("feeding_trials_simulated.csv", ("predator_size", "density", "eaten", "duration (h)", "replaced"), rows)


def prey_choice(rng: np.random.Generator) -> None:
    """Switching exponent 1.6, and a preference of 2 for mysids."""
    rows = []
    for sample, mysids in enumerate(np.repeat([10, 25, 40, 60, 75, 90], 4), 1):
        odds, total = 2 * (mysids / (100 - mysids)) ** 1.6, rng.poisson(25)
        eaten = rng.binomial(total, odds / (1 + odds))
        rows += [(sample, "mysid", mysids, eaten, "yes"), (sample, "amphipod", 100 - mysids, total - eaten, "yes")]
    write("prey_choice_simulated.csv", ("sample", "prey", "density", "eaten", "replaced"), rows)


def stock_rations(rng: np.random.Generator) -> None:
    """A stock with W_inf 2,400 g, K 0.25 and Z 0.6 a year, and beta 0.1."""
    weight = np.array([60, 150, 320, 560, 900, 1400])
    growth = 3 * 0.25 * weight * ((2400 / weight) ** (1 / 3) - 1) / 365
    ration = growth / (1 - (weight / 2400) ** 0.1) * rng.lognormal(0, 0.1, len(weight))
    rows = [(w, round(r, 2), 2400, 0.25, 0.02, 0.6, 0.1) for w, r in zip(weight, ration, strict=True)]
    write("stock_rations_simulated.csv", ("weight (g)", "ration (g/day)", "w_inf (g)", "k", "k_se", "z", "z_se"), rows)


if __name__ == "__main__":
    for seed, simulate in enumerate((stomachs, feeding_trials, prey_choice, stock_rations)):
        simulate(np.random.default_rng(seed))
