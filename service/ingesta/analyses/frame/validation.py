"""Strict reading of JSON requests, with messages that can be acted on."""

from difflib import get_close_matches
from functools import cache
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from ingesta.errors import MOST_FAULTS, Fault, InputError, refuse
from ingesta.settings import Limits
from ingesta.tables.cells import quoted

OBJECTS_BESIDE_ROWS = 100_000
USUAL_LIMITS = Limits()
_NOT_MARKS = bytes(set(range(256)) - set(b'[]{}"'))


class Strict(BaseModel):
    """Refuses unknown fields. As R's JSON needs, null means absent and one value may stand for a list of one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        if given == []:
            return {}
        if not isinstance(given, dict):
            return given
        shapes, tidy = _shapes(cls), {}
        for name, value in given.items():
            if name not in shapes:
                close = get_close_matches(str(name)[:100].lower(), shapes, n=1, cutoff=0.5)
                hint = f"Did you mean `{close[0]}`?" if close else f"Known here: {', '.join(shapes) or 'none'}."
                raise PydanticCustomError("unknown", "is an unknown field. {hint}", {"name": name, "hint": hint})
            if isinstance(value, bool) and shapes[name] in (int, float):
                raise PydanticCustomError("not_number", "must be a number, not true or false.", {"name": name})
            if value is not None:
                tidy[name] = [value] if shapes[name] is list and not isinstance(value, list) else value
        return tidy

    def given(self) -> dict[str, Any]:
        """Return the fields that have a value."""
        return {name: value for name, value in self.__dict__.items() if value is not None}


Model = TypeVar("Model", bound=BaseModel)


@cache
def _shapes(model: type[BaseModel]) -> dict[str, Any]:
    """Map each field of a model to its outermost type."""

    def shape(annotation: Any) -> Any:
        origin = get_origin(annotation)
        return shape(get_args(annotation)[0]) if origin in (Union, UnionType) else origin or annotation

    return {name: shape(field.annotation) for name, field in model.model_fields.items()}


def parse_json(content: bytes, limits: Limits = USUAL_LIMITS) -> Any:
    """Parse standard JSON only, since NaN, broken UTF-8 and NUL could be neither analysed nor stored."""
    if content.count(b"[") + content.count(b"{") > limits.max_json_depth:
        _check_shape(content, limits)
    try:
        document = orjson.loads(content.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise refuse(f"The body is not valid JSON: {error}. For a missing number use null, not NaN.", "body") from None
    if b"\\u0000" in content and b"\\u0000" in content.replace(b"\\\\", b""):
        raise refuse("The body holds the NUL character (\\u0000), which cannot be stored.", "body")
    return document


def _check_shape(content: bytes, limits: Limits) -> None:
    """Check depth and size from the brackets alone, since parsed objects take thirty times the room of their text."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_MARKS), dtype=np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    # Any depth beyond the limit passes through one that 16 bits can hold.
    if (2 * opens.view(np.int8) - 1).cumsum(dtype=np.int16).max(initial=0) > limits.max_json_depth:
        message = f"The body is nested more than {limits.max_json_depth} deep, the limit (INGESTA_MAX_JSON_DEPTH)."
        raise refuse(message, "body")
    if np.count_nonzero(opens) > limits.max_rows + OBJECTS_BESIDE_ROWS:
        raise refuse(f"The body has more than {limits.max_rows:,} rows, the limit (INGESTA_MAX_ROWS).", "rows")


def validate(model: type[Model], document: Any) -> Model:
    if not isinstance(document, dict):
        raise refuse("The body must be a JSON object.", "body")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        errors = error.errors(include_url=False)
        raise InputError(*map(fault_from, errors[:MOST_FAULTS]), total=len(errors)) from None


def fault_from(error: ErrorDetails) -> Fault:
    context, message = error.get("ctx", {}), error["msg"]
    place = [*error["loc"], *([context["name"]] if "name" in context else [])]
    field = ".".join(str(part)[:100] for part in place) or "body"
    if "name" in context:
        return Fault(f"`{field}` {message}", field)
    if error["type"] == "missing":
        return Fault(f"`{field}` is needed.", field)
    if error["type"] == "value_error":
        return Fault((f"`{field}`: " if place else "") + message.removeprefix("Value error, "), field)
    if error["type"] in ("model_type", "dict_type"):
        message = "Input should be an object"
    value = error.get("input")
    shown = f", but is {quoted(str(value))}" if isinstance(value, str | int | float) else ""
    if message.startswith("Input should"):
        return Fault(f"`{field}` must{message.removeprefix('Input should')}{shown}.", field)
    return Fault(f"`{field}`: {message}{shown}.", field)
