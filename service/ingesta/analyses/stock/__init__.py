"""Consumption by a whole stock."""

from ingesta.analyses.stock import consumption

ANALYSES = (consumption.ANALYSIS,)
