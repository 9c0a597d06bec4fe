"""The Wisconsin model's functions of temperature, and the parameters that each variant needs.

Names are those of Fish Bioenergetics 4.0 (Deslauriers et al. 2017). Temperatures are in °C.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from ingesta.science.arrays import Array

# A number, or an array with one for each fish.
Values = Mapping[str, Any]

NEEDS: dict[str, dict[int, str]] = {
    "CEQ": {1: "CA CB CQ", 2: "CA CB CQ CTO CTM", 3: "CA CB CQ CTO CTM CTL CK1 CK4", 4: "CA CB CQ CK1 CK4"},
    "REQ": {1: "RA RB RQ RTO SDA", 2: "RA RB RQ RTO RTM ACT SDA"},
    "EGEQ": {1: "FA", 2: "FA FB FG", 3: "FA FB FG", 4: "FA FB"},
    "EXEQ": {1: "UA", 2: "UA UB UG", 3: "UA UB UG", 4: "UA UB"},
    "PREDEDEQ": {1: "", 2: "Alpha1 Beta1 Cutoff Alpha2 Beta2", 3: "Alpha1 Beta1"},
}
# Under REQ 1 with RTO other than 0. ACT and BACT matter only up to RTL, and RK1 and RK5 only above it.
SWIMMING, SWIMMING_COLD, SWIMMING_WARM = ("RTL", "RK4"), ("ACT", "BACT"), ("RK1", "RK5")


def dome(temperature: Array, q10: Any, optimum: Any, maximum: Any) -> Array:
    """1 at `optimum`, falling to 0 at `maximum` and staying there."""
    v = np.maximum((maximum - temperature) / (maximum - optimum), 0)
    z, y = np.log(q10) * (maximum - optimum), np.log(q10) * (maximum - optimum + 2)
    x = z**2 * (1 + np.sqrt(1 + 40 / y)) ** 2 / 400
    share: Array = np.where(maximum > optimum, (v * np.exp(1 - v)) ** x, np.nan)
    return share


def appetite(temperature: Array, p: Values) -> Array:
    """f(T), the factor on maximum consumption."""
    factor: Array
    if p["CEQ"] == 1:
        factor = np.exp(p["CQ"] * temperature)
    elif p["CEQ"] == 2:
        factor = dome(temperature, p["CQ"], p["CTO"], p["CTM"])
    elif p["CEQ"] == 3:
        rising = _limb(temperature, p["CQ"], p["CK1"], p["CTO"])
        factor = rising * _limb(temperature, p["CTL"], p["CK4"], p["CTM"])
    else:
        factor = np.exp(temperature * (p["CQ"] + temperature * (p["CK1"] + temperature * p["CK4"])))
    return factor


def _limb(temperature: Array, start: Any, share_at_start: Any, end: Any) -> Array:
    """The logistic curve that is `share_at_start` at `start` and 0.98 at `end`."""
    logit = special.logit(share_at_start)
    share: Array = special.expit(logit + (special.logit(0.98) - logit) * (temperature - start) / (end - start))
    return share


def metabolism(temperature: Array, p: Values) -> Array:
    """g(T), the factor on respiration; under REQ 2 times the activity multiplier."""
    if p["REQ"] == 1:
        return np.asarray(np.exp(p["RQ"] * temperature))
    return np.asarray(p["ACT"] * np.where(temperature < p["RTM"], dome(temperature, p["RQ"], p["RTO"], p["RTM"]), 1e-6))


def swims(p: Values) -> bool:
    """Whether activity follows from a swimming speed."""
    return bool(p["REQ"] == 1 and np.any(p["RTO"] != 0))


def swimming_cost(temperature: Array, p: Values) -> Array:
    """RTO times the speed of a fish of 1 g, so that activity is exp(this W^RK4). NaN where a parameter is lacking."""
    cold = p.get("ACT", np.nan) * np.exp(p.get("BACT", np.nan) * temperature)
    warm = p.get("RK1", np.nan) * np.exp(p.get("RK5", 0.0) * temperature)
    return np.asarray(p["RTO"] * np.where(temperature <= p["RTL"], cold, warm))


def needed(p: Values) -> Iterator[tuple[str, str]]:
    """Each parameter that these equations cannot do without at any temperature, and the equation that asks."""
    for equation, variants in NEEDS.items():
        yield from ((name, f"{equation} {p[equation]}") for name in variants[p[equation]].split())
    if "RTO" in p and swims(p):
        yield from ((name, "REQ 1") for name in SWIMMING)


def in_use(p: Values) -> set[str]:
    """The parameters that can affect the budget."""
    return {name for name, _ in needed(p)} | set(SWIMMING_COLD + SWIMMING_WARM if swims(p) else ())


def contradictions(p: Values) -> Iterator[tuple[str, str]]:
    """Each parameter that its equation cannot work with, and what it must be."""
    rules = [("CA", p["CA"] > 0, "above 0"), ("RA", p["RA"] > 0, "above 0")]
    rules += [(name, 0 <= p[name] < 1, "a fraction, at least 0 and below 1") for name in ("SDA", "FA", "UA")]
    for side in "CR":
        if p[f"{side}EQ"] == 2:
            rules += [
                (f"{side}Q", p[f"{side}Q"] > 1, f"above 1, as a Q10 under {side}EQ 2"),
                (f"{side}TM", p[f"{side}TM"] > p[f"{side}TO"], f"above `{side}TO` under {side}EQ 2"),
            ]
    if p["REQ"] == 2:
        rules.append(("ACT", p["ACT"] > 0, "above 0, as a multiplier under REQ 2"))
    if p["CEQ"] == 3:
        rules += [(name, 0 < p[name] < 1, "between 0 and 1 under CEQ 3") for name in ("CK1", "CK4")]
        rules += [
            (high, p[high] > p[low], f"above `{low}` under CEQ 3") for low, high in (("CQ", "CTO"), ("CTM", "CTL"))
        ]
    if p["PREDEDEQ"] > 1:
        rules.append(("Alpha1", p["Alpha1"] > 0, "above 0"))
    if p["PREDEDEQ"] == 2:
        rules += [("Alpha2", p["Alpha2"] > 0, "above 0"), ("Cutoff", p["Cutoff"] >= 0, "at least 0")]
    if p["PREDEDEQ"] == 3:
        rules.append(("Beta1", p["Beta1"] > -1, "above -1 under PREDEDEQ 3"))
    yield from ((name, must_be) for name, holds, must_be in rules if not holds)
