"""Functional responses."""

from ingesta.analyses.response import fit

ANALYSES = (fit.ANALYSIS,)
