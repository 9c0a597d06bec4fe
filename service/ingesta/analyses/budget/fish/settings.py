"""The species, water and diet of each fish: the request's, with whatever its row has of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isnan
from typing import Any

import numpy as np

from ingesta.analyses.budget.fish.request import EQUATIONS, FishRequest
from ingesta.analyses.budget.fish.roles import (
    JSON_FIELDS,
    PARAMETER_ERROR_ROLES,
    PARAMETER_ROLES,
    SETTING_ROLES,
    UNREADABLE,
)
from ingesta.analyses.budget.fish.species import SpeciesList, checked, gaps, is_parameter_table
from ingesta.analyses.budget.fish.stored_series import changed, stored_sources, with_stored_series
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import parse_json
from ingesta.errors import InputError, refuse
from ingesta.phrases import names_of
from ingesta.science.arrays import Index
from ingesta.tables.bind.roles import listed
from ingesta.tables.bind.sample import Sample
from ingesta.tables.cells import FLAGS, quoted

_PARAMETERS = [role.name for role in PARAMETER_ROLES]
_OWN = ("species", *JSON_FIELDS, *(role.name for role in (*SETTING_ROLES, *PARAMETER_ROLES, *PARAMETER_ERROR_ROLES)))
_OF_EVERY_PREY = {"prey_energy_density": "energy_density", "indigestible": "indigestible"}
_PLAIN = [role.name for role in SETTING_ROLES if role.name in FishRequest.model_fields]


@dataclass
class Setting:
    """What some fish share. `request` holds their series as points, and `warnings` each code and message."""

    request: FishRequest
    parameters: dict[str, float]
    warnings: list[tuple[str, str]] = field(default_factory=list)


def own_roles(request: FishRequest, sample: Sample) -> list[str]:
    """Name the roles by which some rows have a setting of their own."""
    return [] if is_parameter_table(request, sample) else [name for name in _OWN if name in sample]


def kinds_of(sample: Sample, roles: list[str]) -> Index:
    """Number the rows so that those with the same settings have the same number."""
    if not roles:
        return np.zeros(len(sample), dtype=np.intp)
    cells = [sample.texts[name].codes if name in sample.texts else sample.get(name, np.inf) for name in roles]
    return np.unique(np.array(cells, dtype=float), axis=1, return_inverse=True)[1].ravel()


class Settings:
    """Gives each fish its setting. A row's value comes before the request's, and both before the species'."""

    def __init__(self, run: Run[FishRequest]) -> None:
        self._run, self._sample = run, run.sample
        self.shared, self._species = with_stored_series(run), SpeciesList(run)
        self.roles = own_roles(run.request, run.sample)
        self._defaults = FishRequest()
        for name, advice in UNREADABLE.items():
            if name in run.sample:
                message = f"Column {quoted(run.sample.headers[name])} {advice}."
                if name == "T_File" and not self.shared.temperature and "temperature" not in self.roles:
                    raise refuse(message, "temperature")
                run.warn("unused_column", message)
        if "species" in self.roles and "CEQ" not in self.roles and not self._rows_choose_species():
            self.roles.remove("species")
        # These are the parameters of every fish, unless rows have their own.
        self._parameters: dict[str, float] | None = None
        if not {"species", *_PARAMETERS} & set(self.roles):
            self._parameters = run.settled["parameters"] = self._parameters_of({})
        elif self.shared.species is not None:
            # A misspelt species is refused even if every row has its own.
            self._species.parameters(self.shared.species)

    def _rows_choose_species(self) -> bool:
        """Tell whether the rows' species decide their parameters, or only label fish that the request describes."""
        request, names = self.shared, self._sample.labels("species").levels
        header = self._sample.headers.get("species")
        source = f"Column {quoted(header)}" if header else "`constants.species`"
        asked = self._species.matches(request.species)[0] if request.species else []
        found = [self._species.matches(name)[0] for name in names]
        if all(set(asked) & set(each) for each in found):
            return False
        if not gaps(request.parameters.given()):
            if len(names) > 1 or (asked and found[0]):
                message = f"{source} names {listed(names, 'and')}, but `parameters` holds a whole model for every row."
                self._run.warn("unused_column", f"{message} Leave `parameters` out to give each its species' own.")
            return False
        if request.species and len(names) == 1 and not found[0]:
            message = f"{source} has the unknown species {quoted(names[0])}, run here as {quoted(request.species)}."
            self._run.warn("assumption", f"{message} If they are the same, set `columns.species` to ''.")
            return False
        return True

    def of(self, fish: int) -> Setting:
        """Build the setting of one fish, or refuse it."""
        own = dict(self._cells(fish))
        parameters = self._parameters or self._parameters_of(own)
        setting = Setting(self.shared, parameters)
        fields = self._fields(own, setting)
        if overruled := list(self._overruled(own, fields)):
            setting.warnings.append(("assumption", f"The request's {names_of(overruled)} gave way to the row's own."))
        if (replaced := [name for name in _PARAMETERS if name in own]) and not own.keys() >= EQUATIONS.keys():
            setting.warnings.append(("assumption", f"The row's own {names_of(replaced)} served as `parameters`."))
        body = {name: fields.get(name, getattr(self.shared, name)) for name in _PLAIN if name.startswith("predator")}
        may_differ = self._parameters is None or not self.shared.predator_energy_density
        if parameters["PREDEDEQ"] != 1 and body["predator_energy_density"] and may_differ:
            fields |= dict.fromkeys(body)
            message = f"`predator_energy_density` had no effect: under PREDEDEQ {parameters['PREDEDEQ']} it follows"
            setting.warnings.append(("assumption", f"{message} from weight. To use it, set PREDEDEQ to 1."))
        setting.request = request = changed(self.shared, fields) if fields else self.shared
        for name, _ in stored_sources(request):
            raise refuse(f"A row's `{name}` cannot name a stored table. Name it in the request.", name)
        for name in ("temperature", "diet"):
            if not getattr(request, name):
                raise refuse(f"`{name}` is needed.", name)
        return setting

    def _cells(self, fish: int) -> Iterator[tuple[str, Any]]:
        for name in self.roles:
            if name in self._sample.texts:
                codes, levels = self._sample.texts[name]
                if codes[fish] >= 0:
                    yield name, levels[codes[fish]]
            elif not isnan(value := float(self._sample[name][fish])):
                yield name, value

    def _parameters_of(self, own: dict[str, Any]) -> dict[str, float]:
        species = own.get("species", self.shared.species)
        if self.shared.species and species and species != self.shared.species:
            # A row's "walleye" leaves the life stage to the request.
            asked, found = (self._species.matches(name)[0] for name in (self.shared.species, species))
            species = self.shared.species if set(asked) & set(found) else species
        # A row that chooses every equation describes its species itself, as those of an FB4 project do.
        published = {} if own.keys() >= EQUATIONS.keys() else self._species.parameters(species)
        stated = self.shared.parameters.given() | {name: own[name] for name in _PARAMETERS if name in own}
        return checked(published | stated, species)

    def _fields(self, own: dict[str, Any], setting: Setting) -> dict[str, Any]:
        """Translate a row's cells into fields of the request."""
        request, fields = self.shared, {name: own[name] for name in _PLAIN if name in own}
        for role, place in JSON_FIELDS.items():
            if role not in own or (value := self._parsed(role, own, setting)) is None:
                continue
            owner, _, name = place.rpartition(".")
            if owner:
                fields.setdefault(owner, request.cohort.model_dump())[name] = value
            else:
                fields[name] = value
        if "spawning_day" in own and "spawning" not in own:
            if len(request.spawning) != 1:
                raise refuse("`spawning_day` needs the share of weight that is lost, as `spawning`.", "spawning")
            fields["spawning"] = [{"day": own["spawning_day"], "value": request.spawning[0].value}]
        if of_prey := {name: own[role] for role, name in _OF_EVERY_PREY.items() if role in own}:
            diet = changed(request, {"diet": fields["diet"]}).diet if "diet" in fields else request.diet
            preys = [prey.model_dump() for prey in diet] or [{"prey": "food", "proportion": 1}]
            fields["diet"] = [prey | of_prey for prey in preys]
        if errors := {role.error_of: own[role.name] for role in PARAMETER_ERROR_ROLES if role.name in own}:
            fields["parameters_se"] = request.parameters_se.given() | errors
        return fields

    def _parsed(self, role: str, own: dict[str, Any], setting: Setting) -> Any:
        """Read a cell of JSON. A label such as "pellets" or "yes" cannot be run, so it is warned of."""
        cell, place = own[role], f"Column {quoted(self._sample.headers.get(role, role))}"
        try:
            value = parse_json(cell.encode())
        except InputError:
            if cell.startswith(("[", "{")):
                raise refuse(f"{place} must hold JSON, but is {quoted(cell)}.", role) from None
            value = None
        if isinstance(value, list | dict):
            return value
        if role == "spawning" and (value == 0 or FLAGS.get(cell.lower()) is False):
            return []
        if role == "spawning" and FLAGS.get(cell.lower()) and len(self.shared.spawning) == 1 and "spawning_day" in own:
            value = self.shared.spawning[0].value
        elif role == "spawning" and FLAGS.get(cell.lower()) and self.shared.spawning and "spawning_day" not in own:
            return None
        if isinstance(value, int | float) and not isinstance(value, bool) and role != "diet":
            if role != "spawning":
                return value
            days = [own["spawning_day"]] if "spawning_day" in own else [each.day for each in self.shared.spawning]
            if len(days) == 1:
                return [{"day": days[0], "value": value}]
        advice = "Give `spawning_day` and the share that is lost" if role == "spawning" else "Give it as JSON"
        message = f"{place} does not say enough to be the row's `{JSON_FIELDS[role]}`, and had no effect. {advice}"
        setting.warnings.append(("unused_column", f"{message}, or set `columns.{role}` to ''."))
        return None

    def _overruled(self, own: dict[str, Any], fields: dict[str, Any]) -> Iterator[str]:
        request = self.shared
        if request.species and own.get("species", request.species) != request.species:
            yield "species"
        yield from (f"parameters.{name}" for name in request.parameters.given() if name in own)
        for name in fields:
            if name == "cohort":
                deaths = ("natural_deaths", "fishing_deaths")
                yield from (f"cohort.{each}" for each in deaths if each in own and getattr(request.cohort, each))
            elif getattr(request, name) != getattr(self._defaults, name):
                yield name
