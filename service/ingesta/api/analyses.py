"""The catalogue, and one typed route for each analysis in it."""

import hashlib
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any

import anyio
import orjson
from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic import Field
from starlette.types import ASGIApp, Receive, Scope, Send
from typing_extensions import TypedDict

from ingesta.analyses.frame.catalogue import AnalysisEntry, describe
from ingesta.analyses.frame.definition import Analysis
from ingesta.analyses.frame.result import Result
from ingesta.analyses.frame.validation import parse_json, validate
from ingesta.api import long_work
from ingesta.api.messages import body_of, header_values, json_body, json_response, workspace_of
from ingesta.api.problems import declared
from ingesta.jobs.submission import Submission, submit
from ingesta.store.references import references
from ingesta.store.results import Document

# A workspace gets this many threads beside the API, so that its flood of small requests leaves room for others.
THREADS_EACH = 3
TINY_BYTES = 2000


class Catalogue(TypedDict):
    """What the service can do."""

    items: Annotated[list[AnalysisEntry], Field(description="Every analysis.")]


def analysis_router(analyses: Sequence[Analysis[Any]]) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["analyses"])
    threads: defaultdict[str, anyio.CapacityLimiter] = defaultdict(lambda: anyio.CapacityLimiter(THREADS_EACH))
    catalogue = orjson.dumps({"items": [describe(analysis) for analysis in analyses]})

    @router.get("/analyses", response_model=Catalogue, responses=declared(), operation_id="list_analyses")
    async def list_analyses() -> Response:
        """The catalogue: each analysis's roles, models, outputs, sources and a working example."""
        return json_response(catalogue)

    for analysis in analyses:
        router.add_api_route(
            f"/{analysis.path}",
            _endpoint(analysis, threads),
            methods=["POST"],
            status_code=201,
            response_model=Result,
            response_description="The stored result.",
            responses={
                200: {"model": Result, "description": "The result, with `store` false."},
                202: {"model": Result, "description": "The job is not finished. Ask its `Location` until it is."},
            }
            | declared(404, 409, 413, 422),
            operation_id=analysis.name,
            summary=analysis.title,
            description=f"{analysis.question}\n\n{analysis.description}\n\nThe example: {analysis.example_source}",
            openapi_extra=json_body(analysis.schema, analysis.example),
        )
    return router


def _endpoint(
    analysis: Analysis[Any], threads: defaultdict[str, anyio.CapacityLimiter]
) -> Callable[[Request], Awaitable[Response]]:
    cost = analysis.cost
    is_formula = analysis.by_row and not (analysis.cost_for or cost.group_resample or cost.row_resample)

    async def run(request: Request) -> Response:
        workspace, body, state = await workspace_of(request), await body_of(request), request.app.state
        wait = long_work.patience(",".join(header_values(request, b"prefer")))
        deadline = time.monotonic() + wait

        def start(body_as_json: Any = None) -> Document:
            validated = validate(analysis.schema, body_as_json or parse_json(body, state.settings))
            fingerprint = workspace.retry_key and hashlib.sha256(analysis.path.encode() + body).hexdigest()
            return submit(Submission(workspace, analysis, validated, wait, fingerprint), state.settings)

        if is_formula and len(body) < TINY_BYTES and workspace.retry_key is None:
            parsed = parse_json(body, state.settings)
            if isinstance(parsed, dict) and parsed.get("store") is False and not any(references(parsed)):
                # No database is asked, and a thread would take longer to start than the work.
                return json_response(start(parsed).json)
        document = await anyio.to_thread.run_sync(start, limiter=threads[workspace.name])
        document = await long_work.await_result(workspace, document, deadline, state.is_stopping)
        return await long_work.answer(workspace, document)

    return run


class Shortcut:
    """Middleware that hands a POST straight to its analysis, since FastAPI's routing takes longer than a small one."""

    def __init__(self, app: ASGIApp, router: APIRouter) -> None:
        routes = (route for route in router.routes if isinstance(route, APIRoute))
        self._app, self._routes = app, {route.path: route for route in routes if route.methods == {"POST"}}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._routes.get(scope["path"]) if scope.get("method") == "POST" else None
        if route is None:
            answer = self._app
        else:
            scope["route"] = route
            answer = await route.endpoint(Request(scope, receive))
        await answer(scope, receive, send)
