"""Turns a table with one column for each prey into one with a row for each fish and prey."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ingesta.analyses.inputs.stomachs.reading.amounts import read_amounts, trace_message
from ingesta.analyses.inputs.stomachs.reading.totals import Cells
from ingesta.analyses.inputs.stomachs.reading.wide import AMOUNT_ROLES, PreyColumn, without_totals
from ingesta.analyses.inputs.stomachs.request import StomachRequest
from ingesta.science.arrays import Array, Index, Mask
from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.matching import Wiring
from ingesta.tables.computed import number_column
from ingesta.tables.table import Labels, Table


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
    kept = without_totals(named, cells, len(table), request, warn)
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
    column, role = prey.column, AMOUNT_ROLES[prey.role]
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
