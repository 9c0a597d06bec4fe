"""What a stock of predators eats in a period, and the mortality that this is for its prey.

Masses may be in any one unit. The analysis gives them in tonnes.
"""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array
from ingesta.science.qb.population.equations import DAYS_A_YEAR


def daily_food(stock: Array, ration: Array, weight: Array, power: Array) -> Array:
    """Give the mass that a whole stock eats in a day.

    food = N r  =  B q  =  N q W  =  B r / W

    N is the number of predators, B their biomass and W their mean weight. The ration is r as the mass that one predator
    eats in a day, or q as a share of its weight. `power` is that of W in the pair that is given: 0, 1 or -1.
    """
    food: Array = stock * ration * weight**power
    return food


def mean_survival(z: Array, days: Array) -> Array:
    """Give the stock's mean over the days as a share of that at their start, under a total mortality Z per year.

    s = (1 - exp(-Z t)) / (Z t),   t = days / 365

    This is the mean of exp(-Z t), equation 2 of Jarre et al. (1991). `exprel(x)` is (exp(x) - 1) / x, and 1 at x = 0.
    """
    survival: Array = special.exprel(-z * days / DAYS_A_YEAR)
    return survival


def consumption(food: Array, days: Array, z: Array) -> Array:
    """Give the mass eaten over the days by a stock that eats `food` a day at their start, and dies at Z per year.

    C = food days s
    """
    return food * days * mean_survival(z, days)


def predation_mortality(eaten: Array, prey_biomass: Array) -> Array:
    """Give a prey's instantaneous mortality over the periods, from the mass C of it that is eaten and its mean biomass.

    M2 = C / B_prey

    It is NaN where the biomass is 0, which stands for one that is not known.
    """
    return eaten / np.where(prey_biomass > 0, prey_biomass, np.nan)
