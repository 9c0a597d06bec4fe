"""The table with one row for each stomach and prey, as arrays by stomach and by item."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import inf, nan

import numpy as np

from ingesta.analyses import stomach_roles
from ingesta.analyses.frame.run import R, Run
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask, distinct_rows, numbered, run_starts
from ingesta.tables.cells import FLAGS, quoted, spelling_key
from ingesta.tables.roles import Role, header_key, split_header
from ingesta.tables.sample import Sample, row_list
from ingesta.tables.units import MASS

EMPTY, UNIDENTIFIED = "empty", "unidentified"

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
        return np.where(np.isnan(self.values[role]), otherwise, self.values[role])

    def total(self, by_item: Array | Mask) -> Array:
        """The sum over each record's items."""
        return np.bincount(self.item_record, by_item, len(self)).astype(float)

    @cached_property
    def has_food(self) -> Mask:
        """Whether the record lists any prey, weighed or not."""
        return np.bincount(self.item_record, minlength=len(self)) > 0

    @cached_property
    def content(self) -> Array:
        """The weight of each record's items; NaN if one of them was not weighed."""
        return self.total(self.item_weight)

    @cached_property
    def stomachs(self) -> Array:
        return self.get("stomachs", 1.0)

    @cached_property
    def regurgitated(self) -> Array:
        """How many of each record's fish."""
        return self.get("regurgitated", 0.0)

    @cached_property
    def with_food(self) -> Array:
        """How many of each record's fish held food and kept it. Unless stated: all, if the record lists a prey."""
        intact, stated = self.stomachs - self.regurgitated, self.get("stomachs_with_food")
        return np.where(np.isnan(stated), intact * self.has_food, np.minimum(stated, intact))

    @cached_property
    def catch_sample(self) -> Index:
        """One code for the records that were taken from one catch: alike in haul, `catch_class` and `catch`."""
        return distinct_rows(self.haul.astype(float), self.get("catch_class", -1.0), self.get("catch"))[1]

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
        present, item_prey = np.unique(self.item_prey[items], return_inverse=True)
        return StomachTable(
            self.sample,
            renumbered[self.record_of_row],
            np.unique(self.haul[records], return_inverse=True)[1],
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
    wanted = dict.fromkeys([*(role.name for role in FISH_ROLES), *needs, *per_fish])
    by_row = {role: _as_numbers(sample, role) for role in wanted if role in sample.given}
    names, prey = _prey_of_rows(run)
    weight = sample.get("prey_weight")

    haul = _sorted_codes(sample, "haul") if "haul" in sample.given else np.zeros(len(sample), dtype=np.intp)
    _, fish = numbered(haul * len(sample) + _sorted_codes(sample, "stomach"))
    cell = fish * (len(names) + 1) + prey
    order = cell.argsort(kind="stable")
    if (cell[order[1:]] == cell[order[:-1]]).any():
        order = np.lexsort((weight, cell))
    starts = run_starts(fish[order])

    values, faults = {}, []
    for role, column in by_row.items():
        ordered = column[order]
        values[role] = ordered[starts]
        if (values[role][fish] == column).all():
            continue
        values[role], highest = np.fmin.reduceat(ordered, starts), np.fmax.reduceat(ordered, starts)
        advice = "Give each fish its own `stomach`, or name the `haul`."
        faults.append(
            (highest - values[role] > 1e-9 * np.abs(highest), role, "differs between the fish's rows", advice)
        )
    items = order[prey[order] >= 0]
    is_listed = np.bincount(prey[items], minlength=1) > 0
    listed, item_prey = [names[code] for code in is_listed.nonzero()[0].tolist()], (is_listed.cumsum() - 1)[prey[items]]
    table = StomachTable(
        sample, fish, haul[order[starts]], values, listed, fish[items], item_prey, weight[items], items
    )

    kept = np.ones(len(table), dtype=bool)
    for records, role, reason, advice in faults + _impossible_counts(table):
        if records.any() and getattr(run.request, "on_invalid", "refuse") == "refuse":
            raise _refusal(table, records, role, f"{reason}. {advice}")
        kept &= ~_report_loss(run, table, records & kept, f"`{role}` {reason}")
    for role in needs:
        if role in values and np.isnan(values[role]).any():
            kept &= ~_report_loss(run, table, np.isnan(values[role]) & kept, f"`{role}` is missing")
    if not kept.any():
        lacking = ", ".join(f"`{role}`" for role in needs if role in values and np.isnan(values[role]).any())
        raise refuse(f"No stomach can be used: each lacks, or has an impossible, {lacking or 'value'}.", "rows")
    table = table if kept.all() else table.take(kept)
    if "catch" in needs and "haul" in sample and "catch_class" not in sample:
        _warn_of_classes(run, table)
    return table


def leave_out(run: Run[R], table: StomachTable, records: Mask, why: str) -> StomachTable:
    """The table without these records, with a warning that goes on from "because"."""
    if records.all():
        raise refuse(f"No stomach can be used, because {why}.", "rows")
    return table.take(~_report_loss(run, table, records, why)) if records.any() else table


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
    names, places, _ = _distinct_prey(tuple(sample.texts["prey"].levels))
    return {prey_key(names[place]): names[place] for place in places.tolist() if place >= 0}


def _warn_of_classes(run: Run[R], table: StomachTable) -> None:
    if table.haul.max() < table.catch_sample.max() < len(table) - 1:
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


def _impossible_counts(table: StomachTable) -> list[tuple[Mask, str, str, str]]:
    if not {"regurgitated", "stomachs_with_food"} & table.values.keys():
        return []
    stomachs, lost, fed = table.stomachs, table.regurgitated, table.get("stomachs_with_food")
    counting = "`stomachs` counts all of the record's fish: fed, empty and regurgitated."
    return [
        (lost < 0, "regurgitated", "is not yes, no or a count", "Use true, false, 1, 0, or how many fish did."),
        (lost > stomachs, "regurgitated", "is more than `stomachs`", "For a single fish use 1 for yes and 0 for no."),
        (fed + lost * (stomachs > 1) > stomachs, "stomachs_with_food", "is more than `stomachs` allows", counting),
        (
            (fed == 0) & (lost == 0) & (table.total(table.item_weight > 0) > 0),
            "stomachs_with_food",
            "is 0 though the record holds prey",
            "Correct the count, or leave it blank.",
        ),
    ]


def _as_numbers(sample: Sample, role: str) -> Array:
    if role not in sample.texts:
        return sample[role]
    if role == "regurgitated":
        labels = sample.labels(role)
        return labels.lookup([_count(level) for level in labels.levels])
    return np.where(sample.blank(role), nan, sample.texts[role].codes)


def _count(text: str) -> float:
    """-1 for text that is neither a flag nor a count."""
    try:
        count = float(FLAGS.get(text.lower(), text))
    except ValueError:
        return -1.0
    return count if 0 <= count < inf else -1.0


def _sorted_codes(sample: Sample, role: str) -> Index:
    """Each row's text, numbered in sorted order among the texts that these rows hold."""
    codes, levels = sample.texts[role]
    present, inverse = numbered(codes)
    texts = [levels[code] if code >= 0 else "" for code in present.tolist()]
    rank = np.empty(len(texts), dtype=np.intp)
    rank[sorted(range(len(texts)), key=texts.__getitem__)] = np.arange(len(texts))
    return rank[inverse]


def _untidiness(name: str) -> tuple[bool, bool, bool, str]:
    """Stray spaces and a slip of the shift key, as in ClADOCERA, rank below capitals throughout."""
    slipped = name not in (name.lower(), name.upper(), name.capitalize(), name.title())
    return " ".join(name.split()) != name, slipped, name.isupper(), name


@lru_cache(maxsize=8)
def _distinct_prey(spellings: tuple[str, ...]) -> tuple[list[str], Index, int]:
    """The names, each spelling's place among them (-1 for empty), and the place of unidentified food.

    The whole table decides a name's spelling, so that all groups share it.
    """
    names: dict[str, str] = {}
    for spelling in sorted(spellings, key=_untidiness):
        names.setdefault(prey_key(spelling), spelling)
    names.setdefault(UNIDENTIFIED, UNIDENTIFIED)
    place = {key: index for index, key in enumerate(sorted(names.keys() - {EMPTY, ""}))}
    codes = np.array([place.get(prey_key(spelling), -1) for spelling in spellings] + [-1], dtype=np.intp)
    return [names[key] for key in place], codes, place[UNIDENTIFIED]


def _prey_of_rows(run: Run[R]) -> tuple[list[str], Index]:
    """-1 for the row of an empty stomach. Food that has a weight but no name is not thrown away."""
    sample = run.sample
    codes, spellings = sample.texts["prey"]
    names, places, unidentified = _distinct_prey(tuple(spellings))
    prey = places[codes]
    nameless = (prey < 0) & (sample.get("prey_weight", 0.0) > 0)
    if nameless.any():
        prey[nameless] = unidentified
        run.warn(
            "assumption",
            f"`prey` is blank or empty in {row_list(sample.row_numbers[nameless])}, but `prey_weight` is above 0. "
            f"That food counts as {quoted(names[unidentified])}. For an empty stomach set the weight to 0.",
        )
    return names, prey
