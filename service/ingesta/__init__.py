"""Ingesta: how much fish eat, of what, and how that changes with prey density.

`analyse` and `InputError` are the package's public interface. Its modules are not.
"""

from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ingesta.errors import InputError

if TYPE_CHECKING:
    from ingesta.analyses.local import analyse

__all__ = ["InputError", "__version__", "analyse"]
__version__ = version("ingesta")


def __getattr__(name: str) -> Any:
    """Import `analyse` when it is first used, so that the command line starts without NumPy."""
    if name != "analyse":
        raise AttributeError(f"module 'ingesta' has no attribute {name!r}")
    from ingesta.analyses.local import analyse

    return analyse
