"""The catalogue, and one typed route for each analysis in it."""

import hashlib
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any

import anyio
import orjson
from fastapi import APIRouter, Request, Response
from pydantic import Field
from typing_extensions import TypedDict

from ingesta.analyses.frame.catalogue import AnalysisEntry, describe
from ingesta.analyses.frame.definition import Analysis
from ingesta.analyses.frame.result import Result
from ingesta.analyses.frame.validation import parse_json, validate
from ingesta.api import long_work
from ingesta.api.messages import json_body, json_response, workspace_of
from ingesta.api.problems import declared
from ingesta.jobs.submission import Submission, submit
from ingesta.store.references import references
from ingesta.store.results import Document

# Threads beside the API for one workspace, so that its flood of small requests leaves room for the others.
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
    async def run(request: Request) -> Response:
        workspace, body, state = await workspace_of(request), await request.body(), request.app.state
        wait = long_work.patience(",".join(request.headers.getlist("prefer")))
        deadline = time.monotonic() + wait

        def start() -> Document:
            validated = validate(analysis.schema, parse_json(body, state.settings))
            fingerprint = workspace.retry_key and hashlib.sha256(analysis.path.encode() + body).hexdigest()
            return submit(Submission(workspace, analysis, validated, wait, fingerprint), state.settings)

        if analysis.by_row and len(body) < TINY_BYTES and _is_instant(analysis, body):
            return json_response(start().json)
        document = await anyio.to_thread.run_sync(start, limiter=threads[workspace.name])
        document = await long_work.await_result(workspace, document, deadline, state.is_stopping)
        return await long_work.answer(workspace, document)

    return run


def _is_instant(analysis: Analysis[Any], body: bytes) -> bool:
    """A closed formula on a few inline rows, with no database. A thread would take longer to start than to do it."""
    if analysis.cost_for or analysis.cost.group_resample or analysis.cost.row_resample:
        return False
    document = parse_json(body)
    return isinstance(document, dict) and document.get("store") is False and not any(references(document))
