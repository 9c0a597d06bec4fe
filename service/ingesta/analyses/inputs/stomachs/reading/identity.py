"""Tells apart the fish that share an id, as they do where numbers restart at each station.

One id with two lengths or weights, or both empty and fed, is evidence of two fish. One id with the same measurements
in every row is evidence of one. Without either, the headers and the order of the rows decide.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ingesta.analyses.inputs.stomachs.prey_roles import STOMACH
from ingesta.analyses.inputs.stomachs.reading.fish import FishRows, comparable
from ingesta.phrases import counted
from ingesta.science.arrays import Array, Mask
from ingesta.tables.bind.sample import row_list
from ingesta.tables.bind.vocabulary import Likeness, fits, likeness
from ingesta.tables.bind.words import header_words
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column, Rows

_NAMING = "id no number code name sampling sample capture catch caught collection collected"
_TRIPS = "cruise|trip|survey|year|vessel|ship|leg|campaign|expedition"
_PLACES = "station|set|tow|haul|trawl|net|site|location|locality|lake|river|pond|reach|area|region|transect|tank"
# A fish is caught once, so it has one value in a column that is headed like this.
_OCCASION = f"{_TRIPS}|{_PLACES}|date|month|season|quarter: {_NAMING} dd mm yy yyyy"
TRIP = f"{_TRIPS}: {_NAMING}"
_BODY = "length|tl|fl|sl|weight: total fork standard mm cm g kg; sex"
_AMOUNT = "number|weight|volume|length|size|stage|abundance|quantity: total wet dry mm cm g mg ml"
_OF_PREY = {"prey", "item", "items", "food", "diet", "taxon", "taxa", "digestion"}
# A column that changes between more than this share of a fish's neighbouring rows describes the prey.
RARELY = 0.1


class Identity(NamedTuple):
    """`parts` are the further columns that it takes to name a fish. The `doubts` are messages."""

    fish: FishRows
    parts: list[Column]
    doubts: list[str]


def could_name_fish(column: Column) -> bool:
    """Tell whether a header is that of an id, and not of a place's, an occasion's or a prey's."""
    is_id = "id" in header_words(column.name) or likeness(STOMACH, column.name) >= Likeness.LIKELY
    return is_id and not fits(_OCCASION, column.name) and not speaks_of_prey(column)


def speaks_of_prey(column: Column) -> bool:
    return not _OF_PREY.isdisjoint(header_words(column.name))


class Evidence:
    """What the rows say for or against the fish that their ids name.

    `bodies` are measurements of the fish. `is_empty` and `is_fed` mark the rows that say so. A blank `prey` is NaN.
    """

    def __init__(self, bodies: Sequence[Column], is_empty: Mask, is_fed: Mask, prey: Array | None) -> None:
        self.bodies, self.is_empty, self.is_fed, self.prey = list(bodies), is_empty, is_fed, prey

    def add_likely_bodies(self, fish: FishRows, unused: Sequence[Column]) -> None:
        """Take a column such as `length` for the fish's, if it stays the same down the rows of each fish."""
        alike = (column for column in unused if fits(_BODY, column.name))
        self.bodies += [column for column in alike if fish.share_changing(comparable(column)) < RARELY]

    def clashes(self, fish: FishRows) -> Mask:
        """Mark the fish whose rows cannot all be of one fish."""
        clash = fish.any(self.is_empty) & fish.any(self.is_fed)
        for body in self.bodies:
            clash |= fish.varies(comparable(body))
        return clash

    def verdict(self, fish: FishRows, among: Mask) -> bool | None:
        """Tell whether these ids mostly name several fish, or give None if nothing shows."""
        clash = self.clashes(fish) & among
        measured = [fish.has_several(comparable(body)) for body in self.bodies if body.type == "number"]
        judged = (np.any(measured, axis=0) & among) | clash if measured else clash
        return bool(2 * clash.sum() > judged.sum()) if judged.any() else None

    def follows_prey(self, values: Array) -> bool:
        """Tell whether the prey's name settles the value, as it does a prey's group."""
        if self.prey is None:
            return False
        kinds = FishRows(np.nan_to_num(self.prey, nan=-1).astype(np.intp))
        return bool(kinds.has_several(values).any() and not kinds.varies(values).any())


def identify(
    fish: FishRows,
    stomach: Column,
    evidence: Evidence,
    *,
    unused: Sequence[Column],
    time: Column | None,
    chosen: Sequence[Column],
    may_split: bool,
    row_numbers: Rows,
) -> Identity:
    """Split the ids by the columns that show them to be reused. `chosen` are those that the request selects by."""
    if not fish.has_repeats:
        return Identity(fish, [], [])
    evidence.add_likely_bodies(fish, unused)
    unused = [column for column in unused if column not in evidence.bodies and not speaks_of_prey(column)]
    occasions = [column for column in unused if fits(_OCCASION, column.name)] + ([time] if time else [])
    parts, doubts = list[Column](), list[str]()
    while found := _best_split(fish, evidence, occasions, [c for c in unused if c not in occasions], time, chosen):
        column, split, is_certain = found
        if may_split and (is_certain or column in chosen):
            fish = split
            parts.append(column)
        if not (may_split and is_certain):
            doubts.append(_doubt_of_split(stomach, column, column in parts, fish, row_numbers))
            if column not in parts:
                return Identity(fish, parts, doubts)
    return Identity(fish, parts, doubts + list(_contradictions(fish, stomach, evidence, row_numbers)))


def _best_split(
    fish: FishRows,
    evidence: Evidence,
    occasions: Sequence[Column],
    others: Sequence[Column],
    time: Column | None,
    chosen: Sequence[Column],
) -> tuple[Column, FishRows, bool] | None:
    """Find the column that best parts fish of one id, the fish that it gives, and whether that is certain."""
    found = []
    for column in occasions:
        if (varies := fish.varies(values := comparable(column))).any():
            # Restarting numbers show in many ids, and a slip of the pen in few.
            is_usual = varies.mean() >= RARELY and (column is not time or fish.recurs[varies].mean() > 0.5)
            verdict = evidence.verdict(fish, varies)
            is_certain = bool(is_usual) if verdict is None else verdict
            # Two times in one fish are refused as such.
            if is_certain or column is not time:
                found.append((column, fish.split_by(values), is_certain))
    others = [column for column in others if column in chosen] if found else others
    if others and ((clashes := int(evidence.clashes(fish).sum())) or fish.recurs.any()):
        for column in others:
            varies = fish.varies(values := comparable(column))
            if not varies.any() or evidence.follows_prey(values) or (column not in chosen and _is_measured(column)):
                continue
            # The user's own choice of a column speaks for it, in whatever order the rows stand.
            is_apart = column in chosen and fish.recurs[varies].mean() > 0.5
            if column in chosen or _is_blockwise(fish, values, varies):
                verdict, split = evidence.verdict(fish, varies), fish.split_by(values)
                # A few contradictions among many ids are slips, which any column might explain by chance.
                if verdict and clashes < RARELY * varies.sum():
                    verdict = None
                if verdict and 2 * evidence.clashes(split).sum() <= clashes:
                    found.append((column, split, True))
                elif verdict is None and (is_apart or column not in chosen):
                    found.append((column, split, False))
    return max(found, key=lambda each: (each[2], each[0] in chosen, each[1].count), default=None)


def _is_measured(column: Column) -> bool:
    """Tell whether a column holds amounts, which name no station."""
    return fits(_AMOUNT, column.name) or (column.type == "number" and bool((column.numbers % 1 > 0).any()))


def _is_blockwise(fish: FishRows, values: Array, varies: Mask) -> bool:
    """Tell whether a column parts reused ids as a station would: in long runs, and not from prey to prey."""
    is_in_runs = 2 * (np.count_nonzero(np.diff(values)) + 1) <= len(values)
    return bool(is_in_runs and not fish.share_changing(values) > RARELY and varies.sum() > RARELY * fish.recurs.sum())


def _doubt_of_split(stomach: Column, column: Column, was_split: bool, fish: FishRows, row_numbers: Rows) -> str:
    own, other = quoted(stomach.name), quoted(column.name)
    if was_split:
        return (
            f"The same ids in column {own} recur under different values of {other}, and were taken for different fish. "
            f"To settle that, set `id_columns.stomach` to {other} and {own}; if they are the same fish, to {own} alone."
        )
    rows = row_list(row_numbers[fish.varies(comparable(column))[fish.of_row]])
    return (
        f"Rows with one id in column {own} differ in column {other} ({rows}), yet were taken for one fish. If they are "
        f"different fish, set `id_columns.stomach` to {other} and {own}."
    )


def _contradictions(fish: FishRows, stomach: Column, evidence: Evidence, row_numbers: Rows) -> Iterator[str]:
    own = quoted(stomach.name)
    advice = (
        "Each id was taken for one fish. If ids are reused, name all that tells fish apart in `id_columns.stomach`."
    )
    found = [(fish.varies(comparable(body)), f"several values in {quoted(body.name)}") for body in evidence.bodies]
    found.append((fish.any(evidence.is_empty) & fish.any(evidence.is_fed), "both an empty stomach and food"))
    if clash := next((each for each in found if each[0].any()), None):
        ids, what = clash
        rows = row_list(row_numbers[ids[fish.of_row]])
        yield f"In column {own}, {counted(int(ids.sum()), 'id')} came with {what} ({rows}). {advice}"
    elif _restarts(fish, stomach, evidence):
        yield f"The numbers in column {own} rise and start again, as if they restarted at each station. {advice}"


def _restarts(fish: FishRows, stomach: Column, evidence: Evidence) -> bool:
    """Tell whether ids count up in several runs that no column explains. A table sorted by prey looks so too."""
    if stomach.type != "number" or fish.recurs.mean() < 0.3:
        return False
    steps = np.diff(stomach.numbers[~fish.goes_on])
    is_by_prey = evidence.prey is not None and 2 * np.count_nonzero(np.diff(evidence.prey)) < len(steps)
    return bool(np.mean(steps == 1) >= 0.6 and not is_by_prey)
