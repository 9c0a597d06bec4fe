"""A result as a file."""

from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Response
from pydantic import Field

from ingesta.analyses.frame.result import flat_fields
from ingesta.api.messages import OwnWorkspace, Parameters, download, file_response
from ingesta.api.problems import declared
from ingesta.api.results import ResultId
from ingesta.store import results
from ingesta.tables.export import flatten, to_csv

router = APIRouter(prefix="/v1/results", tags=["results"], responses=declared(422, 503))


class ExportQuery(Parameters):
    table: Literal["estimates", "fits", "tests", "series", "warnings"] = Field("estimates", description="Which table.")
    format: Literal["csv"] = Field("csv", description="The kind of file.")


@router.get(
    "/{id}/export",
    response_class=Response,
    responses=file_response("The table.", "text/csv") | declared(404),
    operation_id="export_result",
)
def export_result(workspace: OwnWorkspace, result_id: ResultId, query: Annotated[ExportQuery, Query()]) -> Response:
    """One table of a result as a file, with `group` spread into columns."""
    result = orjson.loads(results.get_result(workspace, result_id).json)
    content = to_csv(*flatten(result[query.table], flat_fields(query.table)))
    return download(content, f"{query.table}-{result['id']}.csv", "text/csv; charset=utf-8")
