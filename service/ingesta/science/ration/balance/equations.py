"""The mass-balance estimators of daily ration. All four papers are cited at second hand.

    S   stomach content, in g or in percent of body weight
    R   the evacuation rate in dS/dt = -R S^B, in content^(1 - B) per hour
    t   time, in hours
    C   the daily ration, in the unit of S per day

The means are over a whole day and include empty stomachs.
"""

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.clock import DAY


def bajkov(mean_content: Array, digestion_time: float) -> Array:
    """Give the daily ration where a meal of any size takes D hours to leave the stomach (Bajkov 1935).

    C = 24 mean(S) / D
    """
    return DAY * mean_content / digestion_time


def eggers(rate: Array, mean_content: Array) -> Array:
    """Give the daily ration under exponential evacuation, with R per hour (Eggers 1979).

    C = 24 R mean(S)
    """
    return DAY * rate * mean_content


def pennington(rate: Array, mean_power: Array) -> Array:
    """Give the daily ration under evacuation with any exponent B (Pennington 1985).

    C = 24 R mean(S^B)

    `mean_power` is mean(S^B), with the power taken of each single stomach. At B = 1 this is `eggers`.
    """
    return DAY * rate * mean_power


def elliott_persson(first: Array, last: Array, rate: Array, hours: Array) -> Array:
    """Give the food eaten between two samples t hours apart, in the unit of S (Elliott & Persson 1978).

    C_t = (S_t - S_0 e^(-R t)) R t / (1 - e^(-R t))

    S_0 and S_t are the `first` and the `last` mean content. Feeding is steady between them, and evacuation is
    exponential, with R per hour. The daily ration is the sum over the intervals of a day.
    """
    rt = rate * hours
    return (last - first * np.exp(-rt)) * rt / -np.expm1(-rt)


def daily_gain(first: Array, last: Array, hours: float) -> Array:
    """Give the food per day that was eaten but not yet evacuated, in a series of t hours that is no closed cycle.

    G = (S_t - S_0) 24 / t

    It is added to the rations of Bajkov, Eggers and Pennington. That of Elliott & Persson includes it.
    """
    return (last - first) * (DAY / hours)
