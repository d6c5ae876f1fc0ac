"""Routes that find, read, cancel and delete jobs."""

import logging
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Response

from rms_api import schemas
from rms_api.dependencies import Patience, Store, TheCaller, TheService, VisibleJob
from rms_api.diagnostic_schemas import Diagnostics
from rms_api.problems import Refusal, problem_responses
from rms_api.views import Json, job_view
from rms_store import jobs, listing
from rms_worker.stopping import stop_job

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_CANCEL_WAIT_SECONDS = 2
_LABELS = "`key=value` or `key:value`, or `key` for any value. All must hold."
_CURSOR = "`next_cursor` of the page before."


@router.get("", response_model=schemas.JobPage, responses=problem_responses())
def list_jobs(
    store: Store,
    caller: TheCaller,
    label: Annotated[list[str], Query(default_factory=list, max_length=20, description=_LABELS)],
    status: schemas.Status | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str, Query(pattern=r"^[0-9]{0,18}$", description=_CURSOR)] = "",
    id_prefix: Annotated[str, Query(pattern=r"^[0-9a-f]{0,16}$", description="The start of the `id`.")] = "",
) -> Json:
    """Your jobs, newest first. An admin gets everyone's."""
    labels = [text if "=" in text else text.replace(":", "=", 1) for text in label if text]
    owner, before = caller.sees_only, int(cursor) if cursor else None
    page = listing.list_jobs(
        store, owner, limit=limit, status=status, with_labels=labels, before=before, id_prefix=id_prefix
    )
    next_cursor = None if page.next_before is None else str(page.next_before)
    return Json({"items": [job_view(job) for job in page.jobs], "next_cursor": next_cursor})


@router.get("/{job_id}", response_model=schemas.Job, responses=problem_responses(404))
async def get_job(job: VisibleJob, service: TheService, patience: Patience) -> Json:
    """The job, with its progress and, once it has ended, its result or error."""
    return Json(job_view(await service.watcher.until_ended(job, patience)))


@router.get("/{job_id}/diagnostics", response_model=Diagnostics, responses=problem_responses(404))
def get_diagnostics(job: VisibleJob, store: Store) -> Json:
    """What each stage has found so far. A key is absent until its stage has ended."""
    return Json(jobs.read_diagnostics(store, job.number))


@router.post("/{job_id}/cancel", response_model=schemas.Job, responses=problem_responses(404, 507))
async def cancel(job: VisibleJob, service: TheService) -> Json:
    """Stop the job and keep its result so far. A job that has ended is left as it is."""
    if not job.ended:
        await to_thread.run_sync(stop_job, service.database, job.number, job.id, "cancelled")
    return Json(job_view(await service.watcher.until_ended(job, _CANCEL_WAIT_SECONDS)))


@router.delete("/{job_id}", status_code=204, responses=problem_responses(404, 409, 507))
def delete_job(job: VisibleJob, store: Store) -> Response:
    """Remove an ended job, with all that is stored for it."""
    if not job.ended:
        raise Refusal(409, "job_not_ended", "The job has not ended. Cancel it first, then delete it.")
    jobs.delete_ended_job(store, job.number)
    log.info("job deleted", extra={"job": job.id})
    return Response(status_code=204)
