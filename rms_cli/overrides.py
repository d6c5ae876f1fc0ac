"""Changing one value of a job, as `--set` and a sweep do."""

import json
import re
from copy import deepcopy
from typing import Any

from rms_cli.errors import CommandError
from rms_engine.wording import did_you_mean, listed, quoted

_TOP_LEVEL = ("name", "seed", "confidence")
_ELSEWHERE = {
    **dict.fromkeys(("step", "substeps"), "model"),
    **dict.fromkeys(("event", "before", "within", "time", "value", "until"), "query"),
    **dict.fromkeys(("scheme", "importance", "replicas"), "method"),
    **dict.fromkeys(("relative_error", "absolute_error", "max_steps", "max_seconds"), "stop"),
}


def split_pair(pair: str, option: str) -> tuple[str, str]:
    name, equals, value = pair.partition("=")
    if not equals or not name.strip():
        raise CommandError(f"{option} takes NAME=VALUE, not {quoted(pair)}.")
    return name.strip(), value


def with_override(document: dict[str, Any], pair: str) -> dict[str, Any]:
    """A copy of the job under one `--set NAME=VALUE`. A name or label stays text, be it 1.10 or true."""
    name, text = split_pair(pair, "--set")
    is_text = _path_of(name, document)[0] in ("name", "labels")
    return with_value(document, name, text if is_text else _json_or_text(text))


def with_value(document: dict[str, Any], name: str, value: object) -> dict[str, Any]:
    """A copy of the job with one value changed. `name` is one of the model's names, or a field's path."""
    changed = deepcopy(document)
    *parents, last = _path_of(name, document)
    place: Any = changed
    try:
        for key in parents:
            if isinstance(place, dict) and place.get(key) is None:  # null means left out
                place[key] = {}
            place = place[int(key) if isinstance(place, list) else key]
        place[int(last) if isinstance(place, list) else last] = value
    except (IndexError, TypeError, ValueError):
        raise CommandError(f"The job has no field {quoted(name)} to set.") from None
    return changed


def _path_of(name: str, document: dict[str, Any]) -> list[str]:
    if "." in name:
        return name.replace("]", "").replace("[", ".").split(".")
    model = document.get("model")
    model = model if isinstance(model, dict) else {}
    sections = {
        known: section
        for section in ("parameters", "state", "inputs", "definitions")
        if isinstance(model.get(section), dict)
        for known in model[section]
    }
    if name in sections:
        return ["model", sections[name], name]
    entry = re.fullmatch(r"(.+)\[([\d, ]+)\]", name)
    if entry and sections.get(entry[1]) == "parameters":
        place = [int(index) for index in entry[2].replace(",", " ").split()]
        if min(place, default=0) < 1:
            raise CommandError(f"A list counts from 1, so there is no {quoted(name)}.")
        return ["model", "parameters", entry[1], *(str(index - 1) for index in place)]
    if name in _TOP_LEVEL:
        return [name]
    kind = str(model.get("type")).strip().lower()
    if (kind, name) == ("sbml", "molecules_per_unit"):
        return ["model", name]
    if kind in ("plugin", "sbml", "jani"):  # its own parameters are not in the job
        return ["model", "parameters", name]
    if name in _ELSEWHERE:
        raise CommandError(f"{quoted(name)} is no parameter. Write {_ELSEWHERE[name]}.{name}.")
    raise CommandError(
        f"The model has no parameter {quoted(name)}.{did_you_mean(name, sections)} Its names are: "
        f"{listed(sections)}. Any other field takes its path, such as stop.relative_error."
    )


def _json_or_text(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
