"""POST /v1/qb/empirical"""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite, log

import numpy as np
from pydantic import Field

from ingesta.analyses import sources
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output
from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.stomach_roles import WATER_TEMPERATURE
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.estimate import Curve, Estimate, critical_value
from ingesta.science.qb.empirical import CALIBRATED, EQUATIONS, Equation
from ingesta.tables.roles import Role
from ingesta.tables.sample import Invalid, Sample, row_list
from ingesta.tables.units import AREA, LENGTH, MASS, PER_YEAR, Dimension

MODELS = {
    "palomares_pauly_1998": "From weight, temperature, aspect ratio and food type.",
    "palomares_pauly_1998_z": "The same with total mortality.",
    "pauly_1990": "From weight, temperature, food type, and whether the fish is an apex or pelagic predator.",
    "palomares_pauly_1989": "From weight, temperature above 0 °C, aspect ratio and herbivory.",
    "jarre_1991": "From weight, temperature and three ratios of body shape. It has no known prediction error.",
}
FOOD_TYPES = ("carnivore", "omnivore", "herbivore", "detritivore")
MOST_ROWS_WITH_SERIES = 20
TEMPERATURES = np.linspace(*CALIBRATED["temperature"], 11)


def _trait(name: str, description: str, dimension: Dimension | None = None, *synonyms: str) -> Role:
    return Role(name, description, may_be_blank=True, dimension=dimension, above=0, synonyms=synonyms)


ROLES = (
    _trait("w_inf", "Asymptotic weight.", MASS, "asymptotic weight", "W∞"),
    _trait("l_inf", "Asymptotic length, in place of `w_inf`.", LENGTH, "asymptotic length", "L∞"),
    _trait("length_weight_coefficient", "a in W = a L^b, for g and cm. Needed with `l_inf`."),
    Role("length_weight_exponent", "b in W = a L^b. Needed with `l_inf`.", may_be_blank=True, at_least=1, at_most=5),
    replace(WATER_TEMPERATURE, description="Mean temperature of the habitat.", required=True),
    Role("aspect_ratio", "The caudal fin's height squared over its area.", may_be_blank=True, above=0, at_most=50),
    _trait("fin_height", "The caudal fin's height, in place of `aspect_ratio`.", LENGTH),
    _trait("fin_area", "The caudal fin's area. Needed with `fin_height`.", AREA),
    Role(
        "food_type",
        "What the fish eats.",
        kind="text",
        may_be_blank=True,
        choices={spelling: name for name in FOOD_TYPES for spelling in (name, name + "s", name[:-1] + "ous")},
    ),
    _trait("z", "Total mortality.", PER_YEAR),
    _trait("depth_ratio", "Standard length over body depth."),
    _trait("peduncle_ratio", "Depth of the caudal peduncle over body depth."),
    Role("apex_or_pelagic", "Whether it is an apex, pelagic or plankton-feeding predator.", "flag", may_be_blank=True),
)


class EmpiricalRequest(TableRequest):
    series: bool = Field(True, description="False leaves out the curves of Q/B against temperature.")


def _traits(sample: Sample) -> dict[str, Array]:
    traits = {role.name: sample.get(role.name) for role in ROLES if role.kind != "text"}
    if "l_inf" in sample:
        weight = traits["length_weight_coefficient"] * traits["l_inf"] ** traits["length_weight_exponent"]
        traits["w_inf"] = np.where(np.isnan(traits["w_inf"]), weight, traits["w_inf"])
    if "fin_height" in sample:
        ratio = traits["fin_height"] ** 2 / traits["fin_area"]
        traits["aspect_ratio"] = np.where(np.isnan(traits["aspect_ratio"]), ratio, traits["aspect_ratio"])
    known = "food_type" in sample.given
    for name in FOOD_TYPES:
        traits[name] = sample.is_text("food_type", name).astype(float) if known else np.zeros(len(sample))
    traits["food_type"] = np.where(sample.blank("food_type"), np.nan, 1.0)
    return traits


def _check(request: EmpiricalRequest, sample: Sample) -> Iterator[Invalid]:
    if "fin_height" in sample:
        absurd = sample.blank("aspect_ratio") & (sample["fin_height"] ** 2 > 50 * sample.get("fin_area"))
        yield Invalid(absurd, "fin_height", "must give an aspect ratio of at most 50 with `fin_area` (check `units`)")


def run_empirical(run: Run[EmpiricalRequest]) -> None:
    sample, traits = run.sample, _traits(run.sample)
    models = list(dict.fromkeys(run.request.models)) or list(MODELS)
    values = {model: _predict(EQUATIONS[model], traits) for model in models}
    answered = np.isfinite(list(values.values()))
    by_any: Mask = answered.sum(axis=0) > 0
    if not answered.any():
        raise refuse(f"No row has what an equation needs. {_lacking(models, traits, ~answered[0])}", "columns")
    if not by_any.all():
        lost = ~by_any
        reason = _lacking(models, traits, lost)
        run.warn("rows_dropped", f"{int(lost.sum())} left out ({row_list(sample.row_numbers[lost])}). {reason}")
    run.models_used += [model for model, rows in zip(models, answered, strict=True) if rows.any()]
    for model, rows in zip(models, answered, strict=True):
        if run.request.models and (lost := ~rows & by_any).any():
            message = f"{model} was left out for {row_list(sample.row_numbers[lost])}."
            run.warn("model_skipped", f"{message} {_lacking([model], traits, lost)}")
    _warn(run, traits, by_any)

    critical = critical_value(run.request.confidence)
    listed = {model: values[model].tolist() for model in run.models_used}
    for row, label in enumerate(run.row_labels):
        run.group = label
        curves = _by_temperature(run, traits, row)
        for run.model, qb in listed.items():
            if isfinite(qb[row]):
                run.estimate("qb", _with_interval(qb[row], EQUATIONS[run.model], critical, run.request.interval))
                if curves:
                    run.series("qb", "fitted", curves[run.model], ("Temperature (°C)", "Q/B (1/year)"))


def _predict(equation: Equation, traits: dict[str, Array]) -> Array:
    qb = equation.qb(traits)
    return qb * traits["food_type"] if "food_type" in equation.needs else qb


def _with_interval(qb: float, equation: Equation, critical: float, interval: str | None) -> Estimate:
    if interval == "none":
        return Estimate(qb)
    factor = 10 ** (critical * equation.scatter)
    return Estimate(qb, qb * log(10) * equation.scatter, qb / factor, qb * factor, "prediction")


def _by_temperature(run: Run[EmpiricalRequest], traits: dict[str, Array], row: int) -> dict[str, Curve]:
    if not run.request.series or len(run.sample) > MOST_ROWS_WITH_SERIES:
        return {}
    fish = {name: values[row : row + 1] for name, values in traits.items()} | {"temperature": TEMPERATURES}
    return {model: Curve(TEMPERATURES, EQUATIONS[model].qb(fish)) for model in run.models_used}


def _lacking(models: list[str], traits: dict[str, Array], rows: Mask) -> str:
    """What the equation that lacks least would need in the first of these rows."""
    row = int(rows.argmax())
    gaps = {model: [f"`{n}`" for n in EQUATIONS[model].needs if np.isnan(traits[n][row])] for model in models}
    model = min(models, key=lambda name: len(gaps[name]))
    return f"{model} needs {' and '.join(gaps[model]) or 'a `temperature` above 0'}."


def _warn(run: Run[EmpiricalRequest], traits: dict[str, Array], answered: Mask) -> None:
    used = {name for model in run.models_used for name in EQUATIONS[model].needs}
    numbers = run.sample.row_numbers
    for name, (low, high) in CALIBRATED.items():
        if name in used and (outside := answered & ((traits[name] < low) | (traits[name] > high))).any():
            run.warn(
                "extrapolation",
                f"`{name}` in {row_list(numbers[outside])} is outside {low:g} to {high:g}, the range of the "
                "populations behind the equations. Check its unit, and expect a larger error than the interval shows.",
            )
    if "jarre_1991" in run.models_used:
        run.warn(
            "assumption",
            "Jarre et al. state no unit or error for their equation. jarre_1991 is read as per year, like the rest of "
            "their paper, and has no interval: prefer another equation for advice.",
        )
        if (inverted := traits["depth_ratio"] < 1).any():
            run.warn(
                "implausible_units",
                f"`depth_ratio` is below 1 in {row_list(numbers[inverted])}. It is length over depth; FishBase lists "
                "the inverse.",
            )


ANALYSIS = Analysis(
    path="qb/empirical",
    title="Q/B from empirical equations",
    question="Roughly what is a stock's Q/B, given only its size, habitat, tail shape and food?",
    description=(
        "Row by row, and by default from every equation whose inputs are there. The interval is a prediction "
        "interval for one population, a factor of about 4.4 either way."
    ),
    request=EmpiricalRequest,
    run=run_empirical,
    roles=ROLES,
    check=_check,
    by_row=True,
    models=MODELS,
    intervals=("wald",),
    cost=Cost(3e-4, 1e-5, 0, 0, default_models=3),
    outputs=(Output("qb", "Food eaten over mean biomass.", "1/year"),),
    citations=(
        sources.JARRE_1991,
        sources.second_hand("Palomares & Pauly (1989, 1998)", "Pauly, Christensen & Sambilay (1990)"),
    ),
    example={"rows": [{"w_inf": 2400, "temperature": 12, "aspect_ratio": 1.3, "food_type": "carnivore"}]},
    example_source="An invented demersal fish.",
)
