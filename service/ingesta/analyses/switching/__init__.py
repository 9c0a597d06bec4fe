"""Prey selection."""

from ingesta.analyses.switching import electivity, fit, mortality, optimal_diet

ANALYSES = (fit.ANALYSIS, mortality.ANALYSIS, electivity.ANALYSIS, optimal_diet.ANALYSIS)
