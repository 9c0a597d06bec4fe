"""Intake of each prey, from the rate at which it leaves single or pooled stomachs.

Each prey leaves in proportion to its share of the whole content S: at rate_factor_i R S_i S^(exponent - 1).
Several surveys may lie end to end, each with its own prey.
"""

from dataclasses import dataclass

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask, run_starts
from ingesta.science.batching.ragged import Ragged
from ingesta.science.clock import DAY
from ingesta.science.inference.estimate import Estimate, Plan
from ingesta.science.ration.design import SamplingDesign, SurveyMean, ratio
from ingesta.science.ration.evacuation.rates import Rates
from ingesta.science.ration.survey_ratios import ONE, Block, SurveyRatios

# An output's name, and its prey's place among those of the survey.
Key = tuple[str, int | None]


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
    # The prey of each survey.
    kinds: Ragged

    def merged(self) -> "Food":
        """One item for each record and prey."""
        starts = run_starts(self.record * self.kinds.total + self.prey)
        if len(starts) == len(self.record):
            return self
        leaving = self.weight * self.rate_factor
        weight, leaves, number = (np.add.reduceat(x, starts) for x in (self.weight, leaving, leaving * self.per_gram))
        # An item that is listed once keeps its digits, whatever other surveys list twice.
        once = np.diff(starts, append=len(leaving)) == 1
        rate_factor = np.where(once, self.rate_factor[starts], leaves / weight)
        per_gram = np.where(once, self.per_gram[starts], number / leaves)
        return Food(self.record[starts], self.prey[starts], weight, rate_factor, per_gram, self.kinds)


@dataclass(frozen=True)
class Emptying:
    """By record: R for its own content, and for a stomach that is kept at `full_share` of the body's weight."""

    rates: Rates
    capacity: Rates
    full_share: float
    # K, which is 1 unless several of the record's fish had food.
    pooling: Array


def pooling_factor(cv: float, exponent: float) -> float:
    """K = mean(S^exponent) / mean(S)^exponent for lognormal contents; (1 + CV²)^(-1/8) at exponent 0.5."""
    return float((1 + cv**2) ** (exponent * (exponent - 1) / 2))


def observed_pooling_factor(content: Array, sample: Index, exponent: float) -> float:
    """K from single stomachs with food, pooled within each sample that has two or more. NaN if none has."""
    count = np.bincount(sample)[sample]
    relative = (content * count / np.bincount(sample, content)[sample])[count > 1]
    return float(np.mean(relative**exponent)) if relative.size else np.nan


class Intake:
    """`food` lists no prey twice for a record."""

    def __init__(self, design: SamplingDesign, records: Records, food: Food, emptying: Emptying, model: str) -> None:
        self.design, self.records, self.food, self._emptying, self._model = design, records, food, emptying, model
        self._mean = SurveyMean(design, *(records.raising * n for n in (records.fish, records.fed, records.unknown)))
        # The first columns of three totals for each survey, and of four for each prey.
        surveys, prey = len(food.kinds), food.kinds.total
        self._ration, self._capacity, self._body = (ONE + 1 + place * surveys for place in range(3))
        self._intake, self._number, self._left, self._power = (self._body + surveys + i * prey for i in range(4))

        is_weighed = ~np.isnan(records.body_weight)
        self._weighed = design.records.count(is_weighed)
        self._counted = np.bincount(food.prey, food.per_gram, prey).tolist()
        blocks = self._food_blocks() + (self._body_blocks(is_weighed) if any(self._weighed) else [])
        self._ratios = SurveyRatios(design, blocks, self._power + prey, emptying.rates.error)

    def values(self, survey: int) -> dict[Key, float]:
        pairs = self._pairs(survey)
        return dict(zip(pairs, self._ratios.values(pairs.values()), strict=True))

    def estimates(self, plan: Plan) -> dict[Key, Estimate]:
        """With intervals, for a design of a single survey that has a sampling error."""
        pairs = self._pairs(0)
        return dict(zip(pairs, self._ratios.estimates(pairs.values(), self._ration, plan), strict=True))

    def _pairs(self, survey: int) -> dict[Key, tuple[int, int]]:
        """The columns whose ratio each output is."""
        ration, capacity, body = self._ration + survey, self._capacity + survey, self._body + survey
        own, is_weighed = self.food.kinds.slices[survey], self._weighed[survey] > 0
        prey = list(enumerate(range(own.start, own.stop)))
        pairs: dict[Key, tuple[int, int]] = {("daily_ration", None): (ration, ONE)}
        if is_weighed:
            pairs |= {("daily_ration_percent", None): (ration, body), ("max_ration", None): (capacity, ONE)}
        pairs |= {("daily_intake", i): (self._intake + at, ONE) for i, at in prey}
        pairs |= {("daily_number", i): (self._number + at, ONE) for i, at in prey if self._counted[at]}
        pairs |= {("diet_share", i): (self._intake + at, ration) for i, at in prey}
        pairs |= {("corrected_rate", i): (self._left + at, self._power + at) for i, at in prey}
        return pairs | {("relative_satiation", i): (self._intake + at, capacity) for i, at in prey if is_weighed}

    @lazy
    def hourly_evacuation(self) -> list[Array]:
        """Each survey's (times, prey), in g an hour for each fish."""
        food, times, kinds = self.food, self.design.times, self.food.kinds
        shape = len(times.hours), int(kinds.sizes.max())
        cells = self.design.time[food.record] * shape[1] + kinds.within[food.prey]
        sums = np.bincount(cells, self._leaving * self._mean.boost[food.record], shape[0] * shape[1])
        means = self._mean.time_means(sums.reshape(shape).astype(float, copy=False))
        return [means[own, :count].copy() for own, count in zip(times.surveys.slices, kinds.sizes, strict=True)]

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
        rates, fish = self._emptying.rates, self.records.fish
        coefficient = rates.coefficient * self._emptying.pooling
        if self._model == "pooled":
            coefficient = (self._in_sample(fish * rates.coefficient) / self._in_sample(fish))[self.design.sample]
        rate = self.food.rate_factor * coefficient[self.food.record]
        return rate * self._raised * self._driving_content ** (rates.exponent - 1)

    def _in_sample(self, by_record: Array) -> Array:
        return np.bincount(self.design.sample, by_record * self.records.raising).astype(float)

    def _food_blocks(self) -> list[Block]:
        food, times, rates, prey = self.food, self.design.times, self._emptying.rates, self.food.prey
        eaten = [self._ration + food.kinds.owner[prey], self._intake + prey, self._number + prey]
        daily, own_content, driving_content = DAY * self._leaving, self._own_content, self._driving_content
        powers = self._raised * self._emptying.pooling[food.record] * own_content ** (rates.exponent - 1)

        # It must not hold `self`, or the arrays would wait for the collector of cycles.
        def slopes() -> Array:
            of_powers = np.outer(np.log(own_content), np.eye(rates.slopes.shape[1])[-1])
            return np.array([*[rates.log_slopes(food.record, driving_content)] * 4, of_powers])

        columns = np.array([*eaten, self._left + prey, self._power + prey])
        values = np.array([daily, daily, daily * food.per_gram, self._leaving, powers])
        blocks = [Block(self._mean, times.trapezoid, food.record, columns, values, slopes)]
        if not times.closed:
            held = np.array([self._raised, self._raised, self._raised * food.per_gram])
            blocks.append(Block(self._mean, times.daily_gain, food.record, columns[:3], held))
        return blocks

    def _body_blocks(self, is_weighed: Mask) -> list[Block]:
        """The maximum ration is averaged over time as intake is. Body weight, in 100 g, is the mean over fish."""
        design, capacity, fish = self.design, self._emptying.capacity, self.records.fish * self.records.raising
        has, surveys = fish * is_weighed, design.times.surveys
        known = np.flatnonzero(has)
        weight, survey = self.records.body_weight[known], design.records.owner[known]
        full = self._emptying.full_share * weight
        most = DAY * capacity.coefficient[known] * full**capacity.exponent
        return [
            Block(
                SurveyMean(design, fish, has, fish - has),
                design.times.trapezoid,
                known,
                self._capacity + survey,
                fish[known] * most,
                lambda: capacity.log_slopes(known, full),
            ),
            Block(
                SurveyMean(design, has, has, 0 * has),
                ratio(np.bincount(design.time, has), surveys.spread(design.records.sums(has))),
                known,
                self._body + survey,
                fish[known] * weight / 100,
            ),
        ]
