"""What is in the stomachs, and when."""

from ingesta.analyses.diet import composition

ANALYSES = (composition.ANALYSIS,)
