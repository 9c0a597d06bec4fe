"""Writes the log to standard error, as one JSON object a line."""

import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

# This names the request or job that is being served, and is added to every line.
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
    """Log Ingesta's own messages from `level` up, and those of libraries only when something is wrong."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("ingesta").setLevel(level.upper())
    logging.captureWarnings(True)
