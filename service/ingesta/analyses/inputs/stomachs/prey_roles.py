"""The roles of a table that has one row for each stomach and prey."""

from dataclasses import replace

from ingesta.analyses.inputs.stomachs import roles as stomach_roles
from ingesta.tables.bind.roles import Role
from ingesta.tables.bind.units import MASS

STOMACH = Role(
    "stomach",
    "The fish, or the pooled record, that the row belongs to. The same id in another haul is another fish.",
    "text",
    required=True,
    synonyms=("stomach id", "fish id", "predator id"),
)
PREY = Role(
    "prey",
    "The prey's name. Blank, or `empty`, for an empty stomach.",
    "text",
    required=True,
    may_be_blank=True,
    synonyms=("prey name", "prey species", "prey type", "prey taxon"),
    merges_spellings=True,
)
PREY_WEIGHT = Role(
    "prey_weight",
    "Weight of this prey in the stomach. In a pooled record, its total in all of the stomachs.",
    required=True,
    may_be_blank=True,
    dimension=MASS,
    at_least=0,
    synonyms=("prey mass", "prey wet weight"),
)
# What belongs to the fish may stand in just one of its rows, so a blank must not cost the row.
TIME = replace(stomach_roles.TIME, required=False, may_be_blank=True)
HAUL = stomach_roles.HAUL
TEMPERATURE = replace(stomach_roles.WATER_TEMPERATURE, may_be_blank=True)
PREDATOR_LENGTH = replace(stomach_roles.PREDATOR_LENGTH, may_be_blank=True)
PREDATOR_WEIGHT = stomach_roles.PREDATOR_WEIGHT
REGURGITATED = Role(
    "regurgitated",
    "Whether the fish threw up its food (yes, no, 1, 0). In a pooled record, how many did.",
    "text",
    may_be_blank=True,
)
STOMACHS = Role(
    "stomachs",
    "How many fish the record pools, the empty and the regurgitated included.",
    default=1,
    may_be_blank=True,
    above=0,
    synonyms=("n stomachs",),
)
STOMACHS_WITH_FOOD = Role(
    "stomachs_with_food",
    "How many of a pooled record's stomachs held food, the regurgitated not included.",
    may_be_blank=True,
    at_least=0,
)
CATCH = Role(
    "catch",
    "Predators caught in the haul, or in the fish's size class in it, per unit of effort. It weights the hauls.",
    may_be_blank=True,
    at_least=0,
)
# This has no synonyms: beside a whole haul's catch, a column of size classes would count it once for each class.
CATCH_CLASS = Role(
    "catch_class",
    "The size class or species that `catch` counts, where that is not the whole haul.",
    "text",
    may_be_blank=True,
)
COUNT_ROLES = (REGURGITATED, STOMACHS, STOMACHS_WITH_FOOD)
FISH_ROLES = (TIME, TEMPERATURE, PREDATOR_LENGTH, PREDATOR_WEIGHT, *COUNT_ROLES, CATCH, CATCH_CLASS)
ROLES = (STOMACH, PREY, PREY_WEIGHT, HAUL, *FISH_ROLES)
