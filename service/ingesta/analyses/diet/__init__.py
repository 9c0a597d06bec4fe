"""What is in the stomachs, and when."""

from ingesta.analyses.diet import composition, diel, fullness

ANALYSES = (composition.ANALYSIS, diel.ANALYSIS, fullness.ANALYSIS)
