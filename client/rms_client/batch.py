"""Many jobs on a server, a few dozen at a time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from rms_client.errors import ClientError, JobFailedError, WaitTimeoutError
from rms_client.job import Job
from rms_results.result import Result

_SUBMITTED_AHEAD = 64
_LOOK_AROUND_SECONDS = 2


def run_jobs(
    submit: Callable[[dict[str, Any]], Job],
    documents: Sequence[dict[str, Any]],
    on_end: Callable[[int, Result | str], None],
) -> None:
    """`on_end` gets a job's index, and its result or why it has none. Jobs that are left behind are cancelled."""
    running: dict[int, Job] = {}
    submitted = 0
    try:
        while running or submitted < len(documents):
            while submitted < len(documents) and len(running) < _SUBMITTED_AHEAD:
                running[submitted] = submit(documents[submitted])
                submitted += 1
            for index in _next_to_end(running):
                on_end(index, _ending(running.pop(index)))
    finally:
        with suppress(ClientError):
            for job in running.values():
                job.cancel()


def _next_to_end(running: dict[int, Job]) -> list[int]:
    """Usually the oldest. While that one takes long, the others are looked at too."""
    oldest = min(running)
    with suppress(JobFailedError, WaitTimeoutError):
        running[oldest].wait(_LOOK_AROUND_SECONDS)
    return (
        [oldest]
        if running[oldest].ended
        else [index for index, job in running.items() if job.refresh().ended]
    )


def _ending(job: Job) -> Result | str:
    try:
        return job.wait()
    except JobFailedError as error:
        return str(error)
