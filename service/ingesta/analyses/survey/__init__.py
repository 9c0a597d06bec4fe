"""Trawl surveys."""

from ingesta.analyses.survey import density, size_distribution

ANALYSES = (density.ANALYSIS, size_distribution.ANALYSIS)
