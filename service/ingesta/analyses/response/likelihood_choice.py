"""Chooses the likelihood of feeding trials with one prey or several, and finds the rows that it cannot describe."""

from collections.abc import Iterator
from typing import Literal

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask, is_whole
from ingesta.science.inference.likelihoods import LIKELIHOODS, Likelihood
from ingesta.science.inference.overdispersed import OVERDISPERSED, Overdispersed
from ingesta.science.response.single_prey.fit import default_likelihood
from ingesta.tables.bind.sample import Invalid, Sample

LikelihoodName = Literal[
    "binomial", "poisson", "beta_binomial", "negative_binomial", "tweedie", "gaussian", "lognormal", "gamma"
]


def chosen_likelihood(
    asked: LikelihoodName | None, density: Array, eaten: Array, replaced: Mask, *, has_errors: bool, replicated: bool
) -> Likelihood | Overdispersed:
    """Take the likelihood that was asked for, or the default. Standard errors or replicates mark `eaten` as means."""
    are_means = has_errors or replicated
    if not asked:
        if are_means:
            return LIKELIHOODS["gaussian" if has_errors else "tweedie"]
        return default_likelihood(density, eaten, replaced)
    likelihood = OVERDISPERSED.get(asked) or LIKELIHOODS[asked]
    if likelihood.is_count and are_means:
        message = f"A {asked} `likelihood` is for single trials, but `eaten_se` or `replicates` marks means."
        raise refuse(message, "likelihood")
    return likelihood


def beyond_likelihood(
    asked: LikelihoodName | None, sample: Sample, roles: tuple[str, str], is_fitted: Mask
) -> Iterator[Invalid]:
    """Find the rows that the likelihood cannot describe. `roles` are one prey's density and its amount eaten."""
    density, eaten, because = sample[roles[0]], sample[roles[1]], f"in a {asked} likelihood"
    if asked in ("binomial", "beta_binomial"):
        too_many = (sample["replaced"] == 1) & (density > 0) & (eaten > density)
        yield Invalid(too_many, roles[1], f"cannot exceed `{roles[0]}` {because}")
        yield Invalid(~is_whole(density) & (density > 0), roles[0], f"must be whole {because}")
    if asked in ("binomial", "poisson", *OVERDISPERSED):
        yield Invalid(~is_whole(eaten) & (eaten > 0), roles[1], f"must be whole {because}")
    if asked in ("lognormal", "gamma"):
        zero = (eaten == 0) & (density > 0) & is_fitted
        yield Invalid(zero, roles[1], f"must be above 0 {because} (tweedie allows zeros)")
