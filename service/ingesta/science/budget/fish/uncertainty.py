"""Carries the errors of one fish's parameters, weights and surroundings through its budget."""

from collections.abc import Mapping

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.budget.fish.energy import FeedingMode, Key, energy_budget
from ingesta.science.budget.fish.growth import Habitat
from ingesta.science.inference.estimate import Estimate, Plan
from ingesta.science.inference.propagation import Inputs, Propagation

# Exponents, slopes and temperatures are drawn as normal, and every other input as lognormal.
_SIGNED = "CB CQ CTO CTM CTL CK1 CK4 RB RQ RTO RTM RTL RK4 RK5 BACT FB FG UB UG Beta1 Beta2 temperature_shift"
# A budget needs one of each of these for every draw, whether or not they vary.
_BY_FISH = ("initial_weight", "amount", "start", "days", "abundance", "natural_mortality", "fishing_mortality")
_SIGNED_OUTPUTS = frozenset[Key]({("conversion_efficiency", None), ("energy", "growth")})


def uncertain_budget(
    fish: Mapping[str, float], errors: Mapping[str, float], habitat: Habitat, feeding: FeedingMode, plan: Plan
) -> tuple[dict[Key, Estimate], int]:
    """Find the intervals, and the number of draws in which the fish starved or missed its target."""
    names = sorted(errors)
    existing: list[Key] = []

    def formula(inputs: Array) -> dict[Key, Array]:
        own: dict[str, object] = dict(fish)
        own |= {name: np.full(len(inputs), fish[name]) for name in _BY_FISH if name in fish}
        budget = energy_budget(own | dict(zip(names, inputs.T.copy(), strict=True)), habitat, feeding)
        # The first call is at the given values. A fish that eats nothing has no conversion efficiency.
        if not existing:
            existing.extend(key for key, total in budget.totals.items() if np.isfinite(total[0]))
        return {key: np.where(budget.failed, np.nan, budget.totals[key]) for key in existing}

    value, se = (np.array([each[name] for name in names], dtype=float) for each in (fish, errors))
    inputs = Inputs(value, se, ~np.isin(names, _SIGNED.split()))
    # Chunks are four times the usual size, since every day costs the same calls, however few the draws.
    propagation = Propagation(formula, inputs, int(fish["days"]) // 4)
    return propagation.estimates(plan, _SIGNED_OUTPUTS), propagation.impossible_draws
