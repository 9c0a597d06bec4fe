"""An analysis described as data, for clients and forms."""

from typing import Annotated, Any, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from ingesta.analyses.frame.definition import Analysis, role_units
from ingesta.tables.bind.roles import Role

Name = Annotated[str, Field(description="As it stands in requests and results.")]
Description = Annotated[str, Field(description="What it means.")]


class RoleEntry(TypedDict):
    """A variable that a column or a constant supplies."""

    name: Name
    description: Description
    type: Annotated[str, Field(description="number, text, flag or time.")]
    required: Annotated[bool, Field(description="Whether the analysis cannot do without it.")]
    default: NotRequired[Annotated[float, Field(description="The value if it is not supplied.")]]
    unit: NotRequired[Annotated[str, Field(description="The unit if none is stated.")]]
    units: Annotated[list[str], Field(description="The units that it converts from.")]
    choices: Annotated[list[str], Field(description="The values allowed, for text that has a set of them.")]
    synonyms: Annotated[list[str], Field(description="Other headers that it takes by default.")]


class ModelEntry(TypedDict):
    """A model of an analysis."""

    name: Name
    description: Description


class OutputEntry(TypedDict):
    """A name in `estimates`."""

    name: Name
    description: Description
    unit: NotRequired[Annotated[str, Field(description="Braces stand for the unit of a role.")]]


class AnalysisEntry(TypedDict):
    """One analysis."""

    path: Annotated[str, Field(description="POST to /v1/ and this path.")]
    title: Annotated[str, Field(description="A short name.")]
    question: Annotated[str, Field(description="The question that it answers.")]
    description: Description
    takes_table: Annotated[bool, Field(description="Whether it reads `dataset_id` or `rows`.")]
    table_optional: Annotated[bool, Field(description="Whether it takes a table, but also runs without one.")]
    roles: Annotated[list[RoleEntry], Field(description="What it reads from the table.")]
    models: Annotated[list[ModelEntry], Field(description="The values of `models`.")]
    intervals: Annotated[list[str], Field(description="The values of `interval`, the default first.")]
    covariate_parameters: Annotated[list[str], Field(description="What covariates can act on, the default first.")]
    outputs: Annotated[list[OutputEntry], Field(description="What it estimates.")]
    citations: Annotated[list[str], Field(description="The sources of the methods.")]
    example: Annotated[dict[str, Any], Field(description="A request that works.")]
    example_source: Annotated[str, Field(description="Where the example's numbers come from.")]


def describe(analysis: Analysis[Any]) -> AnalysisEntry:
    outputs: list[OutputEntry] = []
    for output in analysis.outputs:
        outputs.append({"name": output.name, "description": output.description})
        if output.unit:
            outputs[-1]["unit"] = output.unit
    return {
        "path": analysis.path,
        "title": analysis.title,
        "question": analysis.question,
        "description": analysis.description,
        "takes_table": analysis.takes_table,
        "table_optional": analysis.table_optional,
        "roles": [_role(role) for role in analysis.roles],
        "models": [{"name": name, "description": about} for name, about in analysis.models.items()],
        "intervals": analysis.interval_choices,
        "covariate_parameters": list(analysis.covariate_parameters),
        "outputs": outputs,
        "citations": list(analysis.citations),
        "example": analysis.example,
        "example_source": analysis.example_source,
    }


def _role(role: Role) -> RoleEntry:
    entry: RoleEntry = {
        "name": role.name,
        "description": role.description,
        "type": role.kind,
        "required": role.required,
        "units": role_units(role),
        "choices": list(role.choice_values),
        "synonyms": list(role.synonyms),
    }
    if role.default is not None:
        entry["default"] = role.default
    if role.dimension and role.dimension.names:
        entry["unit"] = role.dimension.names[0]
    return entry
