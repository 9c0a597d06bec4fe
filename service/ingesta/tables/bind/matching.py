"""Finds each role's column, and the unused columns that look as if they should have been used."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ingesta.errors import Fault, InputError, refuse
from ingesta.tables.bind.roles import Role, find_column, listed, namesakes
from ingesta.tables.bind.vocabulary import Likeness, fits, likeness
from ingesta.tables.cells import FLAGS, quoted
from ingesta.tables.table import Column, Rows
from ingesta.tables.times import elapsed_hours, parse_times

LIMITS = (
    ("above", operator.le, "must be above"),
    ("at_least", operator.lt, "must be at least"),
    ("below", operator.ge, "must be below"),
    ("at_most", operator.gt, "must be at most"),
)
# This many rows that count up by one are numbered, not measured.
FEWEST_SERIALS = 8
# Times of day in an experiment seldom lie before this hour, and elapsed times seldom begin after it.
EARLIEST_WORK = 5.0


@dataclass(frozen=True)
class Wiring:
    """The request's `columns`, `constants` and `units`, by role. The header "" switches a role off."""

    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)


def match_columns(columns: Sequence[Column], roles: Sequence[Role], wiring: Wiring) -> dict[str, Column]:
    """Find each role's column: as the request names it, else by its name or a synonym, else by a certain likeness."""
    wanted = [role for role in roles if role.name not in wiring.constants]
    matched = {
        role.name: find_column(columns, header, role.named_by or f"columns.{role.name}")
        for role in wanted
        if (header := role.header or wiring.columns.get(role.name))
    }
    # A column that another field names, as a covariate, may serve a role too.
    taken = {matched[role.name] for role in wanted if role.name in matched and not role.header} if matched else set()
    unnamed = tuple([role for role in wanted if not (role.header or role.only_if_named or role.name in wiring.columns)])
    for role, places in namesakes(unnamed, tuple([column.name for column in columns])):
        alike = [column for at in places if (column := columns[at]) not in taken]
        # Beside 'Prey', the column '# Prey' is a count.
        alike = [column for column in alike if "#" not in column.name] or alike
        if role.name in matched or not alike or (len(alike) > 1 and not role.is_read):
            continue
        if len(alike) > 1:
            place, names = f"columns.{role.name}", listed(column.name for column in alike)
            raise refuse(f"`{role.name}` could be column {names}. Choose one in `{place}`.", place)
        # A column that is empty throughout would only cost every row.
        if role.required or alike[0].has_values:
            matched[role.name] = alike[0]
            taken.add(alike[0])
    free = [column for column in columns if column not in taken]
    if free and any_lookalike(unnamed, tuple([column.name for column in free])):
        given = {*matched, *wiring.constants}
        spare = [role for role in unnamed if role.name not in matched and given.isdisjoint(role.idle_beside)]
        found = _by_likeness(free, spare)
        given |= found.keys()
        found_roles = (role for role in spare if role.name in found)
        matched |= {r.name: found[r.name] for r in found_roles if not (r.idle_without and r.is_idle(given))}
    return {role.name: matched[role.name] for role in roles if role.name in matched}


@lru_cache(maxsize=64)
def any_lookalike(roles: tuple[Role, ...], headers: tuple[str, ...]) -> bool:
    """Tell whether these columns are worth a closer look. Most are notes, which should cost a request little."""
    return any(role.kind == "time" or likeness(role, each) >= Likeness.LIKELY for role in roles for each in headers)


def _by_likeness(columns: Sequence[Column], roles: Sequence[Role]) -> dict[str, Column]:
    """Pair a role and a column only if each is the other's one certain match, and the values suit."""
    pairs = [
        (role, c) for role in roles for c in columns if likeness(role, c.name) == Likeness.CERTAIN and c.has_values
    ]
    return {
        role.name: column
        for role, column in pairs
        if sum(role is other or column is rival for other, rival in pairs) == 1
        and (_share_suited(role, column) > 0.5 if role.required or role.takes_traces else _suits(role, column))
    }


def _suits(role: Role, column: Column) -> bool:
    """Tell whether a column could serve a role without costing a row, or being refused for one."""
    is_complete = role.may_be_blank or not column.missing.any()
    return _share_suited(role, column) == 1 and is_complete and not _is_something_else(role, column)


def _is_something_else(role: Role, column: Column) -> bool:
    """Tell whether the values belie the header: a count that numbers the rows, or a duration that tells the time."""
    if role.is_elapsed:
        return looks_like_clock(column)
    values = column.numbers if role.kind == "number" and role.default is not None else np.zeros(0)
    return len(values) >= FEWEST_SERIALS and bool((np.diff(values) == 1).all())


def looks_like_clock(column: Column) -> bool:
    """Tell whether hours and minutes under a header such as `time` are likelier times of day than lengths of time."""
    if column.type != "time" or not fits("time: trial experiment sampling sample feeding", column.name):
        return False
    return bool(np.nanmin(elapsed_hours(column), initial=24) >= EARLIEST_WORK)


def _share_suited(role: Role, column: Column) -> float:
    """Find the share of a column's filled cells that are possible values of a role."""
    if role.kind == "number":
        values = elapsed_hours(column) if role.is_elapsed else column.numbers
        suited = ~np.isnan(values)
        for name, breaks, _ in LIMITS:
            # Other limits depend on the unit.
            suited &= getattr(role, name) != 0 or ~breaks(values, 0)
        return float(suited.sum() / max((~column.missing).sum(), 1))
    if role.kind == "text" and not role.choices:
        return 1.0
    levels = column.labels.levels
    if role.kind == "time":
        try:
            return float(np.mean(~np.isnan(parse_times(levels).hours)))
        except InputError as error:
            return float(error.faults[0].field == "units.time")
    return float(np.mean([level.casefold() in (role.choices or FLAGS) for level in levels]))


def lookalikes(role: Role, columns: Sequence[Column], least: Likeness) -> list[Column]:
    """List the columns that look like a role by their header, or as times by their values, the likeliest first."""

    def judged(column: Column) -> Likeness:
        by_header = likeness(role, column.name)
        return by_header or Likeness(Likeness.LIKELY * (role.kind == "time" and column.type in ("time", "datetime")))

    alike = sorted((column for column in columns if judged(column) >= least), key=judged, reverse=True)
    return [c for c in alike if c.has_values and _share_suited(role, c) > 0.5 and not _is_something_else(role, c)]


def require_columns(
    roles: Sequence[Role], matched: Mapping[str, Column], wiring: Wiring, columns: Sequence[Column]
) -> None:
    """Refuse if a required role has neither a column nor a constant, and suggest the unused columns that fit it."""
    faults = []
    for role in roles:
        if role.required and role.name not in matched and role.name not in wiring.constants:
            name, place = role.name, f"columns.{role.name}"
            if not columns:
                message = f"`{name}` is needed: give it in `constants.{name}`, or a table as `dataset_id` or `rows`."
                faults.append(Fault(f"{message} {role.description}", f"constants.{name}"))
                continue
            taken = {column.name for column in matched.values()}
            alike = lookalikes(role, [column for column in columns if column.name not in taken], Likeness.FAINT)
            # Numbers are labels only if their header clearly says so.
            alike = [
                c for c in alike if role.kind != "text" or c.type != "number" or likeness(role, c.name) > Likeness.FAINT
            ]
            hint = f"Did you mean {listed((column.name for column in alike), most=3)}?"
            hint = hint if alike else f"The table has {listed((column.name for column in columns), 'and')}."
            message = f"`{name}` is needed: name its column in `{place}`, or give one value in `constants.{name}`."
            faults.append(Fault(f"{message} {role.description} {hint}", place))
    if faults:
        raise InputError(*faults)


def unused_column_messages(
    roles: Sequence[Role], unused: Sequence[Column], rows: Rows, would_matter: Callable[[Role, Column], bool]
) -> Iterator[str]:
    """Tell of each of these unmatched roles that an unused column looks like, and would change the answer as."""
    for role in roles:
        alike = lookalikes(role, unused, Likeness.LIKELY)
        if alike := [each for each in alike if _tells_more(role, each, rows) and would_matter(role, each)]:
            yield unused_column_message(role, alike)


def unused_column_message(role: Role, alike: Sequence[Column], without: str = "") -> str:
    """Word the warning `unused_column`. `without` says what was done for lack of the role."""
    if not without and role.default is not None:
        default = f"{role.default:g}" if role.kind == "number" else str(bool(role.default)).lower()
        without = f"`{role.name}` was taken as {default}."
    return (
        f"Column {listed((column.name for column in alike), most=3)} looks like `{role.name}`, but was not used. "
        f"{without}{' ' * bool(without)}If it is that, set `columns.{role.name}` to {quoted(alike[0].name)}; "
        'if not, set it to "".'
    )


def _tells_more(role: Role, column: Column, rows: Rows) -> bool:
    """Tell whether a column holds anything but the role's default. One label or weight for all rows tells nothing."""
    if role.kind == "number" and role.default is not None:
        values = (elapsed_hours(column) if role.is_elapsed else column.numbers)[rows]
        return bool((values[~np.isnan(values)] != role.default).any())
    if role.kind == "flag" and role.default is not None:
        flags = [FLAGS.get(level.casefold(), role.default) != role.default for level in column.labels.levels]
        return bool(column.labels.where(flags)[rows].any())
    codes = column.labels.codes[rows]
    codes = codes[codes >= 0]
    is_amount = role.matters_if_constant or (role.dimension and role.dimension.factors)
    return len(codes) > 0 and bool(is_amount or np.ptp(codes))
