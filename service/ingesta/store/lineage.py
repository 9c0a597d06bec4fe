"""What a derived data set came from. The record is a copy, so it outlives the deletion of what it names."""

from contextlib import suppress
from typing import Any

from sqlalchemy import select

from ingesta.errors import NotFoundError
from ingesta.store.datasets import get_dataset
from ingesta.store.models import Result
from ingesta.store.references import references
from ingesta.store.workspace import Workspace

Upload = dict[str, str]


def uploads_behind(workspace: Workspace, document: Any) -> list[Upload]:
    """Find the original data sets behind every `dataset_id` and `result_id` in a request, through all steps."""
    uploads: dict[str, Upload] = {}
    waiting, seen = list(references(document)), set()
    while waiting:
        field, key = waiting.pop(0)
        if key in seen:
            continue
        seen.add(key)
        # A result may have used a fit that has since been deleted.
        with suppress(NotFoundError):
            if field.endswith("result_id"):
                with workspace.engine.connect() as connection:
                    row = workspace.find(connection, select(Result.request), Result, key)
                waiting += references(row.request)
            else:
                dataset = get_dataset(workspace, key)
                own = {"dataset_id": dataset["id"], "name": dataset["name"], "sha256": dataset["sha256"]}
                uploads |= {upload["dataset_id"]: upload for upload in dataset.get("uploads", [own])}
    return list(uploads.values())
