"""Stored jobs as the API shows them."""

import json
from datetime import UTC, datetime
from typing import Any

from fastapi.responses import JSONResponse

from rms_store.jobs import StoredJob

_LEAST_FRACTION_FOR_ETA = 0.02


class Json(JSONResponse):
    """ASCII JSON: it can carry any text that a user sent, even half a surrogate pair."""

    def render(self, content: Any) -> bytes:
        return json_text(content).encode()


def json_text(content: Any) -> str:
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def job_view(job: StoredJob) -> dict[str, Any]:
    return {
        "id": job.id,
        "status": job.status,
        "owner": job.owner or None,
        "job": job.document,
        "refines": job.refines,
        "created_at": _timestamp(job.created_at),
        "started_at": _timestamp(job.started_at),
        "finished_at": _timestamp(job.finished_at),
        "progress": progress_view(job),
        "result": job.result,
        "error": job.error,
    }


def progress_view(job: StoredJob) -> dict[str, Any]:
    fraction, after = job.progress["fraction"], job.progress["fraction_after"]
    if job.wave_size:
        fraction += (after - fraction) * job.chunks_done / job.wave_size
    fraction = min(max(fraction, 0.0), 1.0)
    eta = None
    if job.status == "succeeded":
        fraction, eta = 1.0, 0.0
    elif job.status == "running" and fraction >= _LEAST_FRACTION_FOR_ETA:
        eta = round(job.seconds * (1 - fraction) / fraction, 2)
    return {
        "stage": job.progress["stage"],
        "fraction": fraction,
        "estimate": job.progress.get("estimate"),
        "relative_error": job.progress.get("relative_error"),
        "eta_seconds": eta,
    }


def _timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
