"""Sums of what predators eat, and the errors of those sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, distinct_rows
from ingesta.science.inference.estimate import Estimate, Plan, critical_value, wald_estimate
from ingesta.science.inference.resampling import bootstrap

DAYS_A_YEAR = 365.0


@dataclass(frozen=True)
class Factor:
    """One input, by row. Rows that agree in all of `sharing` err together; all others are independent.

    It is lognormal, or a beta variable if it is a share, with its value as the mean and `se` as the deviation.
    """

    value: Array
    se: Array
    sharing: tuple[Array | Index, ...]
    is_share: bool = False

    @lazy
    def draw(self) -> Index:
        return distinct_rows(*(column.astype(float) for column in self.sharing))[1]

    @lazy
    def cv(self) -> Array:
        return np.divide(self.se, self.value, out=np.zeros(len(self.se)), where=self.value > 0)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """As (size, rows), or (1, rows) if it is exact. Draws keep the mean, so that a long sum does not drift."""
        if not self.cv.any():
            return self.value[None]
        if not self.is_share:
            spread = np.sqrt(np.log1p(self.cv**2))
            errors = rng.standard_normal((size, self.draw.max() + 1))[:, self.draw]
            drawn: Array = self.value * np.exp(spread * errors - spread**2 / 2)
            return drawn
        first = np.unique(self.draw, return_index=True)[1]
        mean, se = self.value[first], self.se[first]
        varies = (se > 0) & (mean > 0) & (mean < 1)
        shares = np.tile(mean, (size, 1))
        mean = mean[varies]
        precision = np.maximum(mean * (1 - mean) / se[varies] ** 2 - 1, 0.1)
        shares[:, varies] = rng.beta(mean * precision, (1 - mean) * precision, (size, len(mean)))
        return shares[:, self.draw]


@dataclass(frozen=True)
class Feeding:
    """By row, food eaten is `scale` x stock x ration x weight^`weight_power` x days x mean survival.

    The stock is a number or a biomass at the start of the days, and `z` its mortality a year.
    """

    scale: Array
    stock: Factor
    ration: Factor
    weight: Factor
    weight_power: Array
    days: Factor
    z: Factor
    share: Factor
    prey_biomass: Factor

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self.stock, self.ration, self.weight, self.days, self.z, self.share, self.prey_biomass


@dataclass(frozen=True)
class Sums:
    """Weights as (sums, rows): of all food, of the rows' own prey, and of prey biomass.

    The results are the sums of all food, then those by prey, then each of those over its row of `biomass`.
    """

    food: sparse.csr_array
    prey: sparse.csr_array
    biomass: sparse.csr_array


def mean_survival(z: Array, days: Array) -> Array:
    """Mean abundance over the days as a share of that at their start: (1 - exp(-Z t)) / (Z t), Z per year."""
    survival: Array = special.exprel(-z * days / DAYS_A_YEAR)
    return survival


def once_for_each_predator(predator: Index, prey: Index, share: Array) -> tuple[Array, Array, Index]:
    """By row: the weight that counts a predator's food once, the sum of its shares, and how often the prey is listed.

    A prey listed k times for predators that are alike in everything shows that there are k of them.
    """
    pairs, pair = distinct_rows(predator.astype(float), prey.astype(float))
    alike, listings = np.zeros(predator.max() + 1, dtype=np.intp), np.bincount(pair)
    np.maximum.at(alike, pairs[:, 0].astype(np.intp), listings)
    return (alike / np.bincount(predator))[predator], (np.bincount(predator, share) / alike)[predator], listings[pair]


def estimate_sums(feeding: Feeding, sums: Sums, plan: Plan) -> list[Estimate]:
    """NaN for the mortality of a prey without a biomass."""
    values = _evaluate(feeding, sums, [factor.value[None] for factor in feeding.factors])[0]
    errors = _standard_errors(feeding, sums) if plan.method != "none" else np.zeros(len(values))
    found = [Estimate(value) for value in values.tolist()]
    uncertain = np.flatnonzero(errors > 0).tolist()
    if plan.method == "wald":
        critical = critical_value(plan.confidence)
        for i in uncertain:
            found[i] = wald_estimate(found[i].value, float(errors[i]), critical, positive=True)
    elif uncertain:
        rng = plan.generator()
        draws = np.concatenate(
            [
                np.broadcast_to(
                    _evaluate(feeding, sums, [factor.sample(rng, size) for factor in feeding.factors]),
                    (size, len(values)),
                )
                for size in bootstrap.chunks(plan, len(feeding.scale))
            ]
        )
        for i in uncertain:
            found[i] = _centred(found[i].value, draws[:, i], plan.confidence)
    return found


def _centred(value: float, draws: Array, confidence: float) -> Estimate:
    """The draws of a skewed product mostly lie below its mean, while a low estimate is the likelier miss.

    So the limits are those of the draws, scaled to have the estimate as their median.
    """
    median = float(np.median(draws))
    scaled = draws * (value / median) if median > 1e-3 * value else draws
    limits = bootstrap.percentile_estimate(value, scaled, confidence)
    return Estimate(value, float(draws.std(ddof=1)), limits.lower, limits.upper, limits.method)


def _food(feeding: Feeding, values: Sequence[Array]) -> Array:
    stock, ration, weight, days, z = values[:5]
    food: Array = feeding.scale * stock * ration * weight**feeding.weight_power * days * mean_survival(z, days)
    return food


def _evaluate(feeding: Feeding, sums: Sums, values: Sequence[Array]) -> Array:
    """`values` are the factors', each as (draws, rows) or (1, rows)."""
    food, share, prey_biomass = np.broadcast_arrays(_food(feeding, values), *values[5:])
    eaten, biomass = (sums.prey @ (food * share).T).T, (sums.biomass @ prey_biomass.T).T
    mortality = np.divide(eaten, biomass, out=np.full(eaten.shape, np.nan), where=biomass > 0)
    return np.hstack([(sums.food @ food.T).T, eaten, mortality])


def _standard_errors(feeding: Feeding, sums: Sums) -> Array:
    """By the delta method."""
    food = _food(feeding, [factor.value for factor in feeding.factors])
    eaten, decay = food * feeding.share.value, feeding.z.value * feeding.days.value / DAYS_A_YEAR
    # The elasticity of days x mean survival in the days; in Z it is one less.
    in_days = 1 / special.exprel(np.minimum(decay, 500))
    factors = feeding.stock, feeding.ration, feeding.weight, feeding.days, feeding.z
    one = np.ones(len(food))
    elasticities = list(zip(factors, (one, one, feeding.weight_power, in_days, in_days - 1), strict=True))

    of_food = sum(_variance(sums.food, food * elasticity, factor) for factor, elasticity in elasticities)
    of_prey = sum(_variance(sums.prey, eaten * each, factor) for factor, each in [*elasticities, (feeding.share, one)])
    of_biomass = _variance(sums.biomass, feeding.prey_biomass.value, feeding.prey_biomass)
    biomass = sums.biomass @ feeding.prey_biomass.value
    biomass = np.where(biomass > 0, biomass, np.inf)
    of_mortality = (of_prey + of_biomass * (sums.prey @ eaten / biomass) ** 2) / biomass**2
    errors: Array = np.sqrt(np.hstack([of_food, of_prey, of_mortality]))
    return errors


def _variance(weights: sparse.csr_array, slopes: Array, factor: Factor) -> Array:
    """Of each sum, from one factor. `slopes` are the rows' in its logarithm."""
    rows = np.arange(len(slopes))
    by_draw = weights @ sparse.csr_array((slopes * factor.cv, (rows, factor.draw)))
    # Added in the order of the draws, so that the rounding is the same whatever other sums there are.
    by_draw.sort_indices()
    sums = np.arange(weights.shape[0])
    return np.bincount(sums.repeat(np.diff(by_draw.indptr)), by_draw.data**2, len(sums)).astype(float)
