"""Runs a request's fish through the model, many at a time, and keeps what is to be reported of each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ingesta.analyses.budget.fish.habitat import DEATHS, FATAL, BadDays, habitat_of
from ingesta.analyses.budget.fish.outcomes import budget_warnings, curves, failure
from ingesta.analyses.budget.fish.request import FishRequest
from ingesta.analyses.budget.fish.roles import CARRIED, COHORT_ROLES
from ingesta.analyses.budget.fish.settings import Setting, Settings, kinds_of
from ingesta.analyses.budget.fish.table import table_of
from ingesta.analyses.frame.run import Run
from ingesta.errors import Fault, InputError, refuse
from ingesta.science.arrays import Array, Index
from ingesta.science.budget.fish.energy import FeedingMode, Key, energy_budget
from ingesta.science.budget.fish.equations import Values
from ingesta.science.budget.fish.growth import Habitat
from ingesta.science.budget.fish.parameters import in_use
from ingesta.science.budget.fish.uncertainty import uncertain_budget
from ingesta.science.inference.estimate import Curve, Estimate

MOST_FISH_WITH_SERIES = 20


@dataclass(frozen=True)
class Batch:
    """The conditions of fish that share a setting, on all the days that any of them lives."""

    setting: Setting
    habitat: Habitat
    first_day: float
    errors: dict[str, float]


class FishRuns:
    """The totals, intervals, curves and warnings of each fish, which `run_all` fills in for one chunk at a time."""

    def __init__(self, run: Run[FishRequest]) -> None:
        self.run, self.settings, self.table = run, Settings(run), table_of(run)
        self.totals: dict[int, dict[Key, float]] = {}
        self.estimates: dict[int, dict[Key, Estimate]] = {}
        self.curves: dict[int, list[tuple[str, str | None, str, Curve]]] = {}
        self.prey: dict[int, tuple[str, ...]] = {}
        # This lists the fish that each code and message applies to.
        self.warned = defaultdict[tuple[str, str], list[int]](list)
        # For each kind of doubtful day, this holds the first one that each fish meets.
        self.bad_days = defaultdict[str, dict[int, tuple[BadDays, int]]](dict)
        self.exact, self.unsteady, self.exact_parameters = np.zeros((3, len(self.table)), dtype=bool)
        self.done = 0

    def run_all(self) -> None:
        """Run together the fish that share a setting, and after them those that continue from their results."""
        table, roles = self.table, self.settings.roles
        keys: list[Array | Index] = [table.stages(), kinds_of(self.run.sample, roles)[: len(table)]]
        # A fraction that dies is spread over the days of the fish's own run.
        if any(name in roles or getattr(self.settings.shared.cohort, name) for name in DEATHS):
            keys += [table.values["first_day"], table.values["last_day"]]
        order = np.flatnonzero(table.remaining)
        order = order[np.lexsort([key[order] for key in reversed(keys)])]
        for together in np.split(order, np.flatnonzero(np.diff(np.array(keys)[:, order]).any(axis=0)) + 1):
            self.run.plan.progress(self.done / len(table))
            if not len(who := self._continued(together)):
                continue
            try:
                batch, who = self._batch(who)
            except InputError as error:
                if not roles or table.row_numbers is None:
                    raise
                table.failures |= dict.fromkeys(who.tolist(), replace(error.faults[0], message=str(error)))
                continue
            for mode, chunk in table.chunks(who):
                self._feed(batch, mode, chunk)

    def _continued(self, who: Index) -> Index:
        """Start these fish where those before them ended, if they ask for it. Return those that can be run."""
        table = self.table
        for name, (_, source) in CARRIED.items():
            for fish in who[table.continuing[name][who]].tolist():
                value = self.totals.get(fish - 1, {}).get((source, None), np.nan)
                table.values[name][fish], table.values[f"{name}_se"][fish] = value, np.nan
                if not value > 0:
                    message = f"Its `{name}` continues from the row above, which has no `{source}`."
                    table.failures[fish] = Fault(message, name)
                elif (before := self.estimates.get(fish - 1, {}).get((source, None))) and before.se > 0:
                    table.values[f"{name}_se"][fish] = before.se
                    message = f"The error of `{name}` is that of the row above, taken as independent of this row's."
                    self.warned["assumption", f"{message} If they share causes, the interval is off."].append(fish)
        return self._unfailed(who)

    def _unfailed(self, who: Index) -> Index:
        return who[[fish not in self.table.failures for fish in who.tolist()]]

    def _batch(self, who: Index) -> tuple[Batch, Index]:
        """Work out the conditions of fish that share a setting, and return those that can live in them."""
        setting, failures = self.settings.of(int(who[0])), self.table.failures
        request, values = setting.request, self.table.values
        first, last = values["first_day"][who], values["last_day"][who]
        days = np.arange(first.min(), last.max() + 1)
        habitat, bad_days = habitat_of(request, setting.parameters, days)
        batch = Batch(setting, habitat, days[0], _shared_errors(request, setting.parameters))
        for name, rate in zip(DEATHS, ("natural_mortality", "fishing_mortality"), strict=True):
            for fish in who.tolist() if getattr(request.cohort, name) else ():
                if np.isnan(values["abundance"][fish]):
                    failures[fish] = Fault(f"`{name}` thins a cohort, so give its `abundance`.", "cohort.abundance")
                elif values[rate][fish]:
                    failures[fish] = Fault(f"Give only one of `{name}` and `{rate}`.", f"cohort.{name}")
        start, length = (first - days[0]).astype(np.intp), (last - first + 1).astype(np.intp)
        for bad in bad_days:
            met = bad.first_met(start, length)
            for fish, at in zip(who[met >= 0].tolist(), met[met >= 0].tolist(), strict=True):
                if bad.code == FATAL:
                    failures.setdefault(fish, Fault(bad.message(at), bad.field))
                else:
                    self.bad_days[bad.kind or bad.field][fish] = (bad, at)
        for warning in (*setting.warnings, *_idle_inputs(batch, days)):
            self.warned[warning] += who.tolist()
        names = tuple(prey.prey for prey in request.diet)
        self.prey |= dict.fromkeys(who.tolist(), names)
        self.exact_parameters[who] = not request.parameters_se.given()
        return batch, self._unfailed(who)

    def _inputs(self, batch: Batch, mode: FeedingMode, who: Index) -> dict[str, Any]:
        values = self.table.values
        own = {"initial_weight": values["initial_weight"], "amount": values[mode]}
        if not np.isnan(values["abundance"][who]).all():
            own |= {role.name: values[role.name] for role in COHORT_ROLES}
        first, last = values["first_day"][who], values["last_day"][who]
        days = {"start": (first - batch.first_day).astype(np.intp), "days": (last - first + 1).astype(np.intp)}
        return {name: each[who] for name, each in own.items()} | days

    def _feed(self, batch: Batch, mode: FeedingMode, who: Index) -> None:
        self.run.plan.progress(self.done / len(self.table))
        budget = energy_budget(batch.setting.parameters | self._inputs(batch, mode, who), batch.habitat, mode)
        for warning, which in budget_warnings(budget):
            self.warned[warning] += who[which].tolist()
        totals = np.array(list(budget.totals.values())).T.tolist()
        roles = ["initial_weight", mode, *(role.name for role in COHORT_ROLES)]
        errors = np.nan_to_num([self.table.values[f"{role}_se"][who] for role in roles]).T.tolist()
        for at, (fish, failed) in enumerate(zip(who.tolist(), budget.failed.tolist(), strict=True)):
            self.done += 1
            if failed:
                self.table.failures[fish] = failure(budget, at, mode, self.table.values["first_day"][fish])
                continue
            self.totals[fish] = dict(zip(budget.totals, totals[at], strict=True))
            self.exact[fish] = not batch.errors and not any(errors[at])
            if self.run.request.interval != "none" and not self.exact[fish]:
                self._add_intervals(batch, fish, mode, dict(zip(roles, errors[at], strict=True)))
            if self.run.request.series and len(self.table) <= MOST_FISH_WITH_SERIES:
                self.curves[fish] = curves(
                    batch.setting.request, batch.habitat, budget, at, self.table.values["first_day"][fish]
                )

    def _add_intervals(self, batch: Batch, fish: int, mode: FeedingMode, own_errors: dict[str, float]) -> None:
        plan, done = self.run.plan, self.done - 1
        values = batch.setting.parameters | {
            name: each[0].item() for name, each in self._inputs(batch, mode, np.array([fish])).items()
        }
        values |= {name: float(name != "temperature_shift") for name in batch.errors if name not in values}
        errors = {"amount" if name == mode else name: se for name, se in own_errors.items()}
        errors = batch.errors | {name: se for name, se in errors.items() if se and name in values}
        plan.progress(done / len(self.table))
        if errors:
            part = replace(plan, progress=lambda share: plan.progress((done + share) / len(self.table)))
            self.estimates[fish], impossible = uncertain_budget(values, errors, batch.habitat, mode, part)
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
        if se and (level := float(np.mean([point.value or 0.0 for point in series]))):
            errors[name] = se / level
    return {name: se for name, se in errors.items() if se}


def _idle_inputs(batch: Batch, days: Array) -> Iterator[tuple[str, str]]:
    """Yield a warning for each input that had no effect, or that was lacking."""
    request, egestion = batch.setting.request, batch.setting.parameters["EGEQ"]
    if egestion == 3 and not any(prey.indigestible for prey in request.diet):
        yield "assumption", "EGEQ 3 uses each prey's `indigestible` share, which was taken as 0."
    if egestion != 3 and np.nan_to_num(batch.habitat.indigestible).any():
        yield "assumption", "`indigestible` had no effect, since only EGEQ 3 uses it."
    if outside := [each.day for each in request.spawning if not days[0] <= each.day <= days[-1]]:
        yield "assumption", f"`spawning` on day {outside[0]} lies outside the run, and had no effect."
