"""Draws new mean contents for the bootstrap of a feeding cycle.

A mean errs by the sampling of its stomachs or hauls, and by an excess that only the residuals show: its haul's own
luck, lack of fit, or all of the error where it is given as one number. A few residuals say little about the size of
that excess, or about how it grows with the content. So each resample draws both from their restricted likelihood. For
a linear model with one variance, that gives Student's interval.
"""

import numpy as np
from scipy import linalg

from ingesta.science.arrays import Array
from ingesta.science.ration.sampling import TimeMeans

# The variance follows one of these powers of the content. Stomachs mostly have a steady coefficient of variation.
POWERS, POWER_ODDS = np.array([0.0, 1.0, 2.0]), np.array([0.15, 0.35, 0.5])
# A share of the mean content, added to the curve so that no time is taken to be free of error.
BACKGROUND = 0.1
# A time's own stomachs count as much as the pattern over all times when they have this many degrees of freedom.
POOLING = 4.0
# The prior weight of no excess at all, where each e-fold of the total variance has 1.
NO_EXCESS = 3.0
LOG_STEP = 0.1
EXCESSES = np.exp(np.arange(-7, 9, LOG_STEP))
# Below this share of the contents a fit is exact, and its residuals are those of rounding and of the search.
LEAST_ERROR = 1e-4


class MeanErrors:
    """The errors of a sample's means. `slopes` are those of the `fitted` means, as (times, free parameters)."""

    def __init__(self, sample: TimeMeans, fitted: Array, slopes: Array) -> None:
        self._sample, self._unit = sample, float(sample.means.mean())
        residuals = (sample.means[:, 0] - fitted) / self._unit
        shapes = (np.maximum(fitted, 0) / self._unit + BACKGROUND) ** POWERS[:, None]
        contrasts = linalg.null_space((slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)).T, rcond=1e-7)

        own, spare = sample.variance[:, 0] / self._unit**2, sample.df
        # The odd repeated time says less about the error than the residuals do.
        if (spare.sum() < max(contrasts.shape[1], POOLING) and spare.min() == 0) or own.max() < LEAST_ERROR**2:
            spare = np.zeros_like(spare)
        self._within_df, self._own_share = float(spare.sum()), spare / (spare + POOLING)
        by_stomach = shapes / sample.weight
        pooled = by_stomach * ((own @ spare) / np.maximum(by_stomach @ spare, 1e-300))[:, None]
        self._pooled = (1 - self._own_share) * pooled
        # More stomachs shrink the error of a lone mean, but not what they have in common.
        self._shapes = shapes if self._within_df else by_stomach
        within = self._own_share * own + self._pooled

        weighed = [_weigh_excess(residuals, contrasts, *pair) for pair in zip(within, self._shapes, strict=True)]
        self._excess, log_odds = np.stack(weighed, axis=1)
        odds = POWER_ODDS[:, None] * np.exp(log_odds - log_odds.max())
        self._chances = odds / odds.sum()
        power, size = np.unravel_index(odds.argmax(), odds.shape)
        self._residuals = _standardised(
            residuals, contrasts, within[power] + self._excess[power, size] * self._shapes[power]
        )

    def draw(self, rng: np.random.Generator, resamples: int) -> Array:
        """Draw (resamples, times) means. They scatter round the observed ones, which keeps other minima in reach."""
        means = self._sample.means[:, 0]
        power, size = np.divmod(rng.choice(self._chances.size, resamples, p=self._chances.ravel()), len(EXCESSES) + 1)
        variance = self._excess[power, size, None] * self._shapes[power]
        if self._within_df:
            inflation = self._within_df / rng.chisquare(self._within_df, (resamples, 1))
            variance += inflation * self._pooled[power]
            means = means + np.sqrt(inflation * self._own_share) * (
                self._sample.resample(rng, resamples)[..., 0] - means
            )
        drawn: Array = means + self._unit * np.sqrt(variance) * rng.choice(self._residuals, variance.shape)
        return drawn


def _weigh_excess(residuals: Array, contrasts: Array, within: Array, shape: Array) -> Array:
    """List multiples of `shape` that could be added to the variances `within`, with the log odds of each."""
    of_within, of_shape = ((contrasts.T * variance) @ contrasts for variance in (within, shape))
    roots, axes = linalg.eigh(of_within, of_shape)
    roots = np.maximum(roots, 0)
    squares = np.maximum((residuals @ contrasts @ axes) ** 2, LEAST_ERROR**2 / shape.mean())
    excess = np.append(0, (squares.mean() + roots.mean()) * EXCESSES)
    prior = np.append(NO_EXCESS * roots.any(), LOG_STEP * excess[1:] / (excess[1:] + roots.mean()))
    total = np.maximum(roots + excess[:, None], 1e-100)
    deviance = (np.log(total) + squares / total).sum(axis=1) + np.linalg.slogdet(of_shape)[1]
    return np.stack([excess, np.log(np.maximum(prior, 1e-300)) - deviance / 2])


def _standardised(residuals: Array, contrasts: Array, variance: Array) -> Array:
    """Give the residuals both signs and a variance of 1. A time that the curve must pass through has none."""
    expected = (contrasts @ contrasts.T) ** 2 @ variance
    free = expected > 1e-3 * expected.max()
    sizes = np.maximum(np.abs(residuals[free]) / np.sqrt(expected[free]), 1e-100)
    standardised: Array = np.append(sizes, -sizes) / np.sqrt(np.mean(sizes**2))
    return standardised
