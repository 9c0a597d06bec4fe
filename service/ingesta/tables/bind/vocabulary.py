"""The ways in which people head the column of each role.

A pattern is a list of words that must all stand in the header, in any order. `a|b` is either word, and those after a
colon may stand there too. Any other word, apart from a unit, spoils the match, and `<unit>` asks for one. A role that
has `headings` of its own is judged by those.
"""

import re
from enum import IntEnum
from functools import lru_cache

from ingesta.tables.bind.roles import Headings, Role
from ingesta.tables.bind.units import Dimension
from ingesta.tables.bind.words import header_words, possible_unit, words_and_unit


class Likeness(IntEnum):
    """A faint likeness is only suggested in a refusal, a likely one is warned of, and a certain one is used."""

    NONE = 0
    FAINT = 1
    LIKELY = 2
    CERTAIN = 3


_FILLERS = {"of", "the", "in", "at", "/"}
# In a pattern, this stands for a unit of the role.
_UNIT = "<unit>"
_ERROR = re.compile(
    r"(?:(?<![^\W_])|(?<=[a-z])(?=(?-i:S[ED])))(?:(sem?|s\.e\.?|(?:standard|std)[\W_]*err(?:or)?)|sd|err(?:or)?)(?![^\W_])",
    re.IGNORECASE,
)
_FISH = "fish|predator|body"
_FOOD = "prey|item|food|diet"
_WEIGHED = "wet dry total ww dw dm fresh"
_DAY = "catch capture caught collection collected sampling sample sampled haul tow set"

# For each role, these are the certain patterns and then the likely ones.
_PATTERNS: dict[str, tuple[str, str]] = {
    "prey": (
        f"prey: item items name species type taxon taxa common scientific; {_FOOD}|stomach item|items|taxon",
        f"{_FOOD} category|group|code|id|type|name|species; taxon|taxa|item|food|diet",
    ),
    "prey_weight": (
        f"{_FOOD} weight|ww|dw: {_WEIGHED}",
        f"weight|ww|dw: {_WEIGHED} eaten; {_UNIT} wet|dry|dm|eaten|prey|diet|food: {_WEIGHED} eaten prey diet",
    ),
    "prey_number": (
        "prey|items number: total; prey abundance",
        "number|abundance|quantity|qty: total individuals eaten; prey no",
    ),
    "prey_volume": (f"{_FOOD} volume: total", "volume: total displacement"),
    "content": (
        f"content: stomach weight mean ww {_WEIGHED}; stomach food weight",
        f"stomach|food weight: {_WEIGHED}; fullness: stomach index",
    ),
    "haul": (
        "haul|tow: id no code",
        "haul|tow number; station|set|trawl|net|seine|cast|deployment|drag: id no number code name",
    ),
    "time": (
        f"time: day clock local {_DAY} date",
        f"time|hour|hours|hhmm|timestamp: day start begin end local utc gmt {_DAY}",
    ),
    "date": (f"date: {_DAY} dd mm yy yyyy", "dato|datum|fecha"),
    "temperature": ("temperature: water", "temperature: bottom surface sea mean ambient gear tank; sst"),
    "predator_length": (f"{_FISH} length|tl|fl|sl: total fork standard", "length|tl|fl|sl: total fork standard"),
    "predator_weight": (f"{_FISH} weight: wet total whole round", "weight: wet total whole round"),
    "regurgitated": ("regurgitated: stomach", "regurgitation|regurg|regur|everted|blown|vomited: stomach number flag"),
    "stomachs": ("stomachs number: total pooled", "stomachs|pooled: no fish; sample|pool size"),
    "number_at_length": ("numlen; number length: caught", ""),
    "catch": ("", "catch|cpue|catnum: total number weight predator; number caught"),
    "stratum": ("stratum|strata: id no code name", ""),
    "stratum_weight": ("", "stratum|strata size|area|weight"),
    "latitude": ("latitude: decimal dd deg degrees start", ""),
    "longitude": ("longitude: decimal dd deg degrees start", ""),
    "species": ("species: name fish predator", "species|taxon|scientific|latin: name code scientific latin fish"),
    "initial_weight": ("initial|start|starting weight: wet body fish", "weight: wet body fish; initial w"),
    "final_weight": ("final|end|ending weight: wet body fish", "final w"),
    "first_day": ("first|start|initial day", ""),
    "last_day": ("last|end|final day", "days|duration"),
    "proportion_of_max": ("", "p: value; cmax: p proportion"),
}
# A column that is headed by nothing but its unit, such as `minutes`, is as likely as this to be the role.
_BY_UNIT_ALONE = {
    "prey_weight": Likeness.LIKELY,
    "prey_volume": Likeness.LIKELY,
}

Pattern = tuple[list[set[str]], set[str]]


def likeness(role: Role, header: str) -> Likeness:
    """Judge by its header alone how much a column looks like a role."""
    if role.estimate is None:
        return _likeness(role.name, role.synonyms, role.headings, role.dimension, header)
    if not (word := _ERROR.search(header[:200])):
        return Likeness.NONE
    rest = f"{header[: word.start()]} {header[word.end() :]}".replace("( )", "").strip(" _.")
    # A deviation may or may not be that of the estimate, and a bare SE does not say whose it is.
    found = likeness(role.estimate, rest) if rest else Likeness.LIKELY if word[1] else Likeness.NONE
    return found if word[1] else min(found, Likeness.LIKELY)


def fits(patterns: str, header: str) -> bool:
    """Tell whether a header fits one of these patterns, which semicolons part."""
    return any(_fits(pattern, set(header_words(header)) - _FILLERS) for pattern in _parsed(patterns))


@lru_cache(maxsize=16_384)
def _likeness(
    name: str, synonyms: tuple[str, ...], headings: Headings | None, dimension: Dimension | None, header: str
) -> Likeness:
    listed, unit = words_and_unit(header, dimension)
    words = set(listed) - _FILLERS
    if not words and not headings:
        return _BY_UNIT_ALONE.get(name, Likeness.NONE) if unit else Likeness.NONE
    headings = headings or Headings(*_PATTERNS.get(name, ()))
    if headings.never and re.search(headings.never, header[:200], re.IGNORECASE):
        return Likeness.NONE
    words |= {_UNIT} if unit else set()
    # The number per predator is no number of predators.
    divisors = set(listed[listed.index("/") :]) - set(listed[: listed.index("/")]) if "/" in listed else set()
    certain, likely = _parsed(headings.certain), _parsed(headings.likely)
    own = [([{word} for word in header_words(each) if word not in _FILLERS], set[str]()) for each in (name, *synonyms)]
    if any(_fits(pattern, words) and _has_needed(pattern, words - divisors) for pattern in (*own, *certain)):
        # Brackets that hold no unit may say anything, as in weight (gutted).
        is_plain = unit is None or dimension is None or dimension.find(unit)
        is_unsure = headings.unsure and re.search(headings.unsure, header, re.IGNORECASE)
        return Likeness.CERTAIN if is_plain and not is_unsure else Likeness.LIKELY
    if any(_fits(pattern, words) for pattern in likely):
        return Likeness.LIKELY
    if letter := possible_unit(header, dimension):
        with_unit = (words - {letter}) | {_UNIT}
        if any(_fits(pattern, with_unit) for pattern in (*own, *certain, *likely)):
            return Likeness.LIKELY
    is_faint = any(_has_needed(pattern, words) for pattern in (*own, *certain) if pattern[0])
    return Likeness.FAINT if is_faint or (name == "stomach" and "id" in words) else Likeness.NONE


def _has_needed(pattern: Pattern, words: set[str]) -> bool:
    return all(choice & words for choice in pattern[0])


def _fits(pattern: Pattern, words: set[str]) -> bool:
    needed, optional = pattern
    return _has_needed(pattern, words) and words <= optional.union(*needed, [_UNIT])


@lru_cache(maxsize=256)
def _parsed(patterns: str) -> list[Pattern]:
    parts = (pattern.partition(":") for pattern in patterns.split(";") if pattern)
    return [([set(word.split("|")) for word in needed.split()], set(optional.split())) for needed, _, optional in parts]
