"""POST /v1/qb/empirical"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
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
_FOOD_FLAGS = np.vstack([np.eye(len(FOOD_TYPES)), np.full(len(FOOD_TYPES), np.nan)])
# Roles from which another is worked out.
STAND_INS = {"l_inf": "w_inf", "fin_height": "aspect_ratio"}
PARTNERS = {"l_inf": ("length_weight_coefficient", "length_weight_exponent"), "fin_height": ("fin_area",)}
MOST_ROWS_WITH_SERIES = 20
TEMPERATURES = np.linspace(*CALIBRATED["temperature"], 11)


def _trait(name: str, description: str, dimension: Dimension | None = None, *synonyms: str) -> Role:
    return Role(name, description, may_be_blank=True, dimension=dimension, above=0, synonyms=synonyms)


ROLES = (
    _trait("w_inf", "Asymptotic weight.", MASS, "asymptotic weight", "W∞"),
    _trait("l_inf", "Asymptotic length, in place of `w_inf`.", LENGTH, "asymptotic length", "L∞"),
    _trait("length_weight_coefficient", "a in W = a L^b, for g and cm. Needed with `l_inf`."),
    Role(
        "length_weight_exponent",
        "b in W = a L^b. Needed with `l_inf`.",
        may_be_blank=True,
        at_least=1,
        at_most=5,
        synonyms=("b",),
    ),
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
    unknown = np.full(len(sample), np.nan)
    traits = {role.name: sample.numbers.get(role.name, unknown) for role in ROLES}
    if "l_inf" in sample:
        weight = traits["length_weight_coefficient"] * traits["l_inf"] ** traits["length_weight_exponent"]
        traits["w_inf"] = np.where(np.isnan(traits["w_inf"]), weight, traits["w_inf"])
    if "fin_height" in sample:
        ratio = traits["fin_height"] ** 2 / traits["fin_area"]
        traits["aspect_ratio"] = np.where(np.isnan(traits["aspect_ratio"]), ratio, traits["aspect_ratio"])
    if "food_type" in sample.given:
        # A blank's code is -1, which picks the last row.
        flags = _FOOD_FLAGS[sample.texts["food_type"].codes].T
        traits |= dict(zip(FOOD_TYPES, flags, strict=True)) | {"food_type": flags[0]}
    return traits


def _check(request: EmpiricalRequest, sample: Sample) -> Iterator[Invalid]:
    if "fin_height" in sample:
        absurd = sample.blank("aspect_ratio") & (sample["fin_height"] ** 2 > 50 * sample.get("fin_area"))
        yield Invalid(absurd, "fin_height", "must give an aspect ratio of at most 50 with `fin_area` (check `units`)")


def run_empirical(run: Run[EmpiricalRequest]) -> None:
    sample, traits = run.sample, _traits(run.sample)
    models = list(dict.fromkeys(run.request.models)) or list(MODELS)
    supplied = sample.given | {name for role, name in STAND_INS.items() if role in sample.given}
    wants_series = run.request.series and len(sample) <= MOST_ROWS_WITH_SERIES
    # One evaluation gives each fish at its own temperature, and then along the series.
    warmth = np.empty((1 + wants_series * len(TEMPERATURES), len(sample)))
    warmth[0], warmth[1:] = traits["temperature"], TEMPERATURES[: len(warmth) - 1, None]
    at = traits | {"temperature": warmth}
    values = {model: EQUATIONS[model].qb(at) for model in models if supplied.issuperset(EQUATIONS[model].needs)}
    answered = {model: rows for model, qb in values.items() if np.count_nonzero(rows := np.isfinite(qb[0]))}
    run.models_used += answered
    _warn_of_gaps(run, models, traits, answered)

    critical = critical_value(run.request.confidence)
    listed = {model: values[model][0].tolist() for model in answered}
    for row, label in enumerate(run.row_labels):
        run.group = label
        for run.model, qb in listed.items():
            if isfinite(qb[row]):
                run.estimate("qb", _with_interval(qb[row], EQUATIONS[run.model], critical, run.request.interval))
                if wants_series:
                    curve = Curve(TEMPERATURES, values[run.model][1:, row])
                    run.series("qb", "fitted", curve, ("Temperature (°C)", "Q/B (1/year)"))


def _warn_of_gaps(
    run: Run[EmpiricalRequest], models: list[str], traits: dict[str, Array], answered: dict[str, Mask]
) -> None:
    numbers = run.sample.row_numbers
    if not answered:
        raise refuse(f"No row has what an equation needs. {_lacking(models, traits, numbers > 0)}", "columns")
    by_any: Mask = reduce(np.logical_or, answered.values())
    if np.count_nonzero(by_any) < len(by_any):
        lost = ~by_any
        run.warn(
            "rows_dropped", f"{int(lost.sum())} left out ({row_list(numbers[lost])}). {_lacking(models, traits, lost)}"
        )
    for model in models if run.request.models else ():
        if np.count_nonzero(lost := by_any & ~answered[model] if model in answered else by_any):
            message = f"{model} was left out for {row_list(numbers[lost])}."
            run.warn("model_skipped", f"{message} {_lacking([model], traits, lost)}")
    _warn(run, traits, by_any)


def _with_interval(qb: float, equation: Equation, critical: float, interval: str | None) -> Estimate:
    if interval == "none":
        return Estimate(qb)
    factor = 10 ** (critical * equation.scatter)
    return Estimate(qb, qb * log(10) * equation.scatter, qb / factor, qb * factor, "prediction")


def _lacking(models: list[str], traits: dict[str, Array], rows: Mask) -> str:
    """What the equation that lacks least would need in the first of these rows."""
    row = int(rows.argmax())
    gaps = {model: [f"`{n}`" for n in EQUATIONS[model].needs if np.isnan(traits[n][row])] for model in models}
    model = min(models, key=lambda name: len(gaps[name]))
    advice = [
        f" To find `{name}` from `{role}`, give {' and '.join(f'`{each}`' for each in PARTNERS[role])}."
        for role, name in STAND_INS.items()
        if f"`{name}`" in gaps[model] and not np.isnan(traits[role][row])
    ]
    return f"{model} needs {' and '.join(gaps[model]) or 'a `temperature` above 0'}.{''.join(advice)}"


def _warn(run: Run[EmpiricalRequest], traits: dict[str, Array], answered: Mask) -> None:
    used = {name for model in run.models_used for name in EQUATIONS[model].needs}
    numbers = run.sample.row_numbers
    for name, (low, high) in CALIBRATED.items():
        if name not in used or (len(numbers) == 1 and low <= traits[name][0] <= high):
            continue
        if np.count_nonzero(outside := answered & ((traits[name] < low) | (traits[name] > high))):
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
