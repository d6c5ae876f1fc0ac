"""One line for each event, on standard error: JSON for machines, text on a terminal.

Facts go in `extra`, as in `log.info("job ended", extra={"job": job_id})`, and become fields of the line.
"""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from rms_worker.settings import Settings

# Libraries add `data` and `color_message`, which only repeat the message.
_NOT_FACTS = {*vars(logging.makeLogRecord({})), "message", "asctime", "data", "color_message"}


def _facts(record: logging.LogRecord) -> dict[str, Any]:
    return {key: value for key, value in vars(record).items() if key not in _NOT_FACTS and value is not None}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            **_facts(record),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        facts = "".join(f" {key}={json.dumps(value, default=str)}" for key, value in _facts(record).items())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower():7} {record.message}{facts}"


def configure_logs(settings: Settings) -> None:
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if as_text else JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for name in ("rms_api", "rms_cli", "rms_worker"):
        logging.getLogger(name).setLevel(settings.log_level.upper())
