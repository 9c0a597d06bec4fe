"""What the text of a cell means. Every source of tables goes by these rules."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

ColumnType = Literal["number", "text", "flag", "time", "date", "datetime"]

_MISSING_WORDS = ("na", "n/a", "n.a.", "nan", "null", "(null)")
# These are Excel's errors in English, and its commonest in German, French, Spanish, Dutch and the Nordic languages.
_SPREADSHEET_ERRORS = (
    *("#n/a", "#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!", "#error", "#error!"),
    *("#nv", "#wert!", "#bezug!", "#zahl!", "#valeur!", "#nom?", "#nombre!", "#n/d", "#¡valor!", "#¡div/0!", "#¡ref!"),
    *("#n/b", "#waarde!", "#deel/0!", "#i/t", "#verdi!", "#værdi!", "#saknas!", "#värdefel!", "#division/0!"),
)
MISSING = frozenset(
    {"", "-", "--", "---", ".", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}", "NaN", "NaT", "<NA>", "\\N"}
    | {form for word in _MISSING_WORDS + _SPREADSHEET_ERRORS for form in (word, word.upper(), word.title())}
)
_YES = ("true", "yes", "y", "ja", "oui", "sí", "wahr", "vrai", "verdadero", "waar", "sann", "sant")
_NO = ("false", "no", "n", "nei", "nej", "nein", "nee", "non", "falsch", "faux", "falso", "onwaar", "usann", "falsk")
FLAGS = dict.fromkeys((*_YES, "t", "1"), True) | dict.fromkeys((*_NO, "falskt", "f", "0"), False)

# These spaces and apostrophes separate thousands. Unlike points and commas, they can mean nothing else.
GAPS = "[ \u00a0\u2009\u202f'\u2019]"
_WIDE_FORMS = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-.,"} | {"\N{MINUS SIGN}": "-"}
_INVISIBLE = "[\ufeff\u200b\u200e\u200f\u2060]"

_CLOCK = r"\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?\s*([ap]\.?m\.?)?"
_DATE = r"(\d{4}[-/]\d{1,2}[-/]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.](\d{4}|\d{2}))"
_VALUE = re.compile(rf"(?i)[+\-\N{{MINUS SIGN}}]?[.,]?\d([\d.,]|{GAPS}\d{{3}})*(e[+-]?\d+)?|{_CLOCK}|{_DATE}([ T].*)?")
_PATTERNS: dict[ColumnType, str] = {
    "flag": r"(?i)^(true|false|yes|no|y|n)$",
    "time": rf"(?i)^{_CLOCK}$",
    "date": rf"^{_DATE}$",
    "datetime": rf"(?i)^{_DATE}([ T]+{_CLOCK}\s*(Z|UTC|[+-]\d{{2}}:?\d{{2}})?)?$",
}
# These codes would parse as numbers: 007, the ICES rectangle 46E9, a 12-digit prey code.
_IDENTIFIER = r"^(0\d+|\d{2}E\d|\d{12,})$"


@dataclass(frozen=True)
class NumberStyle:
    """How a column writes its numbers. `ambiguous` marks one whose 1,234 could be read either way."""

    decimal: str = "."
    thousands: str = ""
    ambiguous: bool = False


def plain_text(text: str) -> str:
    """Remove invisible characters, and encode each accented letter in one way, since macOS uses another."""
    return text if text.isascii() else unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", text))


def plain_texts(cells: pl.Series) -> pl.Series:
    """Apply `plain_text` to a column, and remove the NUL characters that Postgres cannot hold."""
    return cells.str.replace_all(rf"{_INVISIBLE}|\x00", "").str.normalize("NFC")


def is_value(text: str) -> bool:
    """Tell whether trimmed text looks like a number, a time or a date, unlike a header or a footnote."""
    return _VALUE.fullmatch(text) is not None


def cleaned(cells: pl.Series) -> pl.Series:
    """Trim the cells, and set those that spell a missing value to null."""
    text = cells.str.strip_chars()
    is_missing = text.is_in(list(MISSING))
    return text.set(is_missing.fill_null(False), None) if is_missing.any() else text


def parse_numbers(cells: pl.Series, style: NumberStyle) -> pl.Series:
    """Convert cells to numbers, with null for one that is missing or is not a finite number in this style."""
    numbers = _cast(cells, pl.first(), style)
    if numbers.null_count() == cells.null_count():
        return numbers
    # Few cells need the rarer spellings, which are slow to undo.
    failed = (numbers.is_null() & cells.is_not_null()).arg_true()
    text = pl.first().str.replace_many(_WIDE_FORMS)
    spaced = text.str.contains(rf"^[+-]?[1-9]\d{{0,2}}({GAPS}\d{{3}})+([.,]\d+)?$")
    text = pl.when(spaced).then(text.str.replace_all(GAPS, "")).otherwise(text)
    return numbers.scatter(failed, _cast(cells.gather(failed), text, style))


def _cast(cells: pl.Series, text: pl.Expr, style: NumberStyle) -> pl.Series:
    if style.thousands:
        groups = rf"^[+-]?[1-9]\d{{0,2}}({re.escape(style.thousands)}\d{{3}})+({re.escape(style.decimal)}\d*)?$"
        text = (
            pl.when(text.str.contains(groups))
            .then(text.str.replace_all(style.thousands, "", literal=True))
            .otherwise(text)
        )
    if style.decimal != "." or style.ambiguous:
        text = pl.when(~text.str.contains(".", literal=True)).then(text)
    if style.decimal != ".":
        text = text.str.replace(style.decimal, ".", literal=True)
    numbers = cells.to_frame().select(text.cast(pl.Float64, strict=False)).to_series()
    is_finite = numbers.is_finite()
    return numbers if is_finite.all() else numbers.set(~is_finite.fill_null(True), None)


def column_type(cells: pl.Series, numbers: pl.Series) -> ColumnType:
    """Return the one type that every cell fits, or else text. `numbers` are the cells as parsed."""
    if not cells.count():
        return "text"
    if numbers.count() == cells.count():
        values = numbers.to_numpy()
        has_fraction = (np.floor(values) < values).any()
        return "text" if not has_fraction and cells.str.contains(_IDENTIFIER).any() else "number"
    present = cells.drop_nulls()
    for name, pattern in _PATTERNS.items():
        if re.match(pattern, present[0]) and present.str.contains(pattern).all():
            return name
    return "text"


def number_text(value: float) -> str:
    """Write a number as the shortest text that reads back the same, without a trailing .0."""
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else repr(value)


def quoted(text: str, most: int = 60) -> str:
    """Quote and shorten a user's text for a message."""
    return repr(text if len(text) <= most else text[: most - 1] + "…")


def printable(text: str, instead: str = " ") -> str:
    """Replace the control characters by which a user's text could steer a terminal or break an HTTP header."""
    return "".join(character if character.isprintable() else instead for character in text)


def spelling_key(name: str) -> str:
    """Return a key that is equal for names that differ only in case or spaces."""
    return "".join(name.casefold().split())
