"""The parameters that each variant of the Wisconsin model needs, and the values that it cannot runs with."""

from collections.abc import Iterator

import numpy as np

from ingesta.science.budget.fish.equations import Values

NEEDS: dict[str, dict[int, str]] = {
    "CEQ": {1: "CA CB CQ", 2: "CA CB CQ CTO CTM", 3: "CA CB CQ CTO CTM CTL CK1 CK4", 4: "CA CB CQ CK1 CK4"},
    "REQ": {1: "RA RB RQ RTO SDA", 2: "RA RB RQ RTO RTM ACT SDA"},
    "EGEQ": {1: "FA", 2: "FA FB FG", 3: "FA FB FG", 4: "FA FB"},
    "EXEQ": {1: "UA", 2: "UA UB UG", 3: "UA UB UG", 4: "UA UB"},
    "PREDEDEQ": {1: "", 2: "Alpha1 Beta1 Cutoff Alpha2 Beta2", 3: "Alpha1 Beta1"},
}
# These apply under REQ 1 if RTO is not 0. ACT and BACT matter only up to RTL, and RK1 and RK5 only above it.
SWIMMING, SWIMMING_COLD, SWIMMING_WARM = ("RTL", "RK4"), ("ACT", "BACT"), ("RK1", "RK5")


def swims(par: Values) -> bool:
    """Tell whether activity follows from a swimming speed."""
    return bool(par["REQ"] == 1 and np.any(par["RTO"] != 0))


def needed(par: Values) -> Iterator[tuple[str, str]]:
    """Yield each parameter that is needed at every temperature, with the equation that needs it."""
    for equation, variants in NEEDS.items():
        yield from ((name, f"{equation} {par[equation]}") for name in variants[par[equation]].split())
    if "RTO" in par and swims(par):
        yield from ((name, "REQ 1") for name in SWIMMING)


def in_use(par: Values) -> set[str]:
    """Name the parameters that can affect the budget."""
    return {name for name, _ in needed(par)} | set(SWIMMING_COLD + SWIMMING_WARM if swims(par) else ())


def contradictions(par: Values) -> Iterator[tuple[str, str]]:
    """Yield each parameter that its equation cannot runs with, and what it must be."""
    rules = [("CA", par["CA"] > 0, "above 0"), ("RA", par["RA"] > 0, "above 0")]
    rules += [(name, 0 <= par[name] < 1, "a fraction, at least 0 and below 1") for name in ("SDA", "FA", "UA")]
    for side in "CR":
        if par[f"{side}EQ"] == 2:
            rules += [
                (f"{side}Q", par[f"{side}Q"] > 1, f"above 1, as a Q10 under {side}EQ 2"),
                (f"{side}TM", par[f"{side}TM"] > par[f"{side}TO"], f"above `{side}TO` under {side}EQ 2"),
            ]
    if par["REQ"] == 2:
        rules.append(("ACT", par["ACT"] > 0, "above 0, as a multiplier under REQ 2"))
    if par["CEQ"] == 3:
        rules += [(name, 0 < par[name] < 1, "between 0 and 1 under CEQ 3") for name in ("CK1", "CK4")]
        rules += [
            (high, par[high] > par[low], f"above `{low}` under CEQ 3") for low, high in (("CQ", "CTO"), ("CTM", "CTL"))
        ]
    if par["PREDEDEQ"] > 1:
        rules.append(("Alpha1", par["Alpha1"] > 0, "above 0"))
    if par["PREDEDEQ"] == 2:
        rules += [("Alpha2", par["Alpha2"] > 0, "above 0"), ("Cutoff", par["Cutoff"] >= 0, "at least 0")]
    if par["PREDEDEQ"] == 3:
        rules.append(("Beta1", par["Beta1"] > -1, "above -1 under PREDEDEQ 3"))
    yield from ((name, must_be) for name, holds, must_be in rules if not holds)
