"""What `ingesta run --help` says of the analyses, from the registry."""

import shlex
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from ingesta.analyses.frame.definition import Analysis, describe_role
from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.registry import ANALYSES


def list_analyses() -> str:
    return _section(
        "Analyses (ingesta run ANALYSIS --help tells more)", ((a.path, a.question) for a in ANALYSES.values())
    )


def describe_analysis(analysis: Analysis[Any]) -> str:
    file = " [FILE]" if analysis.table_optional else " FILE" * analysis.takes_table
    usage = f"Usage: ingesta run {analysis.path}{file} [OPTIONS]"
    example = shlex.quote(orjson.dumps({k: v for k, v in analysis.example.items() if k != "rows"}).decode())
    sections = [
        usage,
        textwrap.fill(f"{analysis.question} {analysis.description}", _width()),
        _section("Roles (--column, --constant, --unit)", ((role.name, describe_role(role)) for role in analysis.roles)),
        _section("Models (--model)", analysis.models.items()),
        _section("Fields (--set FIELD=VALUE)", own_fields(analysis)),
        _section("Estimates", ((o.name, o.description + f" [{o.unit}]" * bool(o.unit)) for o in analysis.outputs)),
        f"Intervals (--interval): {', '.join(analysis.interval_choices)}",
        f"To try it: ingesta run {analysis.path} --example\nThat example has --request {example}",
    ]
    return "\n\n".join(filter(None, sections))


def own_fields(analysis: Analysis[Any]) -> Iterator[tuple[str, str]]:
    """Describe the fields that are not common to all requests, with those of an object under dotted names."""
    schema = analysis.schema.model_json_schema()

    def referred(kind: dict[str, Any]) -> Any:
        return schema["$defs"][kind["$ref"].rpartition("/")[2]] if "$ref" in kind else None

    def walk(properties: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        for name, field in properties.items():
            kind = field.get("anyOf", [field])[0]
            if inner := referred(kind):
                yield from walk(inner.get("properties", {}), f"{prefix}{name}.")
                continue
            item = referred(kind.get("items", {}))
            notes = [field.get("description", "")]
            notes += [f"A list of {{{', '.join(item['properties'])}}}."] if item else []
            notes += [f"One of {', '.join(kind['enum'])}."] if "enum" in kind else []
            notes += [f"Default {orjson.dumps(field['default']).decode()}."] if field.get("default") is not None else []
            yield prefix + name, " ".join(notes)

    common = TableRequest.model_fields.keys() - {"fixed"}
    return walk({name: field for name, field in schema["properties"].items() if name not in common}, "")


def _section(title: str, entries: Iterable[tuple[str, str]]) -> str:
    pairs = list(entries)
    indent = min(max((len(name) for name, _ in pairs), default=0), 34) + 4
    lines = (
        textwrap.fill(text, _width(), initial_indent=f"  {name}  ".ljust(indent), subsequent_indent=" " * indent)
        for name, text in pairs
    )
    return "\n".join([f"{title}:", *lines]) if pairs else ""


def _width() -> int:
    return min(max(shutil.get_terminal_size((100, 24)).columns, 70), 120)
