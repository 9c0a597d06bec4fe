"""Maximum likelihood for any Problem, with Wald, profile or bootstrap intervals on any Quantity."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Mask
from ingesta.science.inference import bootstrap
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_value, two_sided_p, wald_estimate
from ingesta.science.inference.optimise import Minimum, Objective, minimise, observed_curvature
from ingesta.science.inference.problem import Differences, Problem, Quantity, Scatter, whole_sample
from ingesta.science.inference.profile import profile_limits

# A standard error this large on a working scale means that the likelihood is flat in that direction.
FLAT = 300.0
# Resampling fewer units than this understates the uncertainty.
FEW_UNITS = 20
MOST_BAND_REPLICATES = 1000


@dataclass(frozen=True)
class Optimum:
    theta: Array
    value: float
    converged: bool


def maximise_likelihood(problem: Problem, starts: Array) -> Optimum:
    """The best of the optima reached from the rows of `starts`."""
    return best_optimum(minimise(whole_sample(problem), starts, problem.lower, problem.upper))


def best_optimum(ends: Minimum) -> Optimum:
    """Of equal ones, the first that converged."""
    if not np.isfinite(ends.value).any():
        raise refuse("No values of the parameters make these data possible. Check `fixed` and `likelihood`.", "fixed")
    tied = np.flatnonzero(ends.value <= ends.value.min() + 1e-9)
    best = tied[np.argmax(ends.converged[tied])]
    return Optimum(ends.theta[best], float(ends.value[best]), bool(ends.converged[best]))


class Inference:
    """The uncertainty of one fitted problem.

    `scatter` scales Wald and profile intervals. `observed_scatter` allows for any overdispersion as well; it scales
    the profile that backs up the bootstrap at a boundary or in a small sample.

    `rivals` are other local optima: each resample is refitted from the one that suits it best. `on_kink` says that
    the likelihood has a corner at the optimum. `cells` is the size of one member's working arrays, if above `units`.
    `student` moves bootstrap limits out to Student's quantile, on the units that actually bear on each estimate.
    """

    def __init__(
        self,
        problem: Problem,
        optimum: Optimum,
        plan: Plan,
        scatter: Scatter,
        observed_scatter: Scatter,
        *,
        rivals: Array | None = None,
        on_kink: bool = False,
        cells: int = 0,
        student: bool = False,
    ) -> None:
        self.problem, self.optimum, self.plan = problem, optimum, plan
        self.scatter, self.observed_scatter = scatter, observed_scatter
        self.theta = optimum.theta
        self.free: Mask = problem.lower < problem.upper
        self.at_bound: Mask = self.free & ((self.theta <= problem.lower) | (self.theta >= problem.upper))
        self._likelihood = whole_sample(problem)
        with np.errstate(all="ignore"):
            self._information = self._likelihood(self.theta[None], np.zeros(1, dtype=np.intp)).curvature[0]
        self.on_kink, self._rivals, self._cells = on_kink, rivals, max(cells, problem.units)
        self._student = student
        self._point, self._inner = self.theta[None], self.free & ~self.at_bound
        self._differences = Differences(self._point, problem.lower, problem.upper)
        self._gradients: dict[Callable[[Array], Array], Array] = {}

    @property
    def is_regular(self) -> bool:
        """The Wald approximation fails for every parameter once one is on a bound, or the likelihood has a corner."""
        return not (self.on_kink or self.at_bound.any())

    def estimates(self, quantities: Mapping[str, Quantity]) -> dict[str, Estimate]:
        """Each quantity by the planned method. One that is infinite, or that the data leave open, has no number."""
        with np.errstate(all="ignore"):
            plain = {name: Estimate(self._determined_value(quantity)) for name, quantity in quantities.items()}
            wanted = {n: q for n, q in quantities.items() if np.isfinite(plain[n].value) and self._varies(q)}
            if self.plan.method == "none" or not wanted:
                return plain
            if self.plan.method == "bootstrap":
                return plain | self._bootstrap(wanted)
            wald = {name: self.wald(quantity) for name, quantity in wanted.items()}
            if self.plan.method == "wald" and self.is_regular:
                return plain | wald
            limits = self._profile(wanted, self.scatter)
            return plain | {n: Estimate(e.value, e.se, *limits[n], "profile") for n, e in wald.items()}

    def wald(self, quantity: Quantity) -> Estimate:
        value = self._at_optimum(quantity.value)
        se = nan if self.on_kink or self._is_pinned(quantity) else self._se(quantity.value, self._covariance)
        critical = critical_value(self.plan.confidence, self.scatter.df)
        estimate = wald_estimate(value, se, critical, positive=quantity.floor == 0)
        return replace(estimate, lower=max(estimate.lower, quantity.floor))

    def curve(self, x: Array, log_height: Callable[[Array], Array]) -> Curve:
        """A positive curve with its band. `log_height` takes (m, p) parameters and gives (m, len(x))."""
        with np.errstate(all="ignore"):
            y = np.exp(log_height(self.theta[None])[0])
            if self.plan.method == "none" or not self.free.any():
                return Curve(x, y)
            if self.plan.method == "bootstrap":
                heights = np.exp(log_height(self.replicates[:MOST_BAND_REPLICATES]))
                return bootstrap.banded(x, y, heights, self.plan.confidence)
            gradient = self._differences.slopes(log_height)[0]
            se = np.sqrt(np.einsum("ik,ij,jk->k", gradient, self._covariance, gradient))
            factor = np.exp(critical_value(self.plan.confidence, self.scatter.df) * se)
            return Curve(x, y, y / factor, y * factor)

    def heights(self, height: Callable[[Array], Array]) -> list[Estimate]:
        """Many positive functions at once, by the bootstrap or else by Wald. `height` gives (m, functions)."""
        with np.errstate(all="ignore"):
            values = height(self._point)[0].tolist()
            if self.plan.method == "none" or not self.free.any():
                return [Estimate(value) for value in values]
            if self.plan.method == "bootstrap":
                left_out = height(self._jackknife)
                columns = zip(values, height(self.replicates).T, (left_out.mean(axis=0) - left_out).T, strict=True)
                return [self._bca(*column) for column in columns]
            gradient = self._differences.slopes(height)[0]
            errors = np.sqrt(np.einsum("ik,ij,jk->k", gradient, self._covariance, gradient)).tolist()
        critical = critical_value(self.plan.confidence, self.scatter.df)
        return [wald_estimate(value, se, critical, positive=True) for value, se in zip(values, errors, strict=True)]

    def p_value(self, quantity: Quantity, null: float, restricted: Optimum) -> float:
        """For quantity = null, by the method of the interval. `restricted` is the fit under that hypothesis."""
        if self.plan.method == "bootstrap":
            value = self._at_optimum(quantity.value)
            skew = bootstrap.acceleration(self._influence(quantity))
            resampled = bootstrap.bca_p_value(value, quantity.value(self.replicates), skew, null)
            if not self._needs_profile(quantity):
                return resampled
            return max(resampled, self.ratio_p_value(restricted, self.observed_scatter))
        if self.plan.method == "profile" or not self.is_regular:
            return self.ratio_p_value(restricted, self.scatter)
        wald = self.wald(quantity)
        return two_sided_p((wald.value - null) / max(wald.se, 1e-300), self.scatter.df)

    @cached_property
    def replicates(self) -> Array:
        """The parameters refitted to each resample of the units that could be fitted."""
        rng, units = self.plan.generator(), self.problem.units
        draws = (bootstrap.draw_counts(rng, size, units) for size in bootstrap.chunks(self.plan, self._cells))
        # This leaves a refit within a two-hundredth of a standard error of its optimum.
        tolerance = max(1e-5 * min(self.scatter.factor, 1.0), 1e-7)
        return np.concatenate([self._refit(counts, tolerance, self._rivals) for counts in draws])

    @property
    def failed_resamples(self) -> int:
        return self.plan.resamples - len(self.replicates) if self.plan.method == "bootstrap" else 0

    def _refit(self, counts: Array, tolerance: float, rivals: Array | None = None) -> Array:
        objective, start = self.problem.objective(counts), np.tile(self.theta, (len(counts), 1))
        if rivals is not None and len(rivals):
            start = _best_start(objective, np.concatenate([self._point, rivals]), len(counts))
        ends = minimise(objective, start, self.problem.lower, self.problem.upper, tolerance=tolerance)
        # A refit that stopped on a kink is still near its optimum; dropping it would narrow the interval.
        return ends.theta[np.isfinite(ends.value)]

    @cached_property
    def _jackknife(self) -> Array:
        left_out = bootstrap.jackknife_counts(self.problem.units, self._cells)
        # One unit moves the estimate by less, the more units there are.
        tolerance = max(1e-4 * min(self.scatter.factor, 1.0) / self.problem.units, 1e-7)
        return np.concatenate([self._refit(counts, tolerance) for counts in left_out])

    def _influence(self, quantity: Quantity) -> Array:
        left_out = quantity.working(self._jackknife)
        influence: Array = left_out.mean() - left_out if np.isfinite(left_out).all() else np.zeros(1)
        return influence

    def _bca(self, value: float, replicates: Array, influence: Array) -> Estimate:
        df = bootstrap.effective_df(influence, int(self.free.sum())) if self._student else np.inf
        return bootstrap.bca_estimate(value, replicates, bootstrap.acceleration(influence), self.plan.confidence, df)

    def _bootstrap(self, quantities: Mapping[str, Quantity]) -> dict[str, Estimate]:
        estimates = {
            name: self._bca(self._at_optimum(q.value), q.value(self.replicates), self._influence(q))
            for name, q in quantities.items()
        }
        doubtful = {name: q for name, q in quantities.items() if self._needs_profile(q)}
        for name, limits in self._profile(doubtful, self.observed_scatter).items():
            estimates[name] = estimates[name].widened(*limits)
        return {n: replace(e, se=nan) if self._is_pinned(quantities[n]) else e for n, e in estimates.items()}

    def _needs_profile(self, quantity: Quantity) -> bool:
        return quantity.skewed or self.problem.units < FEW_UNITS or self._is_pinned(quantity)

    def _profile(self, quantities: Mapping[str, Quantity], scatter: Scatter) -> dict[str, tuple[float, float]]:
        if not quantities:
            return {}
        critical = critical_value(self.plan.confidence, scatter.df)
        factor = max(scatter.factor, 1e-12)
        covariance = factor * _inverse(self._information, self.free)
        steps = np.array([critical * self._se(q.working, covariance) for q in quantities.values()])
        steps = np.clip(np.nan_to_num(steps, nan=1.0), 1e-9, 1.0)
        limits = profile_limits(self.problem, self.theta, list(quantities.values()), factor * critical**2 / 2, steps)
        return {name: (float(low), float(high)) for name, (low, high) in zip(quantities, limits, strict=True)}

    def ratio_p_value(self, restricted: Optimum, scatter: Scatter) -> float:
        deviance = 2 * max(restricted.value - self.optimum.value, 0.0) / max(scatter.factor, 1e-12)
        return two_sided_p(deviance**0.5, scatter.df)

    @cached_property
    def _covariance(self) -> Array:
        """From the observed information, or the expected where that is not a maximum's."""
        inner = self._inner
        members = np.zeros(1, dtype=np.intp)
        observed = observed_curvature(
            self._likelihood, self.theta[None], members, self._information[None], self.problem.lower, self.problem.upper
        )[0]
        block = observed[np.ix_(inner, inner)]
        sound = np.isfinite(block).all() and (np.linalg.eigvalsh(block) > 1 / FLAT**2).all()
        return self.scatter.factor * _inverse(observed if sound else self._information, inner)

    def _determined_value(self, quantity: Quantity) -> float:
        value = self._at_optimum(quantity.value)
        if not np.isfinite(value) or value == quantity.floor:
            return value
        return value if self._se(quantity.working, self._identified) < FLAT or self._is_steep(quantity) else nan

    @cached_property
    def _identified(self) -> Array:
        return _inverse(self._information, self._inner)

    def _is_steep(self, quantity: Quantity) -> bool:
        """A large error that comes from the quantity's own slope, such as a logarithm near 0, is no flatness."""
        gradient = self._gradient(quantity.working)
        return bool(self._se(quantity.working, self._identified) < FLAT * np.linalg.norm(gradient) / 100)

    def _varies(self, quantity: Quantity) -> bool:
        return bool(np.count_nonzero(self._gradient(quantity.working)[self.free]))

    def _is_pinned(self, quantity: Quantity) -> bool:
        """Whether the quantity depends on nothing but parameters that sit on a bound."""
        return not np.count_nonzero(self._gradient(quantity.working)[self._inner])

    def _gradient(self, function: Callable[[Array], Array]) -> Array:
        if function not in self._gradients:
            self._gradients[function] = self._differences.slopes(function)[0]
        return self._gradients[function]

    def _se(self, function: Callable[[Array], Array], covariance: Array) -> float:
        gradient = np.where(covariance.diagonal() > 0, self._gradient(function), 0.0)
        return float(np.sqrt(gradient @ covariance @ gradient))

    def _at_optimum(self, function: Callable[[Array], Array]) -> float:
        return float(function(self._point)[0])


def _best_start(objective: Objective, candidates: Array, members: int) -> Array:
    with np.errstate(all="ignore"):
        values = np.array([objective(np.tile(each, (members, 1)), np.arange(members)).value for each in candidates])
    best: Array = candidates[np.where(np.isnan(values), np.inf, values).argmin(axis=0)]
    return best


def _inverse(information: Array, among: Mask) -> Array:
    """The inverse of one block. A flat direction gets a huge variance, so that the others keep theirs."""
    inverse, block = np.zeros(information.shape), np.ix_(among, among)
    roots, axes = np.linalg.eigh(information[block])
    inverse[block] = (axes / np.maximum(roots, 1e-12)) @ axes.T
    return inverse
