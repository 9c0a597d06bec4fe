"""Trawl surveys."""

from ingesta.analyses.survey import density

ANALYSES = (density.ANALYSIS,)
