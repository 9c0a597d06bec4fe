"""What every request passes on its way in and out: its id, the gate, the size limit, the log and the metrics.

It is plain ASGI, since Starlette's middleware class would halve the throughput.
"""

import asyncio
import logging
import random
import re
import sys
import time
from contextlib import suppress

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ingesta.api.access import Gate, is_gated
from ingesta.api.metrics import Metrics
from ingesta.api.problems import problem_for
from ingesta.logs import log_context, log_line
from ingesta.settings import Limits
from ingesta.store.database import is_outage

logger = logging.getLogger(__name__)

_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")
# An upload gets this much extra room for the form's fields and boundaries.
FORM_BYTES = 2**16


class Front:
    def __init__(self, app: ASGIApp, gate: Gate, metrics: Metrics, limits: Limits) -> None:
        self._app, self._gate, self._metrics, self._limits = app, gate, metrics, limits
        self._unwritten: list[str] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, headers, status = time.perf_counter(), dict(scope["headers"]), 0
        offered = headers.get(b"x-request-id", b"")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else b"%016x" % random.getrandbits(64)
        context: dict[str, str | None] = {"request_id": request_id.decode()}
        log_context.set(context)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        try:
            await self._admit(scope, headers, context)
            await self._app(scope, self._limited(scope, headers, receive), send_with_id)
        except Exception as error:
            answer = problem_for(error)
            if not status:
                await answer(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    async def _admit(self, scope: Scope, headers: dict[bytes, bytes], context: dict[str, str | None]) -> None:
        if is_gated(scope["path"]):
            try:
                caller = scope["caller"] = await self._gate.admit(scope["method"], headers)
                context["key"] = caller.key_id
            except Exception as error:
                # An outage is when the metrics are needed most.
                if not (scope["path"] == "/metrics" and is_outage(error)):
                    raise

    def _limited(self, scope: Scope, headers: dict[bytes, bytes], receive: Receive) -> Receive:
        """Limit the body's size. Refuse at once by Content-Length, or else as soon as too much has arrived."""
        is_upload = scope["path"] == "/v1/datasets"
        name = "max_upload_mb" if is_upload else "max_json_mb"
        room = getattr(self._limits, name) * 2**20 + FORM_BYTES * is_upload

        def check(size: int) -> None:
            if size > room:
                megabytes = getattr(self._limits, name)
                detail = f"The body is larger than {megabytes:g} MB, the limit (INGESTA_{name.upper()})."
                raise HTTPException(413, detail)

        check(int(headers.get(b"content-length", 0)))
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        return counted

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """Count and log a request, without its query, headers or body, which may hold secrets or data."""
        operation = getattr(scope.get("route"), "operation_id", None) or "other"
        self._metrics.record(operation, status, seconds)
        if logger.isEnabledFor(logging.INFO) and not (status == 200 and scope["path"] in ("/healthz", "/readyz")):
            fields = {"method": scope["method"], "path": scope["path"][:200], "status": status}
            # The logging module is bypassed, since it would take a tenth of a small request's time.
            if not self._unwritten:
                asyncio.get_running_loop().call_soon(self._write_log)
            self._unwritten.append(log_line("info", "request", **fields, ms=round(1000 * seconds, 1)) + "\n")

    def _write_log(self) -> None:
        """Write the lines of all the requests that ended in one turn of the event loop at once."""
        lines, self._unwritten = self._unwritten, []
        with suppress(OSError):
            sys.stderr.write("".join(lines))
