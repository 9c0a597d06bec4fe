"""Ingesta: how much fish eat, of what, and how that changes with prey density."""

from importlib.metadata import version

__version__ = version("ingesta")
