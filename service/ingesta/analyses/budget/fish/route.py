"""POST /v1/budget/fish"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from ingesta.analyses import sources
from ingesta.analyses.budget.fish.batch import LONGEST_RUN, Batch, batch_of, check_rows
from ingesta.analyses.budget.fish.habitat import FATAL, BadDays, habitat_of
from ingesta.analyses.budget.fish.request import COHORT_ROLES, ROLES, FishRequest
from ingesta.analyses.budget.fish.species import TABLE_ROLES, is_parameter_table, parameters_of
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output
from ingesta.analyses.frame.result import EstimateRow
from ingesta.analyses.frame.run import Run
from ingesta.errors import Fault, refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.budget.fish import physiology
from ingesta.science.budget.fish.growth import Habitat
from ingesta.science.budget.fish.ledger import Feeding, Key, Ledger, keep_ledger
from ingesta.science.budget.fish.physiology import Values
from ingesta.science.budget.fish.species import SPECIES
from ingesta.science.budget.fish.uncertainty import uncertain_budget
from ingesta.science.inference.estimate import Curve, Estimate
from ingesta.tables.bind.roles import Role
from ingesta.tables.bind.sample import Sample

MOST_FISH_WITH_SERIES = 20
# In body weights a day: far beyond even a larva.
MOST_PLAUSIBLE_APPETITE = 30.0


class _Work:
    """Runs a batch in chunks, and keeps what is to be reported of each fish."""

    def __init__(self, run: Run[FishRequest]) -> None:
        self.run, self.parameters, self.batch = run, parameters_of(run), batch_of(run)
        values, going = self.batch.values, self.batch.going
        first = values["first_day"][going].min()
        self.days = np.arange(first, values["last_day"][going].max() + 1)
        self.start = np.where(going, values["first_day"] - first, 0).astype(np.intp)
        self.length = np.where(going, values["last_day"] - values["first_day"] + 1, 0).astype(np.intp)
        self.habitat, self.bad_days = habitat_of(run.request, self.parameters, self.days)
        self.shared_errors = _shared_errors(run.request, self.parameters)
        self.totals: dict[int, dict[Key, float]] = {}
        self.estimates: dict[int, dict[Key, Estimate]] = {}
        self.curves: dict[int, list[tuple[str, str | None, str, Curve]]] = {}
        self.cautioned = defaultdict[tuple[str, str], Mask](lambda: np.zeros(len(self.batch), dtype=bool))
        self.exact, self.unsteady = np.zeros((2, len(self.batch)), dtype=bool)
        self.done = 0

    def own(self, mode: Feeding, who: Index) -> dict[str, Any]:
        values = self.batch.values
        own = {"initial_weight": values["initial_weight"], "amount": values[mode]}
        if not np.isnan(values["abundance"][who]).all():
            own |= {role.name: values[role.name] for role in COHORT_ROLES}
        return {name: each[who] for name, each in (own | {"start": self.start, "days": self.length}).items()}

    def feed(self, mode: Feeding, who: Index) -> None:
        self.run.plan.progress(self.done / len(self.batch))
        ledger = keep_ledger(self.parameters | self.own(mode, who), self.habitat, mode)
        for caution, which in _cautions(ledger):
            self.cautioned[caution][who] = which
        totals = np.array(list(ledger.totals.values())).T.tolist()
        roles = ["initial_weight", mode, *(role.name for role in COHORT_ROLES)]
        errors = np.nan_to_num([self.batch.values[f"{role}_se"][who] for role in roles]).T.tolist()
        for at, (fish, failed) in enumerate(zip(who.tolist(), ledger.failed.tolist(), strict=True)):
            self.done += 1
            if failed:
                self.batch.failures[fish] = _failure(ledger, at, mode, self.days[self.start[fish]])
                continue
            self.totals[fish] = dict(zip(ledger.totals, totals[at], strict=True))
            self.exact[fish] = not self.shared_errors and not any(errors[at])
            if self.run.request.interval != "none" and not self.exact[fish]:
                self._add_intervals(fish, mode, dict(zip(roles, errors[at], strict=True)))
            if self.run.request.series and len(self.batch) <= MOST_FISH_WITH_SERIES:
                self.curves[fish] = _curves(self.run.request, self.habitat, ledger, at, self.days[self.start[fish]])

    def _add_intervals(self, fish: int, mode: Feeding, own_errors: dict[str, float]) -> None:
        plan, done = self.run.plan, self.done - 1
        values = self.parameters | {name: each[0].item() for name, each in self.own(mode, np.array([fish])).items()}
        values |= {name: float(name != "temperature_shift") for name in self.shared_errors if name not in values}
        errors = {"amount" if name == mode else name: se for name, se in own_errors.items()}
        errors = self.shared_errors | {name: se for name, se in errors.items() if se and name in values}
        plan.progress(done / len(self.batch))
        if errors:
            part = replace(plan, progress=lambda share: plan.progress((done + share) / len(self.batch)))
            self.estimates[fish], impossible = uncertain_budget(values, errors, self.habitat, mode, part)
            self.unsteady[fish] = impossible > 0.01 * plan.resamples


def run_fish(run: Run[FishRequest]) -> None:
    work = _Work(run)
    batch = work.batch
    met = [(bad, bad.first_met(work.start, work.length)) for bad in work.bad_days]
    for bad, first in met:
        if bad.code == FATAL:
            _fail_on(batch, bad, first)
    for mode, who in batch.chunks():
        work.feed(mode, who)
    batch.refuse_if_none_left()

    going = batch.going
    for bad, first in met:
        if (which := going & (first >= 0)).any():
            run.warn(bad.code, batch.place(which) + bad.message(int(first[which][0])))
    _warn(work, going)
    _report(work)


def _report(work: _Work) -> None:
    run, batch = work.run, work.batch
    names = [prey.prey for prey in run.request.diet]
    # Thousands of exact values are copied from the first row of their kind, which is several times as fast.
    rows, patterns = run.tables["estimates"], dict[Key, EstimateRow]()
    for fish, run.group in enumerate(batch.labels):
        if fish in batch.failures:
            run.warn("group_failed", f"{batch.name(fish)}: {batch.failures[fish].message}")
        estimates = work.estimates.get(fish, {})
        for key, total in work.totals.get(fish, {}).items():
            if not isfinite(total):
                continue
            if not estimates and key in patterns:
                rows.append({**patterns[key], "group": run.group, "value": total})
                continue
            name, term = key
            run.estimate(name, estimates.get(key, total), names[term] if isinstance(term, int) else term)
            if not estimates:
                patterns[key] = rows[-1]
        for name, term, label, curve in work.curves.get(fish, ()):
            run.series(name, "fitted", curve, ("Day", label), term)


def _fail_on(batch: Batch, bad: BadDays, first: Index) -> None:
    batch.fail(first >= 0, bad.field, lambda fish: bad.message(int(first[fish])))


def _shared_errors(request: FishRequest, parameters: Values) -> dict[str, float]:
    """The standard errors that all fish have, under the names that a School knows."""
    errors = {name: se for name, se in request.parameters_se.given().items() if se}
    used = physiology.in_use(parameters) & parameters.keys()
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


def _cautions(ledger: Ledger) -> Iterator[tuple[tuple[str, str], Mask]]:
    """Each warning's code and message, and the fish that earn it."""
    school, first = ledger.school, ledger.weights[0]
    with np.errstate(all="ignore"):
        ravenous = school.daily["appetite"][0] * first ** school.own["CB"] > MOST_PLAUSIBLE_APPETITE
    message = f"The parameters let the fish eat over {MOST_PLAUSIBLE_APPETITE:g} times its weight in a day."
    yield ("implausible_units", f"{message} Check the weight's unit, CA, and that CQ suits CEQ."), ravenous
    message = "On some day feeding exceeds the model's maximum consumption (p above 1). Check the energy densities, "
    yield ("above_maximum", f"{message}temperatures and parameters."), school.total(ledger.p > 1 + 1e-9) > 0
    message = "On some day egestion is negative or exceeds consumption. Check the temperatures and the ration."
    yield ("extrapolation", message), school.total(np.abs(ledger.egested_share - 0.5) > 0.5) > 0
    message = "The fish loses over half its weight, which few survive. Check the ration and the temperatures."
    yield ("extrapolation", message), school.total(ledger.weights[1:] < first / 2) > 0


def _failure(ledger: Ledger, at: int, mode: Feeding, first_day: float) -> Fault:
    field, weights = f"feeding.{mode}", ledger.weights[:, at]
    if np.isnan(ledger.totals["final_weight", None][at]):
        day = first_day + np.isnan(weights).argmax() - 1
        when = "however much it eats" if ledger.missed[at] else f"on day {day:g}"
        advice = "Check the parameters, the units, and that it can feed at these temperatures."
        return Fault(f"With this `{mode}` of `feeding` the fish runs out of energy {when}. {advice}", field)
    target, closest = ledger.school.own["amount"][at], ledger.totals[mode, None][at]
    p = ledger.totals["proportion_of_max", None][at]
    how = "with no food at all" if p == 0 else f"at a proportion of maximum consumption of {p:.3g}"
    message = f"`{mode}` of {target:.6g} g cannot be reached: the closest is {closest:.6g} g, {how}."
    return Fault(f"{message} Check the weights, temperatures and energy densities.", field)


def _curves(
    request: FishRequest, habitat: Habitat, ledger: Ledger, at: int, first_day: float
) -> list[tuple[str, str | None, str, Curve]]:
    """Weight and abundance are those at the end of each day."""
    count, start = (int(ledger.school.own[name][at]) for name in ("days", "start"))
    food, days = ledger.food[:count, at], first_day + np.arange(count)
    lines: list[tuple[str, str | None, str, Array]] = [
        ("weight", None, "Weight (g)", ledger.weights[1:, at]),
        *(
            ("consumption", prey.prey, "Consumption (g/day)", food * shares[start : start + count])
            for prey, shares in zip(request.diet, habitat.shares, strict=True)
        ),
        *(("energy", name, "Energy (J/day)", flow[:, at]) for name, flow in ledger.flows.items()),
    ]
    if np.ptp(ledger.p[:count, at]) > 0:
        p = ledger.p[:count, at]
        lines.append(("proportion_of_max", None, "Proportion of maximum", np.where(p < 1e100, p, np.nan)))
    if ledger.alive is not None and np.isfinite(ledger.alive[0, at]):
        lines.append(("abundance", None, "Number alive", ledger.alive[1:, at]))
    return [(name, term, label, Curve(days, y[:count])) for name, term, label, y in lines]


def _warn(work: _Work, going: Mask) -> None:
    run, request, batch = work.run, work.run.request, work.batch
    for (code, message), which in work.cautioned.items():
        if (which & going).any():
            run.warn(code, batch.place(which & going) + message)
    if work.parameters["EGEQ"] == 3 and not any(prey.indigestible for prey in request.diet):
        run.warn("assumption", "EGEQ 3 uses each prey's `indigestible` share, which was taken as 0.")
    if work.parameters["EGEQ"] != 3 and np.nan_to_num(work.habitat.indigestible).any():
        run.warn("assumption", "`indigestible` had no effect, since only EGEQ 3 uses it.")
    if outside := [each.day for each in request.spawning if not work.days[0] <= each.day <= work.days[-1]]:
        run.warn("assumption", f"`spawning` on day {outside[0]} lies outside the run, and had no effect.")
    if request.series and len(batch) > MOST_FISH_WITH_SERIES:
        message = f"Only tables of up to {MOST_FISH_WITH_SERIES} fish have daily `series`. Use `filter` to see some."
        run.warn("series_omitted", message)
    if request.interval == "none":
        return
    if work.exact.any():
        advice = "Give `parameters_se`, `initial_weight_se`, `feeding.final_weight_se` and so on."
        run.warn(
            "no_interval", f"{batch.place(work.exact)}No input has a standard error, so there is no interval. {advice}"
        )
    if (going & ~work.exact).any() and not request.parameters_se.given():
        message = "The interval takes the parameters as exact, although RA and ACT often hold most of the error."
        run.warn("assumption", f"{message} Give `parameters_se`.")
    if work.unsteady.any():
        run.warn(
            "poorly_determined",
            f"{batch.place(work.unsteady)}In over 1% of the random draws the fish starved or missed its target, and "
            "those were left out. The interval is too narrow: check the standard errors.",
        )


def _roles(request: FishRequest) -> Sequence[Role]:
    """The request's table may be the parameter table itself, which is how the command line reads one."""
    return (*ROLES, *TABLE_ROLES) if request.species and request.parameter_dataset_id is None else ROLES


def _cost(request: FishRequest, sample: Sample) -> Cost:
    """By the day, and with draws only if some input has an error."""
    first, last = (sample.get(name, getattr(request, name) or 0) for name in ("first_day", "last_day"))
    years = float(np.clip(last - first + 1, 1, LONGEST_RUN).mean()) / 365
    parts = (request, request.feeding, request.cohort, *request.diet)
    stated = [name for part in parts for name, value in part.given().items() if isinstance(value, float) and value]
    uncertain = any(name.endswith("_se") for name in (*stated, *sample.given)) or request.parameters_se.given()
    each = years / (len(sample) if is_parameter_table(sample) else 1)
    if request.interval == "none" or not uncertain:
        return Cost(0.006 * years, 1e-4 * each, 0, 0)
    return Cost(0.006 * years, 0.025 * each, 0, 1e-4 * each)


ANALYSIS = Analysis(
    path="budget/fish",
    title="Fish bioenergetics",
    question="How much must a fish have eaten to grow as it did, or how will it grow on a given ration?",
    description=(
        "The Wisconsin model, day by day, under the parameter names of Fish Bioenergetics 4.0. One fish needs no "
        "table. In a table each row is a fish or a cohort, and the request supplies what a row lacks. Standard "
        "errors of the inputs are taken as independent."
    ),
    request=FishRequest,
    run=run_fish,
    roles=ROLES,
    roles_for=_roles,
    check=check_rows,
    by_row=True,
    table_optional=True,
    intervals=("bootstrap", "wald"),
    cost=Cost(0.006, 1e-4, 0, 1e-4),
    cost_for=_cost,
    outputs=(
        Output("proportion_of_max", "p: food eaten over maximum consumption."),
        Output("total_consumption", "One fish's food over the run, by wet weight.", "g"),
        Output("final_weight", "Its weight at the end of the last day.", "g"),
        Output("consumption_by_prey", "Its food over the run; the term is the prey.", "g"),
        Output("mean_ration", "Its food on an average day.", "g/day"),
        Output("mean_ration_percent", "The mean of each day's food over that day's weight.", "percent_body_weight/day"),
        Output("qb", "Its food over its mean weight, scaled to a year. Not that of a whole stock.", "1/year"),
        Output("conversion_efficiency", "Weight gained over food eaten, both wet. Spawn does not count."),
        Output(
            "energy",
            "By term: consumption, which egestion, excretion, sda, respiration, growth and spawning share.",
            "J",
        ),
        Output("cohort_consumption", "The food of all fish that are alive on each day.", "g"),
        Output("cohort_consumption_by_prey", "The same by prey.", "g"),
        Output("final_abundance", "The number alive at the end of the last day."),
        Output("cohort_catch", "The weight of the fish that fishing takes.", "g"),
    ),
    citations=(
        sources.second_hand("Deslauriers, Chipps, Breck, Rice & Madenjian (2017)", "Madenjian et al. (2012)"),
        sources.second_hand(*dict.fromkeys(species.source for species in SPECIES.values())),
    ),
    example={
        "species": "yellow_perch_adult",
        "first_day": 121,
        "last_day": 270,
        "initial_weight": 60,
        "initial_weight_se": 2,
        "feeding": {"final_weight": 95, "final_weight_se": 3},
        "parameters_se": {"ACT": 0.15},
        "temperature": [{"day": 121, "value": 11}, {"day": 210, "value": 23}, {"day": 270, "value": 16}],
        "diet": [
            {"prey": "insect larvae", "proportion": [{"value": 0.7}], "energy_density": [{"value": 3100}]},
            {"prey": "fish", "proportion": [{"value": 0.3}], "energy_density": [{"value": 4200}]},
        ],
        "predator_energy_density": [{"value": 4400}],
    },
    example_source="A simulated summer of one yellow perch, with the parameters of Kitchell et al. (1977).",
)
