"""What is said of a finished budget: its warnings, why a fish failed, and its daily series."""

from collections.abc import Iterator

import numpy as np

from ingesta.analyses.budget.fish.request import FishRequest
from ingesta.errors import Fault
from ingesta.science.arrays import Array, Mask
from ingesta.science.budget.fish.energy import EnergyBudget, FeedingMode
from ingesta.science.budget.fish.growth import Habitat
from ingesta.science.inference.estimate import Curve

# This many body weights a day are far beyond even a larva.
MOST_PLAUSIBLE_APPETITE = 30.0


def budget_warnings(budget: EnergyBudget) -> Iterator[tuple[tuple[str, str], Mask]]:
    """Yield each warning's code and message, with the fish that it applies to."""
    model, first = budget.model, budget.weights[0]
    with np.errstate(all="ignore"):
        ravenous = model.daily["appetite"][0] * first ** model.inputs["CB"] > MOST_PLAUSIBLE_APPETITE
    message = f"The parameters let the fish eat over {MOST_PLAUSIBLE_APPETITE:g} times its weight in a day."
    yield ("implausible_units", f"{message} Check the weight's unit, CA, and that CQ suits CEQ."), ravenous
    message = "On some day feeding exceeds the model's maximum consumption (p above 1). Check the energy densities, "
    yield ("above_maximum", f"{message}temperatures and parameters."), model.total(budget.p > 1 + 1e-9) > 0
    message = "On some day egestion is negative or exceeds consumption. Check the temperatures and the ration."
    yield ("extrapolation", message), model.total(np.abs(budget.egested_share - 0.5) > 0.5) > 0
    message = "The fish loses over half its weight, which few survive. Check the ration and the temperatures."
    yield ("extrapolation", message), model.total(budget.weights[1:] < first / 2) > 0


def failure(budget: EnergyBudget, at: int, mode: FeedingMode, first_day: float) -> Fault:
    field, weights = f"feeding.{mode}", budget.weights[:, at]
    if np.isnan(budget.totals["final_weight", None][at]):
        day = first_day + np.isnan(weights).argmax() - 1
        when = "however much it eats" if budget.missed[at] else f"on day {day:g}"
        advice = "Check the parameters, the units, and that it can feed at these temperatures."
        return Fault(f"With this `{mode}` of `feeding` the fish runs out of energy {when}. {advice}", field)
    target, closest = budget.model.inputs["amount"][at], budget.totals[mode, None][at]
    p = budget.totals["proportion_of_max", None][at]
    how = "with no food at all" if p == 0 else f"at a proportion of maximum consumption of {p:.3g}"
    message = f"`{mode}` of {target:.6g} g cannot be reached: the closest is {closest:.6g} g, {how}."
    return Fault(f"{message} Check the weights, temperatures and energy densities.", field)


def curves(
    request: FishRequest, habitat: Habitat, budget: EnergyBudget, at: int, first_day: float
) -> list[tuple[str, str | None, str, Curve]]:
    """Give one fish's daily series. Weight and abundance are those at the end of each day."""
    count, start = (int(budget.model.inputs[name][at]) for name in ("days", "start"))
    food, days = budget.food[:count, at], first_day + np.arange(count)
    lines: list[tuple[str, str | None, str, Array]] = [
        ("weight", None, "Weight (g)", budget.weights[1:, at]),
        *(
            ("consumption", prey.prey, "Consumption (g/day)", food * shares[start : start + count])
            for prey, shares in zip(request.diet, habitat.shares, strict=True)
        ),
        *(("energy", name, "Energy (J/day)", flow[:, at]) for name, flow in budget.flows.items()),
    ]
    if np.ptp(budget.p[:count, at]) > 0:
        p = budget.p[:count, at]
        lines.append(("proportion_of_max", None, "Proportion of maximum", np.where(p < 1e100, p, np.nan)))
    if budget.alive is not None and np.isfinite(budget.alive[0, at]):
        lines.append(("abundance", None, "Number alive", budget.alive[1:, at]))
    return [(name, term, label, Curve(days, y[:count])) for name, term, label, y in lines]
