"""One JSON object a line, on standard error."""

import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

# The request or job that is being served, added to every line.
log_context: ContextVar[dict[str, Any] | None] = ContextVar("log_context", default=None)


def log_line(level: str, message: str, **fields: Any) -> str:
    line = {"time": datetime.now(UTC), "level": level, "message": message, **(log_context.get() or {}), **fields}
    return orjson.dumps(line, default=str).decode()


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"logger": record.name, **getattr(record, "fields", {})}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return log_line(record.levelname.lower(), record.getMessage().encode(errors="replace").decode(), **fields)


def configure_logs(level: str) -> None:
    """Libraries speak up only when something is wrong."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("ingesta").setLevel(level.upper())
    logging.captureWarnings(True)
