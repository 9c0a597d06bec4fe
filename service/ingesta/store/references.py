"""The stored things that a request names."""

from collections.abc import Iterator
from typing import Any


def references(value: Any, place: str = "") -> Iterator[tuple[str, str]]:
    """Yield each field of a request that names a stored result or data set, with its id."""
    if isinstance(value, list):
        value = dict(enumerate(value))
    for name, inner in value.items() if isinstance(value, dict) else ():
        if isinstance(inner, str) and str(name).endswith(("result_id", "dataset_id")):
            yield f"{place}{name}", inner
        elif isinstance(inner, dict | list) and (place or name != "rows"):
            yield from references(inner, f"{place}{name}.")
