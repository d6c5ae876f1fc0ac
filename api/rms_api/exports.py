"""Routes that hand a job over as a file: JSON, CSV or a report."""

from typing import Any, Literal

from fastapi import APIRouter, Response

from rms_api.dependencies import Store, VisibleJob
from rms_api.problems import Refusal, problem_responses
from rms_api.views import Json, job_view
from rms_results.report import report_html
from rms_results.tables import TableName, csv_file, job_tables
from rms_store.jobs import read_diagnostics

router = APIRouter(prefix="/v1/jobs", tags=["downloads"])


def answers(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {} for media_type in media_types}}, **problem_responses(404)}


def saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="rms-{name}"', "X-Content-Type-Options": "nosniff"}


def _record(job: VisibleJob, store: Store) -> dict[str, Any]:
    return job_view(job) | {"diagnostics": read_diagnostics(store, job.number)}


@router.get("/{job_id}/export", responses=answers("application/json"))
def export_job(job: VisibleJob, store: Store) -> Json:
    """The job with its `diagnostics`, in one file that `rms report` and `rms export` read."""
    return Json(_record(job, store), headers=saved_as(f"{job.id}.json"))


@router.get("/{job_id}/tables", responses=answers("application/json"))
def list_tables(job: VisibleJob, store: Store) -> Json:
    """The rows of every table that the job has so far, by the table's name."""
    return Json(job_tables(_record(job, store)))


@router.get("/{job_id}/tables/{name}.{extension}", responses=answers("application/json", "text/csv"))
def export_table(
    job: VisibleJob, store: Store, name: TableName, extension: Literal["csv", "json"]
) -> Response:
    """One table. In CSV, text that a spreadsheet would run as a formula starts with an apostrophe."""
    tables = job_tables(_record(job, store))
    if name not in tables:
        raise Refusal(404, "no_such_table", f"This job has no table `{name}`. It has: {', '.join(tables)}.")
    headers = saved_as(f"{job.id}-{name}.{extension}")
    if extension == "json":
        return Json(tables[name], headers=headers)
    return Response(csv_file(tables[name]), headers=headers, media_type="text/csv")


@router.get("/{job_id}/report", response_class=Response, responses=answers("text/html"))
def export_report(job: VisibleJob, store: Store) -> Response:
    """One HTML file that needs no server: the job, its answer, the plots, and how to reproduce it."""
    page = report_html(_record(job, store))
    return Response(page, headers=saved_as(f"{job.id}.html"), media_type="text/html")
