"""Switching with what is not seen: the true densities, each predator's own preference, each sample's own scatter.

All three are normal on the scale of the scores and are integrated out: exactly for rates, and by Laplace's
approximation for counts. True log densities vary about a mean for each prey (and its covariates) with a variance
that is estimated, so an observed density is drawn towards that mean by as much as its error warrants.
"""

from collections.abc import Callable
from math import nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, run_starts
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.selection.choices import STRONGEST, ChoiceDesign, over_prey
from ingesta.science.selection.shares import Kernel, count_kernel, log_eaten, normal_evidence
from ingesta.science.selection.stencil import derivatives, stencil, upward

WORKING_CELLS = 200_000
MOST_PARAMETERS = 30
WIDEST = 12.0
LONGEST_STEP, MODE_TOLERANCE, MODE_ROUNDS = 1.5, 1e-10, 60


def tells_individuals_apart(design: ChoiceDesign) -> bool:
    """That takes three or more, and repeated samples or several prey eaten in each."""
    if design.individual is None:
        return False
    individuals = len(np.unique(design.individual))
    repeats = design.samples if design.likelihood == "lognormal" else design.eaten.sum()
    return bool(individuals >= 3 and repeats >= 1.2 * individuals)


def shows_scatter(design: ChoiceDesign) -> bool:
    """Whether counts can vary more than their likelihood allows, which takes several prey eaten in a sample."""
    return design.likelihood == "multinomial" and bool(design.eaten.sum(axis=1).mean() >= 2)


class LatentProblem:
    """After the design's parameters come the variances that apply, then the mean of the true log densities.

    A variance is that of the log ratio of two prey, and its parameter is ln(1 + variance / scale), which can reach 0.
    `residual_variance` is that of a plain fit to rates, and sets the scale.
    """

    def __init__(
        self, design: ChoiceDesign, exponent: float | None, residual_variance: float, heartbeat: Callable[[], None]
    ) -> None:
        self.design, self._heartbeat = design, heartbeat
        self._rates = design.likelihood == "lognormal"
        self._scale = max(residual_variance, 1e-8) / 10 if self._rates else 0.1
        self._error = design.density_cv**2
        self._counts, self._logs = count_kernel(design), log_eaten(design)
        by_individual = tells_individuals_apart(design)
        unit = design.individual if by_individual and design.individual is not None else np.arange(design.samples)
        self._starts, self._unit = run_starts(unit), np.unique(unit, return_inverse=True)[1]
        self.units = len(self._starts)
        # Without repeats, an individual's preference and its sample's scatter are one thing.
        scatters = self._rates or (shows_scatter(design) and (not by_individual or design.samples >= 1.2 * self.units))
        wanted = {"individual": by_individual, "sample": scatters, "density": self._error.any()}
        names = [name for name, applies in wanted.items() if applies]
        self.column = {name: design.width + place for place, name in enumerate(names)}
        ranges = [(-WIDEST if name == "density" else 0.0, WIDEST) for name in names]
        if "density" in self.column:
            self._prepare_densities(exponent is None)
            ranges += [(-STRONGEST, STRONGEST)] * (design.width - 1)
        self.lower, self.upper = (
            np.append(own, more) for own, more in zip(design.bounds(exponent), np.transpose(ranges), strict=True)
        )
        if len(self.lower) > MOST_PARAMETERS:
            raise refuse(
                f"With standard errors or individuals this model has {len(self.lower)} parameters, and at most "
                f"{MOST_PARAMETERS} can be fitted. Pool rare `prey`, or use fewer `covariates`.",
                "prey",
            )

    def _prepare_densities(self, fits_exponent: bool) -> None:
        design = self.design
        columns = design.matrix.reshape(-1, design.width)
        residual = columns[:, 0] - columns[:, 1:] @ (means := np.linalg.lstsq(columns[:, 1:], columns[:, 0])[0])
        # The median, since a few very poor densities merely get little weight.
        error = float(np.median(self._error[design.offered]))
        spread = float(residual @ residual) / design.comparisons
        if fits_exponent and spread <= error:
            raise refuse(
                "`density_se` is as large as the differences in the ratio of densities among samples, so the true "
                "ratio may be the same in all, and one ratio cannot show switching. Check that these are standard "
                "errors of the mean, or add samples at other ratios.",
                "density_se",
            )
        self._density_means, self._density_scale = means, max(spread - error, spread / 10, 1e-6)

    def starts(self, plain: Array) -> Array:
        """From the optimum of the plain fit: with its own slope and a steeper one, and with little and much scatter."""
        starts = np.zeros((2, len(self.lower)))
        starts[:, : len(plain)] = plain
        starts[1, 0] *= 1.5
        for name, column in self.column.items():
            if name == "density":
                starts[:, column + 1 :] = self._density_means
            else:
                starts[:, column] = 2.0, 0.7 if name == "sample" else 3.0
        return starts

    def variance(self, name: str, theta: Array) -> Array:
        """(m,), among individuals or samples."""
        if name not in self.column:
            return np.zeros(len(theta))
        return self._scale * np.expm1(theta[:, self.column[name]])

    def reliability(self, theta: Array) -> Array:
        """The share of the variance in observed log densities that is real."""
        true = self._density_scale * np.exp(theta[:, self.column["density"]])
        share: Array = true / (true + self._error[self.design.offered].mean())
        return share

    def objective(self, counts: Array) -> Objective:
        offsets, design = stencil(len(self.lower)), self.design
        size = max(1, WORKING_CELLS // (design.samples * design.prey**2))

        def surface(theta: Array, members: Index) -> Surface:
            # The modes at the centre are a close start for those at the points around it.
            pulls = self._integrated(theta, None)[1]
            member, point = np.divmod(np.arange(len(theta) * len(offsets)), len(offsets))
            values = np.empty(len(member))
            for at in (slice(first, first + size) for first in range(0, len(member), size)):
                points = theta[member[at]] + offsets[point[at]]
                by_unit = self._integrated(points, pulls[member[at]])[0]
                values[at] = -(by_unit * counts[members[member[at]]]).sum(axis=1)
            value, gradient, hessian = derivatives(values.reshape(len(theta), -1), theta.shape[1])
            return Surface(value, gradient, upward(hessian))

        return surface

    def log_likelihood(self, theta: Array) -> float:
        """Of the diet alone, given the densities as observed."""
        return float(self._integrated(theta[None], None)[0].sum() - self._true_densities(theta[None])[0].sum())

    def _true_densities(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood of the observed log densities, their likely errors, and the covariance of those."""
        design, zero = self.design, np.zeros((1, 1, 1))
        if "density" not in self.column:
            return zero[0], zero, zero[None]
        column = self.column["density"]
        true = self._density_scale * np.exp(theta[:, column, None, None])
        precision = design.offered / (true + self._error)
        residual = design.scores(np.column_stack([np.ones(len(theta)), -theta[:, column + 1 :]]))
        evidence = normal_evidence(residual, precision)
        information = evidence.information(design.prey)
        covariance = self._error[..., None] * (np.eye(design.prey) - information * self._error[:, None, :])
        rows = covariance[..., :-1, :] - covariance[..., -1:, :]
        return evidence.value, self._error * evidence.slope, rows[..., :-1] - rows[..., -1:]

    def _kernel(self, theta: Array) -> Kernel:
        design = self.design
        if self._rates:
            # The floor keeps the likelihood finite where nothing else is uncertain.
            own = (self.variance("sample", theta) + self._scale / 100)[:, None, None] / 2
            precision = design.offered / (own + design.eaten_cv**2)
            return lambda scores: normal_evidence(self._logs - scores, precision)
        return self._counts

    def _integrated(self, theta: Array, pulls: Array | None) -> tuple[Array, Array]:
        """Each unit's log-likelihood, and each sample's pull: its slope at the mode of the unseen effects.

        Effects are relative to the last prey. Each is its covariance times the pulls on it, so no covariance is
        inverted and any may be 0.
        """
        self._heartbeat()
        design, b, kernel = self.design, theta[:, 0, None, None], self._kernel(theta)
        density_value, error, error_covariance = self._true_densities(theta)
        scores = design.scores(theta[:, : design.width]) - b * error
        identity = np.eye(design.prey - 1)
        own, shared = (
            self.variance(name, theta)[:, None, None, None] * (identity + 1) / 2 for name in ("sample", "individual")
        )
        own = own * (not self._rates) + b[..., None] ** 2 * error_covariance

        by_individual = "individual" in self.column
        log_between: Array = np.zeros(1)

        def effects(pulls: Array) -> Array:
            if not by_individual:
                return _times(own, pulls)
            return _times(own, pulls) + _times(shared, self._by_unit(pulls))[:, self._unit]

        pulls = np.zeros((len(theta), design.samples, design.prey - 1)) if pulls is None else pulls
        for _ in range(MODE_ROUNDS):
            effect, moved = effects(pulls), scores.copy()
            moved[..., :-1] += effect
            evidence = kernel(moved)
            information = evidence.information(design.prey - 1)
            within, log_within = _inverse(identity + _product(information, own))
            target = _times(within, evidence.slope[..., :-1] + _times(information, effect))
            step = target - pulls
            if by_individual:
                information = _product(within, information)
                between, log_between = _inverse(identity + _product(shared, self._by_unit(information)))
                individual = _times(between, _times(shared, self._by_unit(target)))
                step -= _times(information, individual[:, self._unit])
            length = np.maximum.reduceat(over_prey(np.abs(effects(step))), self._starts, axis=1)
            if not (length > MODE_TOLERANCE).any():
                break
            # A full Newton step can overshoot where a share is near 0 or 1.
            damping = 1.0 if self._rates else np.maximum(length / LONGEST_STEP, 1.0)[:, self._unit, None]
            pulls = pulls + step / damping
        by_sample = evidence.value + density_value - (over_prey(pulls * effect) + log_within) / 2
        return self._by_unit(by_sample) - log_between / 2, pulls + step

    def _by_unit(self, by_sample: Array) -> Array:
        return by_sample if self.units == self.design.samples else np.add.reduceat(by_sample, self._starts, axis=1)


# With two prey these matrices are single numbers, for which plain arithmetic is many times quicker.
def _times(matrix: Array, vector: Array) -> Array:
    return over_prey(matrix * vector[..., None, :])


def _product(left: Array, right: Array) -> Array:
    return left * right if left.shape[-1] == 1 else left @ right


def _inverse(matrix: Array) -> tuple[Array, Array]:
    """With the logarithm of the determinant, which is NaN where there is no inverse."""
    if matrix.shape[-1] == 1:
        return 1 / matrix, np.log(matrix[..., 0, 0])
    log_determinant = np.log(np.linalg.det(matrix))
    sound = np.isfinite(log_determinant)
    safe = np.where(sound[..., None, None], matrix, np.eye(matrix.shape[-1]))
    return np.linalg.inv(safe), np.where(sound, log_determinant, nan)
