"""Consumption per biomass."""

from ingesta.analyses.qb import empirical, population

ANALYSES = (
    population.ANALYSIS,
    empirical.ANALYSIS,
)
