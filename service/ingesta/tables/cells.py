"""What the text of a cell means. Every source of tables goes by these rules."""

import re
from dataclasses import dataclass
from typing import Literal

import polars as pl

ColumnType = Literal["number", "text", "flag", "time", "date", "datetime"]

_MISSING_WORDS = ("na", "n/a", "nan", "null", "#n/a", "#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!")
MISSING = frozenset(
    {"", "-", "--", ".", "\N{EN DASH}", "\N{EM DASH}", "NaN", "<NA>"}
    | {spelling for word in _MISSING_WORDS for spelling in (word, word.upper(), word.title())}
)
FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(("false", "f", "no", "n", "0"), False)

_CLOCK = r"\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?\s*([ap]\.?m\.?)?"
_DATE = r"(\d{4}[-/]\d{1,2}[-/]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.](\d{4}|\d{2}))"
_PATTERNS: dict[ColumnType, str] = {
    "flag": r"(?i)^(true|false|yes|no|y|n)$",
    "time": rf"(?i)^{_CLOCK}$",
    "date": rf"^{_DATE}$",
    "datetime": rf"(?i)^{_DATE}([ T]+{_CLOCK}\s*(Z|UTC|[+-]\d{{2}}:?\d{{2}})?)?$",
}
# Codes that would parse as numbers: 007, the ICES rectangle 46E9, a 12-digit prey code.
_IDENTIFIER = r"^(0\d+|\d{2}E\d|\d{12,})$"


@dataclass(frozen=True)
class NumberStyle:
    """How a column writes its numbers. `ambiguous` marks one whose 1,234 could be read either way."""

    decimal: str = "."
    thousands: str = ""
    ambiguous: bool = False


def cleaned(cells: pl.Series) -> pl.Series:
    """Trimmed, and null where a value is missing."""
    text = pl.first().str.strip_chars()
    return cells.to_frame().select(pl.when(~text.is_in(list(MISSING))).then(text)).to_series()


def parse_numbers(cells: pl.Series, style: NumberStyle) -> pl.Series:
    """Null for a cell that is missing or is no finite number in this style."""
    text = pl.first().str.replace("\N{MINUS SIGN}", "-", literal=True)
    if style.thousands:
        grouped = text.str.contains(rf"^[+-]?[1-9]\d{{0,2}}({re.escape(style.thousands)}\d{{3}})+(\D|$)")
        text = pl.when(grouped).then(text.str.replace_all(style.thousands, "", literal=True)).otherwise(text)
    if style.decimal != "." or style.ambiguous:
        text = pl.when(~text.str.contains(".", literal=True)).then(text)
    if not style.ambiguous:
        text = text.str.replace(style.decimal, ".", literal=True)
    number = text.cast(pl.Float64, strict=False)
    return cells.to_frame().select(pl.when(number.is_finite()).then(number)).to_series()


def column_type(cells: pl.Series, style: NumberStyle) -> ColumnType:
    """The one type that every cell fits, or else text."""
    present = cells.drop_nulls()
    if not len(present):
        return "text"
    # The first cells rule out most types cheaply.
    for part in (present.head(20), present):
        if parse_numbers(part, style).has_nulls():
            break
    else:
        return "text" if present.str.contains(_IDENTIFIER).any() else "number"
    for name, pattern in _PATTERNS.items():
        if re.match(pattern, present[0]) and present.str.contains(pattern).all():
            return name
    return "text"


def number_text(value: float) -> str:
    """The shortest text that reads back as this number, without a trailing .0."""
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else repr(value)


def quoted(text: str, most: int = 60) -> str:
    """A user's text, set off and shortened for a message."""
    return repr(text if len(text) <= most else text[: most - 1] + "…")
