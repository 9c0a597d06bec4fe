"""The daily cycle of stomach content (Sainsbury 1986), as in the Appendix of Jarre et al. (1991).

    fasting             dS/dt = -E S
    feeding, Model I    dS/dt = J1 - E S
    feeding, Model II   dS/dt = J2 (S_m - S) - E S

    S        stomach content, in g
    E        the rate of evacuation, per hour
    J1       the rate of ingestion, in g per hour. In Model II we write J1 for J2 S_m, the rate on an empty stomach
    J2       the instantaneous rate of ingestion, per hour, which Ingesta reports as `satiation_rate`
    S_m      the content at which ingestion stops, in g
    S_inf    the asymptotic content, to which endless feeding would lead, in g
    S_r, S_f the contents at the beginning and at the end of a feeding period, in g
    F_b, F_s the times at which a feeding period begins and stops, in hours. F_s is the later, so it may pass 24

Model I is Model II at J2 = 0, so one function serves both: the paper's A is -(E + J2), and its B is S_inf.
The sections named below are those of the Appendix. `model.Cycle` is the same cycle for any number of periods.
"""

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.clock import DAY


def asymptotic_content(j1: Array | float, e: Array, j2: Array) -> Array:
    """Give the content at which ingestion and evacuation balance (sections 1 and 2).

    S_inf = J1 / E in Model I, and J2 S_m / (J2 + E) in Model II
    """
    return j1 / (e + j2)


def ingestion_rate(s_inf: Array, e: Array, j2: Array) -> Array:
    """Give the rate of ingestion on an empty stomach, which is `asymptotic_content` solved for J1.

    J1 = S_inf (E + J2)
    """
    return s_inf * (e + j2)


def max_content(j1: Array, j2: Array) -> Array:
    """Give the content at which ingestion stops, which is infinite in Model I (section 1).

    S_m = J1 / J2
    """
    return j1 / j2


def feeding_content(t: Array, f_b: float, s_r: float, s_inf: float, e: float, j2: float) -> Array:
    """Give the content at hour t of a feeding period (section 2).

    S_t = S_r exp(A (t - F_b)) + B (1 - exp(A (t - F_b)))
    """
    a = -(e + j2)
    s_t: Array = s_r * np.exp(a * (t - f_b)) + s_inf * (1 - np.exp(a * (t - f_b)))
    return s_t


def fasting_content(t: Array, f_s: float, s_f: float, e: float) -> Array:
    """Give the content at hour t of a fast (section 2).

    S_t = S_f exp(-E (t - F_s))
    """
    return s_f * np.exp(-e * (t - f_s))


def residual_content(f_b: float, f_s: float, s_inf: float, e: float, j2: float) -> float:
    """Give the content before feeding, in a steady cycle with one feeding period (section 3.1).

        S_r = B D X1 (1 - X2)

    The paper prints X1 = exp(-E 24 - (F_s - F_b)). The cycle closes only with the brackets that are used here.
    """
    d = 1 / (1 - np.exp(-DAY * e - j2 * (f_s - f_b)))
    x1 = np.exp(-e * (DAY - (f_s - f_b)))
    x2 = np.exp(-(e + j2) * (f_s - f_b))
    return float(s_inf * d * x1 * (1 - x2))


def residual_content_two_periods(
    f_b1: float, f_s1: float, f_b2: float, f_s2: float, s_inf: float, e: float, j2: float
) -> float:
    """Give the content before the first of two feeding periods, in a steady cycle (section 3.2).

        S_r1 = B D X1 (1 - X2 (1 - X3 (1 - X4)))

    The paper takes D over from one period. In Model II the cycle closes only if D has the hours of both.
    """
    d = 1 / (1 - np.exp(-DAY * e - j2 * (f_s1 - f_b1 + f_s2 - f_b2)))
    x1 = np.exp(-e * (DAY + f_b1 - f_s2))
    x2 = np.exp(-(e + j2) * (f_s2 - f_b2))
    x3 = np.exp(-e * (f_b2 - f_s1))
    x4 = np.exp(-(e + j2) * (f_s1 - f_b1))
    return float(s_inf * d * x1 * (1 - x2 * (1 - x3 * (1 - x4))))


def constant_ration(f_b: float, f_s: float, j1: float) -> float:
    """Give the grams eaten in one feeding period of Model I. The daily ration is their sum (sections 4.1 and 4.2).

    R_d = J1 (F_s - F_b)
    """
    return j1 * (f_s - f_b)


def satiating_ration(f_b: float, f_s: float, s_r: float, s_inf: float, e: float, j2: float) -> float:
    """Give the grams eaten in one feeding period of Model II. The daily ration is their sum (sections 4.3 and 4.4).

    R_d = E S_inf (F_s - F_b) + (S_inf - S_r) / (1 + E / J2) (1 - exp(-(E + J2) (F_s - F_b)))
    """
    return float(e * s_inf * (f_s - f_b) + (s_inf - s_r) / (1 + e / j2) * (1 - np.exp(-(e + j2) * (f_s - f_b))))
