"""The mean catch of a survey with many zeros and a long tail (Pennington 1983; Stefánsson 1996)."""

from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index
from ingesta.science.inference.estimate import Estimate, Goodness, Plan, critical_value, normal_log_likelihood
from ingesta.science.inference.estimate import wald_estimate as wald
from ingesta.science.inference.likelihoods import LIKELIHOODS, Expected
from ingesta.science.inference.propagation import satterthwaite
from ingesta.science.survey.regression import Regression, Test, nested_test
from ingesta.science.survey.strata import Strata, share_estimates


def finney(m: Array, t: Array) -> Array:
    """G(t), which takes the place of exp(t) in an unbiased mean from m logarithms."""
    return special.hyp0f1((m - 1) / 2, (m - 1) ** 2 * t / (2 * m))


class Catches:
    """One catch for each unit of `strata`."""

    def __init__(self, catch: Array, strata: Strata) -> None:
        self.catch, self.strata, self.positive = catch, strata, catch > 0
        # Sums of squares keep their digits when the values are near 1 and their logarithms near 0.
        self.size = float(np.exp(np.log(catch[self.positive]).mean())) if self.positive.any() else 1.0
        self._scaled = catch / self.size
        self._logs = np.log(np.where(self.positive, self._scaled, 1.0))

    def by_stratum(self, model: str, counts: Array | None = None) -> tuple[Array, Array]:
        """The mean and its variance, as (resamples, strata). A single catch x among n hauls has x/n and (x/n)²."""
        counts = np.ones((1, len(self.catch))) if counts is None else counts
        sums, n = self.strata.sums, self.strata.sizes
        m, total = sums(counts * self.positive), sums(counts * self._scaled)
        # Stands in where there are too few catches for the formulas, whose result is then not used.
        some = np.maximum(m, 2)
        mean, share = total / n, some / n
        if model == "delta_lognormal":
            centre = sums(counts * self._logs) / some
            spread = np.maximum(sums(counts * self._logs**2) - some * centre**2, 0) / (some - 1)
            half, whole = finney(some, spread / 2), finney(some, spread * (some - 2) / (some - 1))
            variance = share * np.exp(2 * centre) * (share * half**2 - (some - 1) / np.maximum(n - 1, 1) * whole)
            mean = np.where(m > 1, share * np.exp(centre) * half, mean)
        elif model == "delta_gamma":
            spread = (sums(counts * self._scaled**2) - total**2 / some) / (some - 1)
            variance = share**2 * spread / some + (total / some) ** 2 * share * (1 - share) / n
        else:
            variance = (sums(counts * self._scaled**2) / n - mean**2) / np.maximum(n - 1, 1)
        variance = np.where(m > 1, np.where(variance > 1e-13 * mean**2, variance, 0.0), mean**2)
        return mean * self.size, variance * self.size**2

    def mean(self, model: str) -> float:
        return float(self.by_stratum(model)[0][0] @ self.strata.weight)

    def estimate(self, model: str, plan: Plan) -> Estimate:
        """Student's limits on the log scale, or those of the studentised bootstrap, which follows the skew."""
        strata = self.strata
        means, variances = (each[0] for each in self.by_stratum(model))
        value, shares = float(means @ strata.weight), variances * strata.weight**2
        se = float(np.sqrt(shares.sum()))
        if plan.method == "none" or not se > 0:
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
            again, variance = self.by_stratum(model, counts)
            with np.errstate(divide="ignore", invalid="ignore"):
                pivots.append(np.nan_to_num((again - means) @ weight / np.sqrt(variance @ weight**2), posinf=np.inf))
        tail = (1 - plan.confidence) / 2
        low, high = np.quantile(np.clip(np.concatenate(pivots), -1e9, 1e9), [tail, 1 - tail], method="weibull")
        # With a handful of catches, resamples without any spread would put a limit at infinity or below 0.
        lower = max(value - high * se, plain.lower / 2) if high > 0 else plain.lower
        upper = max(value - low * se, plain.upper) if low > -1e6 else plain.upper
        return Estimate(value, se, float(lower), float(upper), "bootstrap")

    def stratum_estimates(self, model: str, plan: Plan) -> list[Estimate]:
        means, variances = (each[0].tolist() for each in self.by_stratum(model))
        return [
            wald(mean, variance**0.5, critical_value(plan.confidence, n - 1), positive=True)
            if plan.method != "none" and n > 1 and variance > 0
            else Estimate(mean)
            for mean, variance, n in zip(means, variances, self.strata.sizes.tolist(), strict=True)
        ]

    def presence(self, plan: Plan) -> Estimate:
        """The share of hauls with a catch."""
        strata = self.strata
        shares = strata.sums(self.positive.astype(float)) / strata.sizes
        share = shares @ strata.weight
        if plan.method == "none":
            return Estimate(float(share))
        each = np.where(strata.lone, share * (1 - share), shares * (1 - shares) / np.maximum(strata.sizes - 1, 1))
        se, hauls = np.sqrt(each @ strata.weight**2), 1 / float((strata.weight**2 / strata.sizes).sum())
        return share_estimates(np.array([share]), np.array([se]), critical_value(plan.confidence), hauls, "wald")[0]

    def goodness(self, model: str) -> Goodness | None:
        """Of a delta distribution with a chance and a mean for each stratum, and one spread."""
        strata, stratum = self.strata, self.strata.of_unit[self.positive]
        m, caught = strata.sums(self.positive.astype(float)), self._scaled[self.positive]
        logs, means = np.log(caught), int((m > 0).sum())
        squares = float(((logs - np.bincount(stratum, logs)[stratum] / m[stratum]) ** 2).sum()) if means else 0.0
        if squares < 1e-12:
            return None
        if model == "delta_lognormal":
            sizes = normal_log_likelihood(squares, len(logs)) - float(logs.sum())
        else:
            mean = np.bincount(stratum, caught)[stratum] / m[stratum]
            sizes = LIKELIHOODS["gamma"].log_likelihood(caught, np.ones(len(caught)), Expected(mean, mean))
        chances = special.xlogy(m, m / strata.sizes) + special.xlogy(strata.sizes - m, 1 - m / strata.sizes)
        total = float(chances.sum()) + sizes - len(logs) * float(np.log(self.size))
        return Goodness(strata.units, len(m) + means + 1, total, True, model)


@dataclass(frozen=True)
class Effects:
    """By column of the design, and by the covariate that owns it."""

    estimates: list[Estimate]
    tests: dict[int, Test]


def catch_effects(catches: Catches, design: Array, owners: Index, part: str, plan: Plan) -> Effects:
    """Within strata. `part` is presence (on the logit), or the model of the catches that are not 0 (on the log)."""
    strata, positive = catches.strata, catches.positive
    if part == "presence":
        # A stratum with catches in all of its hauls, or in none, says nothing about their chance.
        found = strata.sums(positive.astype(float))
        used = ((found > 0) & (found < strata.sizes))[strata.of_unit]
    else:
        used = positive
    if used.sum() < 3:
        return Effects([Estimate(nan)] * len(owners), {owner: Test(nan, nan, nan) for owner in owners.tolist()})
    stratum, catch = strata.of_unit[used], catches.catch[used] / catches.size
    base, terms = (stratum[:, None] == np.unique(stratum)).astype(float), design[used] - design[used][0]

    def fit(columns: Array) -> Regression:
        full, ones = np.column_stack([base, columns]), np.ones(len(catch))
        if part == "presence":
            return Regression(full, (catch > 0).astype(float), ones, "binomial")
        if part == "delta_lognormal":
            return Regression(full, np.log(catch), ones, "gaussian")
        return Regression(full, catch, ones, "gamma")

    def test(reduced: Regression) -> Test:
        if part in ("presence", "delta_lognormal"):
            return nested_test(whole, reduced)
        # The score test. The gamma's deviance raises false alarms on catches with a longer tail than its own.
        relative, ones = catch / reduced.glm.fitted, np.ones(len(catch))
        return nested_test(*(Regression(each.design, relative, ones, "gaussian") for each in (whole, reduced)))

    whole = fit(terms)
    tests = {owner: test(fit(terms[:, owners != owner])) for owner in np.unique(owners).tolist()}
    return Effects(whole.errors(plan).estimates(np.eye(whole.design.shape[1])[base.shape[1] :]), tests)
