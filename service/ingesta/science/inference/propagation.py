"""Carries the errors of independent inputs through a formula."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Mask
from ingesta.science.inference.derivatives import Differences
from ingesta.science.inference.estimate import Estimate, Plan, critical_value, wald_estimate
from ingesta.science.inference.resampling import bootstrap

Name = TypeVar("Name")
STEP = 1e-5


@dataclass(frozen=True)
class Inputs:
    """The inputs of a formula. A positive one is lognormal and any other normal, or Student's where `df` is finite."""

    value: Array
    se: Array
    positive: Mask
    df: Array | float = np.inf

    def shifted(self, errors: Array) -> Array:
        """Move the inputs by `errors`, which are relative for the positive ones."""
        return np.where(self.positive, self.value * np.exp(np.where(self.positive, errors, 0)), self.value + errors)

    @property
    def spread(self) -> Array:
        return self.se / np.where(self.positive & (self.value > 0), self.value, 1.0)


class Propagation(Generic[Name]):
    """The errors of a `formula` that takes (m, inputs) and gives each output as (m,), or NaN for impossible ones."""

    def __init__(self, formula: Callable[[Array], Mapping[Name, Array]], inputs: Inputs, cells_each: int = 1) -> None:
        self.formula, self.inputs, self._cells_each = formula, inputs, max(cells_each, len(inputs.value))
        self.impossible_draws = 0
        count = len(inputs.value)
        self._df = np.broadcast_to(inputs.df, count)
        self.values = {name: float(value[0]) for name, value in self._evaluate(np.zeros((1, count))).items()}

    def slopes(self, among: Mask) -> dict[Name, Array]:
        """Differentiate each output in the chosen inputs, or in the logarithms of those that are positive."""
        origin = np.zeros((1, int(among.sum())))
        around = Differences(origin, -np.inf, np.inf, origin + STEP)
        errors = np.zeros((len(around.points), len(among)))
        errors[:, among] = around.points
        with np.errstate(invalid="ignore"):
            return {name: around.slopes_from(values)[0] for name, values in self._evaluate(errors).items()}

    def estimates(self, plan: Plan, signed: frozenset[Name] = frozenset()) -> dict[Name, Estimate]:
        """Find limits by draws for `bootstrap`, else by the delta method. Only `signed` outputs can be negative."""
        plain = {name: Estimate(value) for name, value in self.values.items()}
        uncertain = self.inputs.se > 0
        if plan.method == "none" or not uncertain.any():
            return plain
        if plan.method == "bootstrap":
            # An output may be infinite.
            with np.errstate(invalid="ignore"):
                return plain | self._drawn(plan, uncertain)
        for name, slope in self.slopes(uncertain).items():
            shares = (slope * self.inputs.spread[uncertain]) ** 2
            if shares.sum() > (1e-9 * self.values[name]) ** 2:
                critical = critical_value(plan.confidence, satterthwaite(shares, self._df[uncertain]))
                se = float(np.sqrt(shares.sum()))
                plain[name] = wald_estimate(self.values[name], se, critical, positive=name not in signed)
        return plain

    def _drawn(self, plan: Plan, uncertain: Mask) -> dict[Name, Estimate]:
        rng, df, parts = plan.generator(), self._df, []
        student = uncertain & np.isfinite(df)
        for size in bootstrap.chunks(plan, self._cells_each):
            errors = rng.standard_normal((size, len(df)))
            errors[:, student] = special.stdtrit(df[student], special.ndtr(errors[:, student]))
            parts.append(self._evaluate(errors * self.inputs.spread))
        draws = {name: np.concatenate([part[name] for part in parts]) for name in self.values}
        self.impossible_draws = int(np.isnan(list(draws.values())).any(axis=0).sum())
        return {
            name: bootstrap.percentile_estimate(self.values[name], values, plan.confidence)
            for name, values in draws.items()
            if (np.abs(values - self.values[name]) > 1e-12 * abs(self.values[name])).any()
        }

    def _evaluate(self, errors: Array) -> Mapping[Name, Array]:
        with np.errstate(all="ignore"):
            return self.formula(self.inputs.shifted(errors))


def satterthwaite(variances: Array, df: Array) -> float:
    """Find the degrees of freedom of a sum of independent variance estimates."""
    total = variances.sum()
    weight = float(((variances / total) ** 2 / df).sum()) if total > 0 else 0.0
    return 1 / weight if weight > 0 else np.inf
