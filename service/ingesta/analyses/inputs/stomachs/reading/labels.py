"""The names in a column of prey that stand for no prey: an empty stomach, one that was not examined, or no food."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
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


class Meanings(NamedTuple):
    """By row, what its name stands for, if that is no prey."""

    is_empty: Mask
    is_unexamined: Mask
    is_non_food: Mask


@lru_cache(maxsize=8192)
def _plain(label: str) -> str:
    letters = (each for each in unicodedata.normalize("NFKD", label.casefold()) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters)))


def meanings(prey: Labels, has_amount: Mask, request: StomachRequest) -> Meanings:
    """Read the names. One that usually has an amount is a prey, whatever it sounds like: TOM may be a tomcod."""
    plain = [_plain(level) for level in prey.levels]

    def rows_of(pattern: re.Pattern[str], stated: Sequence[str], needs_no_amount: bool) -> Mask:
        keys, found = set(map(spelling_key, stated)), [bool(pattern.fullmatch(each)) for each in plain]
        if needs_no_amount and any(found):
            found = (np.array(found) & (share_by_name(prey, has_amount) <= 0.5)).tolist()
        marked = [
            own or (bool(keys) and spelling_key(level) in keys) for own, level in zip(found, prey.levels, strict=True)
        ]
        return prey.where(marked) if any(marked) else np.zeros(len(prey.codes), dtype=bool)

    is_empty = rows_of(_EMPTY, [EMPTY, *request.empty_labels], True)
    is_unexamined = rows_of(_UNEXAMINED, request.unexamined_labels, True) & ~is_empty
    return Meanings(is_empty, is_unexamined, rows_of(_NON_FOOD, request.non_food_labels, False))


def share_by_name(prey: Labels, marked: Mask) -> Array:
    """Find for each name the share of its rows that are marked. It is NaN for a name that no row has."""
    rows, hits = (np.bincount(prey.codes + 1, each, len(prey.levels) + 1)[1:] for each in (None, marked))
    shares: Array = hits / np.where(rows > 0, rows, np.nan)
    return shares


def names_in(prey: Labels, rows: Mask) -> list[str]:
    return [prey.levels[code] for code in np.unique(prey.codes[rows]).tolist() if code >= 0]


def as_empty(prey: Labels, is_empty: Mask, is_blank: Mask) -> Labels:
    """Give the empty rows the one name that the analyses know, and take the name from the blank ones."""
    codes = np.where(is_blank, -1, np.where(is_empty, len(prey.levels), prey.codes))
    is_used = np.bincount(codes + 1, minlength=len(prey.levels) + 2)[1:] > 0
    levels = [level for level, used in zip([*prey.levels, EMPTY], is_used.tolist(), strict=True) if used]
    return Labels(np.append(is_used.cumsum() - 1, -1)[codes], levels)
