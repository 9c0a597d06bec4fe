"""The roles of a table of many fish: each fish's own numbers, and the settings that a row may have for itself."""

from dataclasses import replace
from typing import Any

from ingesta.analyses.budget.fish.request import COEFFICIENTS, EQUATIONS, LARGEST_DAY
from ingesta.tables.bind.roles import Role
from ingesta.tables.bind.units import MASS, PER_YEAR, RATION, SHARE, TEMPERATURE, Dimension

JOULES_A_GRAM = Dimension({"J/g,kJ/kg": 1.0, "kJ/g,MJ/kg": 1e3, "kcal/g": 4184.0, "cal/g,kcal/kg": 4.184})


def _own(name: str, description: str, **limits: Any) -> Role:
    return Role(name, description, may_be_blank=True, **limits)


_GRAMS_A_DAY = Dimension(RATION.factors)
DAY_ROLES = (
    _own("first_day", "The first day of this fish's run.", whole=True, at_least=-LARGEST_DAY, at_most=LARGEST_DAY),
    _own("last_day", "The last day of its run.", whole=True, at_least=-LARGEST_DAY, at_most=LARGEST_DAY),
)
FEEDING_ROLES = (
    _own("final_weight", "Its weight at the end of the last day, as a target.", dimension=MASS, above=0),
    _own("total_consumption", "Its food over the run, as a target.", dimension=MASS, above=0),
    _own("proportion_of_max", "Its feeding level, as a fraction of maximum consumption.", at_least=0, at_most=20),
    _own("ration_percent", "Its food each day, in percent of body weight.", at_least=0),
    _own("ration", "Its food each day.", dimension=_GRAMS_A_DAY, at_least=0),
)
COHORT_ROLES = (
    _own("abundance", "The number of such fish on the first day.", above=0),
    _own("natural_mortality", "Instantaneous natural mortality.", dimension=PER_YEAR, at_least=0, at_most=1e4),
    _own("fishing_mortality", "Instantaneous fishing mortality.", dimension=PER_YEAR, at_least=0, at_most=1e4),
)
_WEIGHT = _own("initial_weight", "Its wet weight at the start of the first day.", dimension=MASS, above=0)
FISH_ROLES = (
    *DAY_ROLES,
    *(r for role in (_WEIGHT, *FEEDING_ROLES, *COHORT_ROLES) for r in (role, role.standard_error())),
)

# Each role that a row can take over from the row above, with the flag that asks for it and the estimate that gives it.
CARRIED = {
    "initial_weight": ("continue_weight", "final_weight"),
    "abundance": ("continue_abundance", "final_abundance"),
}
_CONTINUING = tuple(
    _own(flag, f"Whether its `{name}` is the `{source}` of the row above.", kind="flag")
    for name, (flag, source) in CARRIED.items()
)

SPECIES_ROLE = _own(
    "species",
    "Its species, named as in the request.",
    kind="text",
    synonyms=("spp", "predator species", "fish species", "common name"),
)
PARAMETER_ROLES = tuple(_own(name, f"Its own `parameters.{name}`.") for name in EQUATIONS | COEFFICIENTS)
PARAMETER_ERROR_ROLES = tuple(role.standard_error() for role in PARAMETER_ROLES if role.name in COEFFICIENTS)

_WATER = _own(
    "temperature",
    "The water's temperature throughout its run.",
    dimension=TEMPERATURE,
    at_least=-3,
    at_most=45,
    synonyms=("temp", "water temperature", "water temp", "mean temperature", "mean temp"),
)
_BODY = _own(
    "predator_energy_density",
    "Its own energy density, under PREDEDEQ 1.",
    dimension=JOULES_A_GRAM,
    above=0,
    synonyms=("predator energy", "pred e", "pred ed", "fish energy density", "body energy density"),
)
_FOOD = _own(
    "prey_energy_density",
    "The energy density of all its prey.",
    dimension=JOULES_A_GRAM,
    above=0,
    synonyms=("prey energy", "prey e", "prey ed", "diet energy density", "food energy density"),
)
# Each of these is one number for a whole run.
SETTING_ROLES = (
    *(each for role in (_WATER, _BODY) for each in (role, role.standard_error())),
    _FOOD,
    _own("indigestible", "The indigestible share of all its prey.", dimension=SHARE, at_least=0, at_most=1),
    _own("preferred_temperature", "The warmest water that it stays in.", dimension=TEMPERATURE),
    _own("lethal_temperature", "The temperature above which it dies.", dimension=TEMPERATURE),
    _own("least_loss_temperature", "The floor under the temperature of its losses.", dimension=TEMPERATURE),
    _own("oxycalorific_coefficient", "In J per g of oxygen.", above=0, synonyms=("oxycal",)),
    _own("spawning_day", "The day on which it spawns.", whole=True),
)
# Each cell of these roles holds a field of the request, as JSON.
JSON_FIELDS = {
    "temperature_series": "temperature",
    "predator_energy_series": "predator_energy_density",
    "diet": "diet",
    "spawning": "spawning",
    "natural_deaths": "cohort.natural_deaths",
    "fishing_deaths": "cohort.fishing_deaths",
}
_OR_A_NUMBER = {"spawning": ", or the share of its weight that it loses on `spawning_day`"}
_JSON_ROLES = tuple(
    _own(name, f"Its own `{field}` as JSON{_OR_A_NUMBER.get(name, '')}.", kind="text")
    for name, field in JSON_FIELDS.items()
)
ROLES = (*FISH_ROLES, *_CONTINUING, SPECIES_ROLE, *SETTING_ROLES, *_JSON_ROLES, *PARAMETER_ROLES)
# These columns hold settings that cannot be run. They are read only to say so, with this advice.
UNREADABLE = {
    "T_File": "names a file of an FB4 project. Upload a zip of the whole project, not its design file alone",
    "energy_density": "could be the fish's or its food's. Name it in `columns.predator_energy_density` or "
    "`columns.prey_energy_density`",
}
# These are read too, but are too many or too rare to list in every form.
UNLISTED_ROLES = tuple(
    replace(role, matters=False)
    for role in (*PARAMETER_ERROR_ROLES, *(_own(name, advice, kind="text") for name, advice in UNREADABLE.items()))
)
