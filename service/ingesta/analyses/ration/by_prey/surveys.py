"""From stomach tables to the intake of each prey, for several groups of daily-ration/by-prey at once."""

from collections.abc import Hashable, Sequence
from itertools import compress
from math import isnan
from typing import NamedTuple

import numpy as np

from ingesta.analyses.inputs.stomachs.joined import joined
from ingesta.analyses.inputs.stomachs.roles import is_closed_cycle
from ingesta.analyses.inputs.stomachs.table import StomachTable
from ingesta.analyses.ration.by_prey.request import PREY_ROLES, ByPreyRequest
from ingesta.analyses.ration.rate_model import RateModel
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index
from ingesta.science.batching.ragged import Ragged
from ingesta.science.batching.steps import batched
from ingesta.science.ration.design import SamplingDesign, SamplingTimes
from ingesta.science.ration.evacuation.rates import Rates
from ingesta.science.ration.intake.by_prey import (
    Emptying,
    Food,
    Intake,
    Records,
    observed_pooling_factor,
    pooling_factor,
)
from ingesta.science.ration.sampling import BIN_HOURS
from ingesta.tables.bind.roles import listed

DEFAULT_MODELS = ("individual",)
# K at exponent 0.5, where nothing else is known.
DEFAULT_POOLING = 0.85


class Group(NamedTuple):
    request: ByPreyRequest
    model: RateModel
    table: StomachTable
    # Those of `time`, `haul` and `catch` that have a value in its rows.
    given: frozenset[str]

    @property
    def has_one_date(self) -> bool:
        """A single date-time is no series, and stands for the whole day."""
        return "time" in self.table.sample.dated and not np.ptp(self.table.get("time", 0.0))


class Surveys:
    """Groups end to end. The lists have a value for each group, and a refusal of one group refuses all."""

    def __init__(self, groups: Sequence[Group]) -> None:
        request, model, _, given = groups[0]
        self._tables = [group.table for group in groups]
        self._request, self._model = request, model
        self._table = joined(self._tables, [role.name for role in PREY_ROLES])
        self.groups = Ragged([len(each) for each in self._tables])
        self.items = Ragged([len(each.item_row) for each in self._tables])

        self.records, weight = self._read_records()
        counted = ((weight > 0) & (self.records.fed > 0)[self._table.item_record]).nonzero()[0]
        food, self.names = self._read_food(counted, weight[counted])
        content = np.bincount(food.record, food.weight, self.groups.total).astype(float, copy=False)
        rates, capacity = self._rates(food, counted, content)
        self.rates, self.content = rates, content / np.maximum(self._table.with_food, 1)

        times = self._times(is_closed_cycle(self._table.sample, request.closed_cycle) or groups[0].has_one_date)
        self.design = SamplingDesign(self.groups, times, self._table.haul if "haul" in given else None)
        is_pooled = self.records.fed > 1
        self.pooled_counts = self.groups.count(is_pooled)
        self.pooling = [self._pooling(at, content) if count else 1.0 for at, count in enumerate(self.pooled_counts)]
        pooling = np.where(is_pooled, self.groups.spread(np.array(self.pooling)), 1.0)

        self.food, emptying = food.merged(), Emptying(rates, capacity, request.max_content_share, pooling)
        self.intakes: dict[str, Intake] = {}
        for name in request.models or DEFAULT_MODELS:
            # A pool cannot be resampled fish by fish, so each time counts as a haul even where none is named.
            design = SamplingDesign(self.groups, times, self._table.haul) if name == "pooled" else self.design
            self.intakes[name] = Intake(design, self.records, self.food, emptying, name)

    def _read_records(self) -> tuple[Records, Array]:
        """With each item's total weight in its record."""
        table, groups = self._table, self.groups
        weight, fed = table.item_weight, table.with_food
        if self._request.pooling.weights == "mean":
            weight = weight * table.stomachs[table.item_record]
        self.is_unweighed = np.isnan(weight) & (fed > 0)[table.item_record]
        self.unweighed_counts = self.items.count(self.is_unweighed)
        weight = np.nan_to_num(weight) if self._request.unweighed == "zero" else weight
        content = table.total(weight)
        lost = fed * (np.isnan(content) | ~table.has_food)
        self.lost_fish = groups.sums(lost).tolist()
        unknown, fed = table.regurgitated + lost, fed * (content > 0)
        if np.count_nonzero(groups.sums(unknown)[groups.sums(fed) == 0]):
            raise refuse(
                "Every fish that had fed is `regurgitated` or lacks a `prey_weight`, so nothing shows how much they "
                "ate.",
                "prey_weight",
            )
        return Records(table.stomachs, fed, unknown, table.raising(), table.get("predator_weight")), weight

    def _read_food(self, items: Index, weight: Array) -> tuple[Food, list[list[str]]]:
        """From the items that count. With the names of each group's prey."""
        table, prey = self._table, self._table.item_prey[items]
        is_found = np.bincount(prey, minlength=len(table.prey)) > 0
        kinds = Ragged([len(each.prey) for each in self._tables]).among(is_found.nonzero()[0])
        factor, single = (self._request.by_item(table, name)[items] for name in ("rate_factor", "individual_weight"))
        factor, per_gram = np.where(np.isnan(factor), 1.0, factor), np.where(np.isnan(single), 0.0, 1 / single)
        food = Food(table.item_record[items], (is_found.cumsum() - 1)[prey], weight, factor, per_gram, kinds)
        return food, kinds.split(list(compress(table.prey, is_found.tolist())))

    def _rates(self, food: Food, items: Index, content: Array) -> tuple[Rates, Rates]:
        """R for each stomach's own content, and for a stomach that is full of its whole group's diet."""
        table, model, groups = self._table, self._model, self.groups

        def with_energy(energy: Array) -> Rates:
            return model.rates(lambda role: energy if role == "energy_density" else table.get(role), len(table), "g")

        if "energy_density" not in model.needs("g"):
            rates = with_energy(np.empty(0))
            return rates, rates
        density = self._request.by_item(table, "energy_density")[items]
        if np.isnan(density).any():
            lacking = [table.prey[code] for code in np.unique(table.item_prey[items][np.isnan(density)]).tolist()]
            raise refuse(
                f"The evacuation model needs the `energy_density` of {listed(lacking, 'and')}. Give it in `prey`, in "
                "a column, or for all other prey in `constants.energy_density`.",
                "energy_density",
            )
        energy = np.bincount(food.record, food.weight * density, len(table))
        totals = zip(*(groups.sums(each * self.records.raising).tolist() for each in (energy, content)), strict=True)
        diets = [eaten / mass if mass else self._stated_energy(at) for at, (eaten, mass) in enumerate(totals)]
        diet = groups.spread(np.array(diets))
        return with_energy(np.where(content > 0, energy / np.where(content > 0, content, 1.0), diet)), with_energy(diet)

    def _stated_energy(self, survey: int) -> float:
        """For a group in which every stomach is empty."""
        stated = [prey.energy_density for prey in self._request.prey]
        stated += np.unique(self._tables[survey].sample.get("energy_density", 0.0)).tolist()
        if not any(stated):
            raise refuse("Every stomach is empty, so give `constants.energy_density`.", "energy_density")
        return float(np.mean([each for each in stated if each]))

    def _times(self, closed: bool) -> SamplingTimes:
        times = SamplingTimes.of(self.groups, self._table.get("time", 0.0), closed)
        if not closed:
            return times
        return times.binned(np.floor(times.hours / BIN_HOURS), self.records.fish * self.records.raising)

    def _pooling(self, survey: int, content: Array) -> float:
        option, exponent = self._request.pooling, self._model.exponent
        if option.cv is not None:
            return pooling_factor(option.cv, exponent)
        if not option.from_single_stomachs:
            return option.factor or pooling_factor((DEFAULT_POOLING**-8 - 1) ** 0.5, exponent)
        table, own = self._tables[survey], self.groups.slices[survey]
        single = (self.records.fed[own] == 1) & (table.stomachs == 1)
        # Relative to body size, since a pool holds fish of one size class.
        sizes = (table.get("predator_weight"), table.get("predator_length") ** 3, np.ones(len(table)))
        size = next(each for each in sizes if not np.isnan(each[single]).any())
        factor = observed_pooling_factor((content[own] / size)[single], self.design.sample[own][single], exponent)
        if isnan(factor):
            raise refuse(
                "`pooling.from_single_stomachs` needs a sample with two or more single stomachs that hold food.",
                "pooling.from_single_stomachs",
            )
        return factor


def _company(group: Group) -> Hashable:
    """Intervals are found for one group at a time. The series are padded to the most prey, so those must be similar."""
    if group.request.interval != "none":
        return id(group)
    return group.model, group.given, group.has_one_date, (len(group.table.prey) // 16).bit_length()


@batched(key=_company, most=64, cells=lambda group: len(group.table.sample))
def read_surveys(groups: Sequence[Group]) -> list[tuple[Surveys, int]]:
    """With each group's place among them."""
    surveys = Surveys(groups)
    return [(surveys, place) for place in range(len(groups))]
