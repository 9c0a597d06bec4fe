"""Trials with several prey as a likelihood problem, on scales that do not depend on the user's units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ingesta.science.arrays import Array, Index, Mask, distinct_rows, run_starts
from ingesta.science.inference.bootstrap import CHUNK_CELLS
from ingesta.science.inference.likelihoods import Expected, Likelihood
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.overdispersed import MOST_SPREAD, Overdispersed
from ingesta.science.response.multi_prey import Meals, meals
from ingesta.science.response.scales import LEAST_SHAPE, MOST_SHAPE


@dataclass(frozen=True)
class Offers:
    """(prey, samples), but `exposure` is (samples,). `weight` is 0 where a prey is absent or its meal is unknown."""

    density: Array
    eaten: Array
    weight: Array
    replaced: Mask
    exposure: Array


@dataclass(frozen=True)
class Held:
    """The values of parameters that are not fitted; NaN for those that are."""

    attack_rate: Array
    handling_time: Array
    shape: float
    spread: float


class MultiPreyProblem:
    """The parameters are each prey's ln(clearance at its typical density), each one's handling time, q and the spread.

    Clearances are relative to that of a predator that handles in no time, and handling times to the time between meals.
    """

    def __init__(self, offers: Offers, likelihood: Likelihood | Overdispersed, held: Held, shared: bool) -> None:
        self.likelihood, self.shared = likelihood, shared
        # Called at every evaluation, so that a long search or profile can be stopped.
        self.pulse: Callable[[], None] = lambda: None
        self.prey, self.units = k, _ = offers.density.shape
        designs, design = distinct_rows(*offers.density, *offers.replaced.astype(float), offers.exposure)
        # A canonical order makes resamples independent of the order of the rows.
        order = np.lexsort((*offers.weight, *offers.eaten, design))
        self.design, self.eaten, self.weight = design[order], offers.eaten[:, order], offers.weight[:, order]
        self.density, self.replaced, self.exposure = designs.T[:k], designs.T[k:-1] > 0, designs.T[-1]
        self.seen, self._runs = self.weight > 0, run_starts(self.design)
        self.seen_in_design: Mask = np.logical_or.reduceat(self.seen, self._runs, axis=1)

        present, time = self.density > 0, self.seen * self.exposure[self.design]
        log_density = np.log(np.where(present, self.density, 1.0))
        log_typical = log_density.sum(axis=1) / present.sum(axis=1)
        total = self.eaten.sum(axis=1)
        self.typical_rate = total / time.sum(axis=1)
        self.log_unit = np.log(total / (time * self.density[:, self.design]).sum(axis=1))
        # A held attack rate is the clearance at density 1, whatever q is.
        self.log_pivot = np.where(np.isnan(held.attack_rate), log_typical, 0.0)
        # The size of the objective then does not depend on the unit of `eaten`.
        typical_weight = self.weight[self.seen].mean() * self.eaten[self.seen].mean() ** (2 - likelihood.power)
        self.weight_scale = 1.0 if likelihood.is_count else float(1 / typical_weight)

        self._is_type_two = held.shape == 0
        spread = held.spread if isinstance(likelihood, Overdispersed) else 0.0
        values = np.r_[np.log(held.attack_rate) - self.log_unit, held.handling_time * self.typical_rate]
        values = np.r_[values, held.shape, spread]
        self.lower = np.where(np.isnan(values), [-60.0] * k + [0.0] * k + [LEAST_SHAPE, 0.0], values)
        self.upper = np.where(np.isnan(values), [60.0] * k + [1e6] * k + [MOST_SHAPE, MOST_SPREAD], values)
        rows = self.units if isinstance(likelihood, Overdispersed) else len(self.exposure)
        # Members that are evaluated together.
        self.batch = max(1, CHUNK_CELLS // (8 * k * rows))

    def predict(self, theta: Array, density: Array, exposure: Array, replaced: Mask) -> Meals:
        k, shape = self.prey, None if self._is_type_two else theta[:, -2, None, None]
        log_clearance = (theta[:, :k] + self.log_unit)[:, :, None]
        if shape is not None:
            log_clearance = log_clearance + shape * self._log_density(density)
        return meals(density, exposure, replaced, np.exp(log_clearance), self._handling(theta), shape, self.shared)

    def at_designs(self, theta: Array) -> Meals:
        return self.predict(theta, self.density, self.exposure, self.replaced)

    def expected(self, theta: Array) -> Expected:
        """For the meals that were seen."""
        mean, left = self._expected(self.at_designs(theta[None]))
        return Expected(mean[0][:, self.design][self.seen], left[0][:, self.design][self.seen])

    def objective(self, counts: Array) -> Objective:
        likelihood, pooled = self.likelihood, None
        if isinstance(likelihood, Likelihood):
            weights = counts[:, None, :] * (self.weight * self.weight_scale)
            totals = weights * np.where(self.seen, likelihood.transform(np.where(self.seen, self.eaten, 1.0)), 0.0)
            pooled = self._pool(totals), self._pool(weights)

        def part(theta: Array, members: Index) -> Surface:
            self.pulse()
            eaten = self.at_designs(theta)
            expected = self._expected(eaten)
            if isinstance(likelihood, Likelihood) and pooled:
                value, slope, curvature = likelihood.terms(pooled[0][members], pooled[1][members], expected)
                return Surface(value.sum(axis=(1, 2)), *self.chain(theta, eaten, slope, curvature))
            assert isinstance(likelihood, Overdispersed)
            by_sample = Expected(expected.mean[..., self.design], expected.left[..., self.design])
            appearances = counts[members][:, None, :] * self.seen
            terms = [appearances * term for term in likelihood.terms(self.eaten, by_sample, theta[:, -1, None, None])]
            gradient, curvature = self.chain(theta, eaten, self._pool(terms[1]), self._pool(terms[2]))
            gradient[:, -1], curvature[:, -1, -1] = terms[3].sum(axis=(1, 2)), terms[4].sum(axis=(1, 2))
            return Surface(terms[0].sum(axis=(1, 2)), gradient, curvature)

        def surface(theta: Array, members: Index) -> Surface:
            cuts = [slice(first, first + self.batch) for first in range(0, len(theta), self.batch)]
            return Surface(*map(np.concatenate, zip(*(part(theta[cut], members[cut]) for cut in cuts), strict=True)))

        return surface

    def chain(self, theta: Array, eaten: Meals, slope: Array, weight: Array) -> tuple[Array, Array]:
        """The gradient and curvature in the parameters, from the `slope` and curvature (`weight`) in prey eaten.

        A prey's meal depends on the others' parameters only through the search time, so no full Jacobian is needed.
        """
        k, m = self.prey, len(theta)
        if self._is_capped:
            below = ~(self.replaced & (eaten.eaten >= self.density))
            slope, weight = slope * below, weight * below
        attack, handling, shape = np.arange(k), k + np.arange(k), 2 * k
        gradient, curvature = np.zeros((m, 2 * k + 2)), np.zeros((m, 2 * k + 2, 2 * k + 2))
        by_attack = eaten.rate * eaten.search
        search_by_handling = -eaten.eaten / (eaten.stretch * self.typical_rate[:, None])
        if not self.shared:
            own = (attack, by_attack / eaten.stretch), (handling, eaten.rate * search_by_handling)
            for rows, first in own:
                gradient[:, rows] = _over_samples(slope, first)
                for columns, second in own:
                    curvature[:, rows, columns] = _over_samples(weight * first, second)
            return gradient, curvature

        gradient[:, attack] = _over_samples(slope, by_attack)
        curvature[:, attack, attack] = _over_samples(weight * by_attack, by_attack)
        search_slopes, mixed = np.zeros((2, m, 2 * k + 2, len(self.exposure)))
        crowding, weighted_rate = -self._handling(theta) / eaten.stretch, weight * eaten.rate
        search_slopes[:, :k], search_slopes[:, k:shape] = crowding * by_attack, search_by_handling
        mixed[:, :k] = weighted_rate * by_attack
        if not self._is_type_two:
            by_shape = by_attack * self._log_density(self.density) + eaten.by_shape
            gradient[:, shape] = _over_samples(slope, by_shape).sum(axis=1)
            curvature[:, shape, shape] = _over_samples(weight * by_shape, by_shape).sum(axis=1)
            curvature[:, shape, :k] = curvature[:, :k, shape] = _over_samples(weight * by_shape, by_attack)
            search_slopes[:, shape] = (crowding * by_shape).sum(axis=1)
            mixed[:, shape] = (weighted_rate * by_shape).sum(axis=1)
        gradient += np.einsum("mpd,md->mp", search_slopes, (slope * eaten.rate).sum(axis=1))
        mixed += search_slopes * (weighted_rate * eaten.rate).sum(axis=1, keepdims=True) / 2
        half = mixed @ search_slopes.transpose(0, 2, 1)
        return gradient, curvature + half + half.transpose(0, 2, 1)

    def starts(self) -> Array:
        """From hungry to saturated predators, with the handling time spread evenly or spent on one prey."""
        k = self.prey
        together = (self.density > 0).sum(axis=0).mean() if self.shared else 1.0
        patterns = [np.full(k, 1 / together), *(np.eye(k)[np.argsort(self.typical_rate)[-4:]] if k > 1 else ())]
        points = [np.zeros(2 * k), np.repeat([-6.0, 0.0], k)]
        points += [np.r_[np.full(k, level), busy * each] for level, busy in ((1, 0.6), (4, 1.0)) for each in patterns]
        shapes = np.unique(np.clip([-0.7, 0, 0.7, 2.5], self.lower[-2], self.upper[-2]))
        grid = np.array([np.r_[point, shape, 0.05] for point in points for shape in shapes])
        allowed: Array = np.clip(grid, self.lower, self.upper)
        return allowed

    def restarts(self, theta: Array) -> Array:
        """An optimum, and the places beside it where rivals lie: one prey or all found at once, or one handled so."""
        k = self.prey
        points = np.tile(theta, (2 * k + 2, 1))
        points[1 : k + 2, :k] += 6 * np.vstack([np.eye(k), np.ones(k)])
        points[k + 2 :, k : 2 * k] *= 1 - np.eye(k)
        allowed: Array = np.clip(points, self.lower, self.upper)
        return allowed

    @property
    def _is_capped(self) -> bool:
        """A binomial count cannot exceed the prey offered, even where they are replaced."""
        return self.likelihood.name in ("binomial", "beta_binomial") and bool(self.replaced.any())

    def _expected(self, eaten: Meals) -> Expected:
        mean, left = eaten.eaten, eaten.left
        if self._is_capped:
            mean = np.minimum(mean, self.density)
            left = np.where(self.replaced, self.density - mean, left)
        # What was not seen has no weight, but must not give 0 times infinity.
        return Expected(np.where(self.seen_in_design, mean, 1.0), np.where(self.seen_in_design, left, 1.0))

    def _pool(self, by_sample: Array) -> Array:
        return np.add.reduceat(by_sample, self._runs, axis=-1)

    def _handling(self, theta: Array) -> Array:
        hours: Array = theta[:, self.prey : 2 * self.prey] / self.typical_rate
        return hours[:, :, None]

    def _log_density(self, density: Array) -> Array:
        return np.where(density > 0, np.log(np.maximum(density, 1e-300)) - self.log_pivot[:, None], 0.0)


def _over_samples(first: Array, second: Array) -> Array:
    total: Array = np.einsum("mkd,mkd->mk", first, second)
    return total
