"""POST /v1/evacuation/fit"""

from math import isnan
from typing import Literal

import numpy as np
from pydantic import Field

from ingesta.analyses import sources
from ingesta.analyses.evacuation.meals import PERCENT_OF_MEAL, ROLES, MealReader
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.covariates import Design, covariate_design
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.request import Positive, TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import Strict
from ingesta.analyses.inputs.trials.roles import warn_of_method
from ingesta.errors import refuse
from ingesta.science.inference.estimate import Curve, Estimate, Plan
from ingesta.science.ration.evacuation.fit import EvacuationFit
from ingesta.science.ration.evacuation.problem import LEAST_EXPONENT, MOST_EXPONENT, RecoveredMeals
from ingesta.tables.bind.sample import Sample, row_list
from ingesta.tables.bind.units import PERCENT_BODY_WEIGHT

MODELS = {
    "linear": "Exponent 0: the same mass leaves every hour.",
    "square_root": "Exponent 0.5: the root of the content falls linearly.",
    "exponential": "Exponent 1: the same share leaves every hour.",
    "power": "The exponent is estimated.",
}
# Weighing errors and water can add a little to a meal, but not this much.
MOST_SWELLING = 1.5


class EvacuationFixed(Strict):
    """Parameters to hold at a value."""

    rate: Positive | None = Field(None, description="R per hour, where every covariate term is 0.")
    exponent: float | None = Field(None, ge=LEAST_EXPONENT, le=MOST_EXPONENT, description="B, in the model power.")


class EvacuationFitRequest(TableRequest):
    fixed: EvacuationFixed = Field(default_factory=EvacuationFixed, description="Parameters to hold at a value.")
    scale: Literal["mass", "square_root"] = Field(
        "mass", description="Least squares on the mass, or on its square root, which gives large meals less weight."
    )
    reference_meal: Positive | None = Field(
        None, description="The meal, in g or % of body weight, for the times to half and to empty. By default the mean."
    )


def fit_meals(request: EvacuationFitRequest, sample: Sample, model: str, plan: Plan) -> tuple[EvacuationFit, Design]:
    design = covariate_design(request.covariates, sample, "rate", "rate")
    meals = RecoveredMeals(sample["meal"], sample["remaining"], sample["hours"], design.matrix)
    scale = 1.0 if request.scale == "mass" else 0.5
    return EvacuationFit(meals, model, scale, request.fixed.given(), request.reference_meal, plan), design


def run_fit(run: Run[EvacuationFitRequest]) -> None:
    request, sample = run.request, run.sample
    if sample.units["meal"] != sample.units["remaining"]:
        raise refuse("`meal` and `remaining` must both be weights, or both percent_body_weight.", "units.remaining")
    if np.count_nonzero(swollen := sample["remaining"] > MOST_SWELLING * sample["meal"]):
        run.warn(
            "implausible_units",
            f"`remaining` is far above `meal` in {row_list(sample.row_numbers[swollen])}. Check `columns` and `units`.",
        )
    labels = "Time since the meal (h)", "Share of the meal that remains"
    run.series("evacuation", "observed", Curve(sample["hours"], sample["remaining"] / sample["meal"]), labels)

    def fit_model(model: str) -> None:
        fit, design = fit_meals(request, sample, model, run.plan)
        _report(run, model, fit, design)
        if run.wants_series:
            _draw(run, fit, labels)

    run.each_model(["power"] if request.fixed.exponent is not None else MODELS, fit_model)


def _report(run: Run[EvacuationFitRequest], model: str, fit: EvacuationFit, design: Design) -> None:
    estimates = fit.estimates()
    if run.request.fixed.rate:
        estimates["rate"] = Estimate(run.request.fixed.rate)
    content = run.units["meal"]
    unit = {"linear": f"{content}/h", "square_root": f"{content}^0.5/h", "exponential": "1/h"}.get(model)
    run.estimate("rate", estimates["rate"], unit=unit)
    run.estimate("exponent", exponent := estimates["exponent"])
    for place, term in enumerate(design.terms):
        run.estimate("rate_effect", estimates[str(place)], term)
    for name in ("time_to_half", "time_to_empty"):
        run.estimate(name, estimates[name])
    run.fit(fit.best.goodness)

    if fit.best.has_no_rate:
        run.warn("boundary", "The rate or an effect is at its limit: some meals did not decline, or were all gone.")
    if fit.best.exponent_at_limit:
        run.warn("boundary", "`exponent` is at the limit of its range. Prefer a model with a fixed exponent.")
    elif any(isnan(each.value) for each in estimates.values()) or exponent.upper - exponent.lower > 1:
        run.warn(
            "poorly_determined",
            "These data barely determine the curve. Hold `exponent`, or add meals of other sizes and later times.",
        )
    if run.request.interval != "none":
        warn_of_method(run, fit.inference)


def _draw(run: Run[EvacuationFitRequest], fit: EvacuationFit, labels: tuple[str, str]) -> None:
    run.series("evacuation", "fitted", fit.curve(), labels)
    unit = run.units["meal"].replace(PERCENT_BODY_WEIGHT, "% of body weight").replace(PERCENT_OF_MEAL, "% of the meal")
    residual = f"Residual ({unit}{'' if run.request.scale == 'mass' else ', square root'})"
    run.series("evacuation", "residual", fit.best.residuals, (labels[0], residual))


def _cost(request: EvacuationFitRequest, sample: Sample) -> Cost:
    """Allow for covariates, with which the search descends from its whole grid and a batch saves less."""
    return Cost(0.0025, 1e-5, 1e-5, 4e-7, default_models=4, batched=0.55 if request.covariates else 0.2)


ANALYSIS = Analysis(
    path="evacuation/fit",
    title="Evacuation rate from an experiment",
    question="How fast does a meal leave the stomach, and how does that depend on temperature and size?",
    description=(
        "Fits dS/dt = -R S^B by least squares to meals recovered after known times. Covariates act on ln R. "
        "A ration can take the stored result as its `evacuation.result_id`."
    ),
    request=EvacuationFitRequest,
    run=run_fit,
    roles=ROLES,
    models=MODELS,
    covariate_parameters=("rate",),
    cost_for=_cost,
    reader=MealReader,
    outputs=(
        Output("rate", "R, where every covariate term is 0.", "{meal}^(1-exponent)/h"),
        Output("exponent", "B: 0 is linear, 0.5 square root, 1 exponential."),
        Output("rate_effect", "The change in ln R for one unit of the covariate's term."),
        Output("time_to_half", "Until half of the reference meal is left, at the mean covariates.", "h"),
        Output("time_to_empty", "Until none of it is left. There is no such time at an exponent of 1 or more.", "h"),
    ),
    citations=(sources.RINDORF_THESIS, sources.second_hand("Temming & Andersen (1994)")),
    example={
        "rows": rows_of(
            meal=[2] * 6 + [5] * 6 + [10] * 6,
            hours=[2, 5, 9, 13, 18, 24, 3, 8, 14, 21, 29, 38, 4, 11, 20, 30, 41, 52],
            remaining=[
                *(1.76, 1.31, 0.97, 0.53, 0.29, 0.03),
                *(4.27, 3.51, 2.22, 1.49, 0.55, 0.16),
                *(8.91, 6.62, 4.85, 2.61, 1.33, 0.27),
            ],
        )
    },
    example_source="Simulated meals (g) that leave by the square-root model at a rate of 0.1.",
)
