"""POST /v1/diet/composition"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ingesta.analyses import sources, stomach_table
from ingesta.analyses.diet import prey_items as shared
from ingesta.analyses.diet.prey_items import GroupedPreyRequest, PreyItems
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.run import Run
from ingesta.analyses.stomach_table import StomachTable, read_stomachs
from ingesta.analyses.survey import design as survey
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask, distinct_rows
from ingesta.science.survey import composition
from ingesta.science.survey.composition import Clusters
from ingesta.science.survey.strata import Strata
from ingesta.tables.roles import listed
from ingesta.tables.sample import row_list

INDICES = {
    "occurrence": Output("percent_occurrence", "By prey: the share of stomachs with food that hold it.", "%"),
    "number": Output("percent_number", "By prey: its share of all items counted.", "%"),
    "weight": Output("percent_weight", "By prey: its share of all food weighed.", "%"),
    "iri": Output("percent_iri", "By prey: its share of the index of relative importance, (%N + %W) %O.", "%"),
    "psiri": Output("percent_psiri", "By prey: the mean of mean_percent_number and mean_percent_weight.", "%"),
    "mean_number": Output("mean_percent_number", "By prey: the mean of its share by number in each stomach.", "%"),
    "mean_weight": Output("mean_percent_weight", "By prey: the mean of its share by weight in each stomach.", "%"),
}
ROLES = (
    stomach_table.STOMACH,
    stomach_table.PREY,
    shared.ANY_PREY_WEIGHT,
    shared.PREY_NUMBER,
    stomach_table.HAUL,
    stomach_table.CATCH,
    stomach_table.CATCH_CLASS,
    survey.STRATUM,
    survey.STRATUM_WEIGHT,
    *stomach_table.COUNT_ROLES,
)
# One unit that holds this share of the food decides the shares by weight.
DOMINANT = 1 / 3


class Layout:
    """The records' strata, and their units of resampling: hauls where they are given, and else the records."""

    def __init__(self, run: Run[GroupedPreyRequest], table: StomachTable) -> None:
        sample, used = table.sample, table.record_of_row >= 0
        self.by_haul = "haul" in sample
        if "catch" in sample and not self.by_haul:
            advice = 'name its column in `columns.haul`, or set `columns.catch` to "".'
            raise refuse(f"`catch` weights hauls, so it needs a `haul`: {advice}", "columns.haul")
        kept = sample.take(used)
        labels, self._weight = survey.stratification(run, kept)
        self.stratum_names = labels.levels
        self._stratum = survey.one_each(kept, labels.codes, table.record_of_row[used], "stratum", "stomach")
        self._unit: Index = table.haul if self.by_haul else np.arange(len(table))
        self._catch: tuple[Array, Index] | None = (
            (table.get("catch"), table.catch_sample) if "catch" in sample else None
        )

    def of(self, records: Mask) -> tuple[Clusters, Strata]:
        """For these records alone. A haul's name may recur in another stratum."""
        pairs, unit = distinct_rows(self._stratum[records].astype(float), self._unit[records].astype(float))
        strata = Strata(pairs[:, 0].astype(np.intp), self._weight)
        if self._catch is None:
            return Clusters(unit, len(pairs)), strata
        catch, taken_from = self._catch[0][records], self._catch[1][records]
        cluster = distinct_rows(unit.astype(float), taken_from.astype(float))[1]
        return Clusters(unit, len(pairs), cluster, catch), strata


def run_composition(run: Run[GroupedPreyRequest]) -> None:
    table = read_stomachs(run, needs=["catch"] * ("catch" in run.sample))
    table = shared.without(run, table, table.get("catch") == 0, "their `catch` is 0")
    items, layout = shared.prey_items(run, table), Layout(run, table)
    fed = np.diff(items.holds.indptr) > 0
    _report_emptiness(run, table, layout, fed)
    if not fed.any():
        run.warn("boundary", "No stomach holds any prey, so there is no diet to describe.")
        return

    clusters, strata = layout.of(fed)
    single, holds = (table.with_food <= 1)[fed], items.holds[fed]
    amounts = {name: items.sums(amount)[fed] for name, amount in _amounts(run, items).items()}
    ratios = composition.diet_ratios(clusters, holds, amounts, single)
    if not ratios:
        raise refuse("Pooled `stomachs` show no occurrence, so they need `prey_weight` or `prey_number`.", "stomachs")
    statistic = composition.diet_statistic(ratios, strata, items.spreads, combined=bool(single.all()))
    estimates = composition.estimate_shares(statistic, strata, run.plan, len(items.names))
    spread = {unknown for unknown, _ in items.spreads} if ratios.keys() - {"occurrence"} else set()
    gone = {prey for prey in spread if not any(e[prey].value for name, e in estimates.items() if name != "occurrence")}
    # A prey that only pools hold has no share among single stomachs, rather than a share of 0.
    pooled = np.bincount(holds[single].indices, minlength=len(items.names)) == 0 if not single.all() else None
    for name, output in INDICES.items():
        for prey, estimate in enumerate(estimates.get(name, ())):
            if prey not in gone and (name in amounts or pooled is None or not pooled[prey]):
                run.estimate(output.name, estimate.scaled(100), items.names[prey])

    _report_accumulation(run, holds, single, clusters if layout.by_haul else None)
    if left := [items.names[prey] for prey, _ in items.spreads if prey not in gone]:
        message = "was not spread in full: none of its members was counted or weighed."
        run.warn("assumption", f"{listed(left, 'and')} {message}")
    if not single.all():
        run.warn(
            "assumption",
            f"{int((~single).sum())} of {len(single)} records pool several stomachs. They count in the shares by "
            "number and weight. Occurrence and the mean shares rest on the others, and IRI and PSIRI are left out.",
        )
    _warn_of_design(run, layout, strata, ratios.get("weight"))


def _amounts(run: Run[GroupedPreyRequest], items: PreyItems) -> dict[str, Array]:
    table, amounts = items.table, {}
    for name in ("number", "weight"):
        if f"prey_{name}" in table.sample:
            amounts[name] = table.sample[f"prey_{name}"][table.item_row]
            if (blank := np.isnan(amounts[name]) & items.is_present).any():
                rows = shared.item_rows(table, blank)
                run.warn(
                    "assumption",
                    f"`prey_{name}` is missing for {int(blank.sum())} of {len(blank)} prey items ({rows}). They count "
                    f"as occurrences, but add nothing by {name}, so those prey's shares by {name}, and any IRI and "
                    "PSIRI, are too low.",
                )
    if not amounts:
        run.warn("assumption", "No `prey_weight` or `prey_number` was found, so the diet is by occurrence alone.")
    if (partial := (table.regurgitated >= table.stomachs) & table.has_food).any():
        run.warn(
            "assumption",
            f"{int(partial.sum())} fish had `regurgitated`, and what was left in them counts as their diet "
            f"({row_list(table.row_numbers(partial))}). Use `filter` to leave them out.",
        )
    return amounts


def _report_emptiness(run: Run[GroupedPreyRequest], table: StomachTable, layout: Layout, fed: Mask) -> None:
    """A fish that regurgitated had fed, so it is not empty."""
    stated = ~np.isnan(table.get("stomachs_with_food"))
    with_food = np.where(stated, table.with_food, table.with_food * fed)
    empty = table.stomachs - table.regurgitated - with_food
    run.estimate("stomachs", table.stomachs.sum())
    run.estimate("stomachs_with_food", np.maximum(with_food, fed).sum())
    if ((table.stomachs > 1) & fed & ~stated).any():
        run.warn("assumption", "Pooled records lack `stomachs_with_food`, so the share of empty stomachs is unknown.")
        return
    clusters, strata = layout.of(np.ones(len(table), dtype=bool))
    ratio = clusters.ratio(sparse.csr_array(empty[:, None]), table.stomachs)
    shares = composition.estimate_shares(lambda counts: {"": ratio.shares(counts, strata)}, strata, run.plan, 1)
    run.estimate("percent_empty", shares[""][0].scaled(100))


def _report_accumulation(
    run: Run[GroupedPreyRequest], holds: sparse.csr_array, single: Mask, hauls: Clusters | None
) -> None:
    found_in = np.bincount(holds.indices)
    run.estimate("prey_types", int((found_in > 0).sum()))
    if not run.wants_series:
        return
    labels = ("Stomachs with food" if single.all() else "Records with food"), "Prey types expected"
    run.series("accumulation", "fitted", composition.accumulation(found_in, len(single)), labels)
    if hauls:
        by_haul = replace(hauls, catch=None).ratio(holds, np.ones(len(single))).amounts
        curve = composition.accumulation(np.diff(by_haul.indptr), hauls.units)
        run.series("accumulation_by_haul", "fitted", curve, ("Hauls with food", labels[1]))


def _warn_of_design(
    run: Run[GroupedPreyRequest], layout: Layout, strata: Strata, weights: composition.Ratio | None
) -> None:
    names = np.array(layout.stratum_names, dtype=object)
    if barren := np.delete(names, strata.present).tolist():
        run.warn("assumption", f"No food was found in stratum {listed(barren, 'and', 5)}. The diet is the others'.")
    if run.request.interval == "none":
        return
    kind = "haul" if layout.by_haul else "stomach"
    if strata.units < 2:
        advice = ' Set `columns.haul` to "" for an interval that holds for this haul alone.' * layout.by_haul
        run.warn("no_interval", f"Only one {kind} has food, so the diet has no interval.{advice}")
        return
    survey.warn_of_lone_strata(
        run, names[strata.present[strata.lone]].tolist(), "Its distance from the rest stands in."
    )
    if layout.by_haul:
        survey.warn_of_few_hauls(run, strata.units)
    if weights is not None:
        totals = strata.sums(weights.totals)
        pull = weights.totals * (strata.weight / np.where(totals > 0, totals, np.inf))[strata.of_unit]
        if (largest := pull.max() / pull.sum()) > DOMINANT:
            run.warn(
                "poorly_determined",
                f"One {kind} decides {largest:.0%} of the diet by weight, so `percent_weight` is less sure than its "
                "interval says.",
            )


ANALYSIS = Analysis(
    path="diet/composition",
    title="Diet composition",
    question="What do these fish eat, by occurrence, number and weight?",
    description=(
        "Gives each prey's share of the diet by the usual indices, with hauls weighted by their catch and strata by "
        "their weight. Intervals allow for fish of one haul being alike."
    ),
    request=GroupedPreyRequest,
    run=run_composition,
    roles=shared.with_unused(ROLES),
    roles_for=lambda request: ROLES,
    intervals=("bootstrap", "wald"),
    cost=Cost(0.005, 2e-6, 5e-6, 2e-8),
    outputs=(
        *INDICES.values(),
        Output("percent_empty", "The share of all stomachs that were empty, weighted like the diet.", "%"),
        Output("stomachs", "How many stomachs were used."),
        Output("stomachs_with_food", "How many of them held food."),
        Output("prey_types", "How many prey were found, after merging."),
    ),
    citations=(sources.second_hand("Pinkas, Oliphant & Iverson (1971)", "Brown et al. (2012)", "Rao & Wu (1988)"),),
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
