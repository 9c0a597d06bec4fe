"""Runs a request's fish through the model, many at a time, and keeps what is to be reported of each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ingesta.analyses.budget.fish.habitat import habitat_of
from ingesta.analyses.budget.fish.request import COHORT_ROLES, FishRequest
from ingesta.analyses.budget.fish.species import parameters_of
from ingesta.analyses.budget.fish.table import table_of
from ingesta.analyses.frame.run import Run
from ingesta.errors import Fault, refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.budget.fish.energy import EnergyBudget, FeedingMode, Key, energy_budget
from ingesta.science.budget.fish.equations import Values
from ingesta.science.budget.fish.growth import Habitat
from ingesta.science.budget.fish.parameters import in_use
from ingesta.science.budget.fish.uncertainty import uncertain_budget
from ingesta.science.inference.estimate import Curve, Estimate

MOST_FISH_WITH_SERIES = 20
# This many body weights a day are far beyond even a larva.
MOST_PLAUSIBLE_APPETITE = 30.0


class FishRuns:
    """The totals, intervals, curves and warnings of each fish, which `feed` fills in for one chunk at a time."""

    def __init__(self, run: Run[FishRequest]) -> None:
        self.run, self.parameters, self.table = run, parameters_of(run), table_of(run)
        values, remaining = self.table.values, self.table.remaining
        first = values["first_day"][remaining].min()
        self.days = np.arange(first, values["last_day"][remaining].max() + 1)
        self.start = np.where(remaining, values["first_day"] - first, 0).astype(np.intp)
        self.length = np.where(remaining, values["last_day"] - values["first_day"] + 1, 0).astype(np.intp)
        self.habitat, self.bad_days = habitat_of(run.request, self.parameters, self.days)
        self.shared_errors = _shared_errors(run.request, self.parameters)
        self.totals: dict[int, dict[Key, float]] = {}
        self.estimates: dict[int, dict[Key, Estimate]] = {}
        self.curves: dict[int, list[tuple[str, str | None, str, Curve]]] = {}
        self.warned = defaultdict[tuple[str, str], Mask](lambda: np.zeros(len(self.table), dtype=bool))
        self.exact, self.unsteady = np.zeros((2, len(self.table)), dtype=bool)
        self.done = 0

    def _inputs(self, mode: FeedingMode, who: Index) -> dict[str, Any]:
        values = self.table.values
        own = {"initial_weight": values["initial_weight"], "amount": values[mode]}
        if not np.isnan(values["abundance"][who]).all():
            own |= {role.name: values[role.name] for role in COHORT_ROLES}
        return {name: each[who] for name, each in (own | {"start": self.start, "days": self.length}).items()}

    def feed(self, mode: FeedingMode, who: Index) -> None:
        self.run.plan.progress(self.done / len(self.table))
        budget = energy_budget(self.parameters | self._inputs(mode, who), self.habitat, mode)
        for warning, which in _warnings(budget):
            self.warned[warning][who] = which
        totals = np.array(list(budget.totals.values())).T.tolist()
        roles = ["initial_weight", mode, *(role.name for role in COHORT_ROLES)]
        errors = np.nan_to_num([self.table.values[f"{role}_se"][who] for role in roles]).T.tolist()
        for at, (fish, failed) in enumerate(zip(who.tolist(), budget.failed.tolist(), strict=True)):
            self.done += 1
            if failed:
                self.table.failures[fish] = _failure(budget, at, mode, self.days[self.start[fish]])
                continue
            self.totals[fish] = dict(zip(budget.totals, totals[at], strict=True))
            self.exact[fish] = not self.shared_errors and not any(errors[at])
            if self.run.request.interval != "none" and not self.exact[fish]:
                self._add_intervals(fish, mode, dict(zip(roles, errors[at], strict=True)))
            if self.run.request.series and len(self.table) <= MOST_FISH_WITH_SERIES:
                self.curves[fish] = _curves(self.run.request, self.habitat, budget, at, self.days[self.start[fish]])

    def _add_intervals(self, fish: int, mode: FeedingMode, own_errors: dict[str, float]) -> None:
        plan, done = self.run.plan, self.done - 1
        values = self.parameters | {name: each[0].item() for name, each in self._inputs(mode, np.array([fish])).items()}
        values |= {name: float(name != "temperature_shift") for name in self.shared_errors if name not in values}
        errors = {"amount" if name == mode else name: se for name, se in own_errors.items()}
        errors = self.shared_errors | {name: se for name, se in errors.items() if se and name in values}
        plan.progress(done / len(self.table))
        if errors:
            part = replace(plan, progress=lambda share: plan.progress((done + share) / len(self.table)))
            self.estimates[fish], impossible = uncertain_budget(values, errors, self.habitat, mode, part)
            self.unsteady[fish] = impossible > 0.01 * plan.resamples


def _shared_errors(request: FishRequest, parameters: Values) -> dict[str, float]:
    """Gather the standard errors that all fish share, under the names that a Simulation knows."""
    errors = {name: se for name, se in request.parameters_se.given().items() if se}
    used = in_use(parameters) & parameters.keys()
    if unused := [name for name in errors if name not in used]:
        field = f"parameters_se.{unused[0]}"
        raise refuse(f"`{field}` is given, but these equations use no value of `{unused[0]}`.", field)
    errors["temperature_shift"] = request.temperature_se or 0.0
    levels = {"predator_energy_factor": (request.predator_energy_density_se, request.predator_energy_density)}
    for at, prey in enumerate(request.diet):
        levels[f"prey_energy_factor_{at}"] = prey.energy_density_se, prey.energy_density
    for name, (se, series) in levels.items():
        if se and (level := float(np.mean([point.value for point in series]))):
            errors[name] = se / level
    return {name: se for name, se in errors.items() if se}


def _warnings(budget: EnergyBudget) -> Iterator[tuple[tuple[str, str], Mask]]:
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


def _failure(budget: EnergyBudget, at: int, mode: FeedingMode, first_day: float) -> Fault:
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


def _curves(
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
