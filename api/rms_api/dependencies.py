"""What routes ask for by annotation. A route reaches a job only through `VisibleJob`."""

import re
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Request
from starlette.requests import ClientDisconnect

from rms_api.access import Caller
from rms_api.problems import Refusal
from rms_api.service import Service
from rms_engine.spec import read_document
from rms_engine.spec.formats import is_imported
from rms_store.database import Database
from rms_store.jobs import StoredJob, find_job

_MAX_WAIT_SECONDS = 300
_PREFER = f"`wait=N`: answer at the job's end, or after N seconds (up to {_MAX_WAIT_SECONDS})."
_JOB_ID = re.compile(r"[0-9a-f]{16}")
_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _database(request: Request) -> Database:
    return (await _service(request)).database


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


TheService = Annotated[Service, Depends(_service)]
Store = Annotated[Database, Depends(_database)]
TheCaller = Annotated[Caller, Depends(_caller)]


def _visible_job(
    job_id: Annotated[str, Path(description="The job's `id`.")], store: Store, caller: TheCaller
) -> StoredJob:
    """Another user's job gets the same answer as one that does not exist."""
    job = find_job(store, job_id, caller.sees_only) if _JOB_ID.fullmatch(job_id) else None
    if job is None:
        raise Refusal(404, "no_such_job", "You have no job with this id. Copy it whole from the list.")
    return job


async def _patience(prefer: Annotated[str, Header(description=_PREFER, examples=["wait=1"])] = "") -> float:
    """As RFC 7240 asks, a preference that is not understood is ignored."""
    wait = _WAIT.search(prefer)
    return min(float(wait[1]), _MAX_WAIT_SECONDS) if wait else 0.0


async def _document(request: Request, service: TheService) -> dict[str, Any]:
    """The body as JSON, YAML or TOML, whatever content type it claims. Reading stops at the limit."""
    settings, body = service.settings, bytearray()
    limit = max(settings.max_body_bytes, settings.max_document_bytes)
    too_large = Refusal(
        413,
        "body_too_large",
        f"The body is over the limit of {settings.max_body_bytes:,} bytes ({settings.max_body_bytes / 2**20:.3g} MB;"
        f" RMS_MAX_BODY_BYTES), which with an SBML or JANI document is {limit:,} (RMS_MAX_DOCUMENT_BYTES).",
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    try:
        async for piece in request.stream():
            body += piece
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise Refusal(400, "bad_request", "The body was cut short.") from None
    is_long = len(body) > settings.max_body_bytes
    if is_long and b"source" not in body:
        raise too_large
    document = await service.take_in(lambda: read_document(bytes(body)))
    if is_long and not is_imported(document):
        raise too_large
    return document


VisibleJob = Annotated[StoredJob, Depends(_visible_job)]
Patience = Annotated[float, Depends(_patience)]
Document = Annotated[dict[str, Any], Depends(_document)]
