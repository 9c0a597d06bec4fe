"""Prey selection."""

from ingesta.analyses.switching import fit

ANALYSES = (fit.ANALYSIS,)
