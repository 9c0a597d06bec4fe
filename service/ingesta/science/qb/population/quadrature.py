"""The integrals of `equations.population_qb` by a fixed rule, which takes thousands of draws of the inputs at once."""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array

# This is a tanh-sinh rule on (0, 1). It copes with integrands that are bounded but not smooth at the ends.
_STEPS = np.arange(-3.2, 3.21, 0.08)
NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = NODES * NODES[::-1] * np.cosh(_STEPS)


def integrate_qb(k: Array, z: Array, b: Array, beta: Array, entry: Array, exit_: Array) -> Array:
    """Find Q/B between two ages in years since t0. The exit may be infinite, and W_inf cancels.

    Integrating over the share that has died, in place of age, takes N out of both integrals and makes them finite.
    """
    k, z, b, beta, entry, exit_ = (a[..., None] for a in (k, z, b, beta, entry, exit_))
    surviving = NODES[::-1] + NODES * np.exp(-z * (exit_ - entry))
    died = -NODES * np.expm1(-z * (exit_ - entry))
    age = entry - np.where(died < 0.5, np.log1p(-np.minimum(died, 0.5)), np.log(surviving)) / z
    kt = np.minimum(k * age, 600.0)
    # With u = 1 - exp(-K t), W / W_inf is u^b.
    log_u = np.where(kt < 1, np.log(-np.expm1(-kt)), np.log1p(-np.exp(-np.maximum(kt, 1))))
    food = b * k * np.exp((b - 1) * log_u - kt) / -np.expm1(b * beta * log_u)
    qb: Array = (food * _WEIGHTS).sum(axis=-1) / (np.exp(b * log_u) * _WEIGHTS).sum(axis=-1)
    return qb
