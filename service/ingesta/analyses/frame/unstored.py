"""Results that are computed and handed back without being saved."""

from typing import Any

from ingesta.analyses.frame.preparation import Prepared
from ingesta.analyses.frame.request import TableRequest
from ingesta.analyses.frame.result import Result
from ingesta.analyses.frame.run import Stored
from ingesta.analyses.frame.runner import Progress, provenance, run_analysis, timestamp
from ingesta.errors import refuse
from ingesta.tables.table import Table


class NoStore:
    """A stand-in for the store when there is no database. It refuses every id."""

    def table(self, dataset_id: str, field: str) -> Table:
        raise refuse(f"`{field}` names a stored data set, which needs the service.", field)

    def result(self, result_id: str, field: str) -> dict[str, Any]:
        raise refuse(f"`{field}` names a stored result, which needs the service.", field)


def unstored_result(
    prepared: Prepared, stored: Stored, dataset_sha256: str | None, progress: Progress = lambda share: None
) -> Result:
    """Run an analysis without saving it. The result's `request` keeps any inline rows, since no data set holds them."""
    created_at, request = timestamp(), prepared.request
    outcome = run_analysis(prepared, stored, progress)
    result: Result = {
        "analysis": prepared.analysis.path,
        "status": "successful",
        "progress": 1.0,
        "created_at": created_at,
        "finished_at": timestamp(),
        "request": outcome.request,
        "provenance": provenance(prepared.analysis, dataset_sha256),
        **outcome.findings,  # type: ignore[typeddict-item]
    }
    if isinstance(request, TableRequest) and request.rows:
        result["request"]["rows"] = request.rows
    elif isinstance(request, TableRequest) and request.dataset_id:
        result["dataset_id"] = result["request"]["dataset_id"] = request.dataset_id
    return result
