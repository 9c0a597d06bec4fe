"""Daily ration and evacuation."""

from ingesta.analyses.ration import by_prey, cycle, cycle_predict, evacuation

ANALYSES = (
    cycle.ANALYSIS,
    cycle_predict.ANALYSIS,
    evacuation.ANALYSIS,
    by_prey.ANALYSIS,
)
