"""The mean catch of a survey with many zeros and a long tail (Pennington 1983; Stefánsson 1996)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Estimate, Goodness, Plan, critical_value, normal_log_likelihood
from ingesta.science.inference.estimate import wald_estimate as wald
from ingesta.science.inference.glm.fit import best_gamma_log_likelihood
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.inference.resampling.strata import Strata, share_estimates, variance_df

ESTIMATORS = ("sample_mean", "delta_lognormal", "delta_gamma")


def finney(m: Array, t: Array) -> Array:
    """G(t), which takes the place of exp(t) in an unbiased mean from m logarithms."""
    return special.hyp0f1((m - 1) / 2, (m - 1) ** 2 * t / (2 * m))


def _moments(model: str, scaled: Array, sums: Callable[[Array], Array], n: Index) -> tuple[Array, Array]:
    """Each stratum's mean and its variance. A single catch x among n hauls has x/n and (x/n)².

    `sums` adds up values by stratum, and may do so for each of many resamples.
    """
    m, total = sums(np.sign(scaled)), sums(scaled)
    # Stands in where there are too few catches for the formulas, whose result is then not used.
    some = np.maximum(m, 2)
    mean, share = total / n, some / n
    if model == "delta_lognormal":
        logs = _logs(scaled)
        centre = sums(logs) / some
        spread = np.maximum(sums(logs**2) - some * centre**2, 0) / (some - 1)
        half, whole = finney(some, spread / 2), finney(some, spread * (some - 2) / (some - 1))
        variance = share * np.exp(2 * centre) * (share * half**2 - (some - 1) / np.maximum(n - 1, 1) * whole)
        mean = np.where(m > 1, share * np.exp(centre) * half, mean)
    elif model == "delta_gamma":
        spread = (sums(scaled**2) - total**2 / some) / (some - 1)
        variance = share**2 * spread / some + (total / some) ** 2 * share * (1 - share) / n
    else:
        variance = (sums(scaled**2) / n - mean**2) / np.maximum(n - 1, 1)
    return mean, np.where(m > 1, np.where(variance > 1e-13 * mean**2, variance, 0.0), mean**2)


def _logs(catch: Array) -> Array:
    """0 for no catch."""
    return np.log(np.where(catch > 0, catch, 1.0))


@dataclass
class Catches:
    """One catch for each unit of `strata`, and what `summarise` makes of them."""

    catch: Array
    strata: Strata
    # The geometric mean of those that are not 0. Sums of squares keep their digits in this unit.
    size: float
    # By stratum, how many are not 0; and the weighted share of such.
    found: Array
    share_found: float
    # By model: the weighted mean, and each stratum's mean and its variance.
    mean: dict[str, float]
    by_stratum: dict[str, Array]
    # Of each delta distribution, with a chance and a mean for each stratum and one spread; none without any spread.
    goodness: dict[str, Goodness]

    def estimate(self, model: str, plan: Plan) -> Estimate:
        """Student's limits on the log scale, or those of the studentised bootstrap, which follows the skew."""
        strata, value = self.strata, self.mean[model]
        if plan.method == "none":
            return Estimate(value)
        means, variances = self.by_stratum[model]
        shares = variances * strata.weight**2
        se = sqrt(shares.sum())
        if not se > 0:
            return Estimate(value)
        if strata.units == 1:
            return Estimate(value, se)
        df = satterthwaite(shares, np.maximum(strata.sizes - 1.0, 1))
        plain = wald(value, se, critical_value(plan.confidence, df), positive=True)
        if plan.method != "bootstrap" or not shares[~strata.lone].any():
            return plain
        # A stratum of one haul never varies, so only the others can show the shape of the error.
        weight, pivots = strata.weight * ~strata.lone, []
        for counts in strata.resample(plan, 0):
            again, variance = _moments(
                model, self.catch / self.size, partial(_drawn_sums, strata, counts), strata.sizes
            )
            again, variance = again * self.size, variance * self.size**2
            with np.errstate(divide="ignore", invalid="ignore"):
                pivots.append(np.nan_to_num((again - means) @ weight / np.sqrt(variance @ weight**2), posinf=np.inf))
        tail = (1 - plan.confidence) / 2
        low, high = np.quantile(np.clip(np.concatenate(pivots), -1e9, 1e9), [tail, 1 - tail], method="weibull")
        # With a handful of catches, resamples without any spread would put a limit at infinity or below 0.
        lower = max(value - high * se, plain.lower / 2) if high > 0 else plain.lower
        upper = max(value - low * se, plain.upper) if low > -1e6 else plain.upper
        if model != "delta_lognormal":
            # No resample holds a haul beyond the largest, so they hide part of what a long tail does to the variance.
            stretch = critical_value(plan.confidence, self._tail_df(shares)) / critical_value(plan.confidence, df)
            lower, upper = value * (lower / value) ** stretch, value * (upper / value) ** stretch
        return Estimate(value, se, float(lower), float(upper), "bootstrap")

    def _tail_df(self, shares: Array) -> float:
        """Of the plain mean's variance, whose parts by stratum are `shares`."""
        strata = self.strata
        squares = ((self.catch - self.by_stratum["sample_mean"][0][strata.of_unit]) / self.size) ** 2
        df = variance_df(strata.sums(squares), strata.sums(squares**2), strata.sizes, np.maximum(strata.sizes - 1, 1))
        return satterthwaite(shares, df)

    def stratum_estimates(self, model: str, plan: Plan) -> list[Estimate | float]:
        means, variances = self.by_stratum[model].tolist()
        return [
            wald(mean, variance**0.5, critical_value(plan.confidence, n - 1), positive=True)
            if plan.method != "none" and n > 1 and variance > 0
            else mean
            for mean, variance, n in zip(means, variances, self.strata.sizes.tolist(), strict=True)
        ]

    def presence(self, plan: Plan) -> Estimate:
        """The share of hauls with a catch."""
        if plan.method == "none":
            return Estimate(self.share_found)
        strata, share = self.strata, self.share_found
        shares = self.found / strata.sizes
        each = np.where(strata.lone, share * (1 - share), shares * (1 - shares) / np.maximum(strata.sizes - 1, 1))
        se, hauls = np.sqrt(each @ strata.weight**2), 1 / float((strata.weight**2 / strata.sizes).sum())
        return share_estimates(np.array([share]), np.array([se]), critical_value(plan.confidence), hauls, "wald")[0]


def _drawn_sums(strata: Strata, counts: Array, values: Array) -> Array:
    return strata.sums(counts * values)


def _any_survey(survey: tuple[Array, Strata]) -> None:
    """Surveys stand end to end, so those of any shape go together."""


@batched(key=_any_survey)
def summarise(surveys: Sequence[tuple[Array, Strata]]) -> list[Catches]:
    catch = np.concatenate([each for each, _ in surveys])
    n = np.concatenate([strata.sizes for _, strata in surveys])
    weight = np.concatenate([strata.weight for _, strata in surveys])
    layers = np.array([len(strata.sizes) for _, strata in surveys])
    firsts = Ragged(layers).starts
    sums, totals = (partial(np.add.reduceat, indices=starts, axis=-1) for starts in (Ragged(n).starts, firsts))

    m, log_catch = sums(np.sign(catch)), totals(sums(_logs(catch)))
    caught, some = totals(m), np.maximum(m, 1)
    size = np.exp(log_catch / np.maximum(caught, 1))
    unit = size.repeat(layers)
    scaled = catch / unit.repeat(n)
    moments = np.array([_moments(model, scaled, sums, n) for model in ESTIMATORS]) * np.array([unit, unit**2])
    means = totals(moments[:, 0] * weight)

    logs, ratio = _logs(scaled), scaled / np.where(m > 0, sums(scaled) / some, 1.0).repeat(n)
    squares = totals(sums(np.sign(catch) * (logs - (sums(logs) / some).repeat(n)) ** 2))
    gamma = best_gamma_log_likelihood(totals(sums(ratio - np.sign(catch) - _logs(ratio))), np.maximum(caught, 1))
    common = totals(special.xlogy(m, m / n) + special.xlogy(n - m, 1 - m / n)) - log_catch
    parameters = (layers + totals(np.sign(m)) + 1).astype(np.intp)

    def goodness(
        hauls: int, parameters: int, caught: int, squares: float, common: float, gamma: float
    ) -> dict[str, Goodness]:
        if squares < 1e-12:
            return {}
        sizes = {"delta_lognormal": normal_log_likelihood(squares, caught), "delta_gamma": gamma}
        return {model: Goodness(hauls, parameters, common + own, True, model) for model, own in sizes.items()}

    fits = map(goodness, *(each.tolist() for each in (totals(n), parameters, caught, squares, common, gamma)))
    plain = (each.tolist() for each in (firsts, firsts + layers, size, totals(m / n * weight), means.T))
    return [
        Catches(
            own_catch,
            strata,
            own_size,
            m[first:end],
            share,
            dict(zip(ESTIMATORS, mean, strict=True)),
            {model: moments[at, :, first:end] for at, model in enumerate(ESTIMATORS)},
            fit,
        )
        for (own_catch, strata), fit, first, end, own_size, share, mean in zip(surveys, fits, *plain, strict=True)
    ]
