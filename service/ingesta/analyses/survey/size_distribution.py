"""POST /v1/survey/size-distribution"""

from dataclasses import replace
from math import isfinite

import numpy as np
from pydantic import Field

from ingesta.analyses import sources, stomach_roles
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.covariates import Design, covariate_design
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.request import Finite, Positive, TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.survey import design as survey
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, distinct_rows, is_whole
from ingesta.science.inference.estimate import Curve, Plan
from ingesta.science.survey.sizes import MOST_DEGREE, Measured, SizeFit
from ingesta.tables.cells import number_text
from ingesta.tables.roles import Role, listed
from ingesta.tables.sample import Sample
from ingesta.tables.units import LABEL

MODELS = {"continuation_ratio": "For each class, a logit of the chance that a fish of that class or above is in it."}
MOST_CLASSES, MOST_UNSMOOTHED = 500, 12
# Numbers in the largest working array.
MOST_CELLS = 20_000_000


class SizeDistributionRequest(TableRequest):
    plus_group: Finite | None = Field(
        None, description="The last class, which gathers all above it. In the unit of `size_class`."
    )
    class_width: Positive | None = Field(
        None,
        description="Rounds `size_class` down to multiples of this, in its unit. By default each value is a class.",
    )
    smooth: bool | None = Field(
        None,
        description=f"Whether the logits are a polynomial in the class. By default, above {MOST_UNSMOOTHED} classes.",
    )
    degree: int | None = Field(
        None, ge=0, le=MOST_DEGREE, description="With `smooth`: the polynomial's degree. By default the data choose."
    )
    effect_degree: int = Field(
        1, ge=0, le=MOST_DEGREE, description="With `smooth`: the degree of each covariate's effect in the class."
    )


def run_size_distribution(run: Run[SizeDistributionRequest]) -> None:
    request, sample = run.request, run.sample.take(run.sample["number"] > 0)
    if not len(sample):
        raise refuse("`number` is 0 in every row, so there is no distribution.", "number")
    if request.smooth is False and request.degree is not None:
        raise refuse("`degree` is that of the smoothing polynomial, so it needs `smooth` true.", "degree")
    sizes = _sizes(request, sample)
    classes = np.unique(sizes)
    if len(classes) < 2:
        raise refuse(f"All fish are in `size_class` {number_text(classes[0])}. Two or more are needed.", "size_class")
    smooth = request.smooth
    if smooth is None:
        smooth = run.settled["smooth"] = request.degree is not None or len(classes) > MOST_UNSMOOTHED
    classes = _with_empty_classes(run, classes) if smooth else classes
    if len(classes) > MOST_CLASSES:
        message = f"`size_class` has {len(classes)} classes, and {MOST_CLASSES} is the most."
        raise refuse(f"{message} Set `class_width`, or a `plus_group`.", "class_width")
    design = covariate_design(request.covariates, sample, "logit", "logit")
    measured = _measured(run, sample, classes, np.searchsorted(classes, sizes), design)
    counted = bool(measured.hauls or is_whole(sample["number"]).all())
    plan = _plan(run, measured.hauls, counted)

    def fit_model(model: str) -> None:
        fit = SizeFit(measured, plan, smooth, request.degree, request.effect_degree)
        _report_proportions(run, sample, fit, design)
        _report_lines(run, fit, design)
        for owner in np.unique(design.owners).tolist() if counted else ():
            header = sample.headers[f"covariates.{owner}.column"]
            survey.report_test(run, "covariate", fit.test(design.owners == owner), header)
        if counted:
            run.fit(fit.goodness())

    run.each_model(MODELS, fit_model)


def _rounded(values: Array) -> Array:
    """To 12 digits, so that 0.1 + 0.2 and 0.3 are one class."""
    distinct, place = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.12g}") for value in distinct.tolist()])[place]


def _sizes(request: SizeDistributionRequest, sample: Sample) -> Array:
    sizes = measured = sample["size_class"]
    if request.class_width:
        sizes = np.floor(sizes / request.class_width + 1e-9) * request.class_width
    if request.plus_group is not None:
        sizes = np.where(measured >= request.plus_group, request.plus_group, sizes)
    return _rounded(sizes)


def _with_empty_classes(run: Run[SizeDistributionRequest], classes: Array) -> Array:
    """A class in which no fish was found is evidence too, and the polynomial must pass through it."""
    plus = classes[-1:] if classes[-1] == run.request.plus_group else classes[:0]
    regular = classes[: len(classes) - len(plus)]
    width = run.request.class_width or float(np.diff(regular if len(regular) > 1 else classes).min())
    steps = (regular - regular[0]) / width
    if np.abs(steps - np.round(steps)).max() > 1e-6:
        run.warn("assumption", "The classes are unevenly spaced, but were smoothed as if alike. Set `class_width`.")
        return classes
    count = round(steps[-1]) + 1 if not len(plus) else int(np.ceil((plus[0] - regular[0]) / width - 1e-6))
    empty = np.setdiff1d(np.arange(min(count, 100 * MOST_CLASSES)), np.round(steps))
    return np.union1d(classes, _rounded(regular[0] + width * empty))


def _measured(
    run: Run[SizeDistributionRequest], sample: Sample, classes: Array, place: Index, design: Design
) -> Measured:
    number, (covariates, pattern) = sample["number"], distinct_rows(np.zeros(len(sample)), *design.matrix.T)
    haul = survey.sorted_labels(sample, "haul").codes if "haul" in sample else np.zeros(len(sample), dtype=np.intp)
    pairs, pair = distinct_rows(haul.astype(float), pattern.astype(float))
    width = MOST_DEGREE + 1 + len(design.terms) * (run.request.effect_degree + 1)
    if max(len(pairs), len(covariates) * width) * len(classes) > MOST_CELLS:
        message = f"{len(classes)} classes in {len(pairs)} combinations of haul and `covariates` are too many."
        raise refuse(f"{message} Round the covariates, set `class_width`, or use `group_by`.", "covariates")
    order = np.argsort(number)
    # Only the ratios of raised numbers mean anything, and no row stands for less than one fish.
    number = number[order] / min(float(number.min()), 1.0)
    counts = np.bincount((pair * len(classes) + place)[order], number, len(pairs) * len(classes)).astype(float)
    hauls, patterns = pairs.astype(np.intp).T
    return Measured(
        classes, counts.reshape(len(pairs), -1), covariates[:, 1:], patterns, hauls if hauls.any() else None
    )


def _plan(run: Run[SizeDistributionRequest], hauls: int, counted: bool) -> Plan:
    if counted:
        return survey.haul_plan(run, hauls)
    run.warn(
        "no_interval",
        "`number` is not whole, so it does not say how many fish were measured, and there are no intervals or tests. "
        "Give the counts, or two or more hauls in `haul`.",
    )
    return replace(run.plan, method="none")


def _report_proportions(run: Run[SizeDistributionRequest], sample: Sample, fit: SizeFit, design: Design) -> None:
    measured, proportions = fit.measured, fit.proportions()
    classes, pooled = measured.classes, measured.pooled
    for size, proportion in zip(classes.tolist(), proportions, strict=True):
        run.estimate("proportion", proportion, number_text(size))
    unit = run.sample.units.get("size_class")
    labels = f"Class ({unit})" if unit else "Class", "Proportion"
    run.series("distribution", "observed", Curve(classes, pooled.sum(axis=0) / pooled.sum()), labels)
    run.series("distribution", "fitted", Curve.of(classes, proportions), labels)
    for term, rows in survey.factor_levels(run.request, sample, design, measured.covariates):
        fish = pooled[rows].sum(axis=1)
        run.series("by_level", "observed", Curve(classes, pooled[rows].sum(axis=0) / fish.sum()), labels, term)
        run.series("by_level", "fitted", Curve(classes, fish @ fit.shares[rows] / fish.sum()), labels, term)


def _report_lines(run: Run[SizeDistributionRequest], fit: SizeFit, design: Design) -> None:
    infinite = []
    for size, line in zip(map(number_text, fit.measured.classes.tolist()), fit.lines(), strict=False):
        run.estimate("logit_intercept", line[0], size)
        for term, effect in zip(design.terms, line[1:], strict=True):
            run.estimate("logit_effect", effect, f"{size}: {term}")
        infinite += [size] * (not all(isfinite(each.value) for each in line))
    if infinite:
        run.warn(
            "boundary",
            f"Some logits of class {listed(infinite, 'and', 6)} have no finite estimate: for some values of the "
            "covariates all fish, or none, are in it. The proportions hold. Try wider classes, or `smooth`.",
        )
    if fit.degree is not None:
        run.estimate("polynomial_degree", fit.degree)
    if fit.degree == MOST_DEGREE and run.request.degree is None:
        run.warn(
            "boundary",
            f"The data ask for the highest degree, {MOST_DEGREE}, and may hold more detail than the intervals allow "
            "for. Compare with `smooth` false.",
        )


ANALYSIS = Analysis(
    path="survey/size-distribution",
    title="Length and age distributions",
    question="What share of the fish is in each length or age class, and does that differ between samples?",
    description=(
        "Fits continuation-ratio logits, class by class or smoothed as a polynomial. Covariates are tested against the "
        "variation among hauls."
    ),
    request=SizeDistributionRequest,
    run=run_size_distribution,
    roles=(
        Role(
            "size_class",
            "The length or age class.",
            required=True,
            dimension=LABEL,
            at_least=0,
            synonyms=("length class", "age class", "length", "length cm", "length mm", "age"),
        ),
        Role("number", "How many fish the row stands for.", default=1, at_least=0, synonyms=("count", "frequency")),
        stomach_roles.HAUL,
    ),
    models=MODELS,
    intervals=("wald", "bootstrap"),
    covariate_parameters=("logit",),
    cost=Cost(0.05, 3e-5, 2e-4, 1e-6),
    outputs=(
        Output("proportion", "By class: its share of the fish, 0 to 1."),
        Output("logit_intercept", "By class but the last: the logit of being in it, given that class or above."),
        Output("logit_effect", "By class and covariate, as `class: column`: the change in that logit."),
        Output("polynomial_degree", "With `smooth`: the degree of the logits in the class."),
    ),
    citations=(sources.RINDORF_THESIS, sources.second_hand("Rindorf & Lewy (2001)")),
    example={
        "rows": rows_of(
            age=[1, 2, 3, 4, 5] * 2, number=[52, 31, 12, 4, 1, 30, 34, 21, 10, 5], area=["bank"] * 5 + ["deep"] * 5
        ),
        "plus_group": 4,
        "covariates": [{"column": "area", "transform": "factor"}],
    },
    example_source="Simulated age readings.",
)
