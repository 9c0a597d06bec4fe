"""The deviances of the four families of GLM, and the jackknife over clusters.

A fit minimises the deviance, which is the sum over rows of the row's weight times its unit deviance d. In every
family, y is the response and mu is its fitted mean, in the same unit.
"""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array


def binomial_deviance(y: Array, mu: Array) -> Array:
    """Compute the unit deviance of a share y of trials.

    d = 2 [y ln(y / mu) + (1 - y) ln((1 - y) / (1 - mu))]
    """
    return 2 * (special.xlogy(y, y / mu) + special.xlogy(1 - y, (1 - y) / (1 - mu)))


def poisson_deviance(y: Array, mu: Array) -> Array:
    """Compute the unit deviance of a count y.

    d = 2 [y ln(y / mu) - (y - mu)]
    """
    return 2 * (special.xlogy(y, y / mu) - (y - mu))


def gamma_deviance(y: Array, mu: Array) -> Array:
    """Compute the unit deviance of a positive amount y.

    d = 2 [(y - mu) / mu - ln(y / mu)]
    """
    return 2 * ((y - mu) / mu - np.log(y / mu))


def gaussian_deviance(y: Array, mu: Array) -> Array:
    """Compute the unit deviance of a normal response y.

    d = (y - mu)²
    """
    return (y - mu) ** 2


def gamma_log_likelihood(half_deviance: Array, n: Array, k: Array) -> Array:
    """Compute the log-likelihood of the logarithms of n gamma variables with shape k and deviance D.

    l = n (k ln k - k - ln Gamma(k)) - k D / 2

    Subtract the sum of ln y to get the log-likelihood of the variables themselves.
    """
    return n * (k * np.log(k) - k - special.gammaln(k)) - k * half_deviance


def one_step_jackknife(scores: Array, informations: Array) -> Array:
    """Estimate the covariance of p coefficients by leaving out each of G clusters and taking one scoring step.

    V = (G - 1) / G  sum over g of d_g d_g',    d_g = (I - I_g)^-1 U_g

    U_g is the score of cluster g at the fit, I_g is its (p, p) information, and I is the sum of all I_g.
    """
    clusters = len(scores)
    steps = np.linalg.solve(informations.sum(axis=0) - informations, scores[:, :, None])[:, :, 0]
    return (clusters - 1) / clusters * steps.T @ steps
