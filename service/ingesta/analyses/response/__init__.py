"""Functional responses."""

from ingesta.analyses.response import aggregation, fit, hunger, hunger_predict, predict

ANALYSES = (
    fit.ANALYSIS,
    predict.ANALYSIS,
    aggregation.ANALYSIS,
    hunger.ANALYSIS,
    hunger_predict.ANALYSIS,
)
