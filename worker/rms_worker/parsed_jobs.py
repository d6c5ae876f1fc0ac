"""Parsed jobs of one process. The engine keeps compiled code and buffers while a parsed job lives."""

import json
import time

from rms_engine.spec import Job
from rms_worker.messages import Assignment
from rms_worker.planning import granted_job

MOST_JOBS = 12
_UNUSED_SECONDS = 10  # after which a job has probably ended in another process


class ParsedJobs:
    def __init__(self) -> None:
        self._jobs: dict[str, tuple[Job, float]] = {}  # with the time of their last use, the earliest first

    def get(self, assignment: Assignment) -> Job:
        job, _ = self._jobs.pop(assignment.job_id, (None, 0.0))
        if job is None:
            since = time.monotonic() - _UNUSED_SECONDS
            self._jobs = dict([item for item in self._jobs.items() if item[1][1] > since][1 - MOST_JOBS :])
            job = granted_job(json.loads(assignment.document), assignment.max_seconds)
        self._jobs[assignment.job_id] = job, time.monotonic()
        return job

    def forget(self, job_id: str) -> None:
        self._jobs.pop(job_id, None)
