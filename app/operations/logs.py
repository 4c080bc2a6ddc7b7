"""Logs on standard error: a JSON object a line, or plain text on a terminal."""

import json
import logging
import logging.config
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from app.settings import Settings, misspelt_settings

# The request or the job that is being worked on. Every record carries it.
context: ContextVar[dict[str, object]] = ContextVar("context")


def log_config(settings: Settings) -> dict[str, Any]:
    is_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"line": {"()": f"{__name__}.{'TextFormatter' if is_text else 'JsonFormatter'}"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
        "root": {"handlers": ["stderr"], "level": max(level, logging.WARNING)},
        "loggers": {"app": {"level": level}, "uvicorn.error": {"level": level}, "uvicorn.access": {"propagate": False}},
    }


def configure_logging(settings: Settings) -> None:
    logging.config.dictConfig(log_config(settings))
    logging.captureWarnings(True)


def start_logging(settings: Settings) -> None:
    """For a command's first process, which also warns of misspelt settings."""
    configure_logging(settings)
    for message in misspelt_settings():
        logging.getLogger(__name__).warning(message)


class JsonFormatter(logging.Formatter):
    """A record's own fields are given as `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": record.getMessage(),
            **_fields_of(record),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


class TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        fields = "".join(f" {name}={json.dumps(value)}" for name, value in _fields_of(record).items())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname:7} {record.message}{fields}"


def _fields_of(record: logging.LogRecord) -> dict[str, object]:
    return {**context.get({}), **getattr(record, "fields", {})}
