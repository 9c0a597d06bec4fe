"""A 365-day fit to final weight against a plain Python day loop with bisection, and 1,000 fish against one.

Ingesta's times are those of a whole request in process, from its validation to its tables; the lone fish's include its
daily series. The same requests are then timed over HTTP, stored. The fish are simulated yellow perch.
"""

from math import exp, log, sqrt

import numpy as np

from benchmarks.timing import fresh_service, hardware, median_seconds
from ingesta.science.budget.fish.species import SPECIES
from tests.support import analyse, value

K = SPECIES["yellow_perch_adult"].parameters
DAYS, TEMPERATURES = [1, 40, 120, 210, 300, 365], [4, 4, 13, 24, 13, 4]
PREY_ENERGY, BODY_ENERGY, INITIAL, FINAL = 3400, 4500, 65, 120
YEAR = {
    "species": "yellow_perch_adult",
    "first_day": 1,
    "last_day": 365,
    "temperature": [{"day": day, "value": heat} for day, heat in zip(DAYS, TEMPERATURES, strict=True)],
    "diet": [{"prey": "invertebrates", "proportion": 1, "energy_density": PREY_ENERGY}],
    "predator_energy_density": BODY_ENERGY,
}


def dome(heat: float, q10: float, optimum: float, maximum: float) -> float:
    v = (maximum - heat) / (maximum - optimum)
    x = (log(q10) * (maximum - optimum) * (1 + sqrt(1 + 40 / (log(q10) * (maximum - optimum + 2))))) ** 2 / 400
    return v**x * exp(x * (1 - v))


def plain_fit() -> float:
    """p to eight decimals, which is coarser than Ingesta's."""
    temperatures, low, high = np.interp(np.arange(1, 366), DAYS, TEMPERATURES).tolist(), 0.0, 1.0
    while high - low > 1e-8:
        p, weight = (low + high) / 2, INITIAL
        for heat in temperatures:
            eaten = p * K["CA"] * weight ** K["CB"] * dome(heat, K["CQ"], K["CTO"], K["CTM"]) * PREY_ENERGY
            absorbed = eaten * (1 - K["FA"] * heat ** K["FB"] * exp(K["FG"] * p))
            kept = absorbed * (1 - K["SDA"] - K["UA"] * heat ** K["UB"] * exp(K["UG"] * p))
            respired = 13560 * K["RA"] * weight ** K["RB"] * dome(heat, K["RQ"], K["RTO"], K["RTM"]) * K["ACT"]
            weight += weight * (kept - respired) / BODY_ENERGY
        low, high = (low, p) if weight > FINAL else (p, high)
    return low


def main() -> None:
    rng = np.random.default_rng(1)
    weights = rng.lognormal(np.log(INITIAL), 0.4, 1000)
    rows = [{"initial_weight": each, "final_weight": each * rng.uniform(1.2, 2.5)} for each in weights.tolist()]
    one, many = YEAR | {"initial_weight": INITIAL, "feeding": {"final_weight": FINAL}}, YEAR | {"rows": rows}
    ours = value(analyse("budget/fish", **one), "proportion_of_max")
    print(f"{hardware()}\np: ours {ours:.7f}, the loop's {plain_fit():.7f}")
    loop = median_seconds(plain_fit, 21)
    print(f"plain day loop with bisection {1000 * loop:.1f} ms")
    with fresh_service() as service:
        for place, post in (("in process", analyse), ("over HTTP, stored", service.analyse)):
            alone, batch = (median_seconds(lambda post=post, r=r: post("budget/fish", **r), 15) for r in (one, many))
            print(
                f"{place:18} one fish {1000 * alone:.1f} ms, {loop / alone:.1f} times as fast as the loop; "
                f"1,000 fish {1000 * batch:.0f} ms, {batch / alone:.1f} times one"
            )


if __name__ == "__main__":
    main()
