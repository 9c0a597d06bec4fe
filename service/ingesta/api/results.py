"""The routes under /v1/results."""

from datetime import UTC, datetime
from typing import Annotated, NotRequired

from fastapi import APIRouter, Path, Query, Response
from pydantic import AfterValidator, Field
from typing_extensions import TypedDict

from ingesta.analyses.frame.result import Result, ResultSummary, Status
from ingesta.api.messages import NextCursor, OwnWorkspace, Paging, json_response
from ingesta.api.problems import declared
from ingesta.store import results

router = APIRouter(prefix="/v1/results", tags=["results"], responses=declared(422, 503))

ResultId = Annotated[str, Path(alias="id", description="The result's id.")]
Moment = Annotated[datetime, AfterValidator(lambda moment: moment if moment.tzinfo else moment.replace(tzinfo=UTC))]


class ResultPage(TypedDict):
    """Results without their tables, newest first."""

    items: Annotated[list[ResultSummary], Field(description="This page's results.")]
    next_cursor: NotRequired[NextCursor]


class ResultQuery(Paging):
    analysis: str | None = Field(None, pattern=r"^[a-z0-9/_-]+$", description="Only this path, such as qb/empirical.")
    dataset_id: str | None = Field(None, description="Only results of this data set.")
    status: Status | None = Field(None, description="Only results in this state.")
    created_after: Moment | None = Field(None, description="From this date or time on; UTC unless it says.")
    created_before: Moment | None = Field(None, description="Before this date or time.")


@router.get("", response_model=ResultPage, operation_id="list_results")
def list_results(workspace: OwnWorkspace, query: Annotated[ResultQuery, Query()]) -> Response:
    """List the results, newest first."""
    wanted = results.ResultFilter(**query.model_dump(exclude={"cursor", "limit"}))
    return json_response(results.list_results(workspace, wanted, query.cursor, query.limit))


@router.get("/{id}", response_model=Result, responses=declared(404), operation_id="get_result")
def get_result(workspace: OwnWorkspace, result_id: ResultId) -> Response:
    """One result, whole."""
    return json_response(results.get_result(workspace, result_id).json)


@router.delete(
    "/{id}",
    response_model=Result,
    response_description="The job, now dismissed.",
    responses={204: {"description": "The finished result is removed."}} | declared(404),
    operation_id="delete_result",
)
def delete_result(workspace: OwnWorkspace, result_id: ResultId) -> Response:
    """Dismiss an unfinished job, or remove a finished result."""
    dismissed = results.delete_result(workspace, result_id)
    return json_response(dismissed.json) if dismissed else Response(status_code=204)
