"""Finds work that nobody is doing. Every worker sweeps; each step is safe to do twice."""

import logging
import time

from rms_engine.version import ENGINE_VERSION
from rms_store.database import Database
from rms_store.jobs import delete_old_jobs
from rms_store.recovery import release_worker, take_over_stranded_jobs
from rms_store.stopping import jobs_to_stop
from rms_store.workers import expired_holders, forget_silent_workers
from rms_worker.doorbell import Doorbell
from rms_worker.stopping import stop_job

log = logging.getLogger(__name__)

_TIDY_EVERY_SECONDS = 60
_DELETED_AT_ONCE = 200


class Sweeper:
    def __init__(self, database: Database, doorbell: Doorbell, keep_days: float | None) -> None:
        self._database = database
        self._doorbell = doorbell
        self._keep_days = keep_days
        self._tidy_at = time.monotonic()

    def sweep(self) -> None:
        for worker_id in expired_holders(self._database):
            for released in release_worker(self._database, worker_id, "lease_expired"):
                facts = {"job": released.job_id, "job_failed": released.job_failed}
                log.warning("a lease ran out", extra=facts)
        for job_id in take_over_stranded_jobs(self._database, ENGINE_VERSION):
            log.warning("job starts over: no worker of its engine version is left", extra={"job": job_id})
        for number, job_id in jobs_to_stop(self._database, ENGINE_VERSION):
            stop_job(self._database, number, job_id, "max_seconds")
        self._doorbell.ring()
        if time.monotonic() >= self._tidy_at:
            self._tidy()

    def _tidy(self) -> None:
        forget_silent_workers(self._database)
        kept_seconds = None if self._keep_days is None else self._keep_days * 86_400
        deleted = delete_old_jobs(self._database, kept_seconds, _DELETED_AT_ONCE) if kept_seconds else 0
        if deleted:
            log.info("deleted old jobs", extra={"count": deleted})
        if deleted < _DELETED_AT_ONCE:
            self._tidy_at = time.monotonic() + min(_TIDY_EVERY_SECONDS, kept_seconds or _TIDY_EVERY_SECONDS)
