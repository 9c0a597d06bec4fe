"""Turns a table with one column for each prey into one with a row for each fish and prey."""

import json
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ingesta.analyses.inputs.stomachs.prey_roles import PREY_NUMBER, PREY_VOLUME, PREY_WEIGHT
from ingesta.analyses.inputs.stomachs.reading.amounts import read_amounts, trace_message
from ingesta.analyses.inputs.stomachs.reading.totals import Cells, says_total, total_columns
from ingesta.analyses.inputs.stomachs.request import AMOUNTS, StomachRequest
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask, is_whole
from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.matching import Wiring
from ingesta.tables.bind.roles import find_column, listed, split_header
from ingesta.tables.bind.vocabulary import fits
from ingesta.tables.bind.words import header_words
from ingesta.tables.cells import quoted
from ingesta.tables.computed import number_column
from ingesta.tables.table import Column, Labels, Table

_ROLES = {role.name: role for role in (PREY_WEIGHT, PREY_NUMBER, PREY_VOLUME)}
# These words in a header say what its column measures.
_MEASURES = dict.fromkeys(("weight", "ww", "dw", "g", "mg"), "prey_weight") | {"number": "prey_number", "%": "a share"}
_MEASURES |= dict.fromkeys(("volume", "ml"), "prey_volume") | {"length": "a length"}
_OF_THE_FISH = (
    "length|tl|fl|sl|weight|age|sex|id|no|depth|temperature|year|month|day|empty|fullness|station|haul|specimen|size"
    "|latitude|longitude|content: fish predator body stomach total fork standard mm cm g kg m c id no"
)


class PreyColumn(NamedTuple):
    prey: str
    role: str
    column: Column


class Lengthened(NamedTuple):
    """By new row: the fish's row in the wide table, the prey, its amounts in g, items or ml, and whether it is a trace.

    `used` are the columns that were read, each with its unit, and `faulty` marks the fish with an impossible cell.
    """

    fish: Index
    prey: Labels
    amounts: dict[str, Array]
    is_trace: Mask
    used: list[tuple[PreyColumn, str | None]]
    faulty: Mask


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
            name, unit = split_header(column.name, dimension := _ROLES[span.role].dimension)
            named.append(
                PreyColumn(name if unit and dimension and dimension.find(unit) else column.name, span.role, column)
            )
    return named


def lengthen(
    table: Table, named: Sequence[PreyColumn], request: StomachRequest, warn: Callable[[str, str], None]
) -> Lengthened:
    """Make a row of each prey that a fish holds, and one without a prey for a fish that holds none."""
    cells, present, units, faulty, traces = list[Cells](), list[Mask](), [], np.zeros(len(table), dtype=bool), {}
    for each in named:
        amounts = read_amounts(each.column, request.trace_share)
        rows = np.flatnonzero((amounts.numbers != 0) & ~each.column.missing | amounts.is_trace)
        values, unit = _checked(table, each, amounts.numbers, rows, request, faulty)
        cells.append((rows, np.nan_to_num(values)))
        present.append(amounts.is_trace[rows])
        units.append(unit)
        if amounts.traces:
            traces[each.column.name] = amounts
    if traces:
        texts = [text for amounts in traces.values() for text in amounts.traces]
        count = sum(int(amounts.is_trace.sum()) for amounts in traces.values())
        warn("assumption", trace_message(list(traces), texts, count, request.trace_share))
    kept = _without_totals(named, cells, len(table), request, warn)
    names = {name: place for place, name in enumerate(dict.fromkeys(named[at].prey for at in kept))}
    keys = [cells[at][0] * (len(names) + 1) + names[named[at].prey] + 1 for at in kept]
    is_fed = np.zeros(len(table), dtype=bool)
    is_fed[np.concatenate([cells[at][0] for at in kept])] = True
    distinct = np.unique(np.concatenate([*keys, np.flatnonzero(~is_fed) * (len(names) + 1)]))
    fish, prey = np.divmod(distinct, len(names) + 1)
    totals, is_trace = dict[str, Array](), np.zeros(len(distinct), dtype=bool)
    for role in dict.fromkeys(named[at].role for at in kept):
        # A prey that has no column of this kind has an unknown amount, and not one of 0.
        is_measured = np.isin(prey, [0, *(names[named[at].prey] + 1 for at in kept if named[at].role == role)])
        totals[role] = np.where(is_measured, 0.0, np.nan)
    for at, own in zip(kept, keys, strict=True):
        places = distinct.searchsorted(own)
        totals[named[at].role][places] += cells[at][1]
        is_trace[places] |= present[at]
    return Lengthened(
        fish, Labels(prey - 1, list(names)), totals, is_trace, [(named[at], units[at]) for at in kept], faulty
    )


def _checked(
    table: Table, prey: PreyColumn, numbers: Array, rows: Index, request: StomachRequest, faulty: Mask
) -> tuple[Array, str | None]:
    """Convert a column's filled cells from its unit. An impossible one is refused, or else marks its fish as faulty."""
    column, role = prey.column, _ROLES[prey.role]
    read = {role.name: number_column(column.name, numbers, column.missing, column)}
    # A binding needs a row, even to find the unit.
    binding = Binding(
        table, rows if len(rows) else np.zeros(1, np.intp), [role], Wiring(units=request.units.given()), read
    )
    if binding.invalid and request.on_invalid == "refuse":
        raise binding.refusal(binding.invalid)
    values = binding.sample[role.name][: len(rows)].copy()
    for each in binding.invalid:
        faulty[rows[each.rows]], values[each.rows] = True, 0.0
    return values, binding.unit_read(role.name)


def _without_totals(
    named: Sequence[PreyColumn],
    cells: Sequence[Cells],
    rows: int,
    request: StomachRequest,
    warn: Callable[[str, str], None],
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
    for why, places in doubts.items():
        if places:
            headers = listed((named[at].column.name for at in places), "and", 5)
            warn("doubtful_reading", f"Column {headers} {why}, but counts as a prey. Name the prey in `prey_columns`.")
    return kept


def _measure(column: Column) -> str | None:
    """Tell what a header says that its column measures. A first letter is a genus, as in G. pulex."""
    words = header_words(column.name)
    return next(
        (_MEASURES[word] for word in reversed(words[len(words[0]) == 1 :] if words else ()) if word in _MEASURES), None
    )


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
