"""Every failure as an RFC 9457 problem."""

import logging
from collections.abc import Mapping
from dataclasses import asdict
from http import HTTPStatus
from typing import Annotated, Any, NotRequired

import orjson
import psycopg
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from sqlalchemy import exc
from starlette.exceptions import HTTPException
from typing_extensions import TypedDict

from ingesta.analyses.frame.validation import fault_from
from ingesta.errors import ConflictError, Fault, InputError, NotFoundError, TooLargeError

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
STATUSES: dict[type[Exception], int] = {NotFoundError: 404, ConflictError: 409, TooLargeError: 413, InputError: 422}
MEANINGS = {
    400: "The request cannot be read.",
    404: "A data set or result that it names does not exist.",
    409: "It conflicts with what is stored.",
    413: "The body or the file is past its limit, which `detail` names.",
    422: "The input is refused. `detail` names the field or column, and the cause.",
    500: "A fault in Ingesta. Nothing was stored.",
    503: "The database cannot be used. Try again after `Retry-After` seconds.",
}


class ProblemFault(TypedDict):
    """One thing that is wrong."""

    field: NotRequired[Annotated[str, Field(description="The field of the request, or the role.")]]
    row: NotRequired[Annotated[int, Field(description="As numbered in the file, or from 1 among inline rows.")]]
    column: NotRequired[Annotated[str, Field(description="The column's header.")]]
    message: Annotated[str, Field(description="The cause.")]


class Problem(TypedDict):
    """A failure, as in RFC 9457."""

    type: Annotated[str, Field(description="Always about:blank: the status says what kind it is.")]
    title: Annotated[str, Field(description="The status in words.")]
    status: Annotated[int, Field(description="The HTTP status.")]
    detail: Annotated[str, Field(description="Enough to act on.")]
    errors: Annotated[list[ProblemFault], Field(description="The first 20 faults of the input.")]


def problem(
    status: int, detail: str, faults: tuple[Fault, ...] = (), headers: Mapping[str, str] | None = None
) -> Response:
    errors = [{name: value for name, value in asdict(fault).items() if value is not None} for fault in faults]
    title = HTTPStatus(status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "detail": detail, "errors": errors}
    return Response(orjson.dumps(body), status, headers, MEDIA_TYPE)


def declared(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in sorted({*statuses, 500})}


def answer_failures(app: FastAPI) -> None:
    async def refused(request: Request, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            error = InputError(*(fault_from(each | {"loc": each["loc"][1:]}) for each in error.errors()))
        status = next(status for kind, status in STATUSES.items() if isinstance(error, kind))
        return problem(status, str(error), error.faults if isinstance(error, InputError) else ())

    async def no_route(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        detail = "There is no such route. GET /v1/analyses lists the analyses." if error.status_code == 404 else None
        return problem(error.status_code, detail or error.detail, headers=error.headers)

    async def no_database(request: Request, error: Exception) -> Response:
        logger.warning("The database cannot be used: %s", getattr(error, "orig", error))
        return problem(
            503, "The database cannot be used at the moment. Try again shortly.", headers={"Retry-After": "2"}
        )

    async def broken(request: Request, error: Exception) -> Response:
        return problem(500, "Ingesta failed, and stored nothing. Please report the request that caused this.")

    for kind in (*STATUSES, RequestValidationError):
        app.add_exception_handler(kind, refused)
    for outage in (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError):
        app.add_exception_handler(outage, no_database)
    app.add_exception_handler(HTTPException, no_route)
    app.add_exception_handler(Exception, broken)
