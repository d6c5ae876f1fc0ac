"""`--set NAME=VALUE`."""

import json
from typing import Any

from rms_cli.errors import CommandError
from rms_engine.wording import quoted
from rms_results.changes import path_of, with_value


def split_pair(pair: str, option: str) -> tuple[str, str]:
    name, equals, value = pair.partition("=")
    if not equals or not name.strip():
        raise CommandError(f"{option} takes NAME=VALUE, not {quoted(pair)}.")
    return name.strip(), value


def with_override(document: dict[str, Any], pair: str) -> dict[str, Any]:
    """A copy of the job under one `--set NAME=VALUE`. A name or label stays text, be it 1.10 or true."""
    name, text = split_pair(pair, "--set")
    is_text = path_of(name, document)[0] in ("name", "labels")
    return with_value(document, name, text if is_text else _json_or_text(text))


def _json_or_text(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
