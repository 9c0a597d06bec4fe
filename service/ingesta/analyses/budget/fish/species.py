"""The parameters of a run: from a preset or the table of Fish Bioenergetics 4.0, with the request's on top."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches

import numpy as np

from ingesta.analyses.budget.fish.request import COEFFICIENTS, EQUATIONS, FishParameters, FishRequest
from ingesta.analyses.budget.fish.roles import FISH_ROLES, PARAMETER_ROLES, SPECIES_ROLE
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import validate
from ingesta.errors import Fault, InputError, refuse
from ingesta.science.budget.fish.parameters import contradictions, needed
from ingesta.science.budget.fish.species import SPECIES
from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.matching import Wiring
from ingesta.tables.bind.roles import header_key, listed
from ingesta.tables.bind.sample import Sample
from ingesta.tables.cells import quoted

_TABLE_HEADERS = {"species", "CEQ", "REQ"}


def is_parameter_table(request: FishRequest, sample: Sample) -> bool:
    """Tell whether the request's own table lists species to choose from, which is how the command line reads one."""
    has_fish = any(role.name in sample.headers for role in FISH_ROLES)
    asks = request.species is not None and request.parameter_dataset_id is None
    return asks and sample.headers.keys() >= _TABLE_HEADERS and not has_fish


class SpeciesList:
    """The species that a request can name: the rows of a parameter table, or else the presets."""

    def __init__(self, run: Run[FishRequest]) -> None:
        request, self._run = run.request, run
        self._binding: Binding | None = None
        self._table = run.sample if is_parameter_table(request, run.sample) else None
        self._chosen: dict[str, int] = {}
        if request.parameter_dataset_id is not None:
            table = run.stored.table(request.parameter_dataset_id, "parameter_dataset_id")
            # The table's ED column is only a hint, and is sometimes a sentence.
            self._binding = Binding(table, np.arange(len(table)), (SPECIES_ROLE, *PARAMETER_ROLES), Wiring())
            self._table = self._binding.sample
            if not self._table.given >= _TABLE_HEADERS:
                message = "`parameter_dataset_id` must name a table with the columns Species, CEQ, REQ and so on."
                raise refuse(message, "parameter_dataset_id")
        self.names = list(SPECIES)
        if self._table is not None:
            codes, levels = self._table.texts["species"]
            self.names = [levels[code] if code >= 0 else "" for code in codes]

    def matches(self, species: str) -> tuple[list[int], bool]:
        """Match a name exactly, then ignoring case and punctuation, then without a life stage. Tell if it was that."""
        key = header_key(species)
        tests: Sequence[Callable[[str], bool]] = (
            lambda name: name.casefold().split() == species.casefold().split(),
            lambda name: header_key(name) == key,
            lambda name: header_key(name.partition("(")[0].removesuffix("_adult").removesuffix("_juvenile")) == key,
        )
        for test in tests if key else ():
            if found := [index for index, name in enumerate(self.names) if test(name)]:
                return found, test is tests[-1]
        return [], False

    def parameters(self, species: str | None) -> dict[str, float]:
        if species is None:
            if self._binding:
                raise refuse("`species` is needed, to choose a row of the parameter table.", "species")
            return {}
        if species not in self._chosen:
            self._chosen[species] = self._choose(species.strip())
        row, table = self._chosen[species], self._table
        if table is None:
            return SPECIES[self.names[row]].parameters
        if self._binding:
            only = np.arange(len(table)) == row
            if invalid := [each._replace(rows=each.rows & only) for each in self._binding.invalid if each.rows[row]]:
                raise self._binding.refusal(invalid)
        names = (name for name in EQUATIONS | COEFFICIENTS if name in table.given)
        return {name: float(table[name][row]) for name in names if not np.isnan(table[name][row])}

    def _choose(self, wanted: str) -> int:
        names, (found, guessed) = self.names, self.matches(wanted)
        if len(found) > 1:
            raise refuse(f"`species`: {quoted(wanted)} could be {listed(names[each] for each in found)}.", "species")
        if guessed:
            self._run.warn("assumption", f"`species` was taken as {quoted(names[found[0]])}. Check the life stage.")
        if found:
            return found[0]
        close = get_close_matches(wanted, names, n=1, cutoff=0.6)
        hint = f" Did you mean {quoted(close[0])}?" if close else ""
        advice = "For others, upload the table of Fish Bioenergetics 4.0 and give `parameter_dataset_id`."
        otherwise = f"The presets are {listed(names, 'and')}. {advice}"
        otherwise = otherwise if self._table is None else "The parameter table has no such row."
        raise refuse(f"`species`: {quoted(wanted)} is unknown.{hint} {otherwise}", "species")


def gaps(parameters: dict[str, float]) -> list[tuple[str, str]]:
    """List the parameters that a model lacks, each with what needs it."""
    lacking = [(name, "the model") for name in EQUATIONS if name not in parameters]
    return lacking or [(name, asker) for name, asker in needed(parameters) if name not in parameters]


def checked(given: dict[str, float], species: str | None) -> dict[str, float]:
    """Refuse gaps and contradictions in the parameters that were gathered for a species."""
    try:
        parameters = validate(FishParameters, given).given()
    except InputError as error:
        raise refuse(f"In the table's parameters for `species`: {error}", "species") from None
    if not parameters:
        raise refuse("Give `species` or `parameters`.", "parameters")
    source = f", and {quoted(species)} has none" if species else ""
    faults = [(name, f"is needed by {asker}{source}") for name, asker in gaps(parameters)] or [
        (name, f"must be {rule}, but is {parameters[name]:g}") for name, rule in contradictions(parameters)
    ]
    if faults:
        raise InputError(*(Fault(f"`parameters.{name}` {fault}.", f"parameters.{name}") for name, fault in faults))
    return parameters
