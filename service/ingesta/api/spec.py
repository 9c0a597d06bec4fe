"""The OpenAPI document, in the plain form that client generators can follow."""

from collections.abc import Iterator, Sequence
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from ingesta.api.access import is_gated
from ingesta.api.problems import declared
from ingesta.api.samples import ABOUT, SAMPLES

KEYS = "From `ingesta keys create`. A service that has no keys needs none."
HEADERS = {
    "Idempotency-Key": "Any text of up to 255 characters. The same request with the same key is stored only once.",
    "Prefer": "`respond-async` answers 202 at once. `wait=N` waits up to N seconds for the result; the default is 30.",
}


def build_spec(app: FastAPI, bodies: Sequence[Any]) -> dict[str, Any]:
    """Build the document. `bodies` are the types that routes refer to but FastAPI never sees."""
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
    spec["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer", "description": KEYS}}
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            if is_gated(path):
                _add_gate(operation, method)
            if sample := SAMPLES.get(operation["operationId"]):
                operation["x-codeSamples"] = [{"lang": "Shell", "source": f"# {ABOUT}\ncurl {sample}"}]
    plain: dict[str, Any] = _plain(spec)
    for operations in plain["paths"].values():
        for operation in operations.values():
            for schema in _optional_arguments(operation, plain["components"]["schemas"]):
                schema["type"] = [schema["type"], "null"]
                # The R client would send a default of false in a form, which R's curl cannot do.
                if schema.get("default") is False:
                    del schema["default"]
    return plain


def _optional_arguments(operation: dict[str, Any], schemas: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the schemas of optional arguments. The generated R client passes NULL for them, so it must be allowed."""
    yield from (each["schema"] for each in operation.get("parameters", ()) if not each.get("required"))
    if form := operation.get("requestBody", {}).get("content", {}).get("multipart/form-data"):
        body = schemas[form["schema"]["$ref"].rpartition("/")[2]]
        yield from (field for name, field in body["properties"].items() if name not in body["required"])


def _add_gate(operation: dict[str, Any], method: str) -> None:
    """Add to an operation the security, failures and headers that `Front` and the workspace bring."""
    operation["security"] = [{"key": []}, {}]
    responses = {str(status): about for status, about in declared(401, 403, 413, 429, 503).items()}
    operation["responses"] = dict(sorted((responses | operation["responses"]).items()))
    if method == "post" and "201" in operation["responses"]:
        for name in ("Idempotency-Key", *["Prefer"] * ("202" in operation["responses"])):
            header = {"name": name, "in": "header", "description": HEADERS[name], "schema": {"type": "string"}}
            operation.setdefault("parameters", []).append(header)


def _plain(node: Any, is_names: bool = False) -> Any:
    """Remove null, which no response holds, and pydantic's titles, which generators turn into classes."""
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
