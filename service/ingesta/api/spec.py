"""The OpenAPI document, in the plain form that client generators can follow."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter


def build_spec(app: FastAPI, bodies: Sequence[Any]) -> dict[str, Any]:
    """`bodies` are the types that routes refer to but FastAPI never sees."""
    spec = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        license_info=app.license_info,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    _, definitions = TypeAdapter.json_schemas(
        [(index, "validation", TypeAdapter(body)) for index, body in enumerate(bodies)],
        ref_template="#/components/schemas/{model}",
    )
    schemas = definitions["$defs"] | spec["components"]["schemas"]
    spec["components"]["schemas"] = dict(sorted(schemas.items()))
    plain: dict[str, Any] = _plain(spec)
    return plain


def _plain(node: Any, is_names: bool = False) -> Any:
    """Without null, which no response holds, and without pydantic's titles, which generators turn into classes."""
    if isinstance(node, list):
        return [_plain(each) for each in node]
    if not isinstance(node, dict):
        return node
    if is_names:
        return {name: _plain(value) for name, value in node.items()}
    node = dict(node)
    if {"type": "null"} in node.get("anyOf", []):
        (kind,) = (each for each in node.pop("anyOf") if each != {"type": "null"})
        node = kind | node
    if "default" in node and node["default"] is None:
        del node["default"]
    if node.keys() & {"type", "$ref"}:
        node.pop("title", None)
    if "const" in node:
        node["enum"] = [node.pop("const")]
    if node.pop("contentMediaType", None) == "application/octet-stream":
        node["format"] = "binary"
    return {key: value if key == "example" else _plain(value, key == "properties") for key, value in node.items()}
