"""The feeding cycle's sum of squares against the best of several runs of differential evolution, on random series."""

import argparse
import sys

import numpy as np
from scipy.optimize import differential_evolution

from tests.peers.cycle import MODELS, bounds, fit, seeded_series, squares

RUNS, ALLOWED = 10, 0.002


def evolved(index: int) -> float:
    problem = seeded_series(index)
    settings = {"tol": 1e-4, "maxiter": 300, "recombination": 0.9, "vectorized": True, "updating": "deferred"}
    return min(
        differential_evolution(squares, bounds(problem[0]), problem, rng=run, polish=False, **settings).fun
        for run in range(RUNS)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    indices = range(max(parser.parse_args().series, len(MODELS)))
    excess = np.array([fit(*seeded_series(i), interval="none")["fits"][0]["rss"] / evolved(i) - 1 for i in indices])
    print(f"Our sum of squares against the best of {RUNS} runs of differential evolution, on simulated series")
    print(f"| model | series | over {ALLOWED:.1%} above | over {ALLOWED:.1%} below | worst |\n" + "| --- " * 5 + "|")
    for first, model in enumerate(MODELS):
        own = excess[first :: len(MODELS)]
        print(f"| `{model}` | {len(own)} | {(own > ALLOWED).sum()} | {(own < -ALLOWED).sum()} | {own.max():+.4%} |")
    if (excess > ALLOWED).any():
        sys.exit(f"Missed the optimum of series {np.flatnonzero(excess > ALLOWED).tolist()}.")


if __name__ == "__main__":
    main()
