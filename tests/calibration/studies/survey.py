"""Trawl catches and size distributions."""

import numpy as np
from scipy import special

from tests.calibration.study import Study
from tests.support import rows

LIGHT = [{"column": "light", "transform": "factor"}]


def delta_catches(rng):
    catch = (rng.random(60) < 0.6) * rng.lognormal(2, 1.2, 60)
    mean = 0.6 * np.exp(2 + 1.2**2 / 2)
    request = {"rows": rows(catch=catch, light=["day", "night"] * 30), "covariates": LIGHT}
    truths = {"sample_mean:mean_catch": mean, "delta_lognormal:mean_catch": mean, "presence": 0.6}
    return request, truths | {"delta_gamma:positive_catch_effect": 0.0}


def stratified_counts(rng):
    sizes, means, areas = [4, 6, 8, 10, 12], np.array([1, 30, 4, 15, 8]), np.array([3, 1, 2, 2, 4])
    stratum = np.repeat(np.arange(5), sizes)
    effort = rng.uniform(0.5, 1.5, len(stratum))
    catch = rng.poisson(effort * rng.gamma(0.6, means[stratum] / 0.6))
    request = {"rows": rows(catch=catch, effort=effort, stratum=stratum, stratum_weight=areas[stratum])}
    mean = means @ areas / areas.sum()
    return request, {"sample_mean:mean_catch": mean, "delta_gamma:mean_catch": mean}


def measured(rng, hauls, edges, middle, among, within):
    """Hauls of very different size, each with its own mean size; and the true share of each class."""
    haul = np.repeat(np.arange(hauls), 5 + rng.negative_binomial(2, 2 / 37, hauls))
    size = np.searchsorted(edges, rng.normal(middle, among, hauls)[haul] + rng.normal(0, within, len(haul)))
    (haul, size), number = np.unique([haul, size], axis=1, return_counts=True)
    table = rows(haul=haul, size_class=size, number=number, light=np.where(haul % 2, "day", "night").tolist())
    shares = np.diff(special.ndtr((edges - middle) / np.hypot(among, within)), prepend=0, append=1)
    return {"rows": table, "covariates": LIGHT}, shares


def ages(rng):
    request, shares = measured(rng, 20, np.array([1.5, 2.5, 3.3, 4.0]), 2.2, 0.5, 1.0)
    return request, {"proportion/0": shares[0], "proportion/3": shares[3], "logit_effect/1: light=night": 0.0}


def lengths(rng):
    request, shares = measured(rng, 30, np.arange(12.0, 36.0), 24, 2.5, 4.0)
    return request | {"smooth": True}, {f"proportion/{size}": shares[size] for size in (5, 12, 20)}


STUDIES = [
    Study(
        "survey/density",
        "60 hauls, 40% zeros, lognormal with sd 1.2",
        delta_catches,
        ("presence", "delta_lognormal:positive_catch", "delta_gamma:positive_catch"),
    ),
    Study("survey/density", "40 negative binomial catches in 5 uneven strata", stratified_counts),
    Study("survey/size-distribution", "5 ages in 20 unlike hauls", ages, ("covariate",)),
    Study("survey/size-distribution", "25 lengths in 30 unlike hauls, smoothed", lengths, ("covariate",)),
]
