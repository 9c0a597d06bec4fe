"""POST /v1/stock/consumption"""

import numpy as np
from pydantic import Field
from scipy import sparse

from ingesta.analyses import sources
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.stock.roles import NUMBERS, ROLES
from ingesta.analyses.stock.rows import (
    Pairing,
    SharedErrors,
    alike,
    as_number,
    feeding_of,
    impossible_rows,
    usable_rows,
)
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.estimate import Curve, Estimate
from ingesta.science.stock.consumption import Feeding, Sums, estimate_sums, once_for_each_predator
from ingesta.tables.cells import quoted
from ingesta.tables.roles import listed
from ingesta.tables.sample import Sample, row_list

BREAKDOWNS = {
    "predator": "consumption_by_predator",
    "size_class": "consumption_by_size",
    "period": "consumption_by_period",
}
# Published diets are rounded, so their shares seldom add up to exactly 1.
ROUNDING, MOST_SHARES = 0.02, 1.1
HIGHEST_LIKELY_MORTALITY = 3.0
# Draws of every sum are kept until their limits are found.
MOST_SUMS = 500


class ConsumptionRequest(TableRequest):
    shared_errors: SharedErrors = Field(
        "predator",
        description="Which rows err together: all of one `predator`, or only those that repeat a value and its "
        "standard error, as is always so without that role. The second suits sizes or seasons estimated apart.",
    )


def run_consumption(run: Run[ConsumptionRequest]) -> None:
    sample = usable_rows(run)
    for role, labels in sample.texts.items():
        if len(labels.levels) > MOST_SUMS:
            raise refuse(f"`{role}` has more than {MOST_SUMS:,} values in one group. Use `group_by`.", role)
    feeding, (prey, names) = feeding_of(sample, run.request.shared_errors), sample.texts["prey"]
    once = _food_weights(run, sample, feeding)
    keys: list[tuple[str, str | None]] = [("consumption", None)]
    food = [_summing(np.zeros(len(sample), dtype=np.intp), once, 1)]
    for role, output in BREAKDOWNS.items():
        codes, levels = sample.texts[role]
        if len(levels) > 1:
            keys += [(output, level) for level in levels]
            food.append(_summing(codes, once, len(levels)))
    terms: list[str | None] = list(names)
    if not names and ("diet_share" in sample or "prey_biomass" in sample):
        prey, terms = prey + 1, [None]
    keys += [(output, term) for output in ("consumption_by_prey", "predation_mortality") for term in terms]
    by_prey = _summing(prey, np.ones(len(sample)), len(terms))
    sums = Sums(sparse.csr_array(sparse.vstack(food)), by_prey, _summing(prey, _biomass_weights(sample), len(terms)))

    with np.errstate(over="raise", invalid="raise", under="ignore"):
        found = dict(zip(keys, estimate_sums(feeding, sums, run.plan), strict=True))
    for (output, term), estimate in found.items():
        run.estimate(output, estimate, term)
    _draw(run, found)
    _warn(run, sample, feeding, found)


def _summing(codes: Index, weights: Array, count: int) -> sparse.csr_array:
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array((weights[rows], (codes[rows], rows)), shape=(count, len(codes)))


def _food_weights(run: Run[ConsumptionRequest], sample: Sample, feeding: Feeding) -> Array:
    """With `diet_share` a predator's whole ration stands in each of its prey's rows, and must count once."""
    labels = [sample.texts[role].codes for role in BREAKDOWNS]
    factors = (feeding.stock, feeding.ration, feeding.weight, feeding.days, feeding.z)
    predator = alike(*labels, feeding.scale, *(factor.value for factor in factors))
    once, shares = once_for_each_predator(predator, sample.texts["prey"].codes, feeding.share.value)
    same = alike(predator, sample.texts["prey"].codes)
    if (repeats := np.bincount(same)[same] > 1).any():
        run.warn(
            "assumption",
            f"The same predators and prey recur in {_rows(sample, repeats)}, and each row was added. If those are "
            "different seasons or sizes, say so in `period` or `size_class`; if they are copies, remove them.",
        )
    if "diet_share" not in sample:
        return np.ones(len(sample))
    if shares.max() > MOST_SHARES:
        rows = predator == predator[shares.argmax()]
        raise refuse(
            f"`diet_share` adds up to {shares.max():.3g} for one predator ({_rows(sample, rows)}). Correct the shares, "
            "or tell the predators apart in `predator`, `size_class` or `period`.",
            "diet_share",
            int(sample.row_numbers[rows].min()),
            sample.headers.get("diet_share"),
        )
    for rows, extreme, meaning in (
        (shares < 1 - ROUNDING, shares.min(), "`consumption` includes the food that is not listed"),
        (shares > 1 + ROUNDING, shares.max(), "The shares were not rescaled, so the prey add up to more than the food"),
    ):
        if rows.any():
            message = f"`diet_share` does not add up to 1 in {_rows(sample, rows)}, but to as far off as {extreme:.3g}."
            run.warn("assumption", f"{message} {meaning}.")
    return once


def _biomass_weights(sample: Sample) -> Array:
    """Each prey's biomass is averaged over time: a period counts by its days, however many rows it has."""
    known, (prey, names) = ~sample.blank("prey_biomass"), sample.texts["prey"]
    weights = known * sample["days"]
    if sample.texts["period"].levels:
        cell, biomass = alike(prey, sample.texts["period"].codes, known), sample.get("prey_biomass", 0.0)
        first = np.unique(cell, return_index=True)[1][cell]
        if (differs := np.abs(biomass - biomass[first]) > 1e-9 * biomass).any():
            at = int(differs.argmax())
            whose = f" of {quoted(names[prey[at]])}" if prey[at] >= 0 else ""
            raise refuse(
                f"`prey_biomass`{whose} differs within one `period` "
                f"({_rows(sample, cell == cell[at])}). Give the whole prey stock's, or use `group_by` for areas.",
                "prey_biomass",
                int(sample.row_numbers[at]),
                sample.headers.get("prey_biomass"),
            )
        weights = weights / np.bincount(cell)[cell]
    total = np.bincount(prey + 1, weights)[prey + 1]
    return np.divide(weights, total, out=np.zeros(len(sample)), where=known)


def _rows(sample: Sample, rows: Mask) -> str:
    return row_list(np.sort(sample.row_numbers[rows]))


def _draw(run: Run[ConsumptionRequest], found: dict[tuple[str, str | None], Estimate]) -> None:
    def series(output: str, points: list[tuple[float, Estimate]], x_label: str) -> None:
        columns = np.array([(x, each.value, each.lower, each.upper) for x, each in points]).T
        run.series(output, "fitted", Curve(*columns), (x_label, "Consumption (t)"))

    output = "consumption_by_prey" if any(name == "consumption_by_prey" for name, _ in found) else "consumption"
    ranked = sorted((each for (name, _), each in found.items() if name == output), key=lambda each: -each.value)
    series(output, list(enumerate(ranked, 1)), "Prey, from the most eaten" if output != "consumption" else "All food")
    for role, x_label in (("size_class", "Size class"), ("period", "Period")):
        points = [(as_number(term or ""), each) for (name, term), each in found.items() if name == BREAKDOWNS[role]]
        if points and not np.isnan([x for x, _ in points]).any():
            series(BREAKDOWNS[role], points, x_label)


def _warn(
    run: Run[ConsumptionRequest], sample: Sample, feeding: Feeding, found: dict[tuple[str, str | None], Estimate]
) -> None:
    if (both := Pairing(sample).overdetermined).any():
        run.warn(
            "assumption",
            f"Both `ration` and `qb` are given in {_rows(sample, both)}. `ration` was used, unless only `qb` could do "
            "without a body weight. To choose, set the other to '' in `columns`.",
        )
    if "z" in sample and (blank := sample.blank("z")).any():
        run.warn("assumption", f"`z` is blank in {_rows(sample, blank)}, whose stock was taken as the period's mean.")
    if sample.texts["prey"].levels and (nameless := sample.texts["prey"].codes < 0).any():
        run.warn("assumption", f"`prey` is blank in {_rows(sample, nameless)}, which count only in `consumption`.")
    high = [t for (n, t), each in found.items() if n == "predation_mortality" and each.value > HIGHEST_LIKELY_MORTALITY]
    if high:
        prey = listed(filter(None, high), "and") or "the prey"
        run.warn(
            "implausible_units",
            f"Over {HIGHEST_LIKELY_MORTALITY:g} times the mean biomass of {prey} "
            "is eaten. Only short-lived prey can bear that: check the `units` of the stock, ration and `prey_biomass`.",
        )
    if run.request.interval == "none":
        return
    if not any(factor.cv.any() for factor in feeding.factors):
        run.warn("no_interval", "No input has a standard error, so there is no interval. Give `ration_se` and so on.")
        return
    pairing = Pairing(sample)
    used: dict[str, Mask | bool] = {"abundance": pairing.uses_number, "biomass": ~pairing.uses_number, "days": False}
    used |= {"ration": pairing.uses_ration, "qb": ~pairing.uses_ration, "predator_weight": pairing.weight_power != 0}
    exact = [
        f"`{role.name}`"
        for role in NUMBERS
        if (used.get(role.name, True) & (sample.get(role.name) > 0) & sample.blank(f"{role.name}_se")).any()
    ]
    if exact:
        run.warn(
            "assumption",
            f"The intervals take {', '.join(exact)} as exact in some or all rows. Give `<role>_se` where it is known.",
        )


ANALYSIS = Analysis(
    path="stock/consumption",
    title="Consumption by a stock",
    question="How many tonnes of each prey does a stock eat, and what mortality is that for the prey?",
    description=(
        "Multiplies abundance or biomass by ration or Q/B, days and diet share, and sums over sizes and seasons. With "
        "`z`, the stock given is that at the start of each period. Standard errors of the inputs are carried through."
    ),
    request=ConsumptionRequest,
    run=run_consumption,
    roles=ROLES,
    check=lambda request, sample: impossible_rows(sample),
    intervals=("bootstrap", "wald"),
    cost=Cost(0.005, 3e-6, 2e-6, 1e-7),
    outputs=(
        Output("consumption", "All food eaten in the periods together.", "t"),
        Output("consumption_by_prey", "By prey: how much of it is eaten.", "t"),
        Output("predation_mortality", "By prey: that over its mean biomass. It is per year if the periods make one."),
        Output("consumption_by_predator", "By predator, where there are several: all food.", "t"),
        Output("consumption_by_size", "By size class, where there are several: all food.", "t"),
        Output("consumption_by_period", "By period, where there are several: all food.", "t"),
    ),
    citations=(sources.RINDORF_THESIS, sources.JARRE_1991),
    example={
        "rows": rows_of(
            age=[1, 1, 2, 2, 3, 3],
            abundance=[9e8, 9e8, 3.5e8, 3.5e8, 1.2e8, 1.2e8],
            abundance_se=[2e8, 2e8, 6e7, 6e7, 2e7, 2e7],
            ration=[1.4, 1.4, 3.1, 3.1, 4.8, 4.8],
            ration_se=[0.2, 0.2, 0.4, 0.4, 0.7, 0.7],
            prey=["sandeel", "krill"] * 3,
            diet_share=[0.2, 0.8, 0.45, 0.55, 0.7, 0.3],
            diet_share_se=[0.05, 0.05, 0.07, 0.07, 0.08, 0.08],
            prey_biomass=[9e5, 2.5e6] * 3,
            prey_biomass_se=[2e5, 8e5] * 3,
        ),
        "constants": {"days": 365, "z": 0.8, "z_se": 0.1},
    },
    example_source="A simulated stock of three ages that eats two prey.",
)
