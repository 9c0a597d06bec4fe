"""Feeding trials as a likelihood problem, on scales that do not depend on the user's units."""

from dataclasses import dataclass

import numpy as np

from ingesta.science.arrays import Array, Index, Mask, distinct_rows, run_starts
from ingesta.science.inference.bootstrap import CHUNK_CELLS
from ingesta.science.inference.likelihoods import Binomial, Expected, Likelihood
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.problem import Quantity, whole_sample
from ingesta.science.response.curves import Eaten, eaten_depleted, eaten_replaced

PARAMETERS = ("attack_rate", "handling_time", "shape")
LEAST_SHAPE, MOST_SHAPE = -0.99, 10.0
# With this ratio of handling to searching at the lowest density, the attack rate is as good as infinite.
SATURATED = 1e5


@dataclass(frozen=True)
class Trials:
    """One row a trial. `exposure` is predators times duration; `weight` is inverse to the variance of a mean."""

    density: Array
    eaten: Array
    exposure: Array
    replaced: Mask
    weight: Array


class ResponseProblem:
    """Parameters are ln(clearance at the typical density) and handling time, both relative to the data, and q."""

    def __init__(self, trials: Trials, likelihood: Likelihood, held: dict[str, float]) -> None:
        designs, design = distinct_rows(trials.replaced.astype(float), trials.density, trials.exposure)
        # A canonical order makes resamples independent of the order of the rows.
        order = np.lexsort((trials.weight, trials.eaten, design))
        self.design, self.eaten, self.weight = design[order], trials.eaten[order], trials.weight[order]
        self.replaced, self.density, self.exposure = designs[:, 0] > 0, designs[:, 1], designs[:, 2]
        self.likelihood, self.units = likelihood, len(order)
        self.typical_density = float(np.exp(np.log(self.density).mean()))
        self.typical_rate = float(self.eaten.sum() / self.exposure[self.design].sum())
        # The size of the objective then does not depend on the unit of `eaten`.
        typical_weight = self.weight.mean() * self.eaten.mean() ** (2 - likelihood.power)
        self.weight_scale = 1.0 if likelihood.is_count else float(1 / typical_weight)
        # A held attack rate is the clearance at density 1, whatever q is.
        self._pivot = 1.0 if "attack_rate" in held else self.typical_density
        self._log_unit = float(np.log(self.typical_rate / self.typical_density))
        self._is_type_two = held.get("shape") == 0
        self.lower, self.upper = np.array([-60.0, 0.0, LEAST_SHAPE]), np.array([60.0, 1e6, MOST_SHAPE])
        for name, value in held.items():
            working = {"handling_time": value * self.typical_rate, "shape": value}.get(name)
            at = PARAMETERS.index(name)
            self.lower[at] = self.upper[at] = np.log(value) - self._log_unit if working is None else working

    def predict(self, theta: Array, density: Array, exposure: Array, replaced: Mask) -> Eaten:
        """For each row of `theta` and each design, as (m, designs)."""
        log_clearance = theta[:, :1] + self._log_unit + theta[:, 2:] * np.log(density / self._pivot)
        handling_time = theta[:, 1:2] / self.typical_rate
        if replaced.all():
            return self._capped(eaten_replaced(density, exposure, log_clearance, handling_time), density)
        shape = None if self._is_type_two else theta[:, 2:]
        depleted = eaten_depleted(density, exposure, log_clearance, handling_time, shape)
        if not replaced.any():
            return depleted
        steady = self._capped(eaten_replaced(density, exposure, log_clearance, handling_time), density)
        return Eaten(*(np.where(replaced, *pair) for pair in zip(steady, depleted, strict=True)))

    def expected_by_trial(self, theta: Array) -> Expected:
        eaten = self.predict(theta[None], self.density, self.exposure, self.replaced)
        return Expected(eaten.mean[0, self.design], eaten.left[0, self.design])

    def objective(self, counts: Array) -> Objective:
        weights, starts = counts * (self.weight * self.weight_scale), run_starts(self.design)
        weight = np.add.reduceat(weights, starts, axis=1)
        total = np.add.reduceat(weights * self.likelihood.transform(self.eaten), starts, axis=1)
        log_density = np.log(self.density / self._pivot)

        def surface(theta: Array, members: Index) -> Surface:
            eaten = self.predict(theta, self.density, self.exposure, self.replaced)
            terms = self.likelihood.terms(total[members], weight[members], Expected(eaten.mean, eaten.left))
            by_shape = eaten.by_log_clearance * log_density + eaten.by_shape
            slopes = np.stack([eaten.by_log_clearance, eaten.by_handling_time / self.typical_rate, by_shape], axis=1)
            gradient = np.einsum("mpd,md->mp", slopes, terms.slope)
            curvature = (slopes * terms.curvature[:, None, :]) @ slopes.transpose(0, 2, 1)
            return Surface(terms.value.sum(axis=1), gradient, curvature)

        return surface

    def starts(self) -> Array:
        """From a grid over everything plausible, the best clearance for each handling time and shape."""
        clearances = np.arange(-9.0, 12.0, 1.5)
        handling_times, shapes = np.array([0, 0.03, 0.3, 0.7, 1.2]), np.array([-0.7, -0.3, 0, 0.5, 1, 2, 5])
        axes = [
            np.unique(np.clip(axis, low, high))
            for axis, low, high in zip((clearances, handling_times, shapes), self.lower, self.upper, strict=True)
        ]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        objective = whole_sample(self)
        parts = np.array_split(grid, min(len(grid), 1 + len(grid) * len(self.density) // CHUNK_CELLS))
        with np.errstate(all="ignore"):
            value = np.concatenate([objective(part, np.arange(len(part))).value for part in parts])
        best = np.where(np.isnan(value), np.inf, value).reshape(len(axes[0]), -1).argmin(axis=0)
        chosen: Array = grid.reshape(len(axes[0]), -1, 3)[best, np.arange(len(best))]
        return chosen

    def quantities(self) -> dict[str, Quantity]:
        """The parameters in the user's units, and what follows from them."""
        log_pivot = np.log(self._pivot)
        attack_is_free = self.lower[0] < self.upper[0]

        def log_attack(theta: Array) -> Array:
            logarithm: Array = theta[:, 0] + self._log_unit - theta[:, 2] * log_pivot
            return logarithm

        def handling(theta: Array) -> Array:
            return theta[:, 1] / self.typical_rate

        def log_half_saturation(theta: Array) -> Array:
            return -(log_attack(theta) + np.log(handling(theta))) / (1 + theta[:, 2])

        def saturated(theta: Array) -> Mask:
            """Whether time spent searching is negligible in every trial."""
            eaten = self.predict(theta, self.density, self.exposure, self.replaced)
            everywhere: Mask = np.all(eaten.by_log_clearance < eaten.mean / SATURATED, axis=1) & attack_is_free
            return everywhere

        def unless_saturated(theta: Array, values: Array, limit: float) -> Array:
            suspects = np.flatnonzero(theta[:, 0] > 3)
            if suspects.size:
                values[suspects[saturated(theta[suspects])]] = limit
            return values

        return {
            "attack_rate": Quantity(lambda t: unless_saturated(t, np.exp(log_attack(t)), np.inf), log_attack, 0.0),
            "handling_time": Quantity(handling, lambda t: t[:, 1], 0.0),
            "shape": Quantity(lambda t: t[:, 2], lambda t: t[:, 2], -1.0),
            "max_rate": Quantity(lambda t: 1 / handling(t), lambda t: -t[:, 1], 0.0),
            "half_saturation": Quantity(
                lambda t: unless_saturated(t, np.exp(log_half_saturation(t)), 0.0), log_half_saturation, 0.0
            ),
        }

    def _capped(self, eaten: Eaten, density: Array) -> Eaten:
        """A binomial count cannot exceed the prey offered, even where they are replaced."""
        if not isinstance(self.likelihood, Binomial):
            return eaten
        below = eaten.mean < density
        mean = np.minimum(eaten.mean, density)
        return Eaten(mean, density - mean, *(slope * below for slope in eaten[2:]))
