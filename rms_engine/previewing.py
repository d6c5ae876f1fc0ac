"""A preview as one chunk, so that it can run wherever a job's chunks do."""

from typing import Any

from rms_engine.chunks import Chunk, run_chunk
from rms_engine.codec import decode, encode, plain
from rms_engine.report.preview import Preview
from rms_engine.spec.job import Job

_STREAM = 2**40  # which no job's own chunks come to
_MOST_STEPS = 10**9


def preview_chunk() -> bytes:
    return encode(Chunk(Preview(), _STREAM, _MOST_STEPS))


def preview_from(outcome: bytes) -> dict[str, Any]:
    found: dict[str, Any] = plain(decode(outcome).content)
    return found


def preview_of(job: Job) -> dict[str, Any]:
    """In this process. Raises `EstimationError` for a fault that the paths meet."""
    return preview_from(run_chunk(job, preview_chunk()))
