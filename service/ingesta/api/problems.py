"""Every failure as an RFC 9457 problem."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Annotated, Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from typing_extensions import TypedDict

from ingesta.analyses.frame.result import ProblemFault
from ingesta.analyses.frame.validation import fault_from
from ingesta.errors import BusyError, ConflictError, InputError, NotFoundError, TooLargeError, fault_fields
from ingesta.store.database import is_outage

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
STATUSES: dict[type[Exception], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    InputError: 422,
    BusyError: 429,
}
MEANINGS = {
    400: "The request cannot be read.",
    401: "The service has keys, and the request has no valid one.",
    403: "The key may only read; or there are no keys, and `Host` or `Origin` is foreign.",
    404: "A data set or result that it names does not exist.",
    409: "It conflicts with what is stored.",
    413: "The body or the file is past its limit, which `detail` names.",
    422: "The input is refused. `detail` names the field or column, and the cause.",
    429: "Too many requests or unfinished jobs. Try again after `Retry-After` seconds.",
    500: "A fault in Ingesta. Nothing was stored.",
    503: "The database cannot be used. Try again after `Retry-After` seconds.",
}


class Problem(TypedDict):
    """A failure, as in RFC 9457."""

    type: Annotated[str, Field(description="Always about:blank: the status says what kind it is.")]
    title: Annotated[str, Field(description="The status in words.")]
    status: Annotated[int, Field(description="The HTTP status.")]
    detail: Annotated[str, Field(description="Enough to act on.")]
    errors: Annotated[list[ProblemFault], Field(description="The first 20 faults of the input.")]


def problem(
    status: int, detail: str, errors: Sequence[Mapping[str, Any]] = (), headers: Mapping[str, str] | None = None
) -> Response:
    title = HTTPStatus(status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "detail": detail, "errors": errors}
    return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def declared(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe these failures, and 500, for a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in sorted({*statuses, 500})}


def problem_for(error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = InputError(*(fault_from(each | {"loc": each["loc"][1:]}) for each in error.errors()))
    for kind, status in STATUSES.items():
        if isinstance(error, kind):
            errors = [fault_fields(fault) for fault in error.faults] if isinstance(error, InputError) else []
            return problem(status, str(error), errors, {"Retry-After": "10"} if status == 429 else None)
    if isinstance(error, HTTPException):
        detail = "There is no such route. GET /v1/analyses lists the analyses." if error.status_code == 404 else None
        return problem(error.status_code, detail or error.detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "The connection closed before the body had arrived.")
    if is_outage(error):
        logger.warning("The database cannot be used: %s", getattr(error, "orig", error))
        detail = "The database is down, full or read-only at the moment. Try again shortly."
        return problem(503, detail, headers={"Retry-After": "2"})
    logger.error("The request failed", exc_info=error)
    return problem(500, "Ingesta failed, and stored nothing. Please report the request that caused this.")


def answer_failures(app: FastAPI) -> None:
    """Handle the two kinds of error that FastAPI would answer in its own format. All others rise to `Front`."""

    async def handle(request: Request, error: Exception) -> Response:
        return problem_for(error)

    for kind in (HTTPException, RequestValidationError):
        app.add_exception_handler(kind, handle)
