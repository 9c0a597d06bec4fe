"""The mean catch of a survey with many zeros and a long tail, and the variance of that mean.

Of n hauls, m had a catch, so p = m / n is the share with one. Catches and their means are in any one unit, such as
numbers or kilograms for each unit of effort, and variances are in its square. All formulas need m of 2 or more.
"""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index


def sample_mean_variance(n: Index, mean: Array, mean_square: Array) -> Array:
    """Estimate the variance of the plain mean of all n catches x.

    var = (mean(x²) - mean(x)²) / (n - 1)
    """
    return (mean_square - mean**2) / (n - 1)


def finney(m: Array, t: Array) -> Array:
    """Compute Finney's G, which takes the place of exp(t) in an unbiased mean from m logarithms.

    G(t) = 0F1((m - 1) / 2; (m - 1)² t / (2 m))

    0F1 is the confluent hypergeometric limit function, which sums the series in Pennington (1983).
    """
    return special.hyp0f1((m - 1) / 2, (m - 1) ** 2 * t / (2 * m))


def delta_lognormal(n: Index, m: Array, y: Array, s2: Array) -> tuple[Array, Array]:
    """Estimate the mean and its variance for catches that are 0 or else lognormal (Pennington 1983).

    mean = p e^y G(s² / 2)
    var  = p e^(2y) [p G(s² / 2)² - (m - 1) / (n - 1) G(s² (m - 2) / (m - 1))]

    y and s² are the mean and the sample variance of the logarithms of the m catches.
    """
    p, g = m / n, finney(m, s2 / 2)
    mean = p * np.exp(y) * g
    variance = p * np.exp(2 * y) * (p * g**2 - (m - 1) / (n - 1) * finney(m, s2 * (m - 2) / (m - 1)))
    return mean, variance


def delta_gamma_variance(n: Index, m: Array, mu: Array, s2: Array) -> Array:
    """Estimate the variance of the delta-gamma mean p mu, which equals the plain mean (after Stefánsson 1996).

    var = p² s² / m + mu² p (1 - p) / n

    mu and s² are the mean and the sample variance of the m catches.
    """
    p = m / n
    return p**2 * s2 / m + mu**2 * p * (1 - p) / n


def presence_log_likelihood(n: Index, m: Array) -> Array:
    """Compute the greatest log-likelihood of which hauls had a catch. This holds for any m.

    l = m ln p + (n - m) ln(1 - p)
    """
    p = m / n
    return special.xlogy(m, p) + special.xlogy(n - m, 1 - p)
