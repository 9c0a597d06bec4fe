"""One feeding-cycle model on 24 means against one default run of differential evolution, and what resamples add.

The peer runs twice: searching the level with the other parameters, and with the level solved for, which is quicker.
Ours is a whole request, in process. Times are CPU time, as means over simulated series.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.timing import hardware
from tests.peers.cycle import MODELS, bounds, fish_at, fit, random_series, squares

SERIES, MEANS, RESAMPLES = 5, 24, 999


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def plain_squares(point: np.ndarray, model: str, hours: np.ndarray, content: np.ndarray) -> float:
    return ((point[-1] * fish_at(point[:-1], model).content(hours) - content) ** 2).sum()


def measure(model: str, index: int) -> tuple[float, ...]:
    problem = model, *random_series(np.random.default_rng(index), model, MEANS, 0.2)
    ours = partial(fit, *problem, interval="none")
    ours()
    # Feeding for an hour a day fills a stomach to about a twentieth of the level, at the least.
    with_level = [*bounds(model), (0.0, 20 * problem[2].max())]
    return (
        cpu_seconds(ours, 3),
        cpu_seconds(partial(differential_evolution, plain_squares, with_level, problem, rng=index)),
        cpu_seconds(partial(differential_evolution, squares, bounds(model), problem, rng=index)),
        cpu_seconds(partial(fit, *problem, resamples=RESAMPLES, seed=index)),
    )


def main() -> None:
    print(f"{SERIES} simulated series of {MEANS} means for each model; {hardware()}")
    print(f"| model | ours | peer | times ours | peer, level solved | times ours | {RESAMPLES} resamples | in fits |")
    print("| --- " * 8 + "|")
    for model in MODELS:
        ours, *others = 1000 * np.mean([measure(model, index) for index in range(SERIES)], axis=0)
        cells = " | ".join(f"{other:.0f} ms | {other / ours:.1f}" for other in others)
        print(f"| `{model}` | {ours:.1f} ms | {cells} |", flush=True)


if __name__ == "__main__":
    main()
