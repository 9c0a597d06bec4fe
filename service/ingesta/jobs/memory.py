"""How a long-running process of the service keeps its memory level, at little cost in time."""

import ctypes
import gc
import platform

# Python's 700 would search a large result's rows, which hold no cycles, again and again as they grow.
NEW_OBJECTS = 20_000
# These values come from glibc's malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
# This is the most that glibc would raise its threshold to by itself.
LARGEST_ON_HEAP = 32 << 20
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def tune_memory() -> None:
    """Tune the collector and malloc. Call it after imports, so that collections skip them, and before threads start."""
    gc.freeze()
    gc.set_threshold(NEW_OBJECTS)
    if _GLIBC:
        # Otherwise each thread gets its own heap, and every heap grows to the largest work that it ever held.
        _GLIBC.mallopt(M_ARENA_MAX, 1)
        # Otherwise a batch's arrays go back to the kernel after every step, and each page is faulted in anew.
        _GLIBC.mallopt(M_MMAP_THRESHOLD, LARGEST_ON_HEAP)
        _GLIBC.mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_ON_HEAP)


def release_memory() -> None:
    """Free the garbage of large work. glibc would otherwise keep freed pages that lie below any block in use."""
    gc.collect()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
