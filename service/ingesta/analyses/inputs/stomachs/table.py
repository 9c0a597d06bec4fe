"""The table with one row for each stomach and prey, as arrays by stomach and by item."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from ingesta.analyses.frame.run import R, Run
from ingesta.analyses.inputs.stomachs import roles as stomach_roles
from ingesta.analyses.inputs.stomachs.cells import (
    UNIDENTIFIED,
    distinct_prey,
    joined_codes,
    joined_numbers,
    sorted_codes,
)
from ingesta.errors import refuse
from ingesta.lazy import lazy
from ingesta.phrases import names_of
from ingesta.science.arrays import Array, Index, Mask, distinct_rows, numbered, run_starts
from ingesta.science.batching.ragged import Ragged, numbered_below
from ingesta.science.batching.steps import batched
from ingesta.tables.bind.roles import Role, header_key, split_header
from ingesta.tables.bind.sample import Sample, row_list
from ingesta.tables.bind.units import MASS
from ingesta.tables.cells import quoted, spelling_key

STOMACH = Role(
    "stomach",
    "The fish, or the pooled record, that the row belongs to. The same id in another haul is another fish.",
    "text",
    required=True,
    synonyms=("stomach id", "fish id", "predator id"),
)
PREY = Role(
    "prey",
    "The prey's name. Blank, or `empty`, for an empty stomach.",
    "text",
    required=True,
    may_be_blank=True,
    synonyms=("prey name", "prey species", "prey type", "prey taxon"),
    merges_spellings=True,
)
PREY_WEIGHT = Role(
    "prey_weight",
    "Weight of this prey in the stomach. In a pooled record, its total in all of the stomachs.",
    required=True,
    may_be_blank=True,
    dimension=MASS,
    at_least=0,
    synonyms=("prey mass", "prey wet weight"),
)
# What belongs to the fish may stand in just one of its rows, so a blank must not cost the row.
TIME = replace(stomach_roles.TIME, required=False, may_be_blank=True)
HAUL = stomach_roles.HAUL
TEMPERATURE = replace(stomach_roles.WATER_TEMPERATURE, may_be_blank=True)
PREDATOR_LENGTH = replace(stomach_roles.PREDATOR_LENGTH, may_be_blank=True)
PREDATOR_WEIGHT = stomach_roles.PREDATOR_WEIGHT
REGURGITATED = Role(
    "regurgitated",
    "Whether the fish threw up its food (yes, no, 1, 0). In a pooled record, how many did.",
    "text",
    may_be_blank=True,
)
STOMACHS = Role(
    "stomachs",
    "How many fish the record pools, the empty and the regurgitated included.",
    default=1,
    may_be_blank=True,
    above=0,
    synonyms=("n stomachs",),
)
STOMACHS_WITH_FOOD = Role(
    "stomachs_with_food",
    "How many of a pooled record's stomachs held food, the regurgitated not included.",
    may_be_blank=True,
    at_least=0,
)
CATCH = Role(
    "catch",
    "Predators caught in the haul, or in the fish's size class in it, per unit of effort. It weights the hauls.",
    may_be_blank=True,
    at_least=0,
)
# No synonyms: beside a whole haul's catch, a column of size classes would count that catch once for each class.
CATCH_CLASS = Role(
    "catch_class",
    "The size class or species that `catch` counts, where that is not the whole haul.",
    "text",
    may_be_blank=True,
)
COUNT_ROLES = (REGURGITATED, STOMACHS, STOMACHS_WITH_FOOD)
FISH_ROLES = (TIME, TEMPERATURE, PREDATOR_LENGTH, PREDATOR_WEIGHT, *COUNT_ROLES, CATCH, CATCH_CLASS)
ROLES = (STOMACH, PREY, PREY_WEIGHT, HAUL, *FISH_ROLES)
_FISH_ROLE_NAMES = [role.name for role in FISH_ROLES]


@dataclass(frozen=True)
class StomachTable:
    """Records (a fish, or a pool of them) and the items in them, in an order that does not depend on the rows'.

    An item is a row that names a prey. Items are sorted by record and prey, and a record may list a prey twice.
    """

    sample: Sample
    # Each of the sample's rows' record; -1 where that was left out.
    record_of_row: Index
    # By record: its haul, from 0 (all 0 without hauls), and the roles' values, NaN where no row gives one.
    haul: Index
    values: Mapping[str, Array]
    # The prey that the items hold, sorted.
    prey: list[str]
    # By item: its record, its prey, its weight (NaN if not weighed), and its place in the sample.
    item_record: Index
    item_prey: Index
    item_weight: Array
    item_row: Index

    def __len__(self) -> int:
        return len(self.haul)

    def get(self, role: str, otherwise: float = nan) -> Array:
        """A role's value for each record. Text is given as its code in `sample.texts`."""
        if role not in self.values:
            return np.full(len(self), otherwise)
        values = self.values[role]
        return values if isnan(otherwise) else np.where(np.isnan(values), otherwise, values)

    def total(self, by_item: Array | Mask) -> Array:
        """The sum over each record's items."""
        return np.bincount(self.item_record, by_item, len(self)).astype(float, copy=False)

    @lazy
    def has_food(self) -> Mask:
        """Whether the record lists any prey, weighed or not."""
        return np.bincount(self.item_record, minlength=len(self)) > 0

    @lazy
    def content(self) -> Array:
        """The weight of each record's items; NaN if one of them was not weighed."""
        return self.total(self.item_weight)

    @lazy
    def stomachs(self) -> Array:
        return self.get("stomachs", 1.0)

    @lazy
    def regurgitated(self) -> Array:
        """How many of each record's fish."""
        return self.get("regurgitated", 0.0)

    @lazy
    def intact(self) -> Array:
        """How many of each record's fish did not regurgitate."""
        return self.stomachs - self.regurgitated if "regurgitated" in self.values else self.stomachs

    @lazy
    def with_food(self) -> Array:
        """How many of each record's fish held food and kept it. Unless stated: all, if the record lists a prey."""
        listing, stated = self.intact * self.has_food, self.values.get("stomachs_with_food")
        return listing if stated is None else np.where(np.isnan(stated), listing, np.minimum(stated, self.intact))

    @lazy
    def catch_sample(self) -> Index:
        """One code for the records that were taken from one catch: alike in haul, `catch_class` and `catch`."""
        catch = self.get("catch")
        if "catch_class" not in self.values and (catch == catch[run_starts(self.haul)][self.haul]).all():
            return self.haul
        return distinct_rows(self.haul.astype(float), self.get("catch_class", -1.0), catch)[1]

    def raising(self) -> Array:
        """The predators that each fish stands for: `catch`, shared among the fish that were taken from it."""
        if "catch" not in self.sample:
            return np.ones(len(self))
        return self.get("catch") / np.bincount(self.catch_sample, self.stomachs)[self.catch_sample]

    def row_numbers(self, records: Mask) -> Index:
        """Of all the rows of these records, for a message."""
        rows: Mask = np.append(records, False)[self.record_of_row]
        return self.sample.row_numbers[rows]

    def take(self, records: Mask) -> "StomachTable":
        """Records, hauls and prey are numbered anew."""
        renumbered = np.append(np.where(records, np.cumsum(records) - 1, -1), -1)
        items = records[self.item_record]
        present, item_prey = numbered_below(self.item_prey[items], len(self.prey))
        return StomachTable(
            self.sample,
            renumbered[self.record_of_row],
            numbered_below(self.haul[records], len(self))[1],
            {role: values[records] for role, values in self.values.items()},
            [self.prey[code] for code in present.tolist()],
            renumbered[self.item_record[items]],
            item_prey,
            self.item_weight[items],
            self.item_row[items],
        )


prey_key = spelling_key


def read_stomachs(run: Run[R], needs: Iterable[str] = (), per_fish: Iterable[str] = ()) -> StomachTable:
    """The group's stomachs. A fish that lacks one of `needs`, where that role is given, is left out whole.

    `per_fish` names further roles that have one value a fish, such as a stratum or a covariate.
    """
    sample, needs = run.sample, list(needs)
    roles = tuple(role for role in dict.fromkeys([*_FISH_ROLE_NAMES, *needs, *per_fish]) if role in sample.given)
    table, faults, nameless = _arranged((sample, roles))
    if nameless is not None:
        name = spellings_of_prey(sample).get(UNIDENTIFIED, UNIDENTIFIED)
        run.warn(
            "assumption",
            f"`prey` is blank or empty in {row_list(sample.row_numbers[nameless])}, but `prey_weight` is above 0. "
            f"That food counts as {quoted(name)}. For an empty stomach set the weight to 0.",
        )
    if faults and getattr(run.request, "on_invalid", "refuse") == "refuse":
        records, role, reason, advice = faults[0]
        raise _refusal(table, records, role, f"{reason}. {advice}")
    lacking = [role for role in needs if role in roles and np.count_nonzero(np.isnan(table.values[role]))]
    losses = [(records, f"`{role}` {reason}") for records, role, reason, _ in faults]
    if losses := losses + [(np.isnan(table.values[role]), f"`{role}` is missing") for role in lacking]:
        kept = np.ones(len(table), dtype=bool)
        for records, why in losses:
            kept &= ~_report_loss(run, table, records & kept, why)
        if not kept.any():
            named = names_of(lacking, "or")
            raise refuse(f"No stomach can be used: each lacks, or has an impossible, {named or 'value'}.", "rows")
        table = table.take(kept)
    if "catch" in needs and "haul" in sample and "catch_class" not in sample:
        _warn_of_classes(run, table)
    return table


class _Fault(NamedTuple):
    records: Mask
    role: str
    reason: str
    advice: str


class _Arranged(NamedTuple):
    table: StomachTable
    faults: list[_Fault]
    # The rows with a weight but no name, if there are any. That food is not thrown away.
    nameless: Mask | None


def _table_and_roles(group: tuple[Sample, tuple[str, ...]]) -> Hashable:
    return id(group[0].texts["prey"].levels), group[1]


@batched(key=_table_and_roles, most=64)
def _arranged(groups: Sequence[tuple[Sample, tuple[str, ...]]]) -> list[_Arranged]:
    """For samples of one table, each with the roles that have one value a fish."""
    samples, roles = [sample for sample, _ in groups], groups[0][1]
    rows, weight = Ragged([len(sample) for sample in samples]), joined_numbers(samples, "prey_weight")
    names, places, unidentified = distinct_prey(tuple(samples[0].texts["prey"].levels))
    prey = places[joined_codes(samples, "prey")]
    nameless = (prey < 0) & (weight > 0)
    prey[nameless] = unidentified

    haul = rows.owner
    if "haul" in samples[0].given:
        rank, count = sorted_codes(samples, "haul")
        haul = numbered_below(haul * count + rank, len(rows) * count)[1]
    rank, count = sorted_codes(samples, "stomach")
    fish, order = _in_order(haul * count + rank, prey, len(names), weight)
    starts, listing = run_starts(fish[order]), (prey[order] >= 0).nonzero()[0]
    records, items, item_row = rows.among(starts), rows.among(listing), order[listing]
    first_rows = order[starts]

    values, faults, advice = {}, [], "Give each fish its own `stomach`, or name the `haul`."
    for role in roles:
        column = joined_numbers(samples, role)
        lowest = column[first_rows]
        if not (lowest[fish] == column).all():
            lowest, highest = np.fmin.reduceat(column[order], starts), np.fmax.reduceat(column[order], starts)
            differs = highest - lowest > 1e-9 * np.abs(highest)
            faults.append(_Fault(differs, role, "differs between the fish's rows", advice))
        values[role] = lowest
    faults += _impossible_counts(values, fish, weight)
    own_faults: list[list[_Fault]] = [[] for _ in samples]
    for fault in (fault for fault in faults if np.count_nonzero(fault.records)):
        for group in np.unique(records.owner[fault.records]).tolist():
            own_faults[group].append(fault._replace(records=fault.records[records.slices[group]]))

    held, item_prey = numbered_below(items.owner * len(names) + prey[item_row], len(rows) * len(names))
    kinds = Ragged(np.bincount(held // len(names), minlength=len(rows)))
    # From here on, each group counts from 0.
    fish -= rows.spread(records.starts)
    fields = zip(
        samples,
        rows.split(fish),
        records.split(haul[first_rows] - records.spread(haul[order[rows.starts]])),
        [{role: each[own] for role, each in values.items()} for own in records.slices],
        kinds.split([names[code] for code in (held % len(names)).tolist()]),
        items.split(fish[item_row]),
        items.split(item_prey - items.spread(kinds.starts)),
        items.split(weight[item_row]),
        items.split(item_row - items.spread(rows.starts)),
        strict=True,
    )
    unnamed = [own if count else None for own, count in zip(rows.split(nameless), rows.count(nameless), strict=True)]
    return list(map(_Arranged, (StomachTable(*own) for own in fields), own_faults, unnamed))


def _in_order(fish_key: Index, prey: Index, kinds: int, weight: Array) -> tuple[Index, Index]:
    """Each row's fish, from 0, and the order of the rows by fish, prey and weight."""
    fish = numbered(fish_key)[1]
    cell = fish * (kinds + 1) + prey
    order = cell.argsort(kind="stable")
    repeats = np.diff(cell[order]) == 0
    if repeats.any():
        is_tied = np.append(repeats, False) | np.append(False, repeats)
        tied = order[is_tied]
        order[is_tied] = tied[np.lexsort((weight[tied], cell[tied]))]
    return fish, order


def leave_out(run: Run[R], table: StomachTable, records: Mask, why: str) -> StomachTable:
    """The table without these records, with a warning that goes on from "because"."""
    count = np.count_nonzero(records)
    if count == len(table):
        raise refuse(f"No stomach can be used, because {why}.", "rows")
    return table.take(~_report_loss(run, table, records, why)) if count else table


def read_whole_stomachs(run: Run[R], needs: Iterable[str] = ()) -> StomachTable:
    """For a mean over all fish and all of their food, by time and weighted by catch where the group has those."""
    sample = run.sample
    chosen = [each.column for field in ("filter", "bins") for each in getattr(run.request, field)]
    keys = {header_key(split_header(header, None)[0]) for header in (*chosen, *getattr(run.request, "group_by", ()))}
    for role in ("prey", "prey_weight"):
        if role in sample.headers and header_key(split_header(sample.headers[role], None)[0]) in keys:
            run.warn(
                "assumption",
                f"Rows were filtered or grouped by `{role}`. That hides the fish without that prey, and the other food "
                "of those with it, so the estimates are biased. Select fish, not prey.",
            )
    table = read_stomachs(run, [role for role in ("time", "catch") if role in sample] + list(needs))
    if "catch" in sample:
        return leave_out(run, table, table.get("catch") == 0, "`catch` is 0, so they stand for no fish")
    return table


def spellings_of_prey(sample: Sample) -> dict[str, str]:
    """The name of each prey of the whole table, by its key."""
    names, places, _ = distinct_prey(tuple(sample.texts["prey"].levels))
    return {prey_key(names[place]): names[place] for place in places.tolist() if place >= 0}


def _warn_of_classes(run: Run[R], table: StomachTable) -> None:
    if table.catch_sample is not table.haul and table.haul.max() < table.catch_sample.max() < len(table) - 1:
        run.warn(
            "assumption",
            "`catch` differs within hauls, as if by size class, and a haul's fish with equal values were taken to "
            "share one catch. Two classes that happen to be equal then count for half. Name them in `catch_class`.",
        )


def _report_loss(run: Run[R], table: StomachTable, records: Mask, why: str) -> Mask:
    if records.any():
        rows = table.row_numbers(records)
        run.warn(
            "rows_dropped",
            f"Of {len(table)} stomachs, {int(records.sum())} left out because {why} ({row_list(rows)}).",
        )
    return records


def _refusal(table: StomachTable, records: Mask, role: str, reason: str) -> Exception:
    sample = table.sample
    rows = np.flatnonzero(table.record_of_row == table.record_of_row[records[table.record_of_row].argmax()])
    codes, ids = sample.texts["stomach"]
    message = f"`stomach` {quoted(ids[codes[rows[0]]])} ({row_list(sample.row_numbers[rows])}): `{role}` {reason}"
    return refuse(message, role, int(sample.row_numbers[rows[0]]), sample.headers.get(role))


def _impossible_counts(values: Mapping[str, Array], fish: Index, weight: Array) -> list[_Fault]:
    """`values` are by record, and `fish` and `weight` by row."""
    stomachs = np.nan_to_num(values["stomachs"], nan=1.0) if "stomachs" in values else 1.0
    lost, faults = values.get("regurgitated"), []
    if lost is not None:
        flags, single = "Use true, false, 1, 0, or how many fish did.", "For a single fish use 1 for yes and 0 for no."
        faults.append(_Fault(lost < 0, "regurgitated", "is not yes, no or a count", flags))
        faults.append(_Fault(lost > stomachs, "regurgitated", "is more than `stomachs`", single))
    if (fed := values.get(role := "stomachs_with_food")) is not None:
        lost = np.zeros(len(fed)) if lost is None else np.nan_to_num(lost)
        counting = "`stomachs` counts all of the record's fish: fed, empty and regurgitated."
        faults.append(_Fault(fed + lost * (stomachs > 1) > stomachs, role, "is more than `stomachs` allows", counting))
        denied = (fed == 0) & (lost == 0) & (np.bincount(fish, weight > 0) > 0)
        faults.append(
            _Fault(denied, role, "is 0 though the record holds prey", "Correct the count, or leave it blank.")
        )
    return faults
