"""Routes that take a job: submit, validate, preview and refine."""

import hashlib
import json
import logging
from typing import Annotated, Any

from fastapi import APIRouter, Header

from rms_api import schemas
from rms_api.access import Caller
from rms_api.dependencies import Document, Patience, TheCaller, TheService, VisibleJob
from rms_api.job_schema import request_body
from rms_api.problems import Refusal, invalid, problem_responses
from rms_api.result_schemas import Preview
from rms_api.service import Service
from rms_api.views import Json, job_view
from rms_engine.errors import JobError, Problem
from rms_engine.spec import parse_job, refined_document
from rms_engine.spec.job import PluginModel
from rms_engine.spec.notices import notices
from rms_store.jobs import KeyReusedError, StoredJob, Submission, TooManyJobsError, submit_job

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1", tags=["jobs"])

IdempotencyKey = Annotated[
    str,
    Header(
        max_length=255,
        description="Any text. Sent again with the same body, it gives the same job and no new one.",
    ),
]
_LOCATION = {"headers": {"Location": {"description": "The job's address.", "schema": {"type": "string"}}}}


@router.post(
    "/jobs",
    status_code=202,
    response_model=schemas.Job,
    responses={202: _LOCATION, **problem_responses(413, 429, 507)},
    openapi_extra=request_body("JobDocument"),
)
async def submit(
    document: Document,
    service: TheService,
    caller: TheCaller,
    patience: Patience,
    idempotency_key: IdempotencyKey = "",
) -> Json:
    """Submit a job. It is stored before the answer is sent, and runs even if the server restarts."""
    job = await service.take_in(lambda: _accept(service, caller, document, idempotency_key))
    return await _accepted(service, job, patience)


@router.post(
    "/validate",
    response_model=schemas.Validation,
    responses=problem_responses(413),
    openapi_extra=request_body("JobDocument"),
)
async def validate(document: Document, service: TheService) -> Json:
    """Check a job without running it."""

    def checked() -> dict[str, Any]:
        job = parse_job(document, limits=service.settings.limits)
        return {"valid": True, "job": job.document, "warnings": notices(job)}

    return Json(await service.take_in(checked))


@router.post(
    "/preview",
    response_model=Preview,
    responses=problem_responses(413, 429),
    openapi_extra=request_body("JobDocument"),
)
async def preview(document: Document, service: TheService) -> Json:
    """A few ordinary paths, each variable's usual range, and how far the event lies from it. Nothing is stored."""
    job = await service.take_in(lambda: parse_job(document, limits=service.settings.limits))
    return Json(await service.previewer.preview(job))


@router.post(
    "/jobs/{job_id}/refine",
    status_code=202,
    response_model=schemas.Job,
    responses={202: _LOCATION, **problem_responses(404, 409, 413, 429, 507)},
    openapi_extra=request_body("Refinement"),
)
async def refine(
    earlier: VisibleJob,
    body: Document,
    service: TheService,
    caller: TheCaller,
    patience: Patience,
    idempotency_key: IdempotencyKey = "",
) -> Json:
    """Make a new job that goes on from this one's finished work, under a new `stop`."""
    if not earlier.ended:
        raise Refusal(409, "job_not_ended", "The job has not ended. Wait or cancel it, then refine it.")
    if earlier.status == "failed":
        raise Refusal(409, "job_failed", "A failed job has no work to go on from. Correct and submit it.")
    if set(body) != {"stop"}:
        field = min(set(body) - {"stop"}, default="stop")
        remedy = 'Send `stop` and nothing else, as in {"stop": {"relative_error": 0.01}}.'
        raise JobError([Problem(field, remedy)])
    document = await service.take_in(lambda: refined_document(earlier.document, body["stop"]))
    job = await service.take_in(lambda: _accept(service, caller, document, idempotency_key, earlier))
    return await _accepted(service, job, patience)


async def _accepted(service: Service, job: StoredJob, patience: float) -> Json:
    job = await service.watcher.until_ended(job, patience)
    return Json(job_view(job), 202, {"Location": f"/v1/jobs/{job.id}"})


def _accept(
    service: Service,
    caller: Caller,
    document: dict[str, Any],
    idempotency_key: str,
    refines: StoredJob | None = None,
) -> StoredJob:
    settings = service.settings
    job = parse_job(document, limits=settings.limits)
    request = json.dumps([refines and refines.id, document], sort_keys=True)
    submission = Submission(
        owner=caller.name,
        document=job.document,
        max_seconds=min(job.stop.max_seconds, settings.max_job_seconds or job.stop.max_seconds),
        labels=job.labels,
        uses_plugin=isinstance(job.model, PluginModel),
        refines=refines,
        idempotency_key=idempotency_key or None,
        request_digest=hashlib.sha256(request.encode()).hexdigest() if idempotency_key else None,
    )
    try:
        with service.storing:
            stored, is_new = submit_job(service.database, submission, settings.max_unfinished_jobs)
    except KeyReusedError:
        remedy = "This key came before with another request. Use a new key for a new job."
        raise invalid("idempotency_key_reused", [Problem("Idempotency-Key", remedy)]) from None
    except TooManyJobsError:
        detail = (
            f"You are at the limit of {settings.max_unfinished_jobs:,} unfinished jobs "
            "(RMS_MAX_UNFINISHED_JOBS). Wait for some to end, or cancel some."
        )
        raise Refusal(429, "too_many_jobs", detail, headers={"Retry-After": "2"}) from None
    if is_new:
        service.doorbell.ring_soon()
        facts = {"job": stored.id, "owner": stored.owner or None, "refines": stored.refines}
        log.info("job accepted", extra=facts)
    return stored
