"""Length and age distributions by continuation-ratio logits (Rindorf & Lewy 2001).

The continuation ratio h_j = P(class = j | class >= j) of each class j but the last follows a binomial GLM, in which
the fish of class j are the successes, and those of class j or above are the trials. Classes run along the last axis.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ingesta.science.arrays import Array, Index


def at_or_above(n: Array) -> Array:
    """Count the trials of each class's GLM, from the numbers of fish n in the classes.

    N_j = n_j + n_(j+1) + ... + n_J
    """
    return n[..., ::-1].cumsum(axis=-1)[..., ::-1]


def continuation_logits(x: Array, a: Array, b: Array) -> Array:
    """Compute the logit of each class for each row of covariates x, from its intercept a and its row of effects b.

    logit h_j = a_j + sum over k of b_jk x_k
    """
    return a[..., None, :] + x @ b.mT


def class_shares(logits: Array) -> Array:
    """Compute the share of the fish in each of J classes, from the logits of all but the last, whose h is 1.

    p_j = h_j (1 - h_1) (1 - h_2) ... (1 - h_(j-1))
    """
    ones = np.ones((*logits.shape[:-1], 1))
    reach = np.concatenate([ones, np.cumprod(special.expit(-logits), axis=-1)], axis=-1)
    shares: Array = reach * np.concatenate([special.expit(logits), ones], axis=-1)
    return shares


def smoothing_basis(size: Array, degree: int) -> Array:
    """Give the Legendre polynomials P_0 to P_degree that smooth the intercepts, and likewise the effects.

    a_j = sum over d of alpha_d P_d(z_j),    z_j = 2 (L_j - L_first) / (L_last - L_first) - 1

    L is the length or age of each class that has a logit. With only one such class, z is -1.
    """
    above_first = size - size[..., :1]
    span = above_first[..., -1:]
    basis: Array = legendre.legvander(2 * above_first / np.where(span > 0, span, 1.0) - 1, degree)
    return basis


def takeuchi_criterion(deviance: Array, parameters: Array | Index) -> Array:
    """Compute Takeuchi's information criterion, by which the degree is chosen. The lowest is the best.

    TIC = D + 2 trace(J I^-1)

    D is the deviance, I the information, and J the sum of the products of each haul's scores. The trace is the
    effective number of `parameters`. For independent fish it is their plain number, and TIC is AIC.
    """
    return deviance + 2 * parameters
