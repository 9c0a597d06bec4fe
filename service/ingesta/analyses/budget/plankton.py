"""POST /v1/budget/plankton"""

from math import isfinite, isnan, nan

import numpy as np

from ingesta.analyses.budget.plankton_request import (
    FOOD_ROLES,
    GRAZER_ROLES,
    ROLES,
    WATER_ROLES,
    PlanktonConsumer,
    PlanktonRequest,
)
from ingesta.analyses.frame.cost import Cost
from ingesta.analyses.frame.definition import Analysis, Output, rows_of
from ingesta.analyses.frame.run import Run
from ingesta.analyses.one_value import one_value
from ingesta.errors import Fault, InputError, refuse
from ingesta.science.arrays import Array
from ingesta.science.budget import plankton
from ingesta.science.budget.plankton import ELEMENTS, Key
from ingesta.science.inference.estimate import Curve
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.tables.cells import quoted
from ingesta.tables.roles import Role
from ingesta.tables.sample import Sample, row_list

TRAITS = [name for name in PlanktonConsumer.model_fields if name != "preset" and not name.endswith("_se")]
FOOD_VALUES = [role.name for role in FOOD_ROLES] + ["access"]
SIGNED = frozenset[Key](
    (name, None) for name in ("net_growth", "total_net_growth", "nitrogen_growth", "phosphorus_growth")
)
MOST_FOODS = 200
# 0.6 g of carbon in a litre, beyond any bloom.
MOST_PLAUSIBLE_FOOD = 0.05
APART = "Name the column that tells stations or hours apart in `group_by`."


def run_plankton(run: Run[PlanktonRequest]) -> None:
    water = _of_group(run, WATER_ROLES, run.request.environment.given())
    grazer, (names, foods) = _grazer(run, water), _foods(run.sample)
    traits = [name for name in TRAITS if name in grazer or name != "biomass"]

    def formula(inputs: Array) -> dict[Key, Array]:
        own = dict(zip(traits, inputs.T, strict=False))
        by_food = dict(zip(FOOD_VALUES, np.split(inputs[:, len(traits) :], len(FOOD_VALUES), axis=1), strict=True))
        # A draw may pass a share's upper limit.
        own["sda"], by_food["assimilation"] = np.minimum(own["sda"], 1), np.minimum(by_food["assimilation"], 1)
        return plankton.budget(own, by_food, water)

    value, se = (
        np.concatenate([[grazer.get(name + end, nan) for name in traits], *(foods[name + end] for name in FOOD_VALUES)])
        for end in ("", "_se")
    )
    inputs = Inputs(value, np.nan_to_num(se), value > 0, np.full(len(value), np.inf))
    if ((inputs.se > 0) & ~inputs.positive).any():
        raise refuse("A standard error (`_se`) is given for a value that is 0 or absent. Leave it out.", "columns")
    propagation = Propagation(formula, inputs)
    with np.errstate(invalid="ignore"):
        estimates = propagation.estimates(run.plan, SIGNED)
    for (name, term), estimate in estimates.items():
        run.estimate(name, estimate, names[term] if isinstance(term, int) else term)
    found = propagation.values
    for element in ELEMENTS if found["production", None] > 0 else ():
        if found["production_limit", element] <= found["production", None] * (1 + 1e-12):
            run.estimate("limiting_element", 1.0, element)
    _warn(run, found, foods["concentration"], exact=not inputs.se.any())

    if (food := foods["concentration"].sum()) > 0 and found["effective_food", None] > 0:
        scale = np.linspace(0, 1, 41) ** 2 * max(1.25, 6 * grazer["k"] / found["effective_food", None])
        scaled = np.tile(value, (len(scale), 1))
        scaled[:, len(traits) : len(traits) + len(names)] *= scale[:, None]
        with np.errstate(all="ignore"):
            rates = formula(scaled)
        labels = ("Food in the same mix (mol C/L)", "Carbon over body carbon (1/hour)")
        for name in ("ingestion", "assimilation", "production", "net_growth"):
            if isfinite(found[name, None]):
                run.series("response", "fitted", Curve(scale * food, rates[name, None]), labels, name)


def _of_group(run: Run[PlanktonRequest], roles: tuple[Role, ...], asked: dict[str, float]) -> dict[str, float]:
    """The rows' values, and else the request's."""
    own = {
        role.name: one_value(run.sample, role.name, nan, f"a group is one place and time. {APART}") for role in roles
    }
    own = {name: value for name, value in own.items() if not isnan(value)}
    if differing := [f"`{name}`" for name, value in own.items() if asked.get(name, value) != value]:
        run.warn("assumption", f"The request's {', '.join(differing)} gave way to the table's.")
    return asked | own


def _grazer(run: Run[PlanktonRequest], water: dict[str, float]) -> dict[str, float]:
    """Refuses if ingestion cannot be found. What only later steps need is asked for in a warning."""
    given = run.request.consumer.given()
    preset = given.pop("preset", None)
    known = {"salinity_optimum": plankton.SALINITY_OPTIMUM, **plankton.PRESETS[preset]} if preset else {}
    grazer = known | _of_group(run, GRAZER_ROLES, given)
    feeding, later = plankton.needs(water, grazer.get("salinity_optimum", nan))
    feeding += ["salinity_optimum"] * ("salinity" in water)
    why = f"the source of the preset {preset} gives none" if preset else "no `preset` supplies it"
    if lacking := [f"consumer.{name}" for name in feeding if name not in grazer]:
        raise InputError(*(Fault(f"`{field}` is needed here, and {why}.", field) for field in lacking))
    if lacking := [f"`consumer.{name}`" for name in later if name not in grazer]:
        run.warn("value_needed", f"Give {', '.join(lacking)}: {why}, so the estimates that need it are left out.")
    return grazer if "osmoregulation" in later else {"osmoregulation": 1.0} | grazer


def _foods(sample: Sample) -> tuple[list[str], dict[str, Array]]:
    """In the order of their names."""
    names = sorted(sample.labels("food").levels)
    if len(names) > MOST_FOODS:
        raise refuse(f"`food` has {len(names)} names, and a group can have {MOST_FOODS}. {APART}", "food")
    foods = []
    for name in names:
        rows = sample.take(sample.is_text("food", name))
        food = {"access": _access(rows, name), "access_se": 0.0}
        why = f"they are surfaces of one food, {quoted(name)}. {APART}"
        for role in FOOD_ROLES:
            food[role.name] = one_value(rows, role.name, nan if role.default is None else role.default, why)
            food[f"{role.name}_se"] = one_value(rows, f"{role.name}_se", 0.0, why)
            if isnan(food[role.name]):
                row = int(rows.row_numbers[0])
                message = f"Row {row}: {quoted(name)} has no `{role.name}`. Give it, or `filter` the food out."
                raise refuse(message, role.name, row, sample.headers.get(role.name))
        foods.append(food)
    return names, {name: np.array([food[name] for food in foods]) for name in foods[0]}


def _access(rows: Sample, food: str) -> float:
    access, area = rows.get("access", 1.0), rows.get("surface_area")
    if len(rows) == 1:
        return float(access[0])
    if not area.sum() > 0:
        raise refuse(
            f"{quoted(food)} stands in {row_list(rows.row_numbers)}. As its surfaces they each need a `surface_area`, "
            f"not all 0. If they are not surfaces: {APART}",
            "surface_area",
            int(rows.row_numbers[0]),
        )
    return float(np.sort(access * area).sum() / np.sort(area).sum())


def _warn(run: Run[PlanktonRequest], found: dict[Key, float], concentration: Array, exact: bool) -> None:
    if concentration.max() > MOST_PLAUSIBLE_FOOD:
        run.warn(
            "implausible_units",
            f"A `concentration` of {concentration.max():.3g} mol C per litre is beyond any bloom. "
            "If it is in mg C/L or umol C/L, say so in `units.concentration`.",
        )
    if found["zero_growth_effective_food", None] == np.inf:
        run.warn(
            "boundary", "No amount of this food would pay for maintenance here, so there is no `zero_growth_food`."
        )
    if exact and run.request.interval != "none":
        advice = "Give `concentration_se`, `consumer.i_max_se` and so on."
        run.warn("no_interval", f"No input has a standard error, so there is no interval. {advice}")


def _flow(name: str, description: str, substance: str = "") -> Output:
    return Output(name, description, f"mol {substance}/mol C/hour" if substance else "1/hour")


def _nutrient(element: str, symbol: str, salt: str) -> list[Output]:
    return [
        _flow(f"{element}_ingestion", f"The {element} eaten.", symbol),
        _flow(f"{element}_assimilation", f"The {element} absorbed.", symbol),
        _flow(f"{element}_faeces", f"The {element} egested.", symbol),
        _flow(f"{element}_growth", f"The {element} in `net_growth`.", symbol),
        _flow(f"{salt}_excretion", f"Surplus {element}, and that which maintenance frees.", symbol),
    ]


_RATES = (
    Output("activity", "The factor on feeding from light, oxygen and salinity."),
    Output("effective_food", "The sum of preference times access times concentration.", "mol C/L"),
    _flow("ingestion", "Carbon eaten. Every rate is per unit of body carbon."),
    _flow("ingestion_by_food", "The same; the term is the food."),
    _flow("assimilation", "Carbon absorbed."),
    _flow("sda", "Carbon respired for digestion."),
    _flow("production", "New body carbon, before maintenance."),
    _flow("production_limit", "The production that each element would allow; the term is the element."),
    Output("limiting_element", "The term is the element that limits production. The value is 1."),
    _flow("surplus_respiration", "Carbon respired for want of nitrogen or phosphorus."),
    _flow("maintenance", "Body carbon respired to stay alive."),
    _flow("net_growth", "Production less maintenance."),
    _flow("faeces", "Carbon egested."),
    _flow("faeces_settled", "The part that sinks."),
    _flow("faeces_suspended", "The part that stays in the water."),
    _flow("maintenance_oxygen", "Oxygen used for maintenance.", "O2"),
    _flow("oxygen_consumption", "Oxygen used in all.", "O2"),
    _flow("co2_release", "Carbon dioxide given off in all.", "CO2"),
    *_nutrient("nitrogen", "N", "ammonium"),
    *_nutrient("phosphorus", "P", "phosphate"),
    Output("zero_growth_food", "The summed concentration of this mix of foods at which net growth is 0.", "mol C/L"),
    Output("zero_growth_effective_food", "The same as effective food.", "mol C/L"),
    Output("grazing_mortality", "With a biomass: the share of each food that is eaten.", "1/hour"),
)
_TOTALS = [
    Output(
        f"total_{rate.name}",
        f"With a biomass: `{rate.name}` of all grazers in a litre.",
        "mol C/L/hour" if rate.unit == "1/hour" else rate.unit.replace("/mol C", "/L"),
    )
    for rate in _RATES
    if rate.name in plankton.TOTALLED
]

ANALYSIS = Analysis(
    path="budget/plankton",
    title="Budget of a plankton grazer",
    question="How much does a grazer eat of each food, and where do the carbon, nitrogen and phosphorus go?",
    description=(
        "One row a food, and one group a place and time. Type II feeding on the foods together, then assimilation, "
        "digestion, a body of fixed C:N:P, and maintenance. Standard errors of the inputs are taken as independent."
    ),
    request=PlanktonRequest,
    run=run_plankton,
    roles=ROLES,
    intervals=("bootstrap", "wald"),
    cost=Cost(0.002, 2e-4, 4e-6, 5e-7),
    outputs=(*_RATES, *_TOTALS),
    citations=("EcoSym (2026). Feeding Mechanics. Documentation of the model, as updated on 20 April 2026.",),
    example={
        "rows": rows_of(
            food=["green algae", "bacteria", "detritus"],
            concentration=[4e-5, 1e-5, 6e-5],
            concentration_se=[6e-6, 2e-6, 1.2e-5],
            preference=[1, 0.6, 0.4],
            assimilation=[0.6, 0.42, 0.3],
            c_to_n=[7.5, 4.8, 14],
            n_to_p=[20, 10, 28],
        ),
        "consumer": {"preset": "daphnia", "i_max_se": 0.008, "biomass": 8e-6},
        "environment": {"light": 0.6, "oxygen": 8},
    },
    example_source="Simulated foods of a pond (mol C per litre).",
)
