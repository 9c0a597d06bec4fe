"""Whether the catch of predators follows the catch of prey from haul to haul.

The mean predator catch is the chance of catching any, times the catch where there is one. So its log-log slope in the
prey catch is the sum of two: that of the positive catches, by least squares, and that of the chance. No constant is
added to the zeros, which would make the slope depend on the unit.
"""

from dataclasses import dataclass
from math import nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, run_starts
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_value, two_sided_p

LEAST_HAULS = 5
SLOPES = ("aggregation_slope", "positive_catch_slope", "presence_slope")


class Hauls:
    """Every statistic takes (m, hauls) counts of how often each haul appears."""

    def __init__(self, prey: Array, predators: Array) -> None:
        order = np.lexsort((predators, prey))
        self.prey, self.predators = prey[order], predators[order]
        self.has_prey, self.has_both = self.prey > 0, (self.prey > 0) & (self.predators > 0)
        if self.has_both.sum() < LEAST_HAULS:
            raise refuse(
                f"A slope needs {LEAST_HAULS} `rows` with both prey and predators, not {self.has_both.sum()}.",
                "rows",
            )
        if len(np.unique(self.prey[self.has_both])) < 3:
            raise refuse(
                "`prey_catch` must take 3 or more values in the hauls with both prey and predators.", "prey_catch"
            )
        if np.ptp(self.predators) == 0:
            raise refuse("`predator_catch` is the same in every haul, so it cannot be ranked.", "predator_catch")
        self.centre = float(np.log(self.prey[self.has_prey]).mean())
        self._x = np.log(np.where(self.has_prey, self.prey, 1.0)) - self.centre
        self._y = np.log(np.where(self.has_both, self.predators, 1.0))

    def statistics(self, counts: Array) -> Array:
        """The three SLOPES, the log mean catch at the centre, and the rank correlation, as (m, 5)."""
        with np.errstate(all="ignore"):
            with_prey = counts * self.has_prey
            positive = _slope(counts * self.has_both, self._x, self._y)
            chance = with_prey @ self.has_both / with_prey.sum(axis=1)
            presence = _slope(with_prey, self._x, self.has_both - 1.0) / chance
            slope = positive + presence
            level = np.log(with_prey @ self.predators / (with_prey * np.exp(slope[:, None] * self._x)).sum(axis=1))
            prey, predators = _ranks(counts, self.prey), _ranks(counts, self.predators)
            products = [
                (counts * a * b).sum(axis=1) for a, b in ((prey, predators), (prey, prey), (predators, predators))
            ]
            return np.column_stack([slope, positive, presence, level, products[0] / np.sqrt(products[1] * products[2])])


@dataclass(frozen=True)
class Aggregation:
    """`tests` has the t statistic, its degrees of freedom and the p-value, for the slope and the rank correlation."""

    estimates: dict[str, Estimate]
    tests: dict[str, tuple[float, float, float]]
    curve: Curve


def aggregation(hauls: Hauls, plan: Plan) -> Aggregation:
    """Errors are the jackknife's, or the bootstrap's. Limits are Student's, on Fisher's scale for the correlation."""
    n, df = len(hauls.prey), int(hauls.has_both.sum()) - 2
    value = hauls.statistics(np.ones((1, n)))[0]
    if plan.method == "bootstrap":
        rng = plan.generator()
        draws = [hauls.statistics(bootstrap.draw_counts(rng, size, n)) for size in bootstrap.chunks(plan, n)]
    else:
        draws = [hauls.statistics(counts) for counts in bootstrap.jackknife_counts(n)]
    replicates = np.concatenate(draws)
    inflation = n / (n - 2) if plan.method == "bootstrap" else (len(replicates) - 1) ** 2 / len(replicates)

    def error(values: Array) -> float:
        usable = values[np.isfinite(values)]
        return float(np.sqrt(usable.var(ddof=1) * inflation)) if len(usable) > 1 else nan

    critical, estimates = critical_value(plan.confidence, df), {}
    shown = SLOPES if (hauls.has_prey & ~hauls.has_both).any() else SLOPES[:1]
    for name, own, others in zip(shown, value.tolist(), replicates.T, strict=False):
        se = error(others)
        estimates[name] = Estimate(own, se, own - critical * se, own + critical * se, plan.method)
    slope, rho, se = estimates[SLOPES[0]], float(np.clip(value[4], -1, 1)), error(replicates[:, 4])
    spare = max(1 - rho * rho, 1e-12)
    reach = np.tanh(critical_value(plan.confidence, n - 2) * se / spare)
    lower, upper = ((rho + step) / max(1 + rho * step, 1e-300) for step in (-reach, reach))
    estimates["rank_correlation"] = Estimate(rho, se, min(lower, rho), max(upper, rho), plan.method)
    scores = slope.value / max(slope.se, 1e-12), rho * np.sqrt((n - 2) / spare)
    tests = {
        name: (float(score), float(own_df), two_sided_p(score, own_df))
        for name, score, own_df in zip(("no_aggregation", "no_rank_correlation"), scores, (df, n - 2), strict=True)
    }

    prey = np.geomspace(hauls.prey[hauls.has_prey][0], hauls.prey[-1], 30)
    x = np.log(prey) - hauls.centre
    with np.errstate(over="ignore"):
        y = np.exp(value[3] + value[0] * x)
        if plan.method == "none":
            return Aggregation({name: Estimate(each.value) for name, each in estimates.items()}, tests, Curve(prey, y))
        factor = np.exp([critical * error(replicates[:, 3] + replicates[:, 0] * each) for each in x])
    return Aggregation(estimates, tests, Curve(prey, y, y / factor, y * factor))


def _slope(weights: Array, x: Array, y: Array) -> Array:
    centred = x - (weights @ x / weights.sum(axis=1))[:, None]
    spread = (weights * centred * centred).sum(axis=1)
    return np.where(spread > 1e-20, (weights * centred) @ y / spread, nan)


def _ranks(counts: Array, values: Array) -> Array:
    """Mid-ranks about their mean."""
    level: Index = np.unique(values, return_inverse=True)[1]
    order = np.argsort(level, kind="stable")
    tied = np.add.reduceat(counts[:, order], run_starts(level[order]), axis=1)
    ranks: Array = (np.cumsum(tied, axis=1) - (tied + tied.sum(axis=1, keepdims=True)) / 2)[:, level]
    return ranks
