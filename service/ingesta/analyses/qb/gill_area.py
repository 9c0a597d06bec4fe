"""POST /v1/qb/gill-area"""

import numpy as np

from ingesta.analyses import sources
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.estimate import Curve, two_sided_p
from ingesta.science.qb.gill_area import Gills, Line, line_estimates, standard_errors
from ingesta.tables.roles import Role
from ingesta.tables.sample import Sample
from ingesta.tables.units import MASS, Dimension

FEWEST_SPECIES, FEW_SPECIES, MOST_RESIDUALS = 3, 10, 2000
# The letters are Ursin's codes.
ACTIVITY = {"active": "a", "intermediate": "u", "sluggish": "s"}
ROLES = (
    Role("weight", "A species' mean body weight.", required=True, dimension=MASS, above=0, synonyms=("mean weight",)),
    Role(
        "gill_area",
        "Its gill area over its weight.",
        required=True,
        dimension=Dimension({"cm2/g": 1.0, "mm2/g": 0.01, "cm2/kg": 1e-3, "m2/kg": 10.0}),
        above=0,
    ),
    Role("aspect_ratio", "Its caudal fin's height squared over its area.", may_be_blank=True, above=0, at_most=50),
    Role(
        "activity",
        "How active it is. Ursin's codes A, U and S are read too.",
        "text",
        required=True,
        may_be_blank=True,
        choices={spelling: name for name, code in ACTIVITY.items() for spelling in (name, code)},
    ),
    Role("species", "Its name, to label its residual.", "text", may_be_blank=True),
)


def run_gill_area(run: Run[TableRequest]) -> None:
    sample = run.sample
    intermediate = sample.is_text("activity", "intermediate")
    order = np.lexsort([intermediate, *(sample.get(role, 0.0) for role in ("aspect_ratio", "gill_area", "weight"))])
    sample = sample.take(order)
    log_aspect, has_fin = np.log(sample.get("aspect_ratio", 1.0)), ~sample.blank("aspect_ratio")
    gills = Gills(np.log(sample["weight"]), sample["gill_area"], log_aspect, intermediate[order], has_fin)
    if not _carries_a_line(gills.log_weight, gills.intermediate):
        raise refuse(
            f"The line of gill area on weight needs {FEWEST_SPECIES} species whose `activity` is intermediate, and "
            f"whose `weight` is not all the same. There are {int(gills.intermediate.sum())}.",
            "activity",
        )
    with np.errstate(all="ignore"):
        size, fin, (residual,) = gills.lines(np.ones((1, len(sample))))
        errors = standard_errors(gills, run.plan)
        _report(run, ("weight_intercept", "weight_exponent", "weight_correlation"), size, errors[0], gills.intermediate)
        _draw_sizes(run, gills, size)
        if _carries_a_line(log_aspect, has_fin):
            names = ("aspect_ratio_intercept", "aspect_ratio_slope", "aspect_ratio_correlation")
            _report(run, names, fin, errors[1], has_fin)
            labels, x = ("ln aspect ratio", "Residual gill area (cm2/g)"), log_aspect[has_fin]
            ends = np.array([x.min(), x.max()])
            run.series("residual", "observed", Curve(x, residual[has_fin]), labels)
            run.series("residual", "fitted", Curve(ends, fin.intercept + fin.slope * ends), labels)
        elif "aspect_ratio" in sample.given:
            message = (
                f"The line on `aspect_ratio` was left out: it needs {FEWEST_SPECIES} species, not all alike in it."
            )
            run.warn("model_skipped", message)
    if len(sample) <= MOST_RESIDUALS:
        for term, value in zip(_terms(sample), residual.tolist(), strict=True):
            run.estimate("residual", value, term)
    if np.median(gills.area) > 100:
        message = "`gill_area` is mostly above 100 cm2 per g. It must be divided by weight; or set `units.gill_area`."
        run.warn("implausible_units", message)


def _carries_a_line(x: Array, used: Mask) -> bool:
    return bool(used.sum() >= FEWEST_SPECIES and x[used].var() > 1e-18)


def _report(run: Run[TableRequest], names: tuple[str, str, str], fitted: Line, errors: Array, used: Mask) -> None:
    species = int(used.sum())
    for name, estimate in zip(names, line_estimates(fitted, errors, species, run.plan), strict=True):
        run.estimate(name, estimate)
    if errors[1] > 1e-10 * (abs(fitted.slope[0]) + abs(fitted.intercept[0])):
        t = float(fitted.slope[0] / errors[1])
        p_value = two_sided_p(t, species - 2)
        trend = run.conclusion(p_value, "rises" if t > 0 else "falls", "no clear trend")
        run.test(names[1], t, p_value, trend, df=species - 2)
    if species < FEW_SPECIES:
        run.warn("poorly_determined", f"`{names[1]}` rests on {species} species, so its interval is rough. Add more.")


def _draw_sizes(run: Run[TableRequest], gills: Gills, size: Line) -> None:
    labels = ("ln weight (g)", "ln gill area (cm2/g)")
    for term, shown in (("intermediate", gills.intermediate), ("other", ~gills.intermediate)):
        if shown.any():
            run.series("gill_area", "observed", Curve(gills.log_weight[shown], np.log(gills.area[shown])), labels, term)
    ends = gills.log_weight[[0, -1]]
    run.series("gill_area", "fitted", Curve(ends, size.intercept + size.slope * ends), labels, "intermediate")


def _terms(sample: Sample) -> list[str]:
    """The species' names if those tell the rows apart, and else the rows' positions."""
    if "species" in sample:
        codes, levels = sample.labels("species")
        if len(levels) == len(sample):
            return [levels[code] for code in codes]
    return [str(row + 1) for row in sample.rows.tolist()]


ANALYSIS = Analysis(
    path="qb/gill-area",
    title="Gill area and the caudal fin",
    question="Does the aspect ratio of the tail track gill area, and so stand for activity in equations of Q/B?",
    description=(
        "One row a species. Regresses ln gill area on ln weight among the species of intermediate activity, and then "
        "every species' residual, on the plain scale, on ln aspect ratio."
    ),
    request=TableRequest,
    run=run_gill_area,
    roles=ROLES,
    intervals=("bootstrap", "wald"),
    cost=Cost(0.001, 5e-6, 1e-6, 8e-8),
    outputs=(
        Output("weight_intercept", "ln of the gill area (cm2 per g) of an intermediate species of 1 g."),
        Output("weight_exponent", "The slope of ln gill area on ln weight."),
        Output("weight_correlation", "The correlation of the two."),
        Output("aspect_ratio_intercept", "The residual at an aspect ratio of 1.", "cm2/g"),
        Output("aspect_ratio_slope", "The slope of the residual on ln aspect ratio.", "cm2/g"),
        Output("aspect_ratio_correlation", "The correlation of the two."),
        Output("residual", "Observed less predicted gill area, by species or position; up to 2,000 rows.", "cm2/g"),
    ),
    citations=(sources.JARRE_1991,),
    example={
        "rows": rows_of(
            weight=[80, 140, 210, 260, 390, 520, 800, 1300, 2100, 3400, 300, 1900, 450, 2600],
            gill_area=[6.4, 4.9, 5.9, 4.3, 5.2, 3.9, 4.6, 3.1, 3.7, 2.9, 9.8, 7.6, 2.3, 1.9],
            aspect_ratio=[1.9, 1.3, 2.4, 1.1, 2.0, 1.4, 2.2, 1.2, 1.8, 1.6, 3.4, 4.5, 0.9, 0.8],
            activity=["intermediate"] * 10 + ["active"] * 2 + ["sluggish"] * 2,
        )
    },
    example_source="Simulated species: weight (g) and gill area (cm2 per g).",
)
