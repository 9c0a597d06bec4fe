"""Turns a group's table of stomachs into the arrays from which intake by prey is estimated."""

from dataclasses import dataclass
from itertools import compress
from math import isnan

import numpy as np

from ingesta.analyses.inputs.stomachs.roles import is_closed_cycle
from ingesta.analyses.inputs.stomachs.table import StomachTable
from ingesta.analyses.ration.by_prey.request import ByPreyRequest, PoolingCorrection
from ingesta.analyses.ration.rate_model import RateModel
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index
from ingesta.science.ration.design import SamplingDesign, SamplingTimes, summed
from ingesta.science.ration.evacuation.rates import Rates
from ingesta.science.ration.intake.by_prey import USUAL_CV, Emptying, Food, Intake, Records, observed_pooling_factor
from ingesta.science.ration.intake.equations import lognormal_pooling_factor
from ingesta.science.ration.sampling import BIN_HOURS
from ingesta.tables.bind.roles import listed


@dataclass(frozen=True)
class StomachSurvey:
    """One group's stomachs. `names` are those of the prey in `food`, and `content` is each record's food in g."""

    table: StomachTable
    design: SamplingDesign
    records: Records
    food: Food
    names: list[str]
    content: Array
    emptying: Emptying

    def intake(self, model: str) -> Intake:
        # A pool cannot be resampled fish by fish, so each time counts as a haul even where none is named.
        design = SamplingDesign(self.design.times, self.table.haul) if model == "pooled" else self.design
        return Intake(design, self.records, self.food, self.emptying, model)


def read_survey(request: ByPreyRequest, model: RateModel, table: StomachTable) -> StomachSurvey:
    weight = _item_weights(request, table)
    records = _records(table, weight)
    items = ((weight > 0) & (records.fed > 0)[table.item_record]).nonzero()[0]
    food, names = _food(request, table, items, weight[items])
    content = np.bincount(food.record, food.weight, len(table)).astype(float, copy=False)

    if "energy_density" in model.needs("g"):
        energies = _energy_densities(request, table, items, food, records.raising, content)
        rates, full_rates = (_rates_with_energy(model, table, energy) for energy in energies)
    else:
        rates = full_rates = model.rates(table.get, len(table), "g")

    design = SamplingDesign(_times(request, table, records), table.haul if "haul" in table.sample else None)
    pooling = 1.0
    if np.count_nonzero(records.fed > 1):
        pooling = _pooling_factor(request.pooling, model.exponent, table, records.fed, content, design.sample)
    emptying = Emptying(rates, full_rates, request.max_content_share, pooling)
    return StomachSurvey(table, design, records, food.merged(), names, content, emptying)


def _item_weights(request: ByPreyRequest, table: StomachTable) -> Array:
    """Give each item's total weight in its record, or NaN if that is unknown."""
    weight = table.item_weight
    if request.pooling.weights == "mean":
        weight = weight * table.stomachs[table.item_record]
    return np.nan_to_num(weight) if request.unweighed == "zero" else weight


def _records(table: StomachTable, weight: Array) -> Records:
    content = table.total(weight)
    unknown = table.regurgitated + table.with_food * (np.isnan(content) | ~table.has_food)
    fed = table.with_food * (content > 0)
    if np.count_nonzero(unknown) and not np.count_nonzero(fed):
        raise refuse(
            "Every fish that had fed is `regurgitated` or lacks a `prey_weight`, so nothing shows how much they ate.",
            "prey_weight",
        )
    return Records(table.stomachs, fed, unknown, table.raising(), table.get("predator_weight"))


def _food(request: ByPreyRequest, table: StomachTable, items: Index, weight: Array) -> tuple[Food, list[str]]:
    """Gather the `items` that count, and the names of the prey among them."""
    prey = table.item_prey[items]
    is_found = np.bincount(prey, minlength=len(table.prey)) > 0
    names = list(compress(table.prey, is_found.tolist()))
    factor, single = (request.by_item(table, name)[items] for name in ("rate_factor", "individual_weight"))
    factor, per_gram = np.where(np.isnan(factor), 1.0, factor), np.where(np.isnan(single), 0.0, 1 / single)
    place, is_picked = (is_found.cumsum() - 1)[prey], None if table.is_picked is None else table.is_picked[items]
    return Food(table.item_record[items], place, weight, factor, per_gram, len(names), is_picked), names


def _energy_densities(
    request: ByPreyRequest, table: StomachTable, items: Index, food: Food, raising: Array, content: Array
) -> tuple[Array, Array]:
    """Give by record the energy density of its own content, and that of the group's whole diet."""
    density = request.by_item(table, "energy_density")[items]
    if np.count_nonzero(np.isnan(density)):
        lacking = [table.prey[code] for code in np.unique(table.item_prey[items][np.isnan(density)]).tolist()]
        raise refuse(
            f"The evacuation model needs the `energy_density` of {listed(lacking, 'and')}. Give it in `prey`, in "
            "a column, or for all other prey in `constants.energy_density`.",
            "energy_density",
        )
    energy = np.bincount(food.record, food.weight * density, len(table))
    eaten, mass = summed(energy * raising).item(), summed(content * raising).item()
    diet = np.full(len(table), eaten / mass if mass else _stated_energy(request, table))
    return np.divide(energy, content, out=diet.copy(), where=content > 0), diet


def _stated_energy(request: ByPreyRequest, table: StomachTable) -> float:
    """Average the energy densities that are given, for a group in which every stomach is empty."""
    stated = [prey.energy_density for prey in request.prey]
    stated += np.unique(table.sample.get("energy_density", 0.0)).tolist()
    if not any(stated):
        raise refuse("Every stomach is empty, so give `constants.energy_density`.", "energy_density")
    return float(np.mean([each for each in stated if each]))


def _rates_with_energy(model: RateModel, table: StomachTable, energy: Array) -> Rates:
    return model.rates(lambda role: energy if role == "energy_density" else table.get(role), len(table), "g")


def _times(request: ByPreyRequest, table: StomachTable, records: Records) -> SamplingTimes:
    hours = table.get("time", 0.0)
    # A single date-time is no series, and stands for the whole day.
    if is_closed_cycle(table.sample, request.closed_cycle) or not np.ptp(hours):
        times = SamplingTimes.of(hours, closed=True)
        return times.binned(np.floor(times.hours / BIN_HOURS), records.fish * records.raising)
    return SamplingTimes.of(hours, closed=False)


def _pooling_factor(
    option: PoolingCorrection, exponent: float, table: StomachTable, fed: Array, content: Array, sample: Index
) -> float:
    if option.cv is not None:
        return lognormal_pooling_factor(option.cv, exponent)
    if not option.from_single_stomachs:
        return option.factor or lognormal_pooling_factor(USUAL_CV, exponent)
    single = (fed == 1) & (table.stomachs == 1)
    # Contents are taken relative to body size, since a pool holds fish of one size class.
    sizes = (table.get("predator_weight"), table.get("predator_length") ** 3, np.ones(len(table)))
    size = next(each for each in sizes if not np.isnan(each[single]).any())
    factor = observed_pooling_factor((content / size)[single], sample[single], exponent)
    if isnan(factor):
        raise refuse(
            "`pooling.from_single_stomachs` needs a sample with two or more single stomachs that hold food.",
            "pooling.from_single_stomachs",
        )
    return factor
