"""Stored jobs as the API shows them."""

import json
from datetime import UTC, datetime
from typing import Any

from fastapi.responses import JSONResponse

from rms_engine.local.progress import Clock, progress_object
from rms_engine.turn import Progress
from rms_store.jobs import StoredJob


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
    stored = job.progress
    answer = stored.get("estimate"), stored.get("relative_error")
    progress = Progress(stored["stage"], stored["fraction"], stored["fraction_after"], *answer)
    clock = Clock(job.seconds, job.max_seconds, stored.get("stage_began") or (0.0, 0.0))
    shown = progress_object(progress, job.chunks_done / max(1, job.wave_size), clock)
    if job.status == "succeeded":
        return shown | {"fraction": 1.0, "eta_seconds": 0.0}
    return shown | {"eta_seconds": None} if job.ended else shown


def _timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
