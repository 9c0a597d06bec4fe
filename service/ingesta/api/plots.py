"""A result as a figure."""

from typing import Annotated, Literal, cast

import anyio
from fastapi import APIRouter, Query, Response
from pydantic import Field

from ingesta.analyses.frame.result import Result
from ingesta.api.messages import OwnWorkspace, QueryString, file_response
from ingesta.api.problems import declared
from ingesta.api.results import ResultId
from ingesta.jobs.memory import release_memory
from ingesta.store.results import WorkspaceLookup

router = APIRouter(prefix="/v1/results", tags=["results"])

MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf"}
# Figures are drawn one at a time, and those that wait must not hold threads.
_one_at_a_time = anyio.CapacityLimiter(1)


class PlotQuery(QueryString):
    format: Literal["png", "svg", "pdf"] = Field("png", description="The kind of file.")
    view: Literal["fit", "residuals", "estimates"] | None = Field(
        None,
        description="Points and curves, their residuals, or dots with intervals. By default what suits the analysis.",
    )
    model: str | None = Field(None, description="Only this model. By default all, with the best one's band.")
    page: int = Field(1, ge=1, description="A page has up to 12 panels. The header `X-Pages` says how many there are.")


@router.get(
    "/{id}/plot",
    response_class=Response,
    responses=file_response("The figure.", *MEDIA_TYPES.values()) | declared(404, 422),
    operation_id="plot_result",
)
async def plot_result(workspace: OwnWorkspace, result_id: ResultId, query: Annotated[PlotQuery, Query()]) -> Response:
    """A figure of a finished result, with a panel for each group."""

    def draw() -> Response:
        from ingesta.plots.figure import render

        result = cast(Result, WorkspaceLookup(workspace).result(result_id, "id"))
        picture = render(result, query.format, query.view, query.model, query.page)
        # A figure is a cycle of objects that holds all its pixels.
        release_memory()
        headers = {"X-Pages": str(picture.pages), "X-Content-Type-Options": "nosniff"}
        return Response(picture.content, 200, headers, MEDIA_TYPES[query.format])

    return await anyio.to_thread.run_sync(draw, limiter=_one_at_a_time)
