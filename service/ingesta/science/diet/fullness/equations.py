"""How older food in the stomach acts on a fish's chance of feeding, and on its meal (after Rindorf 2002).

The fullness x is the food that is not fresh, and the meal is the fresh food. Both are in percent of body weight.
"""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array


def percent_of_body_weight(food: Array, body_weight: Array) -> Array:
    """Express the weight of food S relative to the fish's weight W, both in grams.

    x = 100 S / W
    """
    return 100 * food / body_weight


def feeding_chance(x: Array, a: Array, b: Array) -> Array:
    """Compute the chance P that a fish of fullness x holds fresh food.

    logit P = a + b x

    a is the logit for a fish without older food, and b is its change for each percent of body weight.
    """
    return special.expit(a + b * x)


def mean_meal(x: Array, c: Array, d: Array) -> Array:
    """Compute the mean of the gamma-distributed meal, among the fish of fullness x that have one.

    ln E(meal) = c + d x

    c is the logarithm for a fish without older food, and d is its change for each percent of body weight.
    """
    return np.exp(c + d * x)


def half_fullness(a: Array, b: Array) -> Array:
    """Solve `feeding_chance` for the fullness at which it is half of that without older food. b must be negative.

    x = -ln(2 + e^a) / b
    """
    x: Array = -np.logaddexp(np.log(2), a) / b
    return x
