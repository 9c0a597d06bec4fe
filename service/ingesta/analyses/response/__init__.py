"""Functional responses."""

from ingesta.analyses.response import aggregation, fit, hunger, hunger_predict, multi_prey, predict

ANALYSES = (
    fit.ANALYSIS,
    predict.ANALYSIS,
    aggregation.ANALYSIS,
    multi_prey.ANALYSIS,
    hunger.ANALYSIS,
    hunger_predict.ANALYSIS,
)
