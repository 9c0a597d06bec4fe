"""POST /v1/daily-ration/by-prey"""

from dataclasses import replace
from math import isnan

import numpy as np

from ingesta.analyses import sources
from ingesta.analyses import stomach_roles as stomach
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.run import Run
from ingesta.analyses.ration.by_prey_request import ROLES, ByPreyRequest
from ingesta.analyses.ration.rate_model import RateModel, rate_model, warn_if_exact
from ingesta.analyses.stomach_table import StomachTable, prey_key, read_whole_stomachs, spellings_of_prey
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.estimate import Curve
from ingesta.science.ration.design import SamplingDesign
from ingesta.science.ration.evacuation import Rates
from ingesta.science.ration.intake import Food, Intake, Records, observed_pooling_factor, pooling_factor
from ingesta.tables.roles import listed
from ingesta.tables.sample import row_list

MODELS = {
    "individual": "Each prey leaves each stomach in proportion to its share of that stomach's content.",
    "pooled": "As if each sample's stomachs were one mean stomach, uncorrected. It shows the bias of pooling.",
    "ignoring_other_food": "As if each prey were alone in the stomach. It shows that bias.",
}
# K at exponent 0.5, where nothing else is known.
DEFAULT_POOLING = 0.85
MOST_PREY_DRAWN = 8
# With a prey in fewer hauls or stomachs than this, no interval can be trusted.
FEW_FINDS = 5


def run_by_prey(run: Run[ByPreyRequest]) -> None:
    request = run.request
    model = rate_model(run, request.evacuation, "g", supplied=("energy_density",))
    needs = [role for role in model.needs("g") if role != "energy_density"]
    table = read_whole_stomachs(run, needs)
    records, weight = _records(run, table)
    food, names, items = _food(run, table, records, weight)
    rates, capacity = _rates(run, model, table, food, items)
    design = _design(run, table, records)
    pooling = _pooling(run, table, design, records, food, model.exponent)

    def estimate(name: str) -> None:
        own = _design_of_pools(table, records, design) if name == "pooled" else design
        intake = Intake(own, records, food, rates, pooling, name)
        plan = run.plan if name != "pooled" or not own.splits_hauls else replace(run.plan, method="none")
        estimates = intake.estimates(capacity, request.max_content_share, plan)
        for (output, prey), each in estimates.items():
            run.estimate(output, each, None if prey is None else names[prey])
        _report_absent(run, names)
        if falling := [names[i] for i in range(len(names)) if estimates["daily_intake", i].value < 0]:
            run.warn(
                "poorly_determined",
                f"Contents of {listed(falling, 'and')} fell faster than `evacuation` allows, so intake is negative. "
                "If the samples are not one series from one place, set `closed_cycle`.",
            )
        if plan.method != request.interval or (plan.method != "none" and not own.has_sampling_error):
            run.warn("no_interval", "So few samples show no sampling error. Give more stomachs, hauls or times.")
        if run.wants_series:
            _draw(run, intake, names)

    run.each_model(["individual"], estimate)
    if request.interval != "none" and design.has_sampling_error:
        warn_if_exact(run, request.evacuation)
        _warn_of_intervals(run, design, food, names)


def _records(run: Run[ByPreyRequest], table: StomachTable) -> tuple[Records, Array]:
    """With each item's total weight in its record."""
    weight, fed = table.item_weight, table.with_food
    if run.request.pooling.weights == "mean":
        weight = weight * table.stomachs[table.item_record]
    unweighed = np.isnan(weight) & (fed > 0)[table.item_record]
    as_zero = run.request.unweighed == "zero"
    weight = np.nan_to_num(weight) if as_zero else weight
    content = table.total(weight)
    lost = (fed > 0) & (np.isnan(content) | ~table.has_food)
    if unweighed.any():
        rows = row_list(np.sort(run.sample.row_numbers[table.item_row[unweighed]]))
        then = (
            "They count as 0 g, so intake is too low."
            if as_zero
            else (
                f"Their {fed[lost].sum():g} fish count as fed, and take the mean of the fed fish in their samples. "
                "If the prey were mere traces, set `unweighed` to zero."
            )
        )
        run.warn("rows_dropped", f"{int(unweighed.sum())} prey have no `prey_weight` ({rows}). {then}")
    unknown, fed = table.regurgitated + fed * lost, fed * (content > 0)
    if unknown.any() and not fed.any():
        raise refuse(
            "Every fish that had fed is `regurgitated` or lacks a `prey_weight`, so nothing shows how much they ate.",
            "prey_weight",
        )
    return Records(table.stomachs, fed, unknown, table.raising(), table.get("predator_weight")), weight


def _food(
    run: Run[ByPreyRequest], table: StomachTable, records: Records, weight: Array
) -> tuple[Food, list[str], Mask]:
    """The items that count, the names of their prey, and their places among the table's items."""
    items = (weight > 0) & (records.fed > 0)[table.item_record]
    found = np.bincount(table.item_prey[items], minlength=len(table.prey)) > 0
    places = items.nonzero()[0]
    factor, individual = (run.request.by_item(table, name)[places] for name in ("rate_factor", "individual_weight"))
    food = Food(
        table.item_record[places],
        (found.cumsum() - 1)[table.item_prey[places]],
        weight[places],
        np.where(np.isnan(factor), 1.0, factor),
        np.where(np.isnan(individual), 0.0, 1 / individual),
        int(found.sum()),
    )
    return food, [name for name, is_found in zip(table.prey, found.tolist(), strict=True) if is_found], items


def _rates(
    run: Run[ByPreyRequest], model: RateModel, table: StomachTable, food: Food, items: Mask
) -> tuple[Rates, Rates]:
    """R for each stomach's own content, and for a stomach that is full of the whole group's diet."""

    def with_energy(energy: Array) -> Rates:
        return model.rates(lambda role: energy if role == "energy_density" else table.get(role), len(table), "g")

    if "energy_density" not in model.needs("g"):
        rates = capacity = with_energy(np.empty(0))
    else:
        density = run.request.by_item(table, "energy_density")[items]
        if np.isnan(density).any():
            lacking = [table.prey[code] for code in np.unique(table.item_prey[items][np.isnan(density)]).tolist()]
            raise refuse(
                f"The evacuation model needs the `energy_density` of {listed(lacking, 'and')}. Give it in `prey`, in "
                "a column, or for all other prey in `constants.energy_density`.",
                "energy_density",
            )
        stated = [prey.energy_density for prey in run.request.prey if prey.energy_density]
        stated += np.unique(run.sample.get("energy_density", 0.0)).tolist() if not len(density) else []
        mass, energy = (np.bincount(food.record, food.weight * each, len(table)) for each in (1.0, density))
        if mass.any():
            diet = (energy * table.raising()).sum() / (mass * table.raising()).sum()
        elif any(stated):
            diet = np.mean([each for each in stated if each])
        else:
            raise refuse("Every stomach is empty, so give `constants.energy_density`.", "energy_density")
        rates = with_energy(np.where(mass > 0, energy / np.where(mass > 0, mass, 1.0), diet))
        capacity = with_energy(np.full(len(table), diet))
    model.warn(run, rates, np.bincount(food.record, food.weight, len(table)) / np.maximum(table.with_food, 1))
    return rates, capacity


def _design(run: Run[ByPreyRequest], table: StomachTable, records: Records) -> SamplingDesign:
    hours = table.get("time", 0.0)
    closed = stomach.is_closed_cycle(run.sample, run.request.closed_cycle) or not np.ptp(hours)
    design = SamplingDesign(hours, table.haul if "haul" in run.sample else None, records.fish * records.raising, closed)
    if "time" in run.sample:
        stomach.warn_of_gap(run, *design.longest_gap(closed), stomach.gap_advice(closed))
        if not closed:
            stomach.warn_of_span(run, float(design.gaps.sum()))
    else:
        run.warn("assumption", "Without `time`, the stomachs are taken to stand for all hours of the day alike.")
    if "catch" in run.sample and "haul" not in run.sample:
        run.warn("assumption", "Without `haul`, fish with the same `catch` are taken to share it. Name the hauls.")
    return design


def _design_of_pools(table: StomachTable, records: Records, design: SamplingDesign) -> SamplingDesign:
    """A pool cannot be resampled fish by fish, so each time counts as a haul even where none is named."""
    return SamplingDesign(table.get("time", 0.0), table.haul, records.fish * records.raising, design.closed)


def _pooling(
    run: Run[ByPreyRequest], table: StomachTable, design: SamplingDesign, records: Records, food: Food, exponent: float
) -> float:
    option, pooled = run.request.pooling, records.fed > 1
    if not pooled.any():
        return 1.0
    if option.from_single_stomachs:
        # Relative to body size, since a pool holds fish of one size class.
        sizes = (records.body_weight, table.get("predator_length") ** 3, np.ones(len(table)))
        single = (records.fed == 1) & (records.fish == 1)
        size = next(each for each in sizes if not np.isnan(each[single]).any())
        content = np.bincount(food.record, food.weight, len(table)) / size
        factor = observed_pooling_factor(content[single], design.sample[single], exponent)
        if isnan(factor):
            raise refuse(
                "`pooling.from_single_stomachs` needs a sample with two or more single stomachs that hold food.",
                "pooling.from_single_stomachs",
            )
    elif option.cv is not None:
        factor = pooling_factor(option.cv, exponent)
    else:
        factor = option.factor or pooling_factor((DEFAULT_POOLING**-8 - 1) ** 0.5, exponent)
    uncounted = exponent != 1 and np.isnan(table.get("stomachs_with_food")[pooled]).any()
    run.warn(
        "assumption",
        f"{int(pooled.sum())} records pool several fed fish. Their `prey_weight` is read as the "
        f"{run.request.pooling.weights} of their `stomachs`, and K = {factor:.3g} is taken as exact; see `pooling`."
        + " Without `stomachs_with_food` all of a record's fish count as fed, which biases intake."
        * bool(uncounted),
    )
    return factor


def _report_absent(run: Run[ByPreyRequest], names: list[str]) -> None:
    """A prey that the request names was not eaten here if the table has it elsewhere, and else is misspelt."""
    eaten = set(map(prey_key, names))
    if absent := [prey for prey in run.request.prey if prey_key(prey.name) not in eaten]:
        spelling = spellings_of_prey(run.sample)
        for prey in absent:
            if name := spelling.get(prey_key(prey.name)):
                run.estimate("daily_intake", 0.0, name)
                if prey.individual_weight:
                    run.estimate("daily_number", 0.0, name)
        if unknown := [prey.name for prey in absent if prey_key(prey.name) not in spelling]:
            run.warn("prey_unmatched", f"`prey` names {listed(unknown, 'and')}, which no row does. Check the spelling.")


def _warn_of_intervals(run: Run[ByPreyRequest], design: SamplingDesign, food: Food, names: list[str]) -> None:
    stomach.warn_of_hauls(run, design.splits_hauls, bool(design.is_lone.any()))
    finds = np.bincount(np.unique(design.unit[food.record] * len(names) + food.prey) % max(len(names), 1))
    if rare := [name for name, count in zip(names, finds.tolist(), strict=True) if count < FEW_FINDS]:
        run.warn(
            "poorly_determined",
            f"Fewer than {FEW_FINDS} hauls or stomachs hold {listed(rare, 'and')}, so those intervals may be too "
            "narrow. Merge rare prey into groups.",
        )


def _draw(run: Run[ByPreyRequest], intake: Intake, names: list[str]) -> None:
    design, hourly = intake.design, intake.hourly_evacuation()
    hours = stomach.time_axis(design.hours, design.closed)
    labels = stomach.time_label(design.closed), "Food leaving a stomach (g/h)"
    run.series("evacuation", "observed", Curve(hours, hourly.sum(axis=1)), labels, "all prey")
    for prey in sorted((-design.trapezoid @ hourly).argsort(kind="stable")[:MOST_PREY_DRAWN].tolist()):
        run.series("evacuation", "observed", Curve(hours, hourly[:, prey]), labels, names[prey])


_MEALS = (
    ("00:00", [(0.0, 0.9), (0.4, 1.3), (0.0, 0.0), (1.1, 0.5), (0.0, 0.7)]),
    ("06:00", [(2.6, 0.8), (0.0, 1.1), (1.4, 0.0), (3.3, 0.4), (0.0, 0.6)]),
    ("12:00", [(3.8, 0.1), (2.1, 0.0), (0.0, 0.3), (4.4, 0.2), (1.7, 0.0)]),
    ("18:00", [(1.5, 0.0), (0.0, 0.0), (2.7, 0.0), (0.8, 0.1), (2.0, 0.0)]),
)
_ROWS = [
    (f"{time[:2]}-{fish}", time, prey, weight)
    for time, stomachs in _MEALS
    for fish, weights in enumerate(stomachs, 1)
    for prey, weight in [pair for pair in zip(("sandeel", "crab"), weights, strict=True) if pair[1]] or [("empty", 0.0)]
]

ANALYSIS = Analysis(
    path="daily-ration/by-prey",
    title="Daily intake of each prey",
    question="How much of each prey does a fish eat in a day, given the other food in its stomach?",
    description=(
        "Finds the rate at which each prey leaves each stomach, and averages it within sampling times and then over "
        "time. It allows for pooled records, regurgitation and catch, and resamples hauls."
    ),
    request=ByPreyRequest,
    run=run_by_prey,
    roles=ROLES,
    roles_for=ByPreyRequest.roles,
    models=MODELS,
    intervals=("bootstrap", "wald"),
    cost=Cost(0.0008, 6e-7, 1e-5, 3e-8, batched=0.75),
    outputs=(
        Output("daily_ration", "Food eaten by one fish in a day.", "g/day"),
        stomach.DAILY_RATION_PERCENT,
        Output("max_ration", "What a fish would eat whose stomach always held `max_content_share`.", "g/day"),
        Output("daily_intake", "Of one prey, by one fish.", "g/day"),
        Output("daily_number", "The intake over the prey's individual weight.", "prey/day"),
        Output("diet_share", "The prey's fraction of the ration."),
        Output("corrected_rate", "The prey's evacuation over the mean of its own S^exponent.", "g^(1-exponent)/h"),
        Output("relative_satiation", "The prey's intake over `max_ration`."),
    ),
    citations=(sources.RINDORF_THESIS, sources.second_hand("Rindorf & Lewy (2004)", "Andersen (2001)")),
    example={
        "rows": rows_of(**dict(zip(("stomach", "time", "prey", "prey_weight"), zip(*_ROWS, strict=True), strict=True))),
        "constants": {"predator_weight": 250},
        "evacuation": {"rate": 0.1, "rate_se": 0.01, "exponent": 0.5},
        "prey": [{"name": "sandeel", "individual_weight": 4}, {"name": "crab", "rate_factor": 0.6}],
    },
    example_source="Simulated stomachs with sandeels eaten by day and crabs by night.",
)
