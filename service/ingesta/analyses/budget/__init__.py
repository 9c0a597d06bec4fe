"""Consumption from budgets of energy and nutrients."""

from ingesta.analyses.budget import fish, plankton

ANALYSES = (
    plankton.ANALYSIS,
    fish.ANALYSIS,
)
