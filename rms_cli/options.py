"""Arguments that several commands share, and the job that they describe together."""

import os
import re
import sys
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from rms_cli.errors import CommandError
from rms_cli.overrides import with_override
from rms_client import Client, Job
from rms_engine.examples import examples
from rms_engine.spec import read_file
from rms_engine.spec.formats import is_imported
from rms_engine.spec.formats.source import read_job, with_source
from rms_engine.wording import did_you_mean, quoted

PART_OF_AN_ID = re.compile(r"[0-9a-f]{1,15}")
_MOST_CANDIDATES = 5

JobFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A JSON, YAML or TOML job; SBML or JANI; an example's name; or - for stdin."
    ),
]
JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id, or its first few characters.")]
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
Property = Annotated[
    str | None, typer.Option("--property", metavar="NAME", help="Asks for this property of a JANI model.")
]
SaveTo = Annotated[
    Path | None,
    typer.Option("--save", metavar="FILE", help="Also writes the job, its result and diagnostics as JSON."),
]


def connect(server: str | None) -> Client:
    return Client(server, retry_seconds=15)


def find_job(client: Client, id_or_start: str) -> Job:
    start = id_or_start.strip().lower()
    if not PART_OF_AN_ID.fullmatch(start):
        return client.job(start)
    found = list(islice(client.jobs(id_prefix=start), _MOST_CANDIDATES))
    matching = [job for job in found if job.id.startswith(start)]  # an older server lists them all
    if len(matching) > 1:
        ids = ", ".join(job.id for job in matching)
        raise CommandError(f"Several jobs begin with {start}, such as {ids}. Give more of the id.")
    return matching[0] if len(found) == len(matching) == 1 else client.job(start)


def load_job(
    file: str, seed: int | None = None, settings: Iterable[str] | None = None, asked: str | None = None
) -> dict[str, Any]:
    document = _read(file)
    if "job" in document and "model" not in document:
        raise CommandError(f"{file} is a saved result, for `rms report`. The job to run is its `job`.")
    if asked is not None:
        if not is_imported(document) or "sbml" in document["model"]["type"].lower():
            raise CommandError("--property goes with a JANI model. Give any other its query in a job file.")
        document["query"] = {"type": "property", "name": asked}
    for pair in settings or ():
        document = with_override(document, pair)
    document = dict(with_source(document, Path()))  # one that --set has named
    return document if seed is None else document | {"seed": seed}


def check_writable(path: Path | None, source: str | None = None) -> None:
    """Called before the work, so that a mistyped name loses neither its result nor the file `source`."""
    if path is None:
        return
    folder = path.absolute().parent
    if path.is_dir() or not folder.is_dir():
        raise CommandError(f"Cannot write {path}: name a file in a folder that exists.")
    if not os.access(path if path.exists() else folder, os.W_OK):
        raise CommandError(f"Cannot write {path}: you have no permission. Name another file.")
    if source and path.exists() and Path(source).exists() and path.samefile(source):
        raise CommandError(f"That would overwrite {source}. Name another file.")


def _read(file: str) -> dict[str, Any]:
    if file == "-":
        return read_job(sys.stdin.buffer.read())
    path = Path(file)
    if path.exists() and not path.is_dir():
        return read_file(path)
    known = examples()
    if file not in known:
        hint = did_you_mean(file, known)
        raise CommandError(f"There is no job file {quoted(file)}, nor such an example.{hint}")
    return known[file]
