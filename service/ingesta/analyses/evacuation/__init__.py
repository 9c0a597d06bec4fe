"""Rates of gastric evacuation."""

from ingesta.analyses.evacuation import field, fit

ANALYSES = (
    fit.ANALYSIS,
    field.ANALYSIS,
)
