"""Every analysis, in the order of the catalogue."""

from difflib import get_close_matches
from typing import Any

from ingesta.analyses import budget, diet, evacuation, qb, ration, response, stock, survey, switching
from ingesta.analyses.frame.definition import Analysis
from ingesta.errors import refuse
from ingesta.tables.cells import quoted

_ALL: tuple[Analysis[Any], ...] = (
    *ration.ANALYSES,
    *evacuation.ANALYSES,
    *qb.ANALYSES,
    *response.ANALYSES,
    *switching.ANALYSES,
    *diet.ANALYSES,
    *survey.ANALYSES,
    *stock.ANALYSES,
    *budget.ANALYSES,
)
ANALYSES = {analysis.path: analysis for analysis in _ALL}


def find_analysis(path: str) -> Analysis[Any]:
    if path not in ANALYSES:
        close = get_close_matches(path[:100], ANALYSES, n=1, cutoff=0.4)
        hint = f"Did you mean {close[0]}?" if close else f"There are {', '.join(ANALYSES)}."
        raise refuse(f"There is no `analysis` {quoted(path)}. {hint}", "analysis")
    return ANALYSES[path]
