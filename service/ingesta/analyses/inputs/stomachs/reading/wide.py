"""Finds the columns that are prey, in a table with one column for each."""

import json
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ingesta.analyses.frame.reader import Warn
from ingesta.analyses.inputs.stomachs.prey_roles import PREY_NUMBER, PREY_VOLUME, PREY_WEIGHT
from ingesta.analyses.inputs.stomachs.reading.amounts import read_amounts
from ingesta.analyses.inputs.stomachs.reading.totals import SLIPS, Cells, says_total, total_columns
from ingesta.analyses.inputs.stomachs.request import AMOUNTS, StomachRequest
from ingesta.errors import refuse
from ingesta.science.arrays import Mask, is_whole
from ingesta.tables.bind.roles import find_column, listed, split_header
from ingesta.tables.bind.vocabulary import fits
from ingesta.tables.bind.words import header_words
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Table

AMOUNT_ROLES = {role.name: role for role in (PREY_WEIGHT, PREY_NUMBER, PREY_VOLUME)}
# These words in a header say what its column measures.
_MEASURES = dict.fromkeys(("weight", "ww", "dw", "g", "mg"), "prey_weight") | {"number": "prey_number", "%": "a share"}
_MEASURES |= dict.fromkeys(("volume", "ml"), "prey_volume") | {"length": "a length"}
_OF_THE_FISH = (
    "length|tl|fl|sl|weight|age|sex|id|no|depth|temperature|year|month|day|empty|fullness|station|haul|specimen|size"
    "|latitude|longitude|content: fish predator body stomach total fork standard mm cm g kg m c id no"
)
# After a prey's name, these words and numbers may head a measure of its items, as in perch_1 or perch size.
_OF_AN_ITEM = {"size", "sizes", "mm", "cm", "sl", "tl", "fl", "width", "stage", "state", "digestion", "mean"}
# Fewer cells than this may fall among the rows of another prey by chance.
FEWEST_MEASURED = 3


class PreyColumn(NamedTuple):
    prey: str
    role: str
    column: Column


def named_columns(table: Table, request: StomachRequest) -> list[PreyColumn]:
    """List the columns that `prey_columns` and `prey_range` name."""
    named = [
        PreyColumn(each.name, role, find_column(table.columns, header, f"prey_columns.{index}.{role}"))
        for index, each in enumerate(request.prey_columns)
        for role in AMOUNTS
        if (header := getattr(each, role))
    ]
    if len(taken := {each.column for each in named}) < len(named):
        twice = next(
            each.column for index, each in enumerate(named) if each.column in [e.column for e in named[:index]]
        )
        raise refuse(f"`prey_columns` names column {quoted(twice.name)} twice.", "prey_columns", column=twice.name)
    if span := request.prey_range:
        ends = (find_column(table.columns, getattr(span, end), f"prey_range.{end}") for end in ("first", "last"))
        first, last = sorted(map(table.columns.index, ends))
        for column in (column for column in table.columns[first : last + 1] if column not in taken):
            name, unit = split_header(column.name, dimension := AMOUNT_ROLES[span.role].dimension)
            named.append(
                PreyColumn(name if unit and dimension and dimension.find(unit) else column.name, span.role, column)
            )
    return named


def without_totals(
    named: Sequence[PreyColumn],
    cells: Sequence[Cells],
    rows: int,
    request: StomachRequest,
    warn: Warn,
) -> list[int]:
    """List the places of the columns that are prey. Those of `prey_columns` are, on the user's word."""
    stated = sum(bool(getattr(each, role)) for each in request.prey_columns for role in AMOUNTS)
    totals: set[int] = set()
    for role in dict.fromkeys(each.role for each in named):
        own = [at for at, each in enumerate(named) if each.role == role]
        found = total_columns([named[at].column.name for at in own], [cells[at] for at in own], rows)
        totals |= {own[at] for at in found if len(found) < len(own)}
    if dropped := [named[at].column.name for at in sorted(totals) if at >= stated]:
        warn(
            "assumption", f"Column {listed(dropped, 'and')} was taken for a total of other columns, and not for a prey."
        )
    kept = [at for at in range(len(named)) if at < stated or at not in totals]
    doubts = {
        "looks like a total of other columns": [at for at in kept if at in totals or says_total(named[at].column.name)],
        "looks like a property of the fish": [at for at in kept[stated:] if fits(_OF_THE_FISH, named[at].column.name)],
    }
    doubts["seems to hold another kind of amount than `prey_range.role`"] = [
        at for at in kept[stated:] if _measure(named[at].column) not in (None, named[at].role)
    ]
    doubts["seems to describe the items of another column, such as their sizes"] = [
        at for at in _item_measures(named, cells) if at in kept[stated:]
    ]
    for why, places in doubts.items():
        if places:
            headers = listed((named[at].column.name for at in places), "and", 5)
            warn("doubtful_reading", f"Column {headers} {why}, but counts as a prey. Name the prey in `prey_columns`.")
    return kept


def _item_measures(named: Sequence[PreyColumn], cells: Sequence[Cells]) -> list[int]:
    """List the columns that are named after a prey's column, and are filled only where that is, but for a few slips."""
    words = [header_words(each.column.name) for each in named]
    stems = [tuple(word for word in each if not word.isdigit() and word not in _OF_AN_ITEM) for each in words]
    prey = {stem: at for at, stem in enumerate(stems) if stem and stem == words[at]}
    followers: dict[int, list[int]] = {}
    for at, stem in enumerate(stems):
        if stem != words[at] and stem in prey:
            followers.setdefault(prey[stem], []).append(at)
    found = []
    for leader, places in followers.items():
        is_beside = np.isin(np.concatenate([cells[at][0] for at in places]), cells[leader][0])
        if len(is_beside) and is_beside.mean() >= 1 - 2 * SLIPS:
            found += places
    return sorted(found) if sum(len(cells[at][0]) for at in found) >= FEWEST_MEASURED else []


def _measure(column: Column) -> str | None:
    """Tell what a header says that its column measures. A first letter is a genus, as in G. pulex."""
    words = header_words(column.name)
    return next(
        (_MEASURES[word] for word in reversed(words[len(words[0]) == 1 :] if words else ()) if word in _MEASURES), None
    )


def blank_rows(table: Table, named: Sequence[PreyColumn]) -> Mask:
    """Mark the rows that have no value, such as a line of dashes. Among columns of prey alone, they are empty fish."""
    of_prey = {each.column for each in named}
    others = [column for column in table.columns if column not in of_prey]
    blank = np.full(len(table), any(column.has_values for column in others))
    for column in (*others, *of_prey):
        if blank.any():
            blank &= column.missing
    return blank


def proposal(unused: Sequence[Column], trace_share: float) -> str | None:
    """Propose the field that reads these columns as prey, if they look like prey: numbers that are often 0 or blank."""
    amounts = {column: read_amounts(column, trace_share).numbers for column in unused}

    def could_be_prey(column: Column) -> bool:
        faults = np.mean(~(amounts[column] >= 0) & ~column.missing)
        return bool(faults < 0.05) and not fits(_OF_THE_FISH, column.name)

    runs = [list(run) for is_prey, run in groupby(unused, could_be_prey) if is_prey]
    run = max(runs, key=len, default=[])
    if len(run) < 2 or all((amounts[column] > 0).all() for column in run):
        return None
    kinds = {column: _measure(column) for column in run}
    if len(set(kinds.values()) & set(AMOUNTS)) > 1:
        return f"`prey_columns` to {json.dumps(_paired(kinds)[:3], ensure_ascii=False)}, and so on for each prey"
    is_count = all(is_whole(np.nan_to_num(amounts[column])).all() for column in run)
    role = next((kind for kind in kinds.values() if kind in AMOUNTS), "prey_number" if is_count else "prey_weight")
    span = f"`first` {quoted(run[0].name)}, `last` {quoted(run[-1].name)} and `role` {role}"
    return f"`prey_range`, perhaps with {span}; or name each prey's columns in `prey_columns`"


def _paired(kinds: Mapping[Column, str | None]) -> list[dict[str, str]]:
    entries: dict[str, dict[str, str]] = {}
    for column, kind in kinds.items():
        if kind in AMOUNTS and not says_total(column.name):
            name = " ".join(word for word in header_words(column.name) if word not in _MEASURES)[:60]
            entries.setdefault(name, {"name": name})[kind] = column.name[:60]
    return list(entries.values())
