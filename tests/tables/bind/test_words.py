import pytest

from ingesta.analyses.registry import ANALYSES
from ingesta.analyses.stock.roles import INDIVIDUALS
from ingesta.tables.bind import units
from ingesta.tables.bind.roles import split_header
from ingesta.tables.bind.words import header_unit


@pytest.mark.parametrize(
    ("header", "dimension", "unit"),
    [
        ("mg_dry", units.MASS, "mg"),
        ("Weight_mg_prey", units.MASS, "mg"),
        ("Prey Weight Milligrams", units.MASS, "mg"),
        ("weightkg", units.MASS, "kg"),
        ("mg per fish", units.MASS, "mg"),
        ("G. pulex mg dry", units.MASS, "mg"),
        ("Minutes since feeding", units.HOURS, "minutes"),
        ("time (min) after feeding", units.HOURS, "minutes"),
        ("hours_min", units.HOURS, "minutes"),
        ("time (hh:mm)", units.HOURS, "hours"),
        ("day", units.HOURS, "days"),
        ("perc.BW", units.CONTENT, "percent_body_weight"),
        ("TL_mm_fish", units.LENGTH, "mm"),
        ("Z per month", units.PER_YEAR, "1/month"),
        ("z_d-1", units.PER_YEAR, "1/day"),
        ("temp_°F", units.TEMPERATURE, "°F"),
        ("N_thousands", INDIVIDUALS, "thousands"),
        ("millions of fish", INDIVIDUALS, "millions"),
    ],
)
def test_a_unit_is_read_wherever_it_stands(header, dimension, unit):
    assert dimension.find(header_unit(header, dimension)).name == unit


@pytest.mark.parametrize(
    ("header", "dimension"),
    [("length_m", units.LENGTH), ("weight in air", units.LENGTH), ("S", units.HOURS), ("T", units.MASS)],
)
def test_a_letter_or_word_that_may_mean_something_else_is_no_unit(header, dimension):
    assert header_unit(header, dimension) is None


@pytest.mark.parametrize("header", ["mg_per_g", "content mg/g", "kg_mg", "weight (stone)"])
def test_a_rate_or_two_units_are_no_weight(header):
    assert units.MASS.find(header_unit(header, units.MASS)) is None


def test_every_unit_after_a_role_s_name_is_read_as_that_unit():
    roles = [role for analysis in ANALYSES.values() for role in analysis.roles if role.dimension]
    checked = 0
    for name, dimension in {(role.name, role.dimension) for role in roles}:
        for spelling in ",".join([*dimension.factors, *dimension.kept]).split(","):
            for header in (f"{name} ({spelling})", f"{name}_{spelling}"):
                if spelling and split_header(header, dimension) == (name, spelling):
                    checked += 1
                    assert dimension.find(header_unit(header, dimension) or "") == dimension.find(spelling), header
    assert checked > 1000
