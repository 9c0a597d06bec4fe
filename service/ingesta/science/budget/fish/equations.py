"""One day of the Wisconsin bioenergetics model, under the names of Fish Bioenergetics 4.0.

The source of every equation is Deslauriers et al. (2017), at second hand. Names in capitals, Alpha, Beta and Cutoff are
a species' parameters, which `par` holds. CEQ, REQ, EGEQ, EXEQ and PREDEDEQ choose among the variants.

    W    wet weight at the start of the day, g       T    temperature, °C
    p    proportion of maximum consumption           ED   the fish's energy density, J per g
    C, F, U, R   consumption, egestion, excretion and respiration, J per g of fish and day

`growth.Simulation` rearranges the terms in W for speed, and a test holds it to these functions.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ingesta.science.arrays import Array

# Each value is a number, or an array with one for each fish.
Values = Mapping[str, Any]
# This many J are released for each g of oxygen.
OXYCALORIFIC = 13560.0


def maximum_consumption(weight: Array, temperature: Array, par: Values) -> Array:
    """Give the most that a fish can eat, in g of prey per g and day. C is p times this times the prey's J per g.

    Cmax = CA W^CB f(T)
    """
    return np.asarray(par["CA"] * weight ** par["CB"] * consumption_factor(temperature, par))


def consumption_factor(t: Array, par: Values) -> Array:
    """Give f(T), the effect of temperature on maximum consumption.

    CEQ 1:  exp(CQ T)
    CEQ 2:  a dome with a Q10 of CQ, its optimum at CTO, and its end at CTM
    CEQ 3:  a limb that rises from CK1 at CQ to 0.98 at CTO, times one that falls from 0.98 at CTM to CK4 at CTL
    CEQ 4:  exp(CQ T + CK1 T^2 + CK4 T^3)
    """
    if par["CEQ"] == 1:
        return np.asarray(np.exp(par["CQ"] * t))
    if par["CEQ"] == 2:
        return dome(t, par["CQ"], par["CTO"], par["CTM"])
    if par["CEQ"] == 3:
        return limb(t, par["CQ"], par["CK1"], par["CTO"]) * limb(t, par["CTL"], par["CK4"], par["CTM"])
    return np.asarray(np.exp(t * (par["CQ"] + t * (par["CK1"] + t * par["CK4"]))))


def dome(t: Array, q10: Any, optimum: Any, maximum: Any) -> Array:
    """Give a factor that is 1 at the optimum To, falls to 0 at the maximum Tm, and stays there.

    dome = (V exp(1 - V))^X,   V = (Tm - T) / (Tm - To)
    X = Z^2 (1 + sqrt(1 + 40 / Y))^2 / 400,   Z = ln(Q10) (Tm - To),   Y = ln(Q10) (Tm - To + 2)
    """
    v = np.maximum((maximum - t) / (maximum - optimum), 0)
    z, y = np.log(q10) * (maximum - optimum), np.log(q10) * (maximum - optimum + 2)
    x = z**2 * (1 + np.sqrt(1 + 40 / y)) ** 2 / 400
    return np.where(maximum > optimum, (v * np.exp(1 - v)) ** x, np.nan)


def limb(t: Array, start: Any, k: Any, end: Any) -> Array:
    """Give the logistic curve that is K at the temperature `start` and 0.98 at `end`.

    limb = K L / (1 + K (L - 1)),   L = exp(G (T - start)),   G = ln(0.98 (1 - K) / (0.02 K)) / (end - start)

    This is a straight line on the logit scale, where it is computed so that L cannot overflow.
    """
    logit = special.logit(k) + (special.logit(0.98) - special.logit(k)) * (t - start) / (end - start)
    return np.asarray(special.expit(logit))


def respiration(weight: Array, temperature: Array, par: Values, oxycalorific: float = OXYCALORIFIC) -> Array:
    """Give R, in J per g and day. RA is in g of oxygen per g and day.

    R = oxycalorific RA W^RB g(T) activity
    """
    resting = par["RA"] * weight ** par["RB"] * respiration_factor(temperature, par)
    return np.asarray(oxycalorific * resting * activity(weight, temperature, par))


def respiration_factor(t: Array, par: Values) -> Array:
    """Give g(T), the effect of temperature on respiration.

    REQ 1:  exp(RQ T)
    REQ 2:  a dome with a Q10 of RQ and its optimum at RTO, which is 0.000001 from RTM on
    """
    if par["REQ"] == 1:
        return np.asarray(np.exp(par["RQ"] * t))
    return np.where(t < par["RTM"], dome(t, par["RQ"], par["RTO"], par["RTM"]), 1e-6)


def activity(weight: Array, temperature: Array, par: Values) -> Array:
    """Give the factor by which activity raises respiration.

    REQ 1:  exp(RTO v W^RK4), where v is the swimming speed of a fish of 1 g and RTO is in s per cm
    REQ 2:  ACT
    """
    if par["REQ"] == 2:
        return np.asarray(par["ACT"])
    if par["RTO"] == 0:
        return np.asarray(1.0)
    return np.asarray(np.exp(par["RTO"] * swimming_speed(temperature, par) * weight ** par["RK4"]))


def swimming_speed(t: Array, par: Values) -> Array:
    """Give the speed of a fish of 1 g under REQ 1, in cm per s. It is NaN where a parameter is lacking.

    v = ACT exp(BACT T) up to RTL,   v = RK1 exp(RK5 T) above it
    """
    cold = par.get("ACT", np.nan) * np.exp(par.get("BACT", np.nan) * t)
    warm = par.get("RK1", np.nan) * np.exp(par.get("RK5", 0.0) * t)
    speed: Array = np.where(t <= par["RTL"], cold, warm)
    return speed


def egested_share(t: Array, p: Array, indigestible: Array, par: Values) -> Array:
    """Give F / C. x is the indigestible share of the diet.

    EGEQ 1:  FA
    EGEQ 2:  PE = FA T^FB exp(FG p)
    EGEQ 3:  (PE - 0.1) / 0.9 (1 - x) + x
    EGEQ 4:  FA T^FB
    """
    if par["EGEQ"] == 1:
        return np.asarray(par["FA"])
    if par["EGEQ"] == 4:
        return np.asarray(par["FA"] * t ** par["FB"])
    pe = par["FA"] * t ** par["FB"] * np.exp(par["FG"] * p)
    return np.asarray(pe if par["EGEQ"] == 2 else (pe - 0.1) / 0.9 * (1 - indigestible) + indigestible)


def excreted_share(t: Array, p: Array, par: Values) -> Array:
    """Give U / (C - F).

    EXEQ 1:        UA
    EXEQ 2 and 3:  UA T^UB exp(UG p)
    EXEQ 4:        UA T^UB
    """
    if par["EXEQ"] == 1:
        return np.asarray(par["UA"])
    if par["EXEQ"] == 4:
        return np.asarray(par["UA"] * t ** par["UB"])
    return np.asarray(par["UA"] * t ** par["UB"] * np.exp(par["UG"] * p))


def growth(c: Array, f: Array, u: Array, r: Array, sda: Array) -> Array:
    """Give the energy that is left for growth, in J per g and day. Digestion costs the share SDA of what is absorbed.

    G = C - F - U - SDA (C - F) - R
    """
    g: Array = c - f - u - sda * (c - f) - r
    return g


def energy_density(weight: Array, par: Values) -> Array:
    """Give ED where it follows from weight. Under PREDEDEQ 1 the user gives it by day.

    PREDEDEQ 2:  Alpha1 + Beta1 W below Cutoff, and Alpha2 + Beta2 W from there on
    PREDEDEQ 3:  Alpha1 W^Beta1
    """
    if par["PREDEDEQ"] == 3:
        return np.asarray(par["Alpha1"] * weight ** par["Beta1"])
    light, heavy = par["Alpha1"] + par["Beta1"] * weight, par["Alpha2"] + par["Beta2"] * weight
    density: Array = np.where(weight < par["Cutoff"], light, heavy)
    return density


def energy_after_a_day(weight: Array, ed: Array, g: Array, spawned: Array) -> Array:
    """Give the J in the whole body at the end of a day on which it spawns the share s of its weight.

    E = W ED + G W - s W ED

    The next day's weight W' is that at which W' ED(W', tomorrow) = E (Madenjian et al. 2012, at second hand).
    """
    return weight * ed + g * weight - spawned * weight * ed


def share_caught(natural: Array, fishing: Array) -> Array:
    """Give the share of a cohort's deaths that fishing causes, from the two instantaneous rates of mortality.

    share = fishing / (natural + fishing)
    """
    return np.where(fishing > 0, fishing / (natural + fishing), 0.0)


def daily_mortality(fraction: Array, days: Array) -> Array:
    """Give the instantaneous rate per day at which `fraction` of a cohort dies in so many `days`.

    z = -ln(1 - fraction) / days
    """
    return np.asarray(-np.log1p(-fraction) / days)
