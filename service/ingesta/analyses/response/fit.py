"""POST /v1/functional-response/fit"""

from collections.abc import Iterator
from math import isfinite, isnan
from typing import Literal

import numpy as np
from pydantic import Field

from ingesta.analyses import response_roles as shared
from ingesta.analyses import sources
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.request import NotNegative, Positive, TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import Strict
from ingesta.errors import refuse
from ingesta.science.arrays import is_whole
from ingesta.science.inference.estimate import Curve
from ingesta.science.inference.likelihoods import LIKELIHOODS, Likelihood
from ingesta.science.response.fit import MODELS, ResponseFit, default_likelihood, fit_response
from ingesta.science.response.problem import LEAST_SHAPE, MOST_SHAPE, Trials
from ingesta.tables.roles import Role
from ingesta.tables.sample import Invalid, Sample, row_list
from ingesta.tables.units import LABEL

DESCRIPTIONS = {
    "holling1": "Type I: a N.",
    "holling2": "Type II: a N / (1 + a h N); with depletion, Rogers' equation.",
    "holling3": "Type III: a N^2 / (1 + a h N^2).",
    "real": "a N^(1+q) / (1 + a h N^(1+q)), with the shape q free.",
}
ROLES = (
    shared.DENSITY,
    shared.EATEN,
    shared.REPLACED,
    Role("predators", "Predators in the trial.", default=1, at_least=0, synonyms=("n predators",)),
    Role("duration", "Length of the trial, in the unit of time of the results.", default=1, dimension=LABEL, above=0),
    Role("eaten_se", "Standard error of `eaten`, where that is a mean.", above=0),
    Role("replicates", "How many trials `eaten` is the mean of.", above=0),
)
# Limits that differ by more than this factor say little.
WIDE = 100.0


class ResponseFixed(Strict):
    """Parameters to hold at a value, in the models that have them."""

    attack_rate: Positive | None = Field(None, description="a, in the units of the data.")
    handling_time: NotNegative | None = Field(None, description="h, in the unit of `duration`.")
    shape: float | None = Field(None, ge=LEAST_SHAPE, le=MOST_SHAPE, description="q, in the model real.")


class ResponseRequest(TableRequest):
    fixed: ResponseFixed = Field(default_factory=ResponseFixed, description="Parameters to hold at a value.")
    likelihood: Literal["binomial", "poisson", "tweedie", "gaussian", "lognormal", "gamma"] | None = Field(
        None,
        description="By default binomial for depleted counts, poisson for replaced counts, gaussian for means with "
        "`eaten_se`, and tweedie, which is continuous and allows zeros, for other rates and means.",
    )


def _check(request: ResponseRequest, sample: Sample) -> Iterator[Invalid]:
    density, eaten, likelihood = sample["density"], sample["eaten"], request.likelihood
    yield Invalid((density == 0) & (eaten > 0), "eaten", "must be 0 where `density` is 0")
    too_many = (density > 0) & (eaten > density)
    yield Invalid(too_many & (sample["replaced"] == 0), "eaten", "cannot exceed `density` unless prey are `replaced`")
    if likelihood == "binomial":
        yield Invalid(too_many & (sample["replaced"] == 1), "eaten", "cannot exceed `density` in a binomial likelihood")
        yield Invalid(~is_whole(density) & (density > 0), "density", "must be whole in a binomial likelihood")
    if likelihood in ("binomial", "poisson"):
        yield Invalid(~is_whole(eaten) & (eaten > 0), "eaten", f"must be whole in a {likelihood} likelihood")
    if likelihood in ("lognormal", "gamma"):
        zero = (eaten == 0) & (density > 0) & (sample["predators"] > 0)
        yield Invalid(zero, "eaten", f"must be above 0 in a {likelihood} likelihood (tweedie allows zeros)")


def run_response(run: Run[ResponseRequest]) -> None:
    sample = _informative(run)
    likelihood = _likelihood(run, sample)
    trials = _trials(run, sample, likelihood)
    time = sample.units.get("duration", "time unit" if "duration" in sample.given else "trial")
    run.units |= {"duration": time, "density": sample.units.get("density", "prey")}
    run.units["eaten"] = sample.units.get("eaten", "prey")
    if likelihood.name in LIKELIHOODS:
        run.settled["likelihood"] = likelihood.name

    uniform = np.ptp(trials.exposure) == 0
    labels = _labels(run, uniform)
    run.series(
        "response", "observed", Curve(trials.density, trials.eaten / (1 if uniform else trials.exposure)), labels
    )

    def fit_model(model: str) -> None:
        fit = fit_response(trials, model, likelihood, run.request.fixed.given(), run.plan)
        _report(run, model, fit)
        if run.wants_series:
            _draw(run, fit, trials, uniform, labels)

    run.each_model(MODELS, fit_model)


def _informative(run: Run[ResponseRequest]) -> Sample:
    sample = run.sample
    for role, why in (("predators", "they are controls, and background mortality is taken as 0"), ("density", "")):
        idle = sample[role] == 0
        if idle.all():
            raise refuse(f"`{role}` is 0 in every row.", role)
        if idle.any():
            rows = row_list(sample.row_numbers[idle])
            why = why or "without prey they say nothing"
            run.warn("rows_dropped", f"{int(idle.sum())} left out because `{role}` is 0: {why} ({rows}).")
            sample = sample.take(~idle)
    return sample


def _likelihood(run: Run[ResponseRequest], sample: Sample) -> Likelihood:
    if run.request.likelihood:
        return LIKELIHOODS[run.request.likelihood]
    if "eaten_se" in sample:
        return LIKELIHOODS["gaussian"]
    if (sample.get("replicates", 1.0) != 1).any():
        return LIKELIHOODS["tweedie"]
    return default_likelihood(sample["density"], sample["eaten"], sample["replaced"] == 1)


def _trials(run: Run[ResponseRequest], sample: Sample, likelihood: Likelihood) -> Trials:
    weight = sample.get("replicates", 1.0)
    if likelihood.is_count and ("eaten_se" in sample or (weight != 1).any()):
        raise refuse(
            f"A {likelihood.name} `likelihood` is for single trials, but `eaten_se` or `replicates` marks means.",
            "likelihood",
        )
    if "eaten_se" in sample:
        weight = np.maximum(sample["eaten"], sample["eaten_se"]) ** likelihood.power / sample["eaten_se"] ** 2
    exposure = sample["predators"] * sample["duration"]
    return Trials(sample["density"], sample["eaten"], exposure, sample["replaced"] == 1, weight)


def _report(run: Run[ResponseRequest], model: str, fit: ResponseFit) -> None:
    power = {"holling3": "^2", "real": "^(1+shape)"}.get(model, "")
    for name, estimate in fit.estimates.items():
        unit = "{eaten}/({density}{power} {duration})".format(**run.units, power=power)
        run.estimate(name, estimate, unit=unit.replace("prey/(prey ", "1/(") if name == "attack_rate" else None)
    run.fit(fit.goodness)

    if "handling_time" in fit.at_bound and fit.estimates["handling_time"].value == 0:
        run.warn(
            "boundary",
            "`handling_time` is 0: feeding shows no sign of levelling off. Only its upper limit tells anything, and "
            "`max_rate` and `half_saturation` are infinite and left out. Trials at higher densities would settle it.",
        )
    if "shape" in fit.at_bound:
        run.warn("boundary", "`shape` is at the limit of its range. Prefer a model with a fixed shape.")
    attack = fit.estimates["attack_rate"].value
    if not isfinite(attack) and not isnan(attack):
        run.warn(
            "boundary",
            "Feeding is saturated even at the lowest density, so `attack_rate` has no upper limit and is left out. "
            "Trials at lower densities would settle it.",
        )
    vague = [
        f"`{name}`"
        for name, each in fit.estimates.items()
        if isnan(each.value) or (name == "attack_rate" and model != "real" and each.upper > WIDE * each.lower)
    ]
    if vague:
        run.warn(
            "poorly_determined",
            f"These data barely determine {' and '.join(vague)}. Prefer a simpler model, or hold one in `fixed`.",
        )
    if fit.problem.likelihood.is_count and shared.is_overdispersed(fit.goodness):
        trust = "The bootstrap allows for that" if run.request.interval == "bootstrap" else "Use `interval` bootstrap"
        run.warn(
            "overdispersion",
            f"Counts vary {fit.goodness.dispersion:.3g} times as much as the {fit.goodness.likelihood} likelihood "
            f"allows, so Wald and profile intervals are too narrow and AICc favours extra parameters. {trust}.",
        )
    shared.warn_of_method(run, fit.inference)


def _labels(run: Run[ResponseRequest], uniform: bool) -> tuple[str, str]:
    density, eaten = (f" ({unit})" if (unit := run.sample.units.get(role)) else "" for role in ("density", "eaten"))
    return f"Prey density{density}", f"Prey eaten{eaten}" + (
        "" if uniform else f" per predator and {run.units['duration']}"
    )


def _draw(run: Run[ResponseRequest], fit: ResponseFit, trials: Trials, uniform: bool, labels: tuple[str, str]) -> None:
    """Trials that differ in predators or duration are drawn as rates, the curve at their median exposure."""
    exposure, highest = float(np.median(trials.exposure)), trials.density.max()
    density = highest * np.linspace(min(trials.density.min() / highest, 0.01) ** 0.5, 1, 40) ** 2
    replaced = bool(trials.replaced.mean() > 0.5)
    run.series("response", "fitted", fit.curve(density, exposure, replaced, 1.0 if uniform else exposure), labels)
    run.series("response", "residual", fit.residuals(), (labels[0], "Pearson residual"))


ANALYSIS = Analysis(
    path="functional-response/fit",
    title="Functional response",
    question="How does a predator's feeding rate change with the density of one prey?",
    description=(
        "Fits functional responses by maximum likelihood, with depletion integrated exactly. Results are in the "
        "units of the data. By default it fits every model that the design can tell apart."
    ),
    request=ResponseRequest,
    run=run_response,
    roles=ROLES,
    check=_check,
    models=DESCRIPTIONS,
    cost=Cost(0.025, 2e-5, 2e-5, 3e-7, default_models=4),
    outputs=(
        Output("attack_rate", "a: the rate of finding prey at density 1.", "{eaten}/({density} {duration})"),
        Output("handling_time", "h: the time spent on each prey.", "{duration}"),
        Output("shape", "q: 0 is type II, 1 type III."),
        Output("max_rate", "1 / h: what one predator eats when prey are endless.", "{eaten}/{duration}"),
        Output("half_saturation", "The density at which it eats half of that.", "{density}"),
    ),
    citations=(sources.FRAIR, sources.second_hand("Holling (1959)", "Rogers (1972)", "Real (1979)")),
    example={
        "rows": rows_of(
            density=[density for density in (4, 8, 16, 32, 64) for _ in range(4)],
            eaten=[3, 2, 3, 4, 5, 6, 4, 5, 9, 7, 10, 8, 12, 14, 11, 15, 17, 14, 18, 15],
        ),
        "constants": {"replaced": False, "duration": 24},
        "units": {"duration": "h"},
        "models": ["holling2"],
    },
    example_source="Simulated trials of 24 hours, with prey not replaced.",
)
