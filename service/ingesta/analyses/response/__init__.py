"""Functional responses."""

from ingesta.analyses.response import fit, hunger, hunger_predict

ANALYSES = (
    fit.ANALYSIS,
    hunger.ANALYSIS,
    hunger_predict.ANALYSIS,
)
