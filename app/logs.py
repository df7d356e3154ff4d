"""Logs: one JSON object a line. They never hold a row, a query string or a key."""

import logging
import sys
import time
import traceback
from contextvars import ContextVar
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def line(level: str, logger: str, message: str, fields: dict[str, Any]) -> str:
    entry = {"time": round(time.time(), 3), "level": level, "logger": logger, "message": message}
    if current := request_id.get():
        entry["request_id"] = current
    return orjson.dumps(entry | fields).decode()


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info and record.exc_info[0]:
            # An exception's message may quote a row, so only its type and place are kept.
            frames = traceback.extract_tb(record.exc_info[2])
            fields["error"] = record.exc_info[0].__name__
            fields["stack"] = [f"{each.filename}:{each.lineno} {each.name}" for each in frames]
        message = record.getMessage().encode(errors="replace").decode()
        name = record.name.removeprefix("tiltproof.")
        return line(record.levelname.lower(), name, message, fields)


def log_request(fields: dict[str, Any]) -> None:
    """Written directly, since the logging module would cost a tenth of a small prediction."""
    try:
        sys.stderr.write(line("info", "app.requests", "request", fields) + "\n")
    except OSError:
        return  # a full disk must not stop the answers


def _is_news(record: logging.LogRecord) -> bool:
    """False for uvicorn's two warnings about an upgrade, which Java's client always offers."""
    return not str(record.msg).startswith(("Unsupported upgrade", "No supported WebSocket"))


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {
            "stderr": {"class": "logging.StreamHandler", "formatter": "json", "filters": [_is_news]}
        },
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("tiltproof", "uvicorn")},
    }
