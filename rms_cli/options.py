"""Arguments that several commands share, and the job that they describe together."""

import json
import sys
from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any

import typer

from rms_cli.errors import CommandError
from rms_client import Client
from rms_engine.examples import examples
from rms_engine.spec import read_document, read_file
from rms_engine.wording import did_you_mean, listed, quoted

JobFile = Annotated[
    str, typer.Argument(metavar="FILE", help="A JSON, YAML or TOML job; an example's name; or - for stdin.")
]
JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id, as `rms jobs` lists it.")]
Server = Annotated[
    str | None,
    typer.Option("--server", metavar="URL", help="Default: RMS_SERVER, or else http://127.0.0.1:8000."),
]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, help="Processes to use. Default: all cores.")
]
Seed = Annotated[int | None, typer.Option("--seed", help="Replaces the job's seed.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Changes a parameter (u=4) or any field (stop.relative_error=0.01). May be repeated.",
    ),
]
SaveTo = Annotated[
    Path | None,
    typer.Option("--save", metavar="FILE", help="Also writes the job, its result and diagnostics as JSON."),
]

_TOP_LEVEL = ("name", "seed", "confidence")


def connect(server: str | None) -> Client:
    return Client(server, retry_seconds=15)


def load_job(file: str, seed: int | None = None, settings: Iterable[str] | None = None) -> dict[str, Any]:
    document = _read(file)
    for setting in settings or ():
        name, text = split_pair(setting, "--set")
        document = with_setting(document, name, _value(text))
    return document if seed is None else document | {"seed": seed}


def split_pair(pair: str, option: str) -> tuple[str, str]:
    name, equals, value = pair.partition("=")
    if not equals or not name.strip():
        raise CommandError(f"{option} takes NAME=VALUE, not {quoted(pair)}.")
    return name.strip(), value


def with_setting(document: dict[str, Any], name: str, value: object) -> dict[str, Any]:
    """A copy of the job with one value changed. `name` is one of the model's names, or a field's path."""
    changed = deepcopy(document)
    *parents, last = _path_of(name, document)
    place: Any = changed
    try:
        for key in parents:
            place = place[int(key)] if isinstance(place, list) else place.setdefault(key, {})
        place[int(last) if isinstance(place, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise CommandError(f"The job has no field {quoted(name)} to set.") from None
    return changed


def check_writable(path: Path | None) -> None:
    """Called before the work, so that a mistyped folder cannot lose its result."""
    if path is not None and (path.is_dir() or not path.absolute().parent.is_dir()):
        raise CommandError(f"Cannot write {path}: name a file in a folder that exists.")


def _read(file: str) -> dict[str, Any]:
    if file == "-":
        return read_document(sys.stdin.buffer.read())
    path = Path(file)
    if path.exists() and not path.is_dir():
        return read_file(path)
    known = examples()
    if file not in known:
        raise CommandError(
            f"There is no job file {quoted(file)}, nor such an example.{did_you_mean(file, known)}"
        )
    return known[file]


def _path_of(name: str, document: dict[str, Any]) -> list[str]:
    if "." in name:
        return name.replace("]", "").replace("[", ".").split(".")
    model = document.get("model")
    model = model if isinstance(model, dict) else {}
    sections = {
        known: section
        for section in ("parameters", "state", "definitions")
        if isinstance(model.get(section), dict)
        for known in model[section]
    }
    if name in sections:
        return ["model", sections[name], name]
    if name in _TOP_LEVEL:
        return [name]
    if str(model.get("type")).strip().lower() == "plugin":  # its own parameters are not in the job
        return ["model", "parameters", name]
    raise CommandError(
        f"The model has no parameter {quoted(name)}.{did_you_mean(name, sections)} Its names are: "
        f"{listed(sections)}. Any other field takes its path, such as stop.relative_error."
    )


def _value(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
