"""Changing one value of a job, as `--set` and a sweep do."""

import difflib
import re
from copy import deepcopy
from typing import Any

_MOST_COMPARED = 2000
_TOP_LEVEL = ("name", "seed", "confidence")
_ELSEWHERE = {
    **dict.fromkeys(("step", "substeps"), "model"),
    **dict.fromkeys(("event", "before", "within", "time", "value", "until"), "query"),
    **dict.fromkeys(("scheme", "importance", "replicas"), "method"),
    **dict.fromkeys(("relative_error", "absolute_error", "max_steps", "max_seconds"), "stop"),
}


class ChangeError(ValueError):
    """The job has no such place for a value."""


def with_value(document: dict[str, Any], name: str, value: object) -> dict[str, Any]:
    """A copy of the job with one value changed. `name` is one of the model's names, or a field's path."""
    changed = deepcopy(document)
    *parents, last = path_of(name, document)
    place: Any = changed
    try:
        for key in parents:
            if isinstance(place, dict) and place.get(key) is None:  # null means left out
                place[key] = {}
            place = place[int(key) if isinstance(place, list) else key]
        place[int(last) if isinstance(place, list) else last] = value
    except (IndexError, TypeError, ValueError):
        raise ChangeError(f"The job has no field {name[:60]!r} to set.") from None
    return changed


def path_of(name: str, document: dict[str, Any]) -> list[str]:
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
            raise ChangeError(f"A list counts from 1, so there is no {name[:60]!r}.")
        return ["model", "parameters", entry[1], *(str(index - 1) for index in place)]
    if name in _TOP_LEVEL:
        return [name]
    kind = str(model.get("type")).strip().lower()
    if (kind, name) == ("sbml", "molecules_per_unit"):
        return ["model", name]
    if kind in ("plugin", "sbml", "jani"):  # its own parameters are not in the job
        return ["model", "parameters", name]
    if name in _ELSEWHERE:
        raise ChangeError(f"{name[:60]!r} is no parameter. Write {_ELSEWHERE[name]}.{name}.")
    names = list(sections)[:_MOST_COMPARED]
    by_folded = {known.casefold(): known for known in names}
    nearest = difflib.get_close_matches(name[:60].casefold(), by_folded, 1, 0.5)
    hint = "".join(f" Did you mean {by_folded[near]!r}?" for near in nearest)
    raise ChangeError(
        f"The model has no parameter {name[:60]!r}.{hint} Its names are: {', '.join(names[:12])}"
        f"{', …' * (len(names) > 12)}. Any other field takes its path, such as stop.relative_error."
    )
