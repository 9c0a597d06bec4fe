"""Which models a design can estimate, and which it can tell apart."""

from collections.abc import Mapping

import numpy as np

from ingesta.errors import refuse
from ingesta.science.response.models import ATTACK, HANDLING, INTERFERENCE, MODELS, Conditions, Response
from ingesta.science.response.problem import Trials

# The densities and the numbers of predators that a model needs before it can fit differently from a simpler one.
LEAST_LEVELS = {
    "holling1": (1, 1),
    "holling2": (2, 1),
    "holling3": (3, 1),
    "real": (3, 1),
    "hassell3": (4, 1),
    "ivlev": (3, 1),
    "rectilinear": (3, 1),
    "beddington_deangelis": (2, 2),
    "crowley_martin": (2, 2),
    "arditi_akcakaya": (2, 3),
    "arditi_ginzburg": (2, 2),
    "hassell_varley": (1, 2),
}


def distinguishable_models(at: Conditions, fixed: Mapping[str, float]) -> list[str]:
    """A held attack rate or handling time stands in for one density."""
    hunted = at.predators > 0
    densities = len(np.unique(at.density[hunted])) + (ATTACK in fixed or HANDLING in fixed)
    predators = len(np.unique(at.predators[hunted]))
    return [name for name in MODELS if densities >= LEAST_LEVELS[name][0] and predators >= LEAST_LEVELS[name][1]]


def check_design(trials: Trials, name: str, response: Response, fixed: Mapping[str, float]) -> None:
    at = trials.at
    hunted = at.predators > 0
    eaten, design = trials.eaten[hunted[trials.design]], trials.design[hunted[trials.design]]
    if not eaten.any():
        raise refuse("`eaten` is 0 in every trial with predators, so no feeding rate can be estimated.", "eaten")
    if at.share_replaced == 0 and (eaten >= at.density[design]).all():
        raise refuse(
            "`eaten` equals `density` in every trial, so the data give no upper limit to the feeding rate. "
            "Trials need more prey or less time.",
            "eaten",
        )
    free = [parameter for parameter in response.model.parameters if parameter not in fixed]
    if INTERFERENCE in free and np.ptp(at.predators[hunted]) == 0:
        raise refuse(
            f"{name} cannot estimate `interference`, since `predators` is the same in every trial. Hold it in `fixed`, "
            "or vary the predators.",
            "predators",
        )
    # Under depletion, trials of different length also pass through different densities.
    exposure = np.where(at.replaced, 0, at.exposure)
    designs = len(set(zip(at.density[hunted].tolist(), exposure[hunted].tolist(), strict=True)))
    of_density = [parameter for parameter in free if parameter != INTERFERENCE]
    if designs < len(of_density):
        raise refuse(
            f"{name} cannot tell {' from '.join(f'`{each}`' for each in of_density[-2:])}: it has {len(of_density)} "
            f"parameters for density, but `density` takes only {designs} value{'s' * (designs > 1)}. Hold one in "
            "`fixed`, or add densities.",
            "density",
        )
