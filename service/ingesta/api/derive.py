"""The route that makes a data set from stored results and data sets."""

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from ingesta.analyses.frame.validation import parse_json, validate
from ingesta.api.datasets import Dataset, created
from ingesta.api.messages import OwnLimits, OwnWorkspace, json_body
from ingesta.api.problems import declared
from ingesta.datasets.derive import derive
from ingesta.datasets.derive_request import Derivation
from ingesta.settings import Limits
from ingesta.store.datasets import NewDataset
from ingesta.store.lineage import uploads_behind
from ingesta.store.results import WorkspaceLookup
from ingesta.store.workspace import Workspace

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=declared(404, 413, 422, 503))

EXAMPLE = {
    "name": "intake and density",
    "keys": ["location", "prey"],
    "sources": [
        {"result_id": "a survey/density result", "estimates": [{"name": "mean_catch", "column": "density"}]},
        {
            "result_id": "a daily-ration/by-prey result",
            "estimates": [{"name": "daily_intake", "column": "eaten"}],
            "term_column": "prey",
        },
    ],
}


@router.post(
    "/derive",
    status_code=201,
    response_model=Dataset,
    operation_id="derive_dataset",
    openapi_extra=json_body(Derivation, EXAMPLE),
)
async def derive_dataset(workspace: OwnWorkspace, limits: OwnLimits, request: Request) -> Response:
    """Store a table made by joining results' estimates, with their standard errors, and other data sets."""

    def store(body: bytes) -> Response:
        return created(workspace, _derived(workspace, validate(Derivation, parse_json(body, limits)), limits))

    return await run_in_threadpool(store, await request.body())


def _derived(workspace: Workspace, request: Derivation, limits: Limits) -> NewDataset:
    derived = derive(WorkspaceLookup(workspace), request, limits)
    as_run = request.model_dump(exclude_none=True)
    named = [{"dataset_id": each.get("dataset_id"), "result_id": each.get("result_id")} for each in derived.parents]
    lineage = {"parents": derived.parents, "uploads": uploads_behind(workspace, named), "derivation": as_run}
    return NewDataset(request.name, "derived", "derived.csv", derived.content, derived.table, lineage)
