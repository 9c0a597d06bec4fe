"""The Prefer header (RFC 7240), and waiting for a job."""

import re
import time
from collections.abc import Callable

import anyio
from fastapi import Response
from starlette.concurrency import run_in_threadpool

from ingesta.api.messages import json_response
from ingesta.api.problems import problem
from ingesta.store.database import is_outage
from ingesta.store.results import UNFINISHED, Document, forget_refused, get_result, get_status
from ingesta.store.workspace import Workspace

USUAL_WAIT, LONGEST_WAIT = 30.0, 600.0


def patience(prefer: str) -> float:
    """Return the seconds that the caller will wait. Preferences that cannot be read are ignored, as the RFC asks."""
    if not prefer:
        return USUAL_WAIT
    if wait := re.search(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,9})', prefer, re.IGNORECASE):
        return min(float(wait[1]), LONGEST_WAIT)
    return 0.0 if "respond-async" in prefer.lower() else USUAL_WAIT


async def await_result(
    workspace: Workspace, document: Document, deadline: float, is_stopping: Callable[[], bool]
) -> Document:
    """Wait for the result to end, or return it as it stands at the deadline. The caller always gets the job's id."""
    started, result_id = time.monotonic(), document.id or ""
    while document.status in UNFINISHED and (left := deadline - time.monotonic()) > 0:
        await anyio.sleep(min(left, 0.01 + (time.monotonic() - started) / 30, 0.5))
        is_last = time.monotonic() >= deadline or is_stopping()
        try:
            if is_last or await run_in_threadpool(get_status, workspace, result_id) not in UNFINISHED:
                document = await run_in_threadpool(get_result, workspace, result_id)
        except Exception as error:
            if not is_outage(error):
                raise
        if is_last:
            break
    return document


async def answer(workspace: Workspace, document: Document) -> Response:
    if document.id is None:
        return json_response(document.json)
    location = f"/v1/results/{document.id}"
    if error := document.error:
        # A retry must find the same answer, and a crash must leave its trace.
        is_kept = workspace.retry_key is not None or error["status"] >= 500
        if not is_kept:
            await run_in_threadpool(forget_refused, workspace, document.id)
        return problem(error["status"], error["detail"], error["errors"], {"Location": location} if is_kept else None)
    if document.status == "dismissed":
        return problem(409, "The job was dismissed before it finished.", headers={"Location": location})
    return json_response(document.json, 202 if document.status in UNFINISHED else 201, location)
