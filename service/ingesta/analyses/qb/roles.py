"""Roles that the ways to Q/B share."""

from ingesta.tables.bind.roles import Headings, Role
from ingesta.tables.bind.units import MASS, PER_YEAR

W_INF = Role(
    "w_inf",
    "Asymptotic weight.",
    dimension=MASS,
    above=0,
    synonyms=("asymptotic weight", "W∞"),
    headings=Headings("winf|woo|winfinity; w|weight inf|infinity", "wmax; w|weight max|maximum"),
)
MORTALITY = Role(
    "z", "Total mortality.", dimension=PER_YEAR, headings=Headings("total mortality: z rate", "mortality: z rate")
)
EXPONENT = Role(
    "length_weight_exponent",
    "b in W = a L^b.",
    may_be_blank=True,
    at_least=1,
    at_most=5,
    synonyms=("b",),
    headings=Headings("lw|lwr b|exponent; length weight b", "exponent|slope: b lw lwr length weight; l w b"),
    matters_if_constant=True,
)
ASPECT_RATIO = Role(
    "aspect_ratio",
    "The caudal fin's height squared over its area.",
    may_be_blank=True,
    above=0,
    at_most=50,
    headings=Headings("aspect ratio: caudal fin tail", "ar|aspect: caudal fin tail"),
    matters_if_constant=True,
)
