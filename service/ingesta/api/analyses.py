"""The catalogue, and one typed route for each analysis in it."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from typing_extensions import TypedDict

from ingesta.analyses.frame.catalogue import AnalysisEntry, describe
from ingesta.analyses.frame.definition import Analysis
from ingesta.analyses.frame.result import Result
from ingesta.analyses.frame.validation import parse_json, validate
from ingesta.api.messages import json_body, json_response, workspace_of
from ingesta.api.problems import declared
from ingesta.jobs.submission import submit


class Catalogue(TypedDict):
    """What the service can do."""

    items: Annotated[list[AnalysisEntry], Field(description="Every analysis.")]


def analysis_router(analyses: Sequence[Analysis[Any]]) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["analyses"])
    catalogue = orjson.dumps({"items": [describe(analysis) for analysis in analyses]})

    @router.get("/analyses", response_model=Catalogue, responses=declared(), operation_id="list_analyses")
    async def list_analyses() -> Response:
        """The catalogue: each analysis's roles, models, outputs, sources and a working example."""
        return json_response(catalogue)

    for analysis in analyses:
        router.add_api_route(
            f"/{analysis.path}",
            _endpoint(analysis),
            methods=["POST"],
            status_code=201,
            response_model=Result,
            response_description="The stored result.",
            responses={200: {"model": Result, "description": "The result, with `store` false."}}
            | declared(404, 422, 503),
            operation_id=analysis.name,
            summary=analysis.title,
            description=f"{analysis.question}\n\n{analysis.description}\n\nThe example: {analysis.example_source}",
            openapi_extra=json_body(analysis.schema, analysis.example),
        )
    return router


def _endpoint(analysis: Analysis[Any]) -> Callable[[Request], Awaitable[Response]]:
    async def run(request: Request) -> Response:
        workspace, body = await workspace_of(request), await request.body()
        result = await run_in_threadpool(
            lambda: submit(workspace, analysis, validate(analysis.schema, parse_json(body)), request.app.state.settings)
        )
        return json_response(result.json, 201, f"/v1/results/{result.id}") if result.id else json_response(result.json)

    return run
