"""Daily ration and evacuation."""

from ingesta.analyses.ration import evacuation
from ingesta.analyses.ration.by_prey import route as by_prey
from ingesta.analyses.ration.cycle import fit as cycle
from ingesta.analyses.ration.cycle import predict as cycle_predict

ANALYSES = (
    cycle.ANALYSIS,
    cycle_predict.ANALYSIS,
    evacuation.ANALYSIS,
    by_prey.ANALYSIS,
)
