"""Simulated studies of realistic size and mess, whose true values are known. Each module lists its `STUDIES`."""

import importlib
import pkgutil


def all_studies():
    modules = (importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return [study for module in modules for study in module.STUDIES]
