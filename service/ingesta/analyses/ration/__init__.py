"""Daily ration and evacuation."""

from ingesta.analyses.ration import cycle, cycle_predict, evacuation

ANALYSES = (
    cycle.ANALYSIS,
    cycle_predict.ANALYSIS,
    evacuation.ANALYSIS,
)
