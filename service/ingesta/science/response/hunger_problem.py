"""Tanks of hungry fish as a least-squares problem, on scales that do not depend on the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ingesta.science.arrays import Array, Index, Mask, distinct_rows, run_starts
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.inference.problem import Quantity, whole_sample
from ingesta.science.response.hunger import share_eaten
from ingesta.science.response.hunger_surrogate import Surrogate

# Where stomachs fill, or tanks empty, this many times faster than a trial lasts, a is as good as infinite.
SATURATED = 1e6
# The surrogate spans this many standard errors either way.
SURROGATE_REACH = 5.0


@dataclass(frozen=True)
class Tanks:
    """One entry a tank. Weights and volumes share a unit, and `digestion` is per unit of `duration`."""

    density: Array
    eaten: Array
    prey_weight: Array
    volume: Array
    digestion: Array
    predators: Array
    duration: Array
    replaced: Mask


class HungerProblem:
    """The parameters are ln(a b) and 1 / b, both relative to the data: an attack rate and a handling time, in effect.

    So fish that never fill, and fish that fill at once, each lie on one bound. A held `a` takes the first place.
    """

    def __init__(self, tanks: Tanks, held: Mapping[str, float]) -> None:
        hours, capacity = tanks.duration, tanks.volume * tanks.predators
        columns = capacity * hours, tanks.prey_weight * tanks.density * hours, tanks.digestion * hours
        designs, design = distinct_rows(tanks.density, *columns, tanks.replaced.astype(float))
        # A canonical order makes resamples independent of the order of the rows.
        self.order = np.lexsort((tanks.eaten, design))
        self.design, self.eaten, self.units = design[self.order], tanks.eaten[self.order], len(design)
        self.designs = len(designs)
        self._density, search, filling, self._turnover = designs.T[:4]
        self._replaced = designs[:, 4] > 0
        self.scale = float(np.sqrt((self.eaten**2).mean()))

        meals = np.abs(self.eaten)
        self._clearance_unit = float(meals.sum() / (self._density * search)[self.design].sum())
        room = self._density * search * (1 + self._turnover) / filling
        self._capacity_unit = float(meals.sum() / room[self.design].sum())
        self._search = search * self._clearance_unit
        self._filling = filling * self._clearance_unit / self._capacity_unit

        self._attack_is_held = "attack_rate" in held
        slowest = (self._filling + np.where(self._replaced, 0, self._search)).min()
        self.lower, self.upper = np.array([-30.0, 0.0]), np.array([max(np.log(SATURATED / slowest), 10.0), 1e6])
        if self._attack_is_held:
            self.lower[0] = self.upper[0] = np.log(held["attack_rate"] * self._capacity_unit / self._clearance_unit)
            self.lower[1] = 1e-9
        if "capacity_factor" in held:
            self.lower[1] = self.upper[1] = self._capacity_unit / held["capacity_factor"]
        self._surrogate: Surrogate | None = None

    def solve(self, theta: Array, designs: Index) -> Array:
        """Prey eaten and its slopes in the parameters, as (m, 3, designs)."""
        level, smallness = np.exp(theta[:, :1]), theta[:, 1:]
        clearance = level / smallness if self._attack_is_held else level
        search, per_smallness = clearance * self._search[designs], clearance * self._filling[designs]
        share = share_eaten(search, per_smallness * smallness, self._turnover[designs], self._replaced[designs])
        by_search, by_filling = share.by_search * search, share.by_filling * per_smallness
        by_smallness = -by_search / smallness if self._attack_is_held else by_filling
        shares = np.stack([share.eaten, by_search + by_filling * smallness, by_smallness], axis=1)
        eaten: Array = self._density[designs] * shares
        return eaten

    def by_tank(self, theta: Array) -> Array:
        """Prey eaten and its slopes as (3, tanks), in the order of `eaten`."""
        solved: Array = self.solve(theta[None], np.arange(self.designs))[0][:, self.design]
        return solved

    def by_log_volume(self, theta: Array) -> Array:
        """The slope of each tank's prey eaten in ln V, which acts as ln b does."""
        _, by_first, by_second = self.by_tank(theta)
        slope: Array = (0 if self._attack_is_held else by_first) - theta[1] * by_second
        return slope

    def objective(self, counts: Array) -> Objective:
        starts, every = run_starts(self.design), np.arange(self.designs)
        weight = np.add.reduceat(counts, starts, axis=1)
        mean = np.add.reduceat(counts * self.eaten, starts, axis=1) / np.maximum(weight, 1e-300)
        weight = weight / self.scale**2
        surrogate = self._surrogate if len(counts) > 1 else None

        def surface(theta: Array, members: Index) -> Surface:
            solved = surrogate(theta) if surrogate else self.solve(theta, every)
            miss, slopes, own = solved[:, 0] - mean[members], solved[:, 1:], weight[members]
            curvature = (slopes * own[:, None, :]) @ slopes.transpose(0, 2, 1)
            return Surface((own * miss**2).sum(axis=1) / 2, np.einsum("mpd,md->mp", slopes, own * miss), curvature)

        return surface

    def starts(self) -> Array:
        """From a grid over everything plausible, the best capacity for each of the two best clearances."""
        smallness = np.geomspace(1e-6, 3, 20) if self._attack_is_held else np.array([0, 0.3, 0.6, 0.8, 1.0, 1.3])
        axes = [
            np.unique(np.clip(axis, low, high))
            for axis, low, high in zip((np.array([0, 1.5, 3.5, 7]), smallness), self.lower, self.upper, strict=True)
        ]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        values = self._values(grid.reshape(-1, 2)).reshape(len(grid), -1)
        best = np.argsort(values.min(axis=1), kind="stable")[:2]
        chosen: Array = grid[best, values.argmin(axis=1)[best]]
        return chosen

    def speed_up_resamples(self, theta: Array, errors: Array, scatter: float) -> None:
        """`errors` are the standard errors of `theta`, and `scatter` that of one tank's prey eaten."""
        reach = SURROGATE_REACH * errors
        low, high = theta - reach, theta + reach
        if not reach[0] < 2.5:
            # Feeding is so near saturation that only a fall in the clearance shows.
            falls = np.linspace(min(theta[0], 0.0) - 1, theta[0], 24)
            values = self._values(np.column_stack([falls, np.full(len(falls), theta[1])]))
            excluded = values - values[-1] > (SURROGATE_REACH * scatter / self.scale) ** 2
            low[0], high[0] = falls[excluded].max(initial=falls[0]), np.inf
        low, high = np.maximum(low, self.lower), np.minimum(high, self.upper)
        self._surrogate = Surrogate(self.solve, np.arange(self.designs), low, high, scatter)

    def is_saturated(self, theta: Array) -> Mask:
        """Whether each row of `theta` has an attack rate that is as good as infinite."""
        return theta[:, 0] > (np.inf if self._attack_is_held else float(self.upper[0]) - 3)

    def logs(self, theta: Array) -> Array:
        """ln a and ln b of each row, as (m, 2)."""
        log_capacity = np.log(self._capacity_unit / theta[:, 1])
        return np.column_stack([self._log_clearance(theta) - log_capacity, log_capacity])

    def quantities(self, never_full: bool) -> dict[str, Quantity]:
        """Where the fish never fill, a is 0 and has no logarithm to be profiled on."""

        def clearance(theta: Array) -> Array:
            return np.where(self.is_saturated(theta), np.inf, np.exp(self._log_clearance(theta)))

        def attack_working(theta: Array) -> Array:
            if self._attack_is_held:
                return theta[:, 0]
            return np.exp(theta[:, 0]) * theta[:, 1] if never_full else self.logs(theta)[:, 0]

        return {
            "attack_rate": Quantity(lambda t: clearance(t) * t[:, 1] / self._capacity_unit, attack_working, 0.0),
            "capacity_factor": Quantity(lambda t: self._capacity_unit / t[:, 1], lambda t: -t[:, 1], 0.0),
            "clearance_factor": Quantity(clearance, self._log_clearance, 0.0),
        }

    def _log_clearance(self, theta: Array) -> Array:
        level: Array = theta[:, 0] + np.log(self._clearance_unit)
        return level - np.log(theta[:, 1]) if self._attack_is_held else level

    def _values(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(whole_sample(self)(theta, np.arange(len(theta))).value, nan=np.inf)
