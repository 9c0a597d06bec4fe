"""The parameters of a run: from a preset or the table of Fish Bioenergetics 4.0, with the request's on top."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches

import numpy as np

from ingesta.analyses.budget.fish.request import COEFFICIENTS, EQUATIONS, FishParameters, FishRequest
from ingesta.analyses.frame.run import Run
from ingesta.analyses.frame.validation import validate
from ingesta.errors import Fault, InputError, refuse
from ingesta.science.budget.fish.parameters import contradictions, needed
from ingesta.science.budget.fish.species import SPECIES
from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.matching import Wiring
from ingesta.tables.bind.roles import Role, header_key, listed
from ingesta.tables.bind.sample import Sample
from ingesta.tables.cells import quoted

# The table's ED column is only a hint, and is sometimes a sentence.
TABLE_ROLES = (
    Role("Species", "A row's name.", "text", may_be_blank=True),
    *(Role(name, about, may_be_blank=True) for name, about in (EQUATIONS | COEFFICIENTS).items()),
)


def is_parameter_table(sample: Sample) -> bool:
    return {"Species", "CEQ", "REQ"} <= sample.given


def parameters_of(run: Run[FishRequest]) -> dict[str, float]:
    """Gather the parameters, refuse gaps and contradictions, and record them in the result's request."""
    request = run.request
    try:
        parameters = validate(FishParameters, _published(run) | request.parameters.given()).given()
    except InputError as error:
        if error.faults[0].field in EQUATIONS | COEFFICIENTS:
            raise refuse(f"In the parameter table's row for `species`: {error}", "species") from None
        raise
    if not parameters:
        raise refuse("Give `species` or `parameters`.", "parameters")
    lacking = [(name, "the model") for name in EQUATIONS if name not in parameters]
    lacking = lacking or [(name, asker) for name, asker in needed(parameters) if name not in parameters]
    source = f", and {quoted(request.species)} has none" if request.species else ""
    faults = [(name, f"is needed by {asker}{source}") for name, asker in lacking] or [
        (name, f"must be {rule}, but is {parameters[name]:g}") for name, rule in contradictions(parameters)
    ]
    if faults:
        raise InputError(*(Fault(f"`parameters.{name}` {fault}.", f"parameters.{name}") for name, fault in faults))
    run.settled["parameters"] = parameters
    return parameters


def _published(run: Run[FishRequest]) -> dict[str, float]:
    request = run.request
    if request.species is None:
        if request.parameter_dataset_id is not None:
            raise refuse("`species` is needed, to choose a row of the parameter table.", "species")
        return {}
    if request.parameter_dataset_id is not None:
        table = run.stored.table(request.parameter_dataset_id, "parameter_dataset_id")
        binding = Binding(table, np.arange(len(table)), TABLE_ROLES, Wiring())
        if not is_parameter_table(binding.sample):
            message = "`parameter_dataset_id` must name a table with the columns Species, CEQ, REQ and so on."
            raise refuse(message, "parameter_dataset_id")
        chosen = _row_of(run, binding.sample)
        only = np.arange(len(table)) == chosen
        if invalid := [each._replace(rows=each.rows & only) for each in binding.invalid if each.rows[chosen]]:
            raise binding.refusal(invalid)
        return _values(binding.sample, chosen)
    if is_parameter_table(run.sample):
        return _values(run.sample, _row_of(run, run.sample))
    names = list(SPECIES)
    advice = "For others, upload the table of Fish Bioenergetics 4.0 and give `parameter_dataset_id`."
    return SPECIES[names[_choose(run, names, f"The presets are {listed(names, 'and')}. {advice}")]].parameters


def _row_of(run: Run[FishRequest], table: Sample) -> int:
    codes, levels = table.texts["Species"]
    return _choose(run, [levels[code] if code >= 0 else "" for code in codes], "The parameter table has no such row.")


def _values(table: Sample, row: int) -> dict[str, float]:
    names = (name for name in EQUATIONS | COEFFICIENTS if name in table.given)
    return {name: float(table[name][row]) for name in names if not np.isnan(table[name][row])}


def _choose(run: Run[FishRequest], names: Sequence[str], otherwise: str) -> int:
    """Match `species` exactly, then ignoring case and punctuation, and then with the life stage left off."""
    wanted = (run.request.species or "").strip()
    key = header_key(wanted)
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: name.casefold().split() == wanted.casefold().split(),
        lambda name: header_key(name) == key,
        lambda name: header_key(name.partition("(")[0].removesuffix("_adult").removesuffix("_juvenile")) == key,
    )
    for test in tests if key else ():
        found = [index for index, name in enumerate(names) if test(name)]
        if len(found) > 1:
            raise refuse(f"`species`: {quoted(wanted)} could be {listed(names[each] for each in found)}.", "species")
        if found and test is tests[-1]:
            run.warn("assumption", f"`species` was taken as {quoted(names[found[0]])}. Check the life stage.")
        if found:
            return found[0]
    close = get_close_matches(wanted, names, n=1, cutoff=0.6)
    hint = f" Did you mean {quoted(close[0])}?" if close else ""
    raise refuse(f"`species`: {quoted(wanted)} is unknown.{hint} {otherwise}", "species")
