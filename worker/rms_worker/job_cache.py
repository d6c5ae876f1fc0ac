"""Parsed jobs of one process. The engine keeps compiled code and buffers while a parsed job lives."""

from rms_engine.spec import Job
from rms_store.database import Database
from rms_store.scheduling import Lease
from rms_store.waves import unfinished_among
from rms_worker.planning import load_job

MOST_JOBS = 12


class JobCache:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._jobs: dict[int, Job] = {}  # by number, the least recently used first

    def get(self, lease: Lease) -> Job:
        job = self._jobs.pop(lease.job_number, None)
        if job is None:
            self._make_room()
            job = load_job(self._database, lease.job_number, lease.max_seconds)
        self._jobs[lease.job_number] = job
        return job

    def _make_room(self) -> None:
        unfinished = unfinished_among(self._database, list(self._jobs))
        kept = [(number, job) for number, job in self._jobs.items() if number in unfinished]
        self._jobs = dict(kept[1 - MOST_JOBS :])
