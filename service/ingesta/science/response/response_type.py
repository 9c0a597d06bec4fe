"""The type of a response from the share of prey eaten, without fitting a curve (Juliano 2001)."""

from dataclasses import dataclass

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import two_sided_p
from ingesta.science.inference.glm import GlmProblem, fit_glm
from ingesta.science.response.problem import Trials


@dataclass(frozen=True)
class TypeTest:
    """`is_fragile` if allowing for overdispersion would undo the conclusion."""

    statistic: float
    p_value: float
    conclusion: str
    is_fragile: bool = False


def response_type(trials: Trials, confidence: float) -> TypeTest | None:
    """Regresses the share eaten on density, and if that does not fall, on its square too.

    The regression is logistic where eaten prey come out of those offered, and else log-linear in the rate per prey.
    Only binomial counts are taken to have a known dispersion. None if the data do not allow it.
    """
    levels = len(np.unique(trials.at.density[trials.at.predators > 0]))
    linear = _terms(trials, 1) if levels > 1 else None
    if linear is None:
        return None
    level, (z, p_value, cautious) = 1 - confidence, linear
    if z[0] < 0 and p_value[0] < level:
        return TypeTest(z[0], p_value[0], "type II", cautious[0] >= level)
    quadratic = _terms(trials, 2) if levels > 2 else None
    if quadratic and quadratic[0][0] > 0 > quadratic[0][1] and max(quadratic[1]) < level:
        return TypeTest(quadratic[0][0], max(quadratic[1]), "type III", max(quadratic[2]) >= level)
    return TypeTest(z[0], p_value[0], "inconclusive")


def _terms(trials: Trials, degree: int) -> tuple[list[float], list[float], list[float]] | None:
    """For each power of density: its statistic, its p-value, and that p-value allowing for overdispersion."""
    at, name = trials.at, trials.likelihood.name
    hunted = at.predators > 0
    is_binomial = name in ("binomial", "beta_binomial")
    is_share = is_binomial or at.share_replaced == 0
    supply = at.density if is_share else at.density * at.exposure
    # Weights from standard errors belong to another variance function.
    weight = np.where(hunted[trials.design], supply[trials.design], 0.0)
    if name != "binomial":
        weight = weight / weight.mean()
    with np.errstate(all="ignore"):
        share = np.where(weight > 0, trials.eaten / supply[trials.design], 0.0)
    share = share if is_share else share / np.average(share, weights=weight)
    df = int((weight > 0).sum()) - degree - 1
    if df < 1:
        return None
    pooled = np.bincount(trials.design, weight)[hunted].astype(float)
    powers = (at.density / at.density.max())[hunted, None] ** np.arange(degree + 1)
    pooled_share = np.bincount(trials.design, weight * share)[hunted] / pooled
    pooled_share = np.minimum(pooled_share, 1.0) if is_share else pooled_share
    glm = fit_glm(GlmProblem(powers, pooled_share, "binomial" if is_share else "poisson", pooled))
    if glm.separated:
        return None
    fitted = np.full(len(hunted), 0.5)
    fitted[hunted] = glm.fitted
    mean = fitted[trials.design]
    variance = np.maximum(mean * (1 - mean) if is_share else mean, 1e-12)
    dispersion = max(float(weight @ ((share - mean) ** 2 / variance)) / df, 1e-12)
    z: Array = (glm.coefficients / np.sqrt(np.diag(glm.covariance)))[1:]
    scaled = z / np.sqrt(dispersion)
    cautious = [two_sided_p(each, df) for each in scaled.tolist()]
    if name == "binomial":
        p_values = [two_sided_p(each, np.inf) for each in z.tolist()]
        return z.tolist(), p_values, cautious if dispersion > 1.2 else p_values
    return scaled.tolist(), cautious, cautious
