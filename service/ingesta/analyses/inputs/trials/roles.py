"""Roles and warnings that the analyses of feeding trials share."""

from scipy import special

from ingesta.analyses.frame.run import R, Run
from ingesta.science.inference.estimate import Goodness
from ingesta.science.inference.fitting import Inference
from ingesta.tables.bind.roles import Role
from ingesta.tables.bind.units import LABEL

# Limits that differ by more than this factor say little.
WIDE = 100.0

DENSITY = Role(
    "density",
    "Prey density; where prey are not replaced, the number offered.",
    required=True,
    dimension=LABEL,
    at_least=0,
    synonyms=("prey density", "initial density", "offered", "prey offered", "n0"),
)
EATEN = Role(
    "eaten",
    "Prey eaten: a count, a mean or a rate.",
    required=True,
    dimension=LABEL,
    at_least=0,
    synonyms=("prey eaten", "consumed", "killed", "ne"),
)
REPLACED = Role(
    "replaced",
    "Whether eaten prey were replaced, so that density stayed constant; true for field rates. It changes the answer.",
    kind="flag",
    required=True,
)


def is_overdispersed(goodness: Goodness) -> bool:
    """Test whether counts scatter more than their likelihood allows, beyond what chance explains at 5%."""
    df = goodness.n - goodness.parameters
    return goodness.dispersion > 1.2 and bool(special.chdtrc(df, goodness.dispersion * df) < 0.05)


def warn_of_method(run: Run[R], inference: Inference) -> None:
    """Warn where the intervals are not quite the ones that were asked for."""
    if run.request.interval == "wald" and not inference.is_regular:
        run.warn("interval_changed", "Wald intervals fail at a boundary or a corner, so these are profile intervals.")
    if inference.failed_resamples > 0.01 * run.request.resamples:
        run.warn(
            "poorly_determined",
            f"{inference.failed_resamples} of {run.request.resamples} resamples could not be fitted, so the intervals "
            "may be too narrow. Compare them with `interval` profile.",
        )
