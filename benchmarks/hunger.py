"""The hunger model on 72 simulated tanks, against least_squares around a solve_ivp call for each tank.

Both run in this process and are timed by its CPU time. The peer starts at the true parameters, and gets the faster of
two solvers; Ingesta gets no start values, and its time includes reading the rows and building the result.
"""

import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize

from benchmarks.timing import hardware
from tests.calibration.studies import hunger as simulated
from tests.support import analyse, rows, value

PARAMETERS = ("attack_rate", "capacity_factor")


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def with_scipy(tanks: dict[str, np.ndarray], eaten: np.ndarray, method: str) -> np.ndarray:
    volume = simulated.COEFFICIENT * tanks["predator_length"] ** simulated.EXPONENT
    each = list(
        zip(tanks["density"], tanks["prey_weight"], volume, simulated.digestion(tanks["temperature"]), strict=True)
    )

    def change(_: float, state: np.ndarray, attack: float, room: float, weight: float, rate: float) -> list[float]:
        feeding = attack * (room - state[1]) * state[0]
        return [-2 * feeding, weight * feeding - rate * state[1]]

    def misses(logs: np.ndarray) -> np.ndarray:
        a, b = np.exp(logs)
        left = [
            integrate.solve_ivp(change, (0, 24), [n, 0], method, args=(a, b * v, w, r), rtol=1e-6, atol=1e-8).y[0, -1]
            for n, w, v, r in each
        ]
        return tanks["density"] - left - eaten

    start = np.log([simulated.ATTACK, simulated.CAPACITY])
    return np.exp(optimize.least_squares(misses, start, diff_step=1e-3, ftol=1e-6).x)


def main() -> None:
    rng = np.random.default_rng(1)
    tanks = simulated.design(rng, 72)
    eaten = simulated.counted(rng, tanks)
    request = simulated.REQUEST | {"rows": rows(**tanks, eaten=eaten)}
    answers: list[np.ndarray] = []
    peers = {m: cpu_seconds(lambda m=m: answers.append(with_scipy(tanks, eaten, m))) for m in ("RK45", "LSODA")}
    solver = min(peers, key=peers.__getitem__)

    def ours(**fields: object) -> float:
        return statistics.median(cpu_seconds(lambda: analyse(simulated.PATH, **request | fields)) for _ in range(5))

    result = analyse(simulated.PATH, **request, models=["hunger"], interval="none")
    print(f"72 simulated tanks; {hardware()}; the peer's faster solver is {solver}")
    for name, theirs in zip(PARAMETERS, answers[list(peers).index(solver)], strict=True):
        print(f"{name:16} ours {value(result, name):.4f}, peer {theirs:.4f}")
    fit, peer = ours(models=["hunger"], interval="none"), peers[solver]
    print(f"one fit          ours {1000 * fit:.0f} ms, peer {1000 * peer:.0f} ms: {peer / fit:.1f} times as fast")
    print(f"with 999 refits  ours {1000 * ours(models=['hunger']):.0f} ms")
    print(f"all four models, 999 refits each  ours {1000 * ours():.0f} ms")


if __name__ == "__main__":
    main()
