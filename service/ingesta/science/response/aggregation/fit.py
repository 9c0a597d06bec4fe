"""Estimates the aggregative response from hauls, with errors from the jackknife or the bootstrap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.steps import batched
from ingesta.science.batching.unit_stack import Units, UnitStack
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_value, critical_values, two_sided_p
from ingesta.science.response.aggregation import equations

LEAST_HAULS = 5
SLOPES = ("aggregation_slope", "positive_catch_slope", "presence_slope")
# The curve is drawn at these shares of the way from the least log prey catch to the greatest.
_STEPS = np.linspace(0, 1, 30)


class Aggregation(NamedTuple):
    hauls: int
    with_prey: int
    with_both: int
    # This counts the distinct prey catches among the hauls with both prey and predators.
    prey_values: int
    predators_vary: bool
    # These hold the three SLOPES and then the rank correlation, which has an error only if intervals are asked for.
    values: list[float]
    errors: list[float]
    curve: Curve

    def estimates(self, plan: Plan) -> dict[str, Estimate | float]:
        """Give the estimates with Student's limits, which are on Fisher's scale for the correlation."""
        shown, rho = SLOPES if self.with_both < self.with_prey else SLOPES[:1], self.values[3]
        if plan.method == "none":
            return dict(zip(shown, self.values, strict=False), rank_correlation=rho)
        critical = critical_value(plan.confidence, self.with_both - 2)
        slopes = {
            name: Estimate(value, se, value - critical * se, value + critical * se, plan.method)
            for name, value, se in zip(shown, self.values, self.errors, strict=False)
        }
        lower, upper = equations.fisher_limits(rho, self.errors[3], critical_value(plan.confidence, self.hauls - 2))
        return dict(slopes, rank_correlation=Estimate(rho, self.errors[3], lower, upper, plan.method))

    def tests(self) -> dict[str, tuple[float, float, float]]:
        """Give each test's t statistic, degrees of freedom and p-value."""
        rho, slope_df, rank_df = self.values[3], self.with_both - 2.0, self.hauls - 2.0
        slope_t, rank_t = self.values[0] / max(self.errors[0], 1e-12), equations.correlation_t(rho, rank_df)
        return {
            "no_aggregation": (slope_t, slope_df, two_sided_p(slope_t, slope_df)),
            "no_rank_correlation": (rank_t, rank_df, two_sided_p(rank_t, rank_df)),
        }


def fit_aggregation(prey: Array, predators: Array, plan: Plan) -> Aggregation:
    """Fit one survey's catches by haul, and refuse those that cannot give a slope or a rank correlation."""
    fit = _fit_surveys(Units((prey, predators), plan))
    if fit.with_both < LEAST_HAULS:
        raise refuse(f"A slope needs {LEAST_HAULS} `rows` with both prey and predators, not {fit.with_both}.", "rows")
    if fit.prey_values < 3:
        raise refuse("`prey_catch` must take 3 or more values in the hauls with both prey and predators.", "prey_catch")
    if not fit.predators_vary:
        raise refuse("`predator_catch` is the same in every haul, so it cannot be ranked.", "predator_catch")
    return fit


def _cells(hauls: Units) -> int:
    """Count the cells of the work, which are many more with intervals, since each resample is ranked anew."""
    return hauls.size if hauls.plan.method == "none" else hauls.size**2


@batched(key=Units.kind, most=64, cells=_cells)
def _fit_surveys(surveys: Sequence[Units]) -> list[Aggregation]:
    stack = UnitStack(surveys)
    plan, sizes = stack.plan, stack.sizes
    with np.errstate(all="ignore"):
        hauls = _Catches(stack)
        with_prey, with_both = hauls.has_prey.sum(axis=1), hauls.has_both.sum(axis=1)
        whole, prey = hauls.statistics(np.ones((1, 1, hauls.prey.shape[1]))), hauls.prey_range()
        curves = [prey, np.exp(hauls.log_catch(whole, prey)[:, 0])]
        wanted = hauls.slopes if plan.method == "none" else hauls.statistics
        replicates = np.concatenate([wanted(counts) for counts in stack.resamples()], axis=1)
        errors = stack.errors(replicates[:4], sizes)
        if plan.method != "none":
            spread = stack.errors(hauls.log_catch(replicates, prey), sizes)
            factor = np.exp(critical_values(plan.confidence, with_both - 2.0) * spread)
            curves += [curves[1] / factor, curves[1] * factor]
    counts = sizes, with_prey, with_both, hauls.prey_values(), np.ptp(hauls.predators, axis=1) > 0
    plain = (each.tolist() for each in (*counts, whole[:4, 0].T, errors.T))
    return list(map(Aggregation, *plain, map(Curve, *(each.T for each in curves))))


class _Catches:
    """The catches as (surveys, hauls), in order of prey catch. Use it with NumPy's warnings off.

    Statistics take (resamples, 1, hauls) counts of how often each haul appears, and give (k, resamples, surveys).
    """

    def __init__(self, stack: UnitStack) -> None:
        self._own, (self.prey, self.predators) = stack.own, stack.columns
        self.has_prey = stack.own & (self.prey > 0)
        self.has_both = self.has_prey & (self.predators > 0)
        log_prey = np.log(np.where(self.has_prey, self.prey, 1.0))
        self._centre, self._x = _mean(log_prey, self.has_prey), _centred(log_prey, self.has_prey)
        log_predators = np.log(np.where(self.has_both, self.predators, 1.0))
        self._positive = _line_terms(log_prey, log_predators, self.has_both)
        self._presence = _line_terms(log_prey, 1.0 * self.has_both, self.has_prey)
        self._ties = _Ties(self.prey), _Ties(self.predators)

    def slopes(self, counts: Array) -> Array:
        positive, with_both = _slope(counts, self._positive)
        change, with_prey = _slope(counts, self._presence)
        presence = equations.presence_slope(change, with_both / with_prey)
        return np.array([equations.aggregation_slope(positive, presence), positive, presence])

    def statistics(self, counts: Array) -> Array:
        """Compute the three SLOPES, the rank correlation, and the log mean catch at the mean log prey catch."""
        slopes, with_prey, counts = self.slopes(counts), counts * self.has_prey, counts * self._own
        trend = np.exp(slopes[0, ..., None] * self._x, order="C")
        level = np.log(np.vecdot(with_prey, self.predators) / np.vecdot(with_prey, trend))
        prey, predators = (ties.ranks(counts) for ties in self._ties)
        return np.array([*slopes, equations.rank_correlation(prey, predators, counts).clip(-1, 1), level])

    def log_catch(self, statistics: Array, prey: Array) -> Array:
        """Predict the log predator catch at (points, surveys) prey catches, as (points, resamples, surveys)."""
        return equations.log_predator_catch(prey[:, None], statistics[4], statistics[0], self._centre)

    def prey_range(self) -> Array:
        """Space (points, surveys) prey catches evenly on a log scale, over the range of each survey."""
        least, greatest = self.prey.min(axis=1, initial=np.inf, where=self.has_prey), self.prey.max(axis=1)
        prey: Array = np.exp(np.outer(1 - _STEPS, np.log(least)) + np.outer(_STEPS, np.log(greatest)))
        prey[0], prey[-1] = least, greatest
        return prey

    def prey_values(self) -> Index:
        greatest_yet = np.maximum.accumulate(self.prey * self.has_both, axis=1)
        count: Index = (greatest_yet[:, 1:] > greatest_yet[:, :-1]).sum(axis=1) + self.has_both[:, 0]
        return count


def _mean(values: Array, used: Mask) -> Array:
    mean: Array = (values * used).sum(axis=1) / used.sum(axis=1)
    return mean


def _centred(values: Array, used: Mask) -> Array:
    """Subtract the mean of the `used` values, and set the others to 0."""
    centred: Array = (values - _mean(values, used)[:, None]) * used
    return centred


def _line_terms(x: Array, y: Array, used: Mask) -> Array:
    """Give the terms that least squares adds up, as (surveys, 5, hauls). Centring keeps the digits of the sums."""
    x, y = _centred(x, used), _centred(y, used)
    return np.stack([used, x, y, x * x, x * y], axis=1)


def _slope(counts: Array, terms: Array) -> tuple[Array, Array]:
    """Give the least-squares slope in each resample, and the number of its hauls."""
    n, x, y, xx, xy = (terms @ counts[:, 0].T).transpose(1, 2, 0)
    return equations.least_squares_slope(n, x, y, xx, xy), n


class _Ties:
    """The runs of equal values in each row of (surveys, hauls), with the rows laid end to end."""

    def __init__(self, values: Array) -> None:
        self._order = values.argsort(axis=1, kind="stable") + values.shape[1] * np.arange(len(values))[:, None]
        ordered, is_new = values.take(self._order), np.ones(values.shape, dtype=bool)
        is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        self._starts, self._run = np.flatnonzero(is_new), np.empty(values.shape, dtype=np.intp)
        self._run.put(self._order, is_new.cumsum() - 1)

    def ranks(self, counts: Array) -> Array:
        """Give mid-ranks about their mean. Counts are whole, so a sum that runs over several surveys is exact."""
        tied = np.add.reduceat(counts.reshape(len(counts), -1).take(self._order.ravel(), axis=1), self._starts, axis=1)
        run_middles, survey_middles = (each.cumsum(axis=1) - each / 2 for each in (tied, counts.sum(axis=2)))
        ranks: Array = run_middles.take(self._run, axis=1) - survey_middles[..., None]
        return ranks
