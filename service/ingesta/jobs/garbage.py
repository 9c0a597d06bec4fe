"""How often a process of the service looks for cycles of garbage."""

import gc

# Python's 700 would search a large result's rows, which hold no cycles, again and again as they grow.
NEW_OBJECTS = 20_000


def collect_garbage_seldom() -> None:
    """Call it once the libraries are loaded; collections then skip them."""
    gc.freeze()
    gc.set_threshold(NEW_OBJECTS)
