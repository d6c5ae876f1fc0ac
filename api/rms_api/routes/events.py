"""A job's progress as server-sent events.

An event's id is a revision of the job, so a stream needs no log of its own and resumes on any API process.
Every `stage` is replayed; of the `progress` events that a client missed, only the latest is sent.
"""

import time
from collections.abc import AsyncIterator, Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response
from fastapi.sse import KEEPALIVE_COMMENT, EventSourceResponse, format_sse_event

from rms_api.dependencies import TheService, VisibleJob
from rms_api.problems import Refusal, problem_responses
from rms_api.service import Service
from rms_api.views import job_view, json_text, progress_view
from rms_store.database import StoreError
from rms_store.jobs import StoredJob

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_KEEPALIVE_SECONDS = 10.0
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


@router.get(
    "/{job_id}/events",
    response_class=Response,
    responses={
        200: {"description": "The events.", "content": {"text/event-stream": {}}},
        204: {"description": "`Last-Event-ID` is that of `done`: nothing is left to send."},
        **problem_responses(404),
    },
)
async def stream_events(
    job: VisibleJob,
    service: TheService,
    request: Request,
    last_event_id: Annotated[str, Header(description="Send only what came after this event.")] = "",
) -> Response:
    """Events `progress` (the job's `progress`), `stage` (`{"stage": name}`), and a last `done` (the job)."""
    is_id = last_event_id.isascii() and last_event_id.isdigit() and len(last_event_id) < 19
    sent = int(last_event_id) if is_id else 0
    if job.ended and sent == job.revision + 1:
        return Response(status_code=204)
    # An id that the job has not reached says nothing of what the client has seen.
    sent = sent if sent <= job.revision else 0
    return EventSourceResponse(_follow(job, sent, service, request), headers=_HEADERS)


async def _follow(first: StoredJob, sent: int, service: Service, request: Request) -> AsyncIterator[bytes]:
    job: StoredJob | None = first
    checked_at = time.monotonic()
    while job is not None and not service.watcher.closed:
        yield b"".join(_events_after(job, sent)) or KEEPALIVE_COMMENT
        if job.ended:
            return
        sent = job.revision
        job = await service.watcher.next_change(job, _KEEPALIVE_SECONDS)
        if time.monotonic() - checked_at >= _KEEPALIVE_SECONDS:
            checked_at = time.monotonic()
            if not await _still_admitted(service, request):
                return


async def _still_admitted(service: Service, request: Request) -> bool:
    """A stream must not outlive its key."""
    try:
        await service.gate.admit(request.scope)
    except (Refusal, StoreError):
        return False
    return True


def _events_after(job: StoredJob, sent: int) -> Iterator[bytes]:
    for revision, stage in job.stages:
        if revision > sent:
            yield _event(revision, "stage", {"stage": stage})
    if job.revision > sent:
        yield _event(job.revision, "progress", progress_view(job))
    if job.ended:
        yield _event(job.revision + 1, "done", job_view(job))


def _event(event_id: int, name: str, data: Any) -> bytes:
    return format_sse_event(id=str(event_id), event=name, data_str=json_text(data))
