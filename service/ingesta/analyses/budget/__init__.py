"""Consumption from budgets of energy and nutrients."""

from ingesta.analyses.budget.fish import route as fish
from ingesta.analyses.budget.plankton import route as plankton

ANALYSES = (
    plankton.ANALYSIS,
    fish.ANALYSIS,
)
