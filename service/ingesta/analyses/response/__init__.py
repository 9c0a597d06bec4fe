"""Functional responses."""

from ingesta.analyses.response import aggregation
from ingesta.analyses.response.hunger import fit as hunger
from ingesta.analyses.response.hunger import predict as hunger_predict
from ingesta.analyses.response.multi_prey import fit as multi_prey
from ingesta.analyses.response.single_prey import fit, predict

ANALYSES = (
    fit.ANALYSIS,
    predict.ANALYSIS,
    aggregation.ANALYSIS,
    multi_prey.ANALYSIS,
    hunger.ANALYSIS,
    hunger_predict.ANALYSIS,
)
