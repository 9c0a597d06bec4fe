"""Consumption per biomass."""

from ingesta.analyses.qb import empirical, gill_area, population

ANALYSES = (
    population.ANALYSIS,
    empirical.ANALYSIS,
    gill_area.ANALYSIS,
)
