"""Integrates latent normal effects out of the samples' diets: exactly for rates, by Laplace's approximation for counts.

Arrays are (prey, m, samples) for m sets of parameters, and matrices (prey, prey, m, samples). Effects are relative to
the last prey. Each is its covariance times the pulls on it, which are the slopes of the log-likelihood at the mode, so
no covariance is inverted and any may be 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.ragged import Ragged
from ingesta.science.switching.shares import SampleLikelihood, identity, total

LONGEST_STEP, MODE_ROUNDS = 1.5, 120
# Newton's method squares the error, so a step this short leaves only rounding.
LAST_STEP = 1e-6


class IndividualEffects(NamedTuple):
    """Each individual's samples, and the covariance of the effect that those samples share."""

    samples: Ragged
    covariance: Array

    def spread(self, by_individual: Array) -> Array:
        return by_individual.take(self.samples.owner, axis=-1)


class LatentScores(NamedTuple):
    """Scores with normal effects. `scores` are without the effects, and `covariance` is that of each sample's own."""

    likelihood: Callable[[Array], SampleLikelihood]
    scores: Array
    covariance: Array
    individuals: IndividualEffects | None

    def effects(self, pulls: Array) -> Array:
        own = _times(self.covariance, pulls)
        if not (who := self.individuals):
            return own
        return own + who.spread(_times(who.covariance, who.samples.sums(pulls)))

    def mode(self) -> Array:
        """Find the pulls at the mode of the effects. Each individual, or else each sample, stops on its own."""
        pulls, going = np.zeros_like(self.scores[:-1]), np.ones(self.scores.shape[1:], dtype=bool)
        for _ in range(MODE_ROUNDS):
            step = Laplace(self, pulls).newton_pulls() - pulls
            length = total(np.abs(self.effects(step)))
            if who := self.individuals:
                length = who.spread(np.maximum.reduceat(length, who.samples.starts, axis=-1))
            # A full Newton step can overshoot where a share is near 0 or 1.
            pulls = np.where(going, pulls + step / np.maximum(length / LONGEST_STEP, 1.0), pulls)
            going &= length > LAST_STEP
            if not going.any():
                break
        return pulls


class Laplace:
    """The log-likelihood as a parabola in the effects, about those that follow from `pulls`."""

    def __init__(self, latent: LatentScores, pulls: Array) -> None:
        self._pulls, self._effects, self._who = pulls, latent.effects(pulls), latent.individuals
        scores, one = latent.scores.copy(), identity(len(pulls))
        scores[:-1] += self._effects
        self._likelihood = latent.likelihood(scores)
        self._information = self._likelihood.information(len(pulls))
        self._within, self._within_determinant = _inverse(one + _product(self._information, latent.covariance))
        if who := self._who:
            # This is what each sample still says about its individual, given its own scatter.
            self._passed_on = _product(self._within, self._information)
            between = one + _product(who.covariance, who.samples.sums(self._passed_on))
            self._between, self._between_determinant = _inverse(between)

    def newton_pulls(self) -> Array:
        """Give the pulls at the parabola's mode."""
        pulls = _times(self._within, self._likelihood.slope[:-1] + _times(self._information, self._effects))
        if not (who := self._who):
            return pulls
        shared = _times(self._between, _times(who.covariance, who.samples.sums(pulls)))
        return pulls - _times(self._passed_on, who.spread(shared))

    def log_likelihood(self) -> Array:
        """Integrate to (m, samples), given `pulls` at the mode. An individual's own part goes to its first sample."""
        penalty = total(self._pulls * self._effects) + np.log(self._within_determinant)
        if self._who:
            penalty[:, self._who.samples.starts] += np.log(self._between_determinant)
        value: Array = self._likelihood.log_likelihood() - penalty / 2
        return value


def _times(matrix: Array, vector: Array) -> Array:
    return total((matrix * vector).swapaxes(0, 1))


# With two or three prey, plain arithmetic is many times quicker than LAPACK's call for each matrix.
def _product(left: Array, right: Array) -> Array:
    if len(left) <= 2:
        return total(left.swapaxes(0, 1)[:, :, None] * right[:, None])
    return (_for_lapack(left) @ _for_lapack(right)).transpose(2, 3, 0, 1)


def _inverse(matrix: Array) -> tuple[Array, Array]:
    """Give the inverse and the determinant, which is not positive where there is no inverse."""
    if len(matrix) == 1:
        return 1 / matrix, matrix[0, 0]
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        determinant = a * d - b * c
        return np.array([[d, -b], [-c, a]]) / determinant, determinant
    matrix = _for_lapack(matrix)
    determinant = np.linalg.det(matrix)
    matrix[~np.isfinite(np.log(determinant))] = np.eye(matrix.shape[-1])
    return np.linalg.inv(matrix).transpose(2, 3, 0, 1), determinant


def _for_lapack(matrices: Array) -> Array:
    """Move the matrices to the last two axes, as LAPACK takes them."""
    return np.ascontiguousarray(matrices.transpose(2, 3, 0, 1))
