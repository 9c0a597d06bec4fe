"""Gill area against weight, and what that leaves against the caudal fin (Jarre et al. 1991, equations 3 and 4).

    G   gill area over body weight, cm² per g        W   body weight, g        A   aspect ratio of the caudal fin

The coefficients are fitted to the user's species.
"""

import numpy as np

from ingesta.science.arrays import Array


def log_gill_area(weight: Array, a: Array, b: Array) -> Array:
    """Predict ln G for a species of intermediate activity (equation 3, where a = 2.632 and b = -0.180).

    ln G = a + b ln W
    """
    return a + b * np.log(weight)


def gill_area_residual(gill_area: Array, weight: Array, a: Array, b: Array) -> Array:
    """Give a species' gill area less that which equation 3 predicts, in cm² per g.

    Res = G - exp(a + b ln W)
    """
    return gill_area - np.exp(log_gill_area(weight, a, b))


def residual_from_fin(aspect_ratio: Array, c: Array, d: Array) -> Array:
    """Predict the residual of a species of any activity, in cm² per g (equation 4, where c = -1.749 and d = 5.337).

    Res = c + d ln A
    """
    return c + d * np.log(aspect_ratio)
