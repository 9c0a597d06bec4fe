"""Takes a header apart into its words and its unit, wherever that stands."""

import re
import unicodedata
from functools import lru_cache

from ingesta.tables.bind.roles import split_header
from ingesta.tables.bind.units import Dimension, Unit

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_TOKEN = re.compile(r"[^\W\d_]+|\d+|[%/#∞]")
_GLUED = re.compile(
    r"(weight|wt|mass|length|len|volume|vol|content)(mg|kg|g|mm|cm|ml)|(mg)(dm|dw|ww|dry|wet)"
    r"|(n|num)(preds?|predators?|prey|eaten|killed|consumed|offered|left|alive|dead|end)|(pred|prey)(no|num|dens)"
)
# Outside brackets these are more often something else than a unit: length_m may be a mean, or the males'.
_UNSAFE = {"a", "d", "f", "in", "k", "l", "m", "s", "t", "y", "day", "year", "month", "hour", "number", "fish"}
# An amount for each of these is still a plain amount.
_INDIVIDUALS = {"fish", "stomach", "gut", "predator", "ind", "individual", "prey", "item", "sample", "trial"}
_SPELLINGS = {
    "%": "perc pct percent percentage",
    "/": "per",
    "weight": "wt wgt wght weights mass biomass",
    "length": "len lgth lngt lngth lenght",
    "number": "n num numbers count counts cnt #",
    "no": "nr",
    "density": "dens",
    "se": "sem stderr",
    "volume": "vol",
    "predator": "pred",
    "predators": "preds",
    "stomach": "stom gut",
    "content": "contents cont",
    "species": "sp spp specie",
    "temperature": "temp",
    "latitude": "lat",
    "longitude": "lon long",
    "station": "stn sta",
    "initial": "init starting",
    "id": "identifier",
}
_USUAL = {spelling: word for word, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_LONGEST_UNIT = 4


@lru_cache(maxsize=4096)
def header_words(header: str) -> tuple[str, ...]:
    """Split a header into lower-case words, with the usual word in place of an abbreviation."""
    text = _CAMEL_HUMP.sub(" ", unicodedata.normalize("NFKC", header[:200])).casefold()
    glued = (_GLUED.fullmatch(token) or token for token in _TOKEN.findall(text))
    tokens = (part for each in glued for part in ([each] if isinstance(each, str) else filter(None, each.groups())))
    return tuple(_USUAL.get(token, token) for token in tokens)


@lru_cache(maxsize=4096)
def words_and_unit(header: str, dimension: Dimension | None) -> tuple[tuple[str, ...], str | None]:
    """Give a header's words without its unit, and that unit as it is written.

    A unit that `dimension` does not know comes back too, so that it is refused: any text in final brackets, two units
    at once, or a rate.
    """
    words, unit = _unit_among_words(header, dimension)
    if dimension and dimension.factors and not (unit and dimension.find(unit)):
        name, suffix = split_header(header, dimension)
        # Words lose the signs in °F and d-1. In hours_min, the first word is the role's name.
        if suffix and dimension.find(suffix) and (unit is None or header_words(name)[:1] in (("hours",), ("days",))):
            return header_words(name), suffix
    return words, unit


def _unit_among_words(header: str, dimension: Dimension | None) -> tuple[tuple[str, ...], str | None]:
    plain = unicodedata.normalize("NFKC", header)
    last = next((match for match in _BRACKETS.finditer(plain) if match.start() and match.end() == len(plain)), None)
    written = last[1].strip() if last else None
    if last and (dimension is None or dimension.find(written or "")):
        return header_words(plain[: last.start()]), written
    words, found = list(header_words(header)), list[tuple[str, Unit]]()
    known = dimension and (dimension.spelt_as or dimension)
    # A header that is all of day names its unit, but S or T is a symbol.
    at, is_one_word = 0, len(words) == 1 and len(words[0]) > 1
    while known and known.factors and at < len(words):
        spans = (" ".join(words[at : at + size]) for size in range(min(_LONGEST_UNIT, len(words) - at), 0, -1))
        text = next((text for text in spans if known.find(text) and (text not in _UNSAFE or is_one_word)), None)
        if text is None or not (unit := known.find(text)):
            at += 1
            continue
        del words[at : at + len(text.split())]
        if words[at : at + 1] == ["/"] and not _INDIVIDUALS & set(words[at + 1 : at + 2]):
            return tuple(words), "".join([text, *words[at : at + 2]])
        found.append((text, unit))
    # A lone letter beside a clearer unit is part of a name, as in G. pulex (mg).
    units = {unit.name: text for text, unit in [each for each in found if len(each[0]) > 1] or found}
    if last and not units:
        return header_words(plain[: last.start()]), written
    return tuple(words), " and ".join(units.values()) or None


def header_unit(header: str, dimension: Dimension | None) -> str | None:
    return words_and_unit(header, dimension)[1]


@lru_cache(maxsize=4096)
def possible_unit(header: str, dimension: Dimension | None) -> str | None:
    """Give the last word of a header without a unit, if that may be one, as the d in time_d may."""
    words, unit = words_and_unit(header, dimension)
    known = dimension and (dimension.spelt_as or dimension)
    return words[-1] if known and known.factors and not unit and len(words) > 1 and known.find(words[-1]) else None
