"""What a report or an export is made from: a job on a server, a saved result or study, or a job to run."""

import json
import re
from pathlib import Path
from typing import Any

from rms_cli.errors import CommandError
from rms_cli.local import run_here
from rms_cli.options import PART_OF_AN_ID, connect, find_job
from rms_engine import EstimationError
from rms_engine.spec import read_seed
from rms_results.result import Result, record_of

_JOB_ID = re.compile(r"[0-9a-f]{4,16}")
_NEEDED = {
    None: {"job": dict, "status": str},
    "sweep": {"job": dict, "parameter": str, "rows": list, "warnings": list},
    "coverage": {"job": dict, "runs": list, "coverage_interval": list, "coverage_function": list},
}


def read_ended(source: str, server: str | None) -> dict[str, Any] | None:
    """A job with its `diagnostics`, or a study. None if `source` is neither a job's id nor a saved file."""
    could_be_an_id = _JOB_ID.fullmatch(source) or (server and PART_OF_AN_ID.fullmatch(source))
    if could_be_an_id and not Path(source).exists():
        return _fetch(source, server)
    if server:
        raise CommandError("--server goes with a job's id. To run a file there, `rms submit` it first.")
    return _saved(Path(source))


def _fetch(job_id: str, server: str | None) -> dict[str, Any]:
    with connect(server) as client:
        job = find_job(client, job_id)
        if not job.ended:
            raise CommandError(f"The job is still {job.status}. Wait for it with `rms watch {job.id}`.")
        return job.to_dict() | {"diagnostics": job.diagnostics()}


def _saved(path: Path) -> dict[str, Any] | None:
    """None for anything but a saved result or study: the reader of jobs has the words for what is wrong."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (ValueError, RecursionError):
        return None
    if not isinstance(content, dict) or not content.keys() & {"study", "status", "verdict"}:
        return None
    if "verdict" in content and isinstance(content.get("job"), dict) and "stopped_by" in content:
        return record_of(Result(content))
    needed = _NEEDED.get(str(content["study"]) if "study" in content else None)
    if not needed or not all(isinstance(content.get(key), kind) for key, kind in needed.items()):
        raise CommandError(
            f"{path} is not a whole result or study. Write one with `rms run --save`, `rms show --save`, "
            "or the --output of `rms sweep` or `rms coverage`."
        )
    return content


def run_to_end(document: dict[str, Any], workers: int | None) -> dict[str, Any]:
    """The ended job in the shape that a server gives, even if it failed."""
    document = document | {"seed": read_seed(document)}  # so that a failure can be reproduced too
    try:
        return run_here(document, workers)
    except EstimationError as error:
        return {"status": "failed", "job": document, "error": {"code": error.code, "message": error.message}}
