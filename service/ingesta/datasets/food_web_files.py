"""A food web in the files of Ecopath with Ecosim, and of Rpath. What is not known stays blank."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import fsum
from typing import Any, Literal

from ingesta.tables.write.export import to_csv

Program = Literal["ecopath", "rpath"]
Kind = Literal["consumer", "producer", "detritus"]
# Both programs list groups in this order, and a kind's index is Rpath's `Type`.
KINDS: tuple[Kind, ...] = ("consumer", "producer", "detritus")
IMPORT = "Import"
UNASSIMILATED = 0.2

_BASIC_INPUT = (
    *("Group name", "Hab area (proportion)", "Biomass in habitat area (t/km²)", "Total mortality (/year)"),
    *("Production / biomass (/year)", "Consumption / biomass (/year)", "Ecotrophic Efficiency", "Other mortality"),
    *("Production / consumption", "Unassim. consumption", "Detritus import (t/km²/year)"),
)
_RPATH_MODEL = ("Group", "Type", "Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc", "Unassim", "DetInput")


@dataclass
class WebGroup:
    """A functional group. `diet` holds shares that sum to 1, by the name of a group or IMPORT."""

    name: str
    kind: Kind = "consumer"
    biomass: float | None = None
    pb: float | None = None
    qb: float | None = None
    ee: float | None = None
    unassimilated: float = UNASSIMILATED
    diet: dict[str, float] = field(default_factory=dict)


def web_files(groups: Sequence[WebGroup], program: Program) -> dict[str, bytes]:
    ordered = sorted(groups, key=lambda group: KINDS.index(group.kind))
    tables = _ecopath(ordered) if program == "ecopath" else _rpath(ordered)
    return {name: to_csv(rows[0], rows[1:]) for name, rows in tables.items()}


def _ecopath(groups: Sequence[WebGroup]) -> dict[str, list[list[Any]]]:
    """Lay out Ecopath's files: groups are numbered, only consumers have a diet column, and lines end in a comma."""
    basic: list[list[Any]] = [["", *_BASIC_INPUT]]
    for number, group in enumerate(groups, 1):
        unassimilated = group.unassimilated if group.kind == "consumer" else None
        rates = [None, group.pb, group.qb, group.ee, None, None]
        basic.append(
            [number, group.name, 1, group.biomass, *rates, unassimilated, 0 if group.kind == "detritus" else None]
        )
    diets = [group.diet for group in groups if group.kind == "consumer"]
    sums = [round(fsum(diet.values()), 12) for diet in diets]
    matrix: list[list[Any]] = [
        ["", "Prey \\ predator", *range(1, len(diets) + 1)],
        *([at, prey.name, *(diet.get(prey.name, 0) for diet in diets)] for at, prey in enumerate(groups, 1)),
        ["", IMPORT, *(diet.get(IMPORT, 0) for diet in diets)],
        ["", "Sum", *sums],
        ["", "(1 - Sum)", *(1 - total for total in sums)],
    ]
    files = {"Basic_input.csv": basic, "Diet_composition.csv": matrix}
    return {name: [[*row, ""] for row in rows] for name, rows in files.items()}


def _rpath(groups: Sequence[WebGroup]) -> dict[str, list[list[Any]]]:
    """Lay out Rpath's files, which need detritus and a fleet. The first detritus gets all waste; nothing is caught."""
    taken = {group.name for group in groups}
    if not any(group.kind == "detritus" for group in groups):
        groups = [*groups, WebGroup(_unused("Detritus", taken), "detritus")]
    dead, fleet = [group.name for group in groups if group.kind == "detritus"], _unused("Fleet", taken)
    to_first, nowhere = [1] + [0] * (len(dead) - 1), [0] * len(dead)
    model: list[list[Any]] = [[*_RPATH_MODEL, *dead, fleet, f"{fleet}.disc"]]
    for group in groups:
        unassimilated = group.unassimilated if group.kind == "consumer" else 0
        waste = [0, *nowhere] if group.kind == "detritus" else [None, *to_first]
        known = [group.biomass, group.pb, group.qb, group.ee]
        model.append([group.name, KINDS.index(group.kind), *known, None, 0, unassimilated, *waste, 0, 0])
    model.append([fleet, 3, *[None] * 8, *to_first, None, None])
    living = [group for group in groups if group.kind != "detritus"]
    matrix: list[list[Any]] = [
        ["Group", *(group.name for group in living)],
        *([prey.name, *(group.diet.get(prey.name) for group in living)] for prey in groups),
        [IMPORT, *(group.diet.get(IMPORT, 0) for group in living)],
    ]
    return {"base.csv": model, "diet.csv": matrix}


def _unused(name: str, taken: set[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name
