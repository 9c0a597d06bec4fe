"""POST /v1/switching/optimal-diet"""

import re
from dataclasses import replace
from math import hypot, sqrt

import numpy as np
from scipy import special

from ingesta.analyses import sources
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.prey_tables import PREY
from ingesta.analyses.response_roles import EATEN
from ingesta.errors import refuse
from ingesta.science.arrays import Array, is_whole
from ingesta.science.inference.estimate import Curve, Estimate
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.science.selection.optimal_diet import optimal_diet
from ingesta.tables.cells import quoted
from ingesta.tables.roles import Role, listed
from ingesta.tables.sample import Sample
from ingesta.tables.units import HOURS, LABEL

MOST_PREY = 200
MEASURES = (
    Role("energy", "The net energy in one prey, in any unit.", required=True, dimension=LABEL, above=0),
    Role("handling_time", "The time to catch and eat one prey.", required=True, dimension=LABEL, above=0),
    Role(
        "encounter_rate",
        "Prey met in a unit of search time: that of `handling_time`, unless both name theirs.",
        required=True,
        dimension=LABEL,
        at_least=0,
    ),
)
OBSERVED = replace(EATEN, description="The number or amount of this prey in the observed diet.", required=False)
_PER_TIME = re.compile(r"(?:.*(?:/|\bper\b)\s*(\w+)|(?:.*\s)?([^\W\d]+?)\s*(?:\^?-1|⁻¹))", re.IGNORECASE)
BY_PREY = {
    "profitability": "profitability",
    "cumulative_intake_rate": "cumulative_rate",
    "diet_share": "share",
    "threshold_encounter_rate": "threshold_rate",
    "threshold_factor": "threshold_factor",
}


class OptimalDietRequest(TableRequest):
    pass


def run_optimal_diet(run: Run[OptimalDietRequest]) -> None:
    names, sample = _by_name(run.sample)
    value = np.concatenate([sample[role.name] for role in MEASURES])
    se = np.concatenate([sample.get(f"{role.name}_se", 0.0) for role in MEASURES])
    if not sample["encounter_rate"].any():
        raise refuse("Every `encounter_rate` is 0, so there is nothing to eat.", "encounter_rate")
    per_handling, eaten = _encounter_factor(run), sample.get("eaten", 0.0)

    def formula(inputs: Array) -> dict[tuple[str, int], Array]:
        energy, handling, encounter = np.split(inputs, 3, axis=1)
        diet = optimal_diet(energy, handling, encounter * per_handling)
        diet = replace(diet, threshold_rate=diet.threshold_rate / per_handling)
        by_prey = {(name, i): getattr(diet, field)[:, i] for name, field in BY_PREY.items() for i in range(len(names))}
        outside = (~diet.included * eaten).sum(axis=1)
        return by_prey | {("intake_rate", 0): diet.intake_rate, ("excluded", 0): outside}

    inputs = Inputs(value, se, np.ones(len(value), dtype=bool), np.full(len(value), np.inf))
    # The best prey's thresholds are infinite.
    with np.errstate(invalid="ignore"):
        found = Propagation(formula, inputs).estimates(run.plan)
    best = optimal_diet(
        sample["energy"][None], sample["handling_time"][None], sample["encounter_rate"][None] * per_handling
    )
    worth, included = best.profitability[0], best.included[0]
    order = np.argsort(-worth, kind="stable")
    run.estimate("intake_rate", found["intake_rate", 0])
    run.estimate("diet_breadth", float(included.sum()))
    for rank, prey in enumerate(order.tolist(), 1):
        run.estimate("rank", rank, names[prey])
        run.estimate("included", float(included[prey]), names[prey])
        for name in BY_PREY:
            run.estimate(name, found[name, prey], names[prey])
    if "eaten" in sample:
        _report_excluded(run, eaten, found["excluded", 0], bool(included.all()))
    factors = [found["threshold_factor", prey] for prey in range(len(names))]
    if unsure := [name for name, factor in zip(names, factors, strict=True) if factor.lower < 1 < factor.upper]:
        run.warn("poorly_determined", f"Within the errors given, {listed(unsure, 'and')} may be in the diet or not.")

    ranks = np.arange(1.0, len(names) + 1)
    labels = "Rank of the prey", f"Energy in unit time ({run.units['gain']})".removesuffix(" ()")
    for name in ("profitability", "cumulative_intake_rate"):
        run.series("optimal_diet", "fitted", Curve.of(ranks, (found[name, prey] for prey in order)), labels, name)


def _by_name(sample: Sample) -> tuple[list[str], Sample]:
    """Sorted, so that the numbers do not depend on the order of the rows."""
    codes, names = sample.labels("prey")
    if len(names) < len(sample):
        again = int(np.flatnonzero(codes != np.arange(len(codes)))[0])
        row = int(sample.row_numbers[again])
        message = f"Row {row}: `prey` {quoted(names[codes[again]])} is listed twice. Use `group_by` for several sites."
        raise refuse(message, "prey", row, sample.headers.get("prey"))
    if len(names) > MOST_PREY:
        raise refuse(f"`prey` has {len(names)} names, and at most {MOST_PREY} can be ranked.", "prey")
    return sorted(names), sample.take(np.array(sorted(range(len(names)), key=names.__getitem__)))


def _encounter_factor(run: Run[OptimalDietRequest]) -> float:
    """What turns encounter rates into rates for each unit of handling time. It also names the units of the results."""
    energy, time, rate = (run.sample.units.get(role.name, "") for role in MEASURES)
    run.units |= {"gain": f"{energy} per {time}" if energy and time else "", "encounter_rate": rate}
    for role, unit in zip(MEASURES, (energy, time, rate), strict=True):
        if run.sample.units.get(f"{role.name}_se", unit) != unit:
            raise refuse(f"`{role.name}_se` must be in the unit of `{role.name}`.", f"units.{role.name}_se")
    per = (match[1] or match[2]) if (match := _PER_TIME.fullmatch(rate)) else rate
    handled, searched = (HOURS.find(unit) or HOURS.find(f"{unit}s") if unit else None for unit in (time, per))
    if handled and searched:
        return handled.factor / searched.factor
    if per.removesuffix("s") != time.removesuffix("s"):
        run.warn(
            "assumption",
            "`encounter_rate` was taken to be per unit of `handling_time`. If it is not, the diet is wrong: name both "
            'in `units`, such as "seconds" and "per hour".',
        )
    return 1.0


def _report_excluded(run: Run[OptimalDietRequest], eaten: Array, outside: Estimate, takes_all: bool) -> None:
    """`outside` is the amount of excluded prey. It has limits where the errors leave open which prey those are."""
    total = float(eaten.sum())
    if not total:
        run.warn("no_diet", "Nothing was `eaten`, so there is no `excluded_share`.")
        return
    share, tail = outside.value / total, (1 - run.plan.confidence) / 2
    estimate, ends = Estimate(share), np.nan_to_num([outside.lower, outside.upper], nan=outside.value)
    if run.plan.method != "none" and (ends[1] or not takes_all):
        if is_whole(eaten).all():
            lower, upper = special.betaincinv(ends + 0.5, total - ends + 0.5, [tail, 1 - tail])
            se = hypot(sqrt(share * (1 - share) / total), np.nan_to_num(outside.se) / total)
            estimate = Estimate(share, se, min(lower, share) if ends[0] else 0.0, max(upper, share), "jeffreys")
        else:
            run.warn("no_interval", "`eaten` holds no counts, so `excluded_share` has no interval.")
    run.estimate("excluded_share", estimate)


ANALYSIS = Analysis(
    path="switching/optimal-diet",
    title="Optimal diet",
    question="Which prey should a predator take to gain energy fastest, and does it?",
    description=(
        "Ranks prey by energy over handling time, and includes each while that exceeds the intake rate from the "
        "better ones. One row is one prey. Intervals appear where standard errors are given, taken as independent."
    ),
    request=OptimalDietRequest,
    run=run_optimal_diet,
    roles=(
        replace(PREY, description="The prey's name.", required=True),
        *MEASURES,
        *(role.standard_error() for role in MEASURES),
        OBSERVED,
    ),
    intervals=("bootstrap",),
    cost=Cost(0.002, 3e-4, 1e-6, 5e-7),
    outputs=(
        Output("intake_rate", "Energy gained in a unit of time on the optimal diet.", "{gain}"),
        Output("diet_breadth", "How many prey it includes."),
        Output("rank", "By prey: 1 for the most profitable."),
        Output("included", "By prey: 1 if it is in the optimal diet, else 0."),
        Output("profitability", "By prey: energy over handling time.", "{gain}"),
        Output("cumulative_intake_rate", "By prey: the intake rate from it and all better prey.", "{gain}"),
        Output("diet_share", "By prey: its share, by number, of the optimal diet."),
        Output(
            "threshold_encounter_rate",
            "By prey: the encounter rate with the best prey at which this one drops out, with the others as they are. "
            "It is 0 if they alone exclude it.",
            "{encounter_rate}",
        ),
        Output("threshold_factor", "By prey: the factor on the encounter rates of all better prey that drops it."),
        Output("excluded_share", "The share of what was `eaten` that the theory excludes."),
    ),
    citations=(sources.RINDORF_THESIS, sources.second_hand("Charnov (1976)")),
    example={
        "rows": rows_of(
            prey=["sprat", "krill", "shrimp", "polychaete"],
            energy=[40, 2.4, 6, 1.5],
            handling_time=[4, 0.6, 3, 2.5],
            encounter_rate=[0.03, 0.4, 0.2, 0.9],
            encounter_rate_se=[0.005, 0.05, 0.03, 0.1],
            eaten=[6, 51, 14, 9],
        ),
        "units": {"energy": "kJ", "handling_time": "minutes", "encounter_rate": "per minute"},
    },
    example_source="Made-up prey.",
)
