"""A result as a file."""

from typing import Annotated, Literal, get_type_hints

import orjson
from fastapi import APIRouter, Query, Response
from pydantic import Field

from ingesta.analyses.frame.result import TABLE_ROWS, Point, flat_fields
from ingesta.api.food_web import ZIP, food_web_of_result
from ingesta.api.messages import OwnWorkspace, Parameters, download, file_response
from ingesta.api.problems import declared
from ingesta.api.results import ResultId
from ingesta.errors import ConflictError, refuse
from ingesta.store import results
from ingesta.tables.export import FILE_KINDS, flatten, to_parquet, widen

router = APIRouter(prefix="/v1/results", tags=["results"], responses=declared(422, 503))

# The field whose values become columns in the wide layout, and the fields that go under them.
_WIDE = {
    "estimates": ("name", ("value", "se", "lower", "upper", "interval", "unit")),
    "tests": ("name", ("statistic", "df", "p_value", "conclusion")),
    "series": ("kind", ("y", "lower", "upper")),
}


class ExportQuery(Parameters):
    table: Literal["estimates", "fits", "tests", "series", "warnings"] = Field("estimates", description="Which table.")
    format: Literal["csv", "xlsx", "parquet", "ecopath", "rpath"] = Field(
        "csv", description="The kind of file. ecopath and rpath give the result's Q/B and diets as a zip of CSV files."
    )
    model: str | None = Field(None, description="For ecopath and rpath: the model to take, if the result has several.")
    layout: Literal["long", "wide"] = Field(
        "long", description="Wide gives each name of estimate or test, and each kind of series, its own columns."
    )


@router.get(
    "/{id}/export",
    response_class=Response,
    responses=file_response("The table.", *(kind.media_type.partition(";")[0] for kind in FILE_KINDS.values()), ZIP)
    | declared(404, 409),
    operation_id="export_result",
)
def export_result(workspace: OwnWorkspace, result_id: ResultId, query: Annotated[ExportQuery, Query()]) -> Response:
    """One table of a result as a file, with `group` spread into columns."""
    result = orjson.loads(results.get_result(workspace, result_id).json)
    if result["status"] != "successful":
        raise ConflictError(f"The result is {result['status']}, so it has no tables to export.")
    if query.format == "ecopath" or query.format == "rpath":
        if (query.table, query.layout) != ("estimates", "long"):
            raise refuse(f"`table` and `layout` do not apply to the `format` {query.format}.", "format")
        return food_web_of_result(result, query.format, query.model)
    if query.model is not None:
        raise refuse("`model` applies only to the formats ecopath and rpath.", "model")
    rows, fields, kind = result[query.table], flat_fields(query.table), FILE_KINDS[query.format]
    is_wide = query.layout == "wide" and query.table in _WIDE and rows
    header, cells = widen(rows, fields, *_WIDE[query.table]) if is_wide else flatten(rows, fields)
    if query.format == "parquet":
        types = get_type_hints(TABLE_ROWS[query.table]) | get_type_hints(Point)
        content = to_parquet(header, cells, {name: types[name] for name in fields if not is_wide})
    else:
        content = kind.write(header, cells)
    return download(content, f"{query.table}-{result['id']}.{query.format}", kind.media_type)
