"""How a long-running process of the service keeps its memory level, at little cost in time."""

import ctypes
import gc
import platform

# Python's 700 would search a large result's rows, which hold no cycles, again and again as they grow.
NEW_OBJECTS = 20_000
# From glibc's malloc.h.
M_ARENA_MAX = -8
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def tune_memory() -> None:
    """Call it once the libraries are loaded, so that collections skip them, and before any work starts threads."""
    gc.freeze()
    gc.set_threshold(NEW_OBJECTS)
    if _GLIBC:
        # Else each thread gets its own heap, and every heap grows to the largest work that it ever held.
        _GLIBC.mallopt(M_ARENA_MAX, 1)


def release_memory() -> None:
    """After work that leaves much garbage. glibc would keep freed pages that lie below any block in use."""
    gc.collect()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
