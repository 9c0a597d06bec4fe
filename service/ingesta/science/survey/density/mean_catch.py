"""Estimates the mean catch of a stratified survey, with its intervals."""

from math import sqrt

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import (
    Estimate,
    Goodness,
    Plan,
    critical_value,
    normal_log_likelihood,
    wald_estimate,
)
from ingesta.science.inference.glm.fit import best_gamma_log_likelihood
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.inference.resampling.strata import Strata, share_estimates, variance_df
from ingesta.science.survey.density.equations import (
    delta_gamma_variance,
    delta_lognormal,
    presence_log_likelihood,
    sample_mean_variance,
)

ESTIMATORS = ("sample_mean", "delta_lognormal", "delta_gamma")


def _moments(model: str, scaled: Array, strata: Strata, counts: Array | float = 1.0) -> tuple[Array, Array]:
    """Estimate each stratum's mean and its variance, with each haul taken counts[resample, haul] times.

    A single catch x among n hauls gives x/n and (x/n)².
    """

    def sums(values: Array) -> Array:
        return strata.sums(counts * values)

    caught, total = sums(np.sign(scaled)), sums(scaled)
    mean = total / strata.sizes
    # The formulas need two catches. Where there are fewer, their result is not used.
    n, m = np.maximum(strata.sizes, 2), np.maximum(caught, 2)
    if model == "delta_lognormal":
        logs = _logs(scaled)
        y = sums(logs) / m
        lognormal_mean, variance = delta_lognormal(n, m, y, np.maximum(sums(logs**2) - m * y**2, 0) / (m - 1))
        mean = np.where(caught > 1, lognormal_mean, mean)
    elif model == "delta_gamma":
        variance = delta_gamma_variance(n, m, total / m, (sums(scaled**2) - total**2 / m) / (m - 1))
    else:
        variance = sample_mean_variance(n, mean, sums(scaled**2) / n)
    return mean, np.where(caught > 1, np.where(variance > 1e-13 * mean**2, variance, 0.0), mean**2)


def _logs(catch: Array) -> Array:
    """Take the logarithm of each catch, and 0 for a haul without one."""
    return np.log(np.where(catch > 0, catch, 1.0))


def _total(by_stratum: Array) -> float:
    return float(np.add.reduceat(by_stratum, [0])[0])


class Catches:
    """A survey's catches, one for each haul of `strata`, with their mean by each estimator."""

    def __init__(self, catch: Array, strata: Strata) -> None:
        self.catch, self.strata = catch, strata
        # This counts the hauls with a catch in each stratum.
        self.positives = strata.sums(np.sign(catch))
        self._log_sum = _total(strata.sums(_logs(catch)))
        # Sums of squares keep their digits in units of the geometric mean of the positive catches.
        self.scale = float(np.exp(self._log_sum / max(self.positives.sum(), 1)))
        self._by_stratum = {model: self._stratum_moments(model) for model in ESTIMATORS}
        self.mean = {model: _total(means * strata.weight) for model, (means, _) in self._by_stratum.items()}

    def _stratum_moments(self, model: str) -> tuple[Array, Array]:
        means, variances = _moments(model, self.catch / self.scale, self.strata)
        return means * self.scale, variances * np.square(self.scale)

    @lazy
    def goodness(self) -> dict[str, Goodness]:
        """The fit of each delta distribution, with a chance and a mean for each stratum and one spread for all.

        It is empty if the positive catches do not vary within any stratum.
        """
        strata, m, is_positive, scaled = self.strata, self.positives, np.sign(self.catch), self.catch / self.scale
        logs, at_least_one = _logs(scaled), np.maximum(m, 1)
        squares = _total(strata.sums(is_positive * (logs - (strata.sums(logs) / at_least_one)[strata.of_unit]) ** 2))
        if squares < 1e-12:
            return {}
        ratio = scaled / np.where(m > 0, strata.sums(scaled) / at_least_one, 1.0)[strata.of_unit]
        half_deviance = _total(strata.sums(ratio - is_positive - _logs(ratio)))
        of_logs = {
            "delta_lognormal": normal_log_likelihood(squares, int(m.sum())),
            "delta_gamma": best_gamma_log_likelihood(np.array([half_deviance]), m.sum(keepdims=True)).item(),
        }
        common = _total(presence_log_likelihood(strata.sizes, m)) - self._log_sum
        parameters = len(m) + int(np.count_nonzero(m)) + 1
        return {model: Goodness(strata.units, parameters, common + own, True, model) for model, own in of_logs.items()}

    def estimate(self, model: str, plan: Plan) -> Estimate:
        """Estimate the mean, with Student's limits on the log scale or the studentised bootstrap's, which show skew."""
        strata, value = self.strata, self.mean[model]
        if plan.method == "none":
            return Estimate(value)
        means, variances = self._by_stratum[model]
        parts = variances * strata.weight**2
        se = sqrt(parts.sum())
        if not se > 0:
            return Estimate(value)
        if strata.units == 1:
            return Estimate(value, se)
        df = satterthwaite(parts, np.maximum(strata.sizes - 1.0, 1))
        plain = wald_estimate(value, se, critical_value(plan.confidence, df), positive=True)
        if plan.method != "bootstrap" or not parts[~strata.lone].any():
            return plain
        # A stratum of one haul never varies, so only the others can show the shape of the error.
        weight, pivots = strata.weight * ~strata.lone, []
        for counts in strata.resample(plan, 0):
            again, variance = _moments(model, self.catch / self.scale, strata, counts)
            again, variance = again * self.scale, variance * self.scale**2
            with np.errstate(divide="ignore", invalid="ignore"):
                pivots.append(np.nan_to_num((again - means) @ weight / np.sqrt(variance @ weight**2), posinf=np.inf))
        tail = (1 - plan.confidence) / 2
        low, high = np.quantile(np.clip(np.concatenate(pivots), -1e9, 1e9), [tail, 1 - tail], method="weibull")
        # With a handful of catches, resamples without any spread would put a limit at infinity or below 0.
        lower = max(value - high * se, plain.lower / 2) if high > 0 else plain.lower
        upper = max(value - low * se, plain.upper) if low > -1e6 else plain.upper
        if model != "delta_lognormal":
            # No resample holds a haul beyond the largest, so they hide part of what a long tail does to the variance.
            stretch = critical_value(plan.confidence, self._tail_df(parts)) / critical_value(plan.confidence, df)
            lower, upper = value * (lower / value) ** stretch, value * (upper / value) ** stretch
        return Estimate(value, se, float(lower), float(upper), "bootstrap")

    def _tail_df(self, parts: Array) -> float:
        """Find the degrees of freedom of the plain mean's variance from its strata's `parts` and their kurtosis."""
        strata = self.strata
        squares = ((self.catch - self._by_stratum["sample_mean"][0][strata.of_unit]) / self.scale) ** 2
        df = variance_df(strata.sums(squares), strata.sums(squares**2), strata.sizes, np.maximum(strata.sizes - 1, 1))
        return satterthwaite(parts, df)

    def stratum_estimates(self, model: str, plan: Plan) -> list[Estimate | float]:
        means, variances = (each.tolist() for each in self._by_stratum[model])
        return [
            wald_estimate(mean, variance**0.5, critical_value(plan.confidence, n - 1), positive=True)
            if plan.method != "none" and n > 1 and variance > 0
            else mean
            for mean, variance, n in zip(means, variances, self.strata.sizes.tolist(), strict=True)
        ]

    def presence(self, plan: Plan) -> Estimate:
        """Estimate the weighted share of hauls with a catch."""
        strata, shares = self.strata, self.positives / self.strata.sizes
        share = _total(shares * strata.weight)
        if plan.method == "none":
            return Estimate(share)
        each = np.where(strata.lone, share * (1 - share), shares * (1 - shares) / np.maximum(strata.sizes - 1, 1))
        se, hauls = np.sqrt(each @ strata.weight**2), 1 / float((strata.weight**2 / strata.sizes).sum())
        return share_estimates(np.array([share]), np.array([se]), critical_value(plan.confidence), hauls, "wald")[0]
