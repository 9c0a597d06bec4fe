"""The names in a column of prey that stand for no prey: an empty stomach, one that was not examined, or no food."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from ingesta.analyses.inputs.stomachs.cells import EMPTY
from ingesta.analyses.inputs.stomachs.request import StomachRequest
from ingesta.science.arrays import Array, Mask
from ingesta.tables.cells import spelling_key
from ingesta.tables.table import Labels

# Accents are stripped before these are matched.
_STOMACH = r"(stomachs?|stom|guts?|magen?|mave|estomac|estomago|maag|stomaco)"
_EMPTY = re.compile(
    rf"({_STOMACH} )?(is |was )?(empty|emtpy|tomt?|leer(er)?|vides?|vacios?|vazio|leeg|lege|vuoto|tyhja|pusty|tomur)"
    rf"( {_STOMACH})?"
    rf"|no (food|prey|catch|items?|diet|({_STOMACH} )?contents?)( items?| present| found| in {_STOMACH})?"
    r"|none|nothing|nil|0|ingen|nichts|rien|nada|sin contenido"
)
_UNEXAMINED = re.compile(
    rf"no (sample|{_STOMACH})( taken| collected)?|not (examined|sampled|analy[sz]ed|opened|processed)|unexamined"
    rf"|({_STOMACH} )?(preserved|lost|missing|everted|regurgitated|blown)( {_STOMACH})?"
)
_MATTER = r"(sand|stones?|rocks?|gravel|pebbles?|mud|sediments?|(micro)?plastics?|glass|litter|garbage|trash|styrofoam)"
_FORM = r"(and|or|small|unid|unidentified|grains?|particles?|pieces?|fragments?|fibers?|fibres?|debris|material)"
_NON_FOOD = re.compile(rf"({_FORM} )*{_MATTER}( ({_MATTER}|{_FORM}))*")


_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|totalt)( (prey|food|weight|contents?|items))?|all (prey|items|food)"
)
# So short a word for empty may be the code of a prey too, as TOM is of the tomcod.
LONGEST_CODE = 3


class Meanings(NamedTuple):
    """Marks the rows whose name stands for no prey. `sounds_empty` marks a word for empty that has amounts."""

    is_empty: Mask
    is_unexamined: Mask
    is_non_food: Mask
    sounds_empty: Mask


@lru_cache(maxsize=8192)
def _plain(label: str) -> str:
    letters = (each for each in unicodedata.normalize("NFKD", label.casefold()) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters)))


def sounds_empty(label: str) -> bool:
    return bool(_EMPTY.fullmatch(_plain(label)))


def sounds_like_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(_plain(label)))


def could_be_codes(words: Sequence[str], request: StomachRequest) -> list[str]:
    """List the words for empty that might be codes of prey, unless the request has named them."""
    stated = set(map(spelling_key, request.empty_labels))
    return [word for word in words if len(_plain(word)) <= LONGEST_CODE and spelling_key(word) not in stated]


def meanings(prey: Labels, has_amount: Mask, request: StomachRequest) -> Meanings:
    """Read the names. One that usually has an amount is a prey, whatever it sounds like: TOM may be a tomcod."""
    plain = [_plain(level) for level in prey.levels]

    def fitting(pattern: re.Pattern[str]) -> Mask:
        return np.array([bool(pattern.fullmatch(each)) for each in plain], dtype=bool)

    def among(stated: Sequence[str]) -> Mask:
        keys = set(map(spelling_key, stated))
        return np.array([bool(keys) and spelling_key(level) in keys for level in prey.levels], dtype=bool)

    def rows_of(names: Mask) -> Mask:
        return prey.where(names.tolist()) if names.any() else np.zeros(len(prey.codes), dtype=bool)

    says_empty, says_unexamined = fitting(_EMPTY), fitting(_UNEXAMINED)
    is_bare = says_empty | says_unexamined
    if is_bare.any():
        is_bare = share_by_name(prey, has_amount) <= 0.5
    is_empty = (says_empty & is_bare) | among([EMPTY, *request.empty_labels])
    is_unexamined = ((says_unexamined & is_bare) | among(request.unexamined_labels)) & ~among(request.empty_labels)
    is_empty &= ~is_unexamined
    is_word = np.array([len(each) > LONGEST_CODE for each in plain], dtype=bool)
    is_non_food = fitting(_NON_FOOD) | among(request.non_food_labels)
    return Meanings(
        *map(rows_of, (is_empty, is_unexamined, is_non_food, says_empty & is_word & ~is_empty & ~is_unexamined))
    )


def share_by_name(prey: Labels, marked: Mask) -> Array:
    """Find for each name the share of its rows that are marked. It is NaN for a name that no row has."""
    rows, hits = (np.bincount(prey.codes + 1, each, len(prey.levels) + 1)[1:] for each in (None, marked))
    shares: Array = hits / np.where(rows > 0, rows, np.nan)
    return shares


def names_in(prey: Labels, rows: Mask) -> list[str]:
    return [prey.levels[code] for code in np.flatnonzero(np.bincount(prey.codes[rows] + 1)[1:]).tolist()]


def renamed(prey: Labels, rows: Mask, name: str | None) -> Labels:
    """Give these rows another name, or none. Names that no row has any more are dropped."""
    if not rows.any():
        return prey
    levels = prey.levels if name is None or name in prey.levels else [*prey.levels, name]
    codes = np.where(rows, -1 if name is None else levels.index(name), prey.codes)
    is_used = np.bincount(codes + 1, minlength=len(levels) + 1)[1:] > 0
    return Labels(np.append(is_used.cumsum() - 1, -1)[codes], list(compress(levels, is_used.tolist())))
