"""What an analysis needs from a table, and which column gives it."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal, NamedTuple

from ingesta.errors import refuse
from ingesta.lazy import lazy
from ingesta.phrases import in_words
from ingesta.tables.bind.units import HOURS, TIME_LABEL, Dimension
from ingesta.tables.cells import quoted
from ingesta.tables.table import Column

_BRACKETED = re.compile(r"(.+?)\s*[(\[\uff08\uff3b]([^()\[\]\uff08\uff09]*)[)\]\uff09\uff3d]\s*", re.DOTALL)
_SUFFIXED = re.compile(r"(.+?)[\s_.,]+([^\s_.,]+)\.?", re.DOTALL)
# After a name these letters are more often something else than a unit: length_m may be a mean, or the males'.
_UNSAFE_SUFFIXES = {"a", "d", "f", "in", "k", "m", "s", "t", "y", "day", "year", "month", "hour"}


class Headings(NamedTuple):
    """How people head a role's column. `certain` and `likely` hold patterns, whose form `vocabulary` describes."""

    certain: str = ""
    likely: str = ""
    # These regular expressions find the headers that are at most likely, and those that are never the role.
    unsure: str = ""
    never: str = ""


@dataclass(frozen=True, eq=False)
class Role:
    """A variable that a column or a constant supplies. Limits apply after conversion to the dimension's first unit.

    A row that lacks the value is left out, unless `may_be_blank`.
    """

    name: str
    description: str
    kind: Literal["number", "text", "flag", "time"] = "number"
    required: bool = False
    default: float | None = None
    may_be_blank: bool = False
    dimension: Dimension | None = None
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    whole: bool = False
    # For text with set values, this maps each accepted spelling, in lower case, to the value that it stands for.
    choices: dict[str, str] = field(default_factory=dict)
    synonyms: tuple[str, ...] = ()
    # Without these, the role has the vocabulary's patterns for its name.
    headings: Headings | None = None
    # This is set if the analysis treats texts that differ only in case or spaces as the same.
    merges_spellings: bool = False
    # An amount of prey may be written as <0.1 or trace.
    takes_traces: bool = False
    # No header is taken for this role unless the request names it.
    only_if_named: bool = False
    # This is unset if the estimates do not depend on whether the role is given, so that a lookalike is no concern.
    matters: bool = True
    # The role changes nothing beside any role in `idle_beside`, or without any of those in `idle_without`.
    idle_beside: tuple[str, ...] = ()
    idle_without: tuple[str, ...] = ()
    # This is set if even one value for all rows would change the answer, as a trait does and a weighting does not.
    matters_if_constant: bool = False
    # This is unset if the column only helps to understand the table. Its values are then neither checked nor used.
    is_read: bool = True
    # A standard error names here the role whose unit it shares, and has that `estimate`'s headings with a word more.
    error_of: str | None = None
    estimate: "Role | None" = None
    # Where another field of the request names the role's column, these are the header and that field.
    header: str | None = None
    named_by: str | None = None

    @property
    def field(self) -> str:
        return self.named_by or self.name

    @property
    def is_elapsed(self) -> bool:
        """Whether the role is a length of time, which may be written as 0:30."""
        return self.dimension is HOURS or self.dimension is TIME_LABEL

    @lazy
    def choice_values(self) -> list[str]:
        return list(dict.fromkeys(self.choices.values()))

    def is_idle(self, given: Container[str]) -> bool:
        """Tell whether the role would change nothing, where these others are given."""
        is_alone = self.idle_without and not any(name in given for name in self.idle_without)
        return bool(is_alone) or any(name in given for name in self.idle_beside)

    def standard_error(self) -> "Role":
        return Role(
            f"{self.name}_se",
            f"Standard error of `{self.name}`.",
            may_be_blank=True,
            dimension=self.dimension,
            at_least=0,
            error_of=self.name,
            estimate=self,
            idle_without=(self.name,),
            matters_if_constant=True,
        )

    def taken_from(self, header: str, named_by: str) -> "Role":
        """Return a copy that reads this header, and is named after the request's field."""
        return replace(self, name=named_by, header=header, named_by=named_by, required=True, synonyms=())


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """Reduce a header to a key without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold().replace("%", "percent"))


@lru_cache(maxsize=4096)
def split_header(header: str, dimension: Dimension | None) -> tuple[str, str | None]:
    """Split a header into a name and a unit, which is anything in brackets or a known suffix, as in content_mg."""
    if match := _BRACKETED.fullmatch(header):
        return match[1], match[2].strip()
    match = _SUFFIXED.fullmatch(header)
    if match and dimension and dimension.factors and match[2].lower() not in _UNSAFE_SUFFIXES:
        return (match[1], match[2]) if dimension.find(match[2]) else (header, None)
    return header, None


def find_column(columns: Sequence[Column], header: str, asked_by: str) -> Column:
    """Find the column with exactly this header, or else ignoring case, spaces and a unit in brackets."""
    for column in columns:
        if column.name == header:
            return column
    key = header_key(header)
    alike = [c for c in columns if key and header_key(c.name) == key] or [
        c for c in columns if key and header_key(split_header(c.name, None)[0]) == key
    ]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise refuse(f"`{asked_by}`: {quoted(header)} could be {listed(c.name for c in alike)}.", asked_by)
    raise refuse(f"`{asked_by}`: there is no column {quoted(header)}. {suggest(header, columns)}", asked_by)


@lru_cache(maxsize=32)
def namesakes(roles: tuple[Role, ...], headers: tuple[str, ...]) -> list[tuple[Role, list[int]]]:
    """List roles with the positions of the headers named after them, first by their own names and then by synonyms."""
    named = [(role, [role.name]) for role in roles] + [(role, list(role.synonyms)) for role in roles if role.synonyms]
    found = []
    for role, names in named:
        keys = set(map(header_key, names))
        places = [at for at, each in enumerate(headers) if header_key(split_header(each, role.dimension)[0]) in keys]
        found += [(role, places)] * bool(places)
    return found


def suggest(wanted: str, columns: Sequence[Column]) -> str:
    by_key = {column.name.casefold(): column.name for column in columns}
    # A looser match would offer 'treatment' for 'eaten'.
    if close := get_close_matches(wanted.casefold()[:200], by_key, n=1, cutoff=0.75):
        return f"Did you mean {quoted(by_key[close[0]])}?"
    return f"The table has {listed(by_key.values(), 'and')}."


def listed(texts: Iterable[str], conjunction: str = "or", most: int = 12) -> str:
    """Quote users' texts and join them into a phrase, such as "'a', 'b' or 3 more"."""
    names = list(texts)
    shown = [quoted(name) for name in names[:most]] + ([f"{len(names) - most} more"] if len(names) > most else [])
    return in_words(shown, conjunction)
