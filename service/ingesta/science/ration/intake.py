"""Intake of each prey, from the rate at which it leaves single or pooled stomachs.

Each prey leaves in proportion to its share of the whole content S: at rate_factor_i R S_i S^(exponent - 1).
"""

from dataclasses import dataclass

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, run_starts
from ingesta.science.inference.estimate import Estimate, Plan
from ingesta.science.ration.cycle import DAY
from ingesta.science.ration.design import SamplingDesign, SurveyMean, ratio
from ingesta.science.ration.evacuation import Rates
from ingesta.science.ration.survey_ratios import ONE, Block, SurveyRatios

# The columns of the whole diet. Each prey's four follow.
RATION, CAPACITY, BODY, FIRST_PREY = 1, 2, 3, 4


@dataclass(frozen=True)
class Records:
    """Of a record's `fish`, `fed` gave its food, `unknown` had fed but their food is lost, and the rest were empty.

    Each stands for `raising` predators. `body_weight` is NaN where unknown.
    """

    fish: Array
    fed: Array
    unknown: Array
    raising: Array
    body_weight: Array


@dataclass(frozen=True)
class Food:
    """Items of positive weight, sorted by record and prey. `per_gram` is the number of prey in a gram, or 0."""

    record: Index
    prey: Index
    weight: Array
    rate_factor: Array
    per_gram: Array
    prey_count: int

    def merged(self) -> "Food":
        """One item for each record and prey."""
        starts = run_starts(self.record * self.prey_count + self.prey)
        if len(starts) == len(self.record):
            return self
        leaving = self.weight * self.rate_factor
        weight, leaves, number = (np.add.reduceat(x, starts) for x in (self.weight, leaving, leaving * self.per_gram))
        return Food(self.record[starts], self.prey[starts], weight, leaves / weight, number / leaves, self.prey_count)


def pooling_factor(cv: float, exponent: float) -> float:
    """K = mean(S^exponent) / mean(S)^exponent for lognormal contents; (1 + CV²)^(-1/8) at exponent 0.5."""
    return float((1 + cv**2) ** (exponent * (exponent - 1) / 2))


def observed_pooling_factor(content: Array, sample: Index, exponent: float) -> float:
    """K from single stomachs with food, pooled within each sample that has two or more. NaN if none has."""
    count = np.bincount(sample)[sample]
    relative = (content * count / np.bincount(sample, content)[sample])[count > 1]
    return float(np.mean(relative**exponent)) if relative.size else np.nan


class Intake:
    """`pooling` is K, for records in which more than one fish had food."""

    def __init__(
        self, design: SamplingDesign, records: Records, food: Food, rates: Rates, pooling: float, model: str
    ) -> None:
        self.design, self.records, self.food, self.rates = design, records, food.merged(), rates
        self._model = model
        self._mean = SurveyMean(design, *(records.raising * n for n in (records.fish, records.fed, records.unknown)))
        self._pooling = np.where(records.fed > 1, pooling, 1.0)

    def estimates(self, capacity: Rates, full_share: float, plan: Plan) -> dict[tuple[str, int | None], Estimate]:
        """By name and prey. `capacity` holds R for a stomach that is kept at `full_share` of the body's weight."""
        count, weighed = self.food.prey_count, not np.isnan(self.records.body_weight).all()
        intake, number, leaving, power = (FIRST_PREY + block * count for block in range(4))
        blocks = self._food_blocks(intake, number, leaving, power)
        pairs: dict[tuple[str, int | None], tuple[int, int]] = {("daily_ration", None): (RATION, ONE)}
        if weighed:
            blocks += self._body_blocks(capacity, full_share)
            pairs |= {("daily_ration_percent", None): (RATION, BODY), ("max_ration", None): (CAPACITY, ONE)}
        counted = np.flatnonzero(np.bincount(self.food.prey, self.food.per_gram)).tolist()
        pairs |= {("daily_intake", i): (intake + i, ONE) for i in range(count)}
        pairs |= {("daily_number", i): (number + i, ONE) for i in counted}
        pairs |= {("diet_share", i): (intake + i, RATION) for i in range(count)}
        pairs |= {("corrected_rate", i): (leaving + i, power + i) for i in range(count)}
        pairs |= {("relative_satiation", i): (intake + i, CAPACITY) for i in range(count * weighed)}

        top, bottom = np.array(list(pairs.values())).T
        ratios = SurveyRatios(self.design, blocks, power + count, self.rates.error)
        return dict(zip(pairs, ratios.estimates(top, bottom, bottom == RATION, plan), strict=True))

    def hourly_evacuation(self) -> Array:
        """(times, prey), in g an hour for each fish."""
        food, times = self.food, len(self.design.hours)
        cells = self.design.time[food.record] * food.prey_count + food.prey
        sums = np.bincount(cells, self._leaving * self._mean.boost[food.record], times * food.prey_count)
        return self._mean.time_means(sums.reshape(times, food.prey_count).astype(float))

    @lazy
    def _raised(self) -> Array:
        return self.food.weight * self.records.raising[self.food.record]

    @lazy
    def _own_content(self) -> Array:
        """Each item's weight in one of its record's fed stomachs."""
        return self.food.weight / self.records.fed[self.food.record]

    @lazy
    def _driving_content(self) -> Array:
        """The S that sets each item's rate under the model."""
        record, records = self.food.record, self.records
        if self._model == "ignoring_other_food":
            return self._own_content
        if self._model == "individual":
            return np.bincount(record, self._own_content)[record].astype(float)
        sample = self.design.sample[record]
        fish, fed, unknown = (self._in_sample(n)[sample] for n in (records.fish, records.fed, records.unknown))
        content: Array = np.bincount(sample, self._raised)[sample] / fed * (fed + unknown) / fish
        return content

    @lazy
    def _leaving(self) -> Array:
        """The grams of each item that leave in an hour, from all of the predators that its record stands for."""
        rates, fish = self.rates, self.records.fish
        coefficient = rates.coefficient * self._pooling
        if self._model == "pooled":
            coefficient = (self._in_sample(fish * rates.coefficient) / self._in_sample(fish))[self.design.sample]
        rate = self.food.rate_factor * coefficient[self.food.record]
        return rate * self._raised * self._driving_content ** (rates.exponent - 1)

    def _in_sample(self, by_record: Array) -> Array:
        return np.bincount(self.design.sample, by_record * self.records.raising).astype(float)

    def _food_blocks(self, intake: int, number: int, leaving: int, power: int) -> list[Block]:
        food, design, rates = self.food, self.design, self.rates
        eaten = np.concatenate([np.full(len(food.prey), RATION), intake + food.prey, number + food.prey])
        daily = DAY * self._leaving
        powers = self._raised * self._pooling[food.record] * self._own_content ** (rates.exponent - 1)
        blocks = [
            Block(
                self._mean,
                design.trapezoid,
                np.concatenate([food.record] * 4),
                np.append(eaten, leaving + food.prey),
                np.concatenate([daily, daily, daily * food.per_gram, self._leaving]),
                lambda: np.tile(rates.log_slopes(food.record, self._driving_content), (4, 1)),
            ),
            Block(
                self._mean,
                design.trapezoid,
                food.record,
                power + food.prey,
                powers,
                lambda: np.outer(np.log(self._own_content), np.eye(rates.slopes.shape[1])[-1]),
            ),
        ]
        if not design.closed:
            held = np.concatenate([self._raised, self._raised, self._raised * food.per_gram])
            blocks.append(Block(self._mean, design.daily_gain, np.tile(food.record, 3), eaten, held))
        return blocks

    def _body_blocks(self, capacity: Rates, full_share: float) -> list[Block]:
        """The maximum ration is averaged over time as intake is. Body weight, in 100 g, is the mean over fish."""
        design, fish = self.design, self.records.fish * self.records.raising
        has = fish * ~np.isnan(self.records.body_weight)
        known = np.flatnonzero(has)
        weight, column = self.records.body_weight[known], np.ones(len(known), dtype=np.intp)
        most = DAY * capacity.coefficient[known] * (full_share * weight) ** capacity.exponent
        return [
            Block(
                SurveyMean(design, fish, has, fish - has),
                design.trapezoid,
                known,
                column * CAPACITY,
                fish[known] * most,
                lambda: capacity.log_slopes(known, full_share * weight),
            ),
            Block(
                SurveyMean(design, has, has, 0 * has),
                ratio(np.bincount(design.time, has), has.sum(keepdims=True)),
                known,
                column * BODY,
                fish[known] * weight / 100,
            ),
        ]
