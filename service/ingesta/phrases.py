"""The turns of phrase that errors and warnings share."""

from collections.abc import Iterable


def in_words(parts: Iterable[str], conjunction: str = "and") -> str:
    """Join parts into a phrase, such as "a, b and c"."""
    *others, last = list(parts) or [""]
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def names_of(names: Iterable[str], conjunction: str = "and") -> str:
    """Join Ingesta's own names of fields, roles or parameters, in backticks. Users' texts go through `listed`."""
    return in_words((f"`{name}`" for name in names), conjunction)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"
