"""POST /v1/diet/composition"""

import numpy as np

from ingesta.analyses import sources
from ingesta.analyses.diet import prey_items
from ingesta.analyses.diet.prey_items import GroupedPreyRequest, PreyItems
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.run import Run
from ingesta.analyses.inputs.one_value import one_each
from ingesta.analyses.inputs.stomachs import prey_roles
from ingesta.analyses.inputs.stomachs import table as stomach_table
from ingesta.analyses.inputs.stomachs.reading.reader import PreyPickingReader
from ingesta.analyses.inputs.stomachs.roles import DOMINANT
from ingesta.analyses.inputs.stomachs.table import StomachTable, read_stomachs
from ingesta.analyses.survey import design as survey
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask
from ingesta.science.diet.composition.design import SurveyDesign
from ingesta.science.diet.composition.indices import Diet, FoodItems, accumulation_curve, percent_empty
from ingesta.science.inference.estimate import Estimate
from ingesta.tables.bind.roles import listed
from ingesta.tables.bind.sample import row_list

INDICES = {
    "occurrence": Output("percent_occurrence", "By prey: the share of stomachs with food that hold it.", "%"),
    "number": Output("percent_number", "By prey: its share of all items counted.", "%"),
    "weight": Output("percent_weight", "By prey: its share of all food weighed.", "%"),
    "volume": Output("percent_volume", "By prey: its share of all food measured by volume.", "%"),
    "iri": Output("percent_iri", "By prey: its share of the index of relative importance, (%N + %W) %O.", "%"),
    "psiri": Output("percent_psiri", "By prey: the mean of mean_percent_number and mean_percent_weight.", "%"),
    "mean_number": Output("mean_percent_number", "By prey: the mean of its share by number in each stomach.", "%"),
    "mean_weight": Output("mean_percent_weight", "By prey: the mean of its share by weight in each stomach.", "%"),
    "mean_volume": Output("mean_percent_volume", "By prey: the mean of its share by volume in each stomach.", "%"),
}
AMOUNTS = ("number", "weight", "volume")
ROLES = (
    prey_roles.STOMACH,
    prey_roles.PREY,
    prey_items.ANY_PREY_WEIGHT,
    prey_roles.PREY_NUMBER,
    prey_roles.PREY_VOLUME,
    prey_roles.HAUL,
    prey_roles.CATCH,
    prey_roles.CATCH_CLASS,
    prey_roles.NUMBER_AT_LENGTH,
    survey.STRATUM,
    survey.STRATUM_WEIGHT,
    *prey_roles.COUNT_ROLES,
)
# Weights that leave fewer hauls than this in effect make the intervals rough.
FEW_EFFECTIVE_HAULS = 5


def run_composition(run: Run[GroupedPreyRequest]) -> None:
    by_haul, by_catch = "haul" in run.sample, "catch" in run.sample
    table = read_stomachs(run, needs=["catch"] * by_catch)
    if by_catch:
        table = stomach_table.leave_out(run, table, table.values["catch"] == 0, "their `catch` is 0")
    items = prey_items.read_prey_items(run, table)
    if by_catch and not by_haul:
        advice = 'name its column in `columns.haul`, or set `columns.catch` to "".'
        raise refuse(f"`catch` weights hauls, so it needs a `haul`: {advice}", "columns.haul")
    design, stratum_names = _survey_design(run, table, by_haul, by_catch)
    fed = np.zeros(len(table), dtype=bool)
    fed[table.item_record[items.is_present]] = True
    _report_emptiness(run, table, design, fed)
    if not np.count_nonzero(fed):
        run.warn("boundary", "No stomach holds any prey, so there is no diet to describe.")
        return

    amounts = _amounts(run, items)
    kinds = len(items.names)
    food = FoodItems(table.item_record, items.prey, items.is_present, amounts, kinds, items.spreads, table.is_picked)
    diet = Diet(design, table.with_food <= 1, food)
    if not diet.indices:
        raise refuse("Pooled `stomachs` show no occurrence, so they need `prey_weight` or `prey_number`.", "stomachs")
    _report_indices(run, diet, items)
    _report_accumulation(run, diet, by_haul)
    strata = diet.units.sampled_strata.tolist()
    if barren := [name for place, name in enumerate(stratum_names) if place not in strata]:
        run.warn("assumption", f"No food was found in stratum {listed(barren, 'and', 5)}. The diet is the others'.")
    if run.plan.method != "none":
        _warn_of_intervals(run, diet, [stratum_names[place] for place in strata], by_haul)


def _survey_design(
    run: Run[GroupedPreyRequest], table: StomachTable, by_haul: bool, by_catch: bool
) -> tuple[SurveyDesign, list[str]]:
    """Read the design, and the strata's names. The units are hauls where they are given, and else the records."""
    unit = table.haul if by_haul else np.arange(len(table))
    catch = (table.values["catch"], table.catch_sample) if by_catch else None
    if table.sample.given.isdisjoint(("stratum", "stratum_weight")):
        return SurveyDesign(np.zeros(len(table), dtype=np.intp), unit, np.ones(1), catch, table.represents), [""]
    used = table.record_of_row >= 0
    kept = table.sample if used.all() else table.sample.take(used)
    labels, weight = survey.stratification(run, kept)
    stratum = one_each(kept, labels.codes, table.record_of_row[used], "stratum", "stomach")
    return SurveyDesign(stratum, unit, weight, catch, table.represents), labels.levels


def _report_indices(run: Run[GroupedPreyRequest], diet: Diet, items: PreyItems) -> None:
    records, singles, percents = diet.records, diet.single_stomachs, diet.percents(run.plan)
    by_amount = [each for name, each in percents.items() if name != "occurrence"]
    gone = {prey for prey, _ in items.spreads if by_amount and not any(_value(each[prey]) for each in by_amount)}
    listed_prey = set(items.reported) - gone
    for name, output in INDICES.items():
        # A prey that only pools hold has no share among single stomachs, rather than a share of 0.
        is_for_all = singles == records or name in AMOUNTS
        for prey, percent in enumerate(percents.get(name, ())):
            if prey in listed_prey and (is_for_all or diet.in_single_stomachs[prey]):
                run.estimate(output.name, percent, items.names[prey])
    if left := [items.names[prey] for prey, _ in items.spreads if prey in listed_prey]:
        message = "was not spread in full: none of its members was counted or weighed."
        run.warn("assumption", f"{listed(left, 'and')} {message}")
    if "iri" in percents and diet.bulk == "volume":
        run.warn("assumption", "Without `prey_weight`, the IRI and the PSIRI take `prey_volume` in its place.")
    if singles < records:
        run.warn(
            "assumption",
            f"{records - singles} of {records} records pool several stomachs. They count in the shares by "
            "number, weight and volume. Occurrence and the mean shares rest on the others, and IRI and PSIRI are "
            "left out.",
        )


def _value(percent: Estimate | float) -> float:
    return percent.value if isinstance(percent, Estimate) else percent


def _amounts(run: Run[GroupedPreyRequest], items: PreyItems) -> dict[str, Array]:
    table, amounts = items.table, {}
    for name in AMOUNTS:
        if f"prey_{name}" in table.sample:
            amounts[name] = table.sample[f"prey_{name}"][table.item_row]
            if np.count_nonzero(blank := np.isnan(amounts[name]) & items.is_present):
                rows = prey_items.item_rows(table, blank)
                run.warn(
                    "assumption",
                    f"`prey_{name}` is missing for {int(blank.sum())} of {len(blank)} prey items ({rows}). They count "
                    f"as occurrences, but add nothing by {name}, so those prey's shares by {name}, and any IRI and "
                    "PSIRI, are too low.",
                )
    if not amounts:
        run.warn(
            "assumption",
            "No `prey_weight`, `prey_number` or `prey_volume` was found, so the diet is by occurrence alone.",
        )
    if "regurgitated" in table.values and (partial := (table.regurgitated >= table.stomachs) & table.has_food).any():
        run.warn(
            "assumption",
            f"{int(partial.sum())} fish had `regurgitated`, and what was left in them counts as their diet "
            f"({row_list(table.row_numbers(partial))}). Use `filter` to leave them out.",
        )
    return amounts


def _report_emptiness(run: Run[GroupedPreyRequest], table: StomachTable, design: SurveyDesign, fed: Mask) -> None:
    """Report the stomachs and the share that were empty. A fish that regurgitated had fed, so it is not empty."""
    if "stomachs_with_food" in table.values:
        unstated = np.isnan(table.values["stomachs_with_food"])
        with_food, uncounted = table.with_food * (fed | ~unstated), fed & unstated
    else:
        with_food, uncounted = table.with_food * fed, fed
    run.estimate("stomachs", table.stomachs.sum())
    run.estimate("stomachs_with_food", np.maximum(with_food, fed).sum())
    if "stomachs" in table.values and ((table.stomachs > 1) & uncounted).any():
        run.warn("assumption", "Pooled records lack `stomachs_with_food`, so the share of empty stomachs is unknown.")
        return
    run.estimate("percent_empty", percent_empty(design, table.intact - with_food, table.stomachs, run.plan))


def _report_accumulation(run: Run[GroupedPreyRequest], diet: Diet, by_haul: bool) -> None:
    run.estimate("prey_types", int(np.count_nonzero(diet.in_records)))
    if run.wants_series:
        kind, y_label = "Stomachs" if diet.single_stomachs == diet.records else "Records", "Prey types expected"
        by_record = accumulation_curve(diet.in_records, diet.records)
        run.series("accumulation", "fitted", by_record, (f"{kind} with food", y_label))
        if by_haul:
            by_unit = accumulation_curve(diet.in_units, len(diet.units))
            run.series("accumulation_by_haul", "fitted", by_unit, ("Hauls with food", y_label))


def _warn_of_intervals(run: Run[GroupedPreyRequest], diet: Diet, stratum_names: list[str], by_haul: bool) -> None:
    """Warn of whatever makes the intervals rough. `stratum_names` are those of the strata with food."""
    kind = "haul" if by_haul else "stomach"
    if len(diet.units) < 2:
        advice = ' Set `columns.haul` to "" for an interval that holds for this haul alone.' * by_haul
        run.warn("no_interval", f"Only one {kind} has food, so the diet has no interval.{advice}")
        return
    strata, ratios = diet.units.strata, {name: ratio for name, ratio in diet.ratios.items() if name in diet.indices}
    lone = [name for name, is_lone in zip(stratum_names, strata.lone.tolist(), strict=True) if is_lone]
    survey.warn_of_lone_strata(run, lone, "Its distance from the rest stands in.")
    if by_haul:
        survey.warn_of_few_hauls(run, strata.units)
    # The best of the indices counts, since one large meal is a matter for the shares by weight alone.
    effective = max(ratio.effective_units for ratio in ratios.values())
    if strata.units >= survey.FEW_HAULS and effective < FEW_EFFECTIVE_HAULS - 1e-9:
        run.warn(
            "poorly_determined",
            f"The {strata.units} {kind}s with food are weighted so unevenly that they count as {effective:.1f}, so the "
            "intervals are wide and rough. More hauls where the predators are many would help most.",
        )
    if (bulk := diet.bulk) in ratios and (largest := ratios[bulk].weights.max()) > DOMINANT + 1e-9:
        run.warn(
            "poorly_determined",
            f"One {kind} decides {largest:.0%} of the diet by {bulk}, so `percent_{bulk}` is less sure than its "
            "interval says.",
        )


ANALYSIS = Analysis(
    path="diet/composition",
    title="Diet composition",
    question="What do these fish eat, by occurrence, number, weight and volume?",
    description=(
        "Gives each prey's share of the diet by the usual indices, with hauls weighted by their catch and strata by "
        "their weight. Intervals allow for fish of one haul being alike."
    ),
    request=GroupedPreyRequest,
    run=run_composition,
    reader=PreyPickingReader,
    roles=prey_roles.with_unread(ROLES),
    intervals=("bootstrap", "wald"),
    cost=Cost(0.0012, 5e-7, 4e-6, 1e-8, batched=0.5),
    outputs=(
        *INDICES.values(),
        Output("percent_empty", "The share of all stomachs that were empty, weighted like the diet.", "%"),
        Output("stomachs", "How many stomachs were used."),
        Output("stomachs_with_food", "How many of them held food."),
        Output("prey_types", "How many prey were found, after merging."),
    ),
    citations=(
        sources.second_hand(
            "Pinkas, Oliphant & Iverson (1971)", "Brown et al. (2012)", "Kish (1965)", "Rao & Wu (1988)"
        ),
    ),
    example={
        "rows": rows_of(
            stomach=[1, 1, 2, 3, 4, 4, 5, 6, 7, 7, 8, 9, 10, 10, 11, 12],
            prey=[
                *("sprat", "krill", "krill", "empty", "sprat", "shrimp", "shrimp", "krill"),
                *("krill", "shrimp", "empty", "sprat", "krill", "shrimp", "krill", "sprat"),
            ],
            prey_number=[1, 6, 14, 0, 1, 2, 3, 9, 4, 1, 0, 2, 11, 2, 7, 1],
            prey_weight=[2.1, 0.4, 0.9, 0, 2.6, 0.8, 1.3, 0.6, 0.3, 0.5, 0, 3.9, 0.7, 0.9, 0.5, 1.8],
        )
    },
    example_source="Simulated stomachs.",
)
