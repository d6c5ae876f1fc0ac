"""Routes that show the jobs of a sweep together. A sweep is nothing but their labels."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Response

from rms_api import schemas
from rms_api.dependencies import Store, TheCaller
from rms_api.exports import answers, saved_as
from rms_api.problems import Refusal, problem_responses
from rms_api.views import Json
from rms_results.collapse import collapse_warnings
from rms_results.report import report_html
from rms_results.sweep import LABEL, MOST_POINTS, placed, row_of
from rms_results.tables import Point, csv_file, study_rows
from rms_store.database import Database
from rms_store.jobs import StoredJob
from rms_store.listing import list_jobs

router = APIRouter(prefix="/v1/sweeps", tags=["sweeps"])

_PAGE = 500


def _study(
    sweep_id: Annotated[
        str, Path(pattern=r"^[0-9A-Za-z_-]{1,64}$", description="The value of its jobs' label `sweep`.")
    ],
    store: Store,
    caller: TheCaller,
) -> dict[str, Any]:
    """A job that was refined has the same labels, and the latest for each point stands."""
    rows: dict[tuple[float, ...], dict[str, Any]] = {}
    names: list[str] = []
    document: dict[str, Any] = {}
    for job in _labelled(store, caller.sees_only, sweep_id):
        point = _point_of(job)
        if point and list(point) == (names := names or list(point)):
            rows.setdefault(tuple(point.values())[::-1], {"id": job.id, **placed(point), **_row_of(job)})
            document = job.document
    if not rows:
        raise Refusal(
            404, "no_such_sweep", "You have no sweep with this id. Its jobs have it as their label `sweep`."
        )
    in_order = [row for _, row in sorted(rows.items())]
    return {
        "study": "sweep",
        "id": sweep_id,
        "job": _as_before_the_sweep(document),
        "parameter": names[0],
        "rows": in_order,
        "warnings": collapse_warnings(in_order, names[0]),
    }


Study = Annotated[dict[str, Any], Depends(_study)]


@router.get("/{sweep_id}", response_model=schemas.Sweep, responses=problem_responses(404))
def get_sweep(study: Study) -> Json:
    """A row for each of its jobs, ended or not. `rms report` reads it."""
    return Json(study, headers=saved_as(f"sweep-{study['id']}.json"))


@router.get("/{sweep_id}/table.csv", response_class=Response, responses=answers("text/csv"))
def export_sweep(study: Study) -> Response:
    """Its rows as CSV."""
    table = csv_file(study_rows(study["rows"]))
    return Response(table, headers=saved_as(f"sweep-{study['id']}.csv"), media_type="text/csv")


@router.get("/{sweep_id}/report", response_class=Response, responses=answers("text/html"))
def report_sweep(study: Study) -> Response:
    """One HTML file that needs no server."""
    return Response(report_html(study), headers=saved_as(f"sweep-{study['id']}.html"), media_type="text/html")


def _labelled(database: Database, owner: str | None, sweep_id: str) -> Iterator[StoredJob]:
    before, count = None, 0
    while count < 2 * MOST_POINTS:
        page = list_jobs(database, owner, limit=_PAGE, with_labels=[f"{LABEL}={sweep_id}"], before=before)
        yield from page.jobs
        before, count = page.next_before, count + len(page.jobs)
        if before is None:
            return


def _point_of(job: StoredJob) -> Point | None:
    with suppress(ValueError):
        labels = (label for label in job.document["labels"].items() if label[0].startswith(f"{LABEL}."))
        point = {key.partition(".")[2]: float(value) for key, value in labels}
        return point if all(map(math.isfinite, point.values())) else None
    return None


def _row_of(job: StoredJob) -> dict[str, Any]:
    if job.result or job.error:
        return row_of(job.result or f"{(job.error or {})['message']}")
    return dict.fromkeys(("estimate", "relative_error", "interval", "steps")) | {
        "verdict": job.status,
        "warnings": [],
    }


def _as_before_the_sweep(document: dict[str, Any]) -> dict[str, Any]:
    labels = {key: value for key, value in document["labels"].items() if key.partition(".")[0] != LABEL}
    name = str(document.get("name") or "")
    return {**document, "name": name.partition(": ")[2] or name or None, "labels": labels}
