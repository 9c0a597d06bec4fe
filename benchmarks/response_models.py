"""999 bootstrap refits of every single-prey model against holling2's, and many groups against one, over HTTP.

The trials are simulated: 112 with depletion, at seven densities and with one, two or four predators. Every model is
fitted to the same trials. The targets are 10 times holling2, and 100 times one group.
"""

import numpy as np

from benchmarks.response_bootstrap import share_eaten
from benchmarks.timing import fresh_service, hardware, median_seconds, seconds
from ingesta.science.response.single_prey.laws import LAWS

PATH, GROUPS = "functional-response/fit", 1000


def table(**columns: np.ndarray) -> str:
    return "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)]) + "\n"


def main() -> None:
    rng = np.random.default_rng(1)
    density, predators = np.tile([2, 4, 8, 16, 32, 64, 128], 16), np.repeat([1, 1, 2, 4], 28)
    eaten = rng.binomial(density, share_eaten(density, 0.8 * predators**0.6, 0.05 / predators))
    print(f"112 simulated trials; {hardware()}")
    with fresh_service() as service:
        request = {"constants": {"replaced": False}, "seed": 1}
        trials = service.upload(table(density=density, predators=predators, eaten=eaten))["id"]
        times = {
            model: median_seconds(lambda m=model: service.analyse(PATH, dataset_id=trials, models=[m], **request))
            for model in LAWS
        }
        for model, time in times.items():
            print(f"{model:21} {1000 * time:6.1f} ms, {time / times['holling2']:4.1f} times holling2")

        density = np.tile([2, 4, 8, 16, 32, 64], 4 * GROUPS)
        eaten, group = rng.binomial(density, share_eaten(density, 1.0, 0.06)), np.repeat(np.arange(GROUPS), 24)
        one, many = (
            service.upload(table(density=density[:size], eaten=eaten[:size], group=group[:size]))["id"]
            for size in (24, len(group))
        )
        request |= {"models": ["holling2"], "interval": "none", "group_by": ["group"]}
        alone = median_seconds(lambda: service.analyse(PATH, dataset_id=one, **request), 21)
        together = seconds(lambda: service.analyse(PATH, dataset_id=many, **request))
    print(
        f"one group of 24 trials {1000 * alone:.1f} ms, {GROUPS} groups {together:.2f} s: {together / alone:.0f} times"
    )


if __name__ == "__main__":
    main()
